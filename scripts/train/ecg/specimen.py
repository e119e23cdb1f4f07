"""A generated lead and what the trained model makes of it, for a test to hold the kernel to."""

from pathlib import Path

import numpy as np
import torch

from realtime_anc.dsp.suppress.ecg.grid import FRAME, HINDSIGHT
from realtime_anc.dsp.suppress.ecg.network import WEIGHTS_FILE
from realtime_anc.dsp.suppress.ecg.noise import ORIGIN_SAMPLES, RESTING_PACE
from realtime_anc.native.memory import Floats
from scripts.train.ecg import signals
from scripts.train.ecg.examples import Example, seen
from scripts.train.ecg.loss import glided, lows_of, noise_in
from scripts.train.ecg.model import Network

SPECIMEN_FILE = Path(__file__).parents[3] / "tests" / "dsp" / "suppress" / "ecg" / "specimen.npz"


def write_specimen() -> None:
    rng, network = np.random.default_rng(0), Network()
    network.restore(WEIGHTS_FILE)
    beats = signals.at_each(np.arange(0.4, 17, 0.8), np.hanning(20), 0) + signals.at_each(
        np.arange(0.6, 17, 0.8), 0.3 * np.hanning(60), 0
    )
    lead = beats + 0.2 * signals.band_noise(rng, 0.1, 0.6) + 0.06 * signals.band_noise(rng, 9, 99)
    lead = (lead - lead[0]).astype(np.float16)
    frames = 2 * (HINDSIGHT + 1)
    *by_frame, smoothed = (torch.tensor(part).float()[None] for part in seen(lead.astype(float)))
    batch = Example(*(part[:, :frames] for part in by_frame), smoothed[..., : frames * FRAME], None, None)
    with torch.no_grad():
        verdicts = network(batch)[0]
        ungated = noise_in(batch, verdicts._replace(gates=torch.ones_like(verdicts.gates)))
    parts = ungated, glided(verdicts.gates.clamp(0, 1)), glided(lows_of(batch)[..., -1])
    live, offline = map(_about_rest, *(part[:, 0].numpy() for part in parts))
    # The product decides this quarter in the backward pass that starts where the model's does.
    at = np.arange(frames * FRAME // 2, frames * FRAME * 3 // 4)
    np.savez_compressed(SPECIMEN_FILE, lead=lead, at=at, live=live[at], offline=offline[at])


def _about_rest(noise: Floats, gates: Floats, levels: Floats) -> Floats:
    """Training takes the estimate to rest at zero. The product has to find where it rests."""
    origin, resting, gated = 0.0, 0.0, np.empty(len(noise), np.float32)
    for n in range(len(noise)):
        origin += (levels[n] - origin) * max(0, 1 - n / ORIGIN_SAMPLES) ** 4
        gated[n] = resting + gates[n] * (noise[n] - origin - resting)
        resting += RESTING_PACE * (gated[n] - resting)
    return gated
