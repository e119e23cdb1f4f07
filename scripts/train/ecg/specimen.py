"""A generated lead and what the trained model makes of it, for a test to hold the kernel to."""

from pathlib import Path

import numpy as np
import torch

from realtime_anc.dsp.suppress.ecg.grid import FRAME, HINDSIGHT
from realtime_anc.dsp.suppress.ecg.network import WEIGHTS_FILE
from realtime_anc.dsp.suppress.ecg.noise import KNOT
from scripts.train.ecg import signals
from scripts.train.ecg.examples import Example, seen
from scripts.train.ecg.loss import noise_in
from scripts.train.ecg.model import Network

SPECIMEN_FILE = Path(__file__).parents[3] / "tests" / "dsp" / "suppress" / "ecg" / "specimen.npz"


def write_specimen() -> None:
    rng, network = np.random.default_rng(0), Network()
    network.restore(dict(np.load(WEIGHTS_FILE)))
    beats = signals.at_each(np.arange(0.4, 17, 0.8), np.hanning(20), 0) + signals.at_each(
        np.arange(0.6, 17, 0.8), 0.3 * np.hanning(60), 0
    )
    lead = beats + 0.2 * signals.band_noise(rng, 0.1, 0.6) + 0.06 * signals.band_noise(rng, 9, 99)
    lead = (lead - lead[0]).astype(np.float16)
    clues, levels, scales, smoothed = (torch.tensor(part).float()[None] for part in seen(lead.astype(float)))
    frames = 2 * (HINDSIGHT + 1)
    batch = Example(
        clues, levels[:, :frames], scales[:, :frames], smoothed[..., : frames * FRAME], None, None
    )
    with torch.no_grad():
        verdicts = network(clues[:, :frames])[0]
        live, offline = noise_in(batch, verdicts)[:, 0].numpy()
    # The product decides this quarter in the backward pass that starts where the model's does.
    third = slice(frames * FRAME // 2, frames * FRAME * 3 // 4)
    # The model leaves out where the estimate rests, so the two can be compared only while the gate is open.
    is_open = (verdicts.gates[:, 0] == 1).all(0).numpy()
    is_open = (is_open & np.roll(is_open, 1)).repeat(KNOT)
    at = np.arange(third.start, third.stop)[is_open[third]]
    np.savez_compressed(SPECIMEN_FILE, lead=lead, at=at, live=live[at], offline=offline[at])
