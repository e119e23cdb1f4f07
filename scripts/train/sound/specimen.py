"""A generated sound and what the trained model makes of it, for a test to hold the kernel to."""

from pathlib import Path

import numpy as np
import torch

from realtime_anc import denoise
from realtime_anc.devices.synthetic import examination
from realtime_anc.dsp.suppress.sound.bands import HINDSIGHT
from realtime_anc.dsp.suppress.sound.network import WEIGHTS_FILE, conditions
from scripts.train.sound.examples import HOP, clues_of
from scripts.train.sound.loss import filtered
from scripts.train.sound.model import Network
from scripts.train.sound.signals import RATE

SPECIMEN_FILE = Path(__file__).parents[3] / "tests" / "dsp" / "suppress" / "sound" / "specimen.npz"


def write_specimen() -> None:
    scene, network, length = examination("lung", RATE), Network(), (HINDSIGHT + 1) * HOP
    network.restore(dict(np.load(WEIGHTS_FILE)))
    sound = denoise(scene.primary, scene.reference, RATE, band="off")
    rows = np.stack([sound, scene.primary - sound, scene.reference])[:, :length].astype(np.float16)
    clues = torch.tensor(clues_of(*rows.astype(float), RATE))[:, None]
    with torch.no_grad():
        gains, _ = network(clues, torch.tensor(conditions("lung", 2))[None])
        live, offline = filtered(torch.tensor(rows[:1]).float(), gains.transpose(1, 2))[:, 0].numpy()
    # Only the older half gets its gains from this one backward pass in the product.
    np.savez_compressed(SPECIMEN_FILE, rows=rows, live=live, offline=offline[: length // 2 - HOP])
