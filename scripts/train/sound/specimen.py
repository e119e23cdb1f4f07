"""A generated sound and what the trained model makes of it, for a test to hold the kernel to."""

from pathlib import Path

import numpy as np
import torch

from realtime_anc import denoise
from realtime_anc.devices.synthetic import examination
from realtime_anc.dsp.suppress.sound.bands import HINDSIGHT
from realtime_anc.dsp.suppress.sound.network import Job
from scripts.train.sound.examples import HOP, clues_of
from scripts.train.sound.loss import filtered
from scripts.train.sound.model import Network
from scripts.train.sound.signals import RATE

SPECIMEN_FILE = Path(__file__).parents[3] / "tests" / "dsp" / "suppress" / "sound" / "specimen.npz"


def write_specimen() -> None:
    scene, length = examination("lung", RATE), (HINDSIGHT + 1) * HOP
    sound = denoise(scene.primary, scene.reference, RATE, band="off")
    rows = np.stack([sound, scene.primary - sound, scene.reference])[:, :length].astype(np.float16)
    alone = np.pad(scene.primary[None, :length], ((0, 2), (0, 0))).astype(np.float16)
    np.savez_compressed(SPECIMEN_FILE, **_cleaned(rows, "heart", 2), **_cleaned(alone, "lung", 0))


def _cleaned(rows: np.ndarray, mode: str, references: int) -> dict[str, np.ndarray]:
    network = Network()
    network.restore(Job(mode, references > 0).weights_file)
    clues = torch.tensor(clues_of(*rows.astype(float), RATE))[:, None]
    with torch.no_grad():
        gains, _ = network(clues, torch.tensor([float(references > 1)]))
        live, offline = filtered(torch.tensor(rows[:1]).float(), gains.transpose(1, 2))[:, 0].half().numpy()
    # Only the older half gets its gains from this one backward pass in the product.
    parts = {"rows": rows, "live": live, "offline": offline[: rows.shape[1] // 2 - HOP]}
    return {f"{name} {references}": part for name, part in parts.items()}
