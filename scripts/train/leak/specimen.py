"""A generated recording and what the trained model makes of it, for a test to hold the canceller to."""

from pathlib import Path

import numpy as np
import torch

from realtime_anc.devices.synthetic import examination
from realtime_anc.filters.auto.judge import WEIGHTS_FILE
from scripts.train.leak.examples import BAND_COUNT, FILLING, band_samples, clues_of
from scripts.train.leak.model import Network
from scripts.train.sound.signals import RATE

SPECIMEN_FILE = Path(__file__).parents[3] / "tests" / "filters" / "auto" / "specimen.npz"


def write_specimen() -> None:
    scene = examination("heart", RATE)
    room_share, leak_share = 0.03, 0.1  # so that each is on top for some of the time
    chest = scene.clean + room_share * (scene.primary - scene.clean)
    ambient = room_share * scene.reference + leak_share * scene.clean
    rows = np.stack([chest, ambient])[:, : 3 * RATE].astype(np.float16)
    clues = clues_of(*(band_samples(row.astype(float))[FILLING:] for row in rows), BAND_COUNT)
    network = Network()
    network.restore(WEIGHTS_FILE)
    with torch.no_grad():
        chances = network(torch.tensor(clues)[:, None])[0][:, 0].sigmoid()
    np.savez_compressed(SPECIMEN_FILE, rows=rows, chances=chances.half().numpy())
