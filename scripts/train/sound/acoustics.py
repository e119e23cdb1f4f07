"""How a room's sound reaches a stethoscope's microphones. All of it works on spectra."""

import numpy as np
from scipy import fft

from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, gain, log_uniform
from scripts.train.sound import signals as sig
from scripts.train.sound.signals import HERTZ, LENGTH, SECONDS


class Rooms:
    def __init__(self, impulse_responses: list[Floats]) -> None:
        self._responses = [
            fft.rfft(each.T, LENGTH).reshape(-1, 4, len(HERTZ)).astype(np.complex64)
            for each in impulse_responses
        ]

    def field(self, rng: Random, sources: list[np.ndarray]) -> np.ndarray:
        """The sources at the chestpiece, at two ambient microphones and at the chest wall."""
        if len(sources) == 1 and rng.random() < 0.25:  # so near that the room adds no echo
            return np.asarray(sources[0] * np.ones((4, 1)))
        responses = self._responses[rng.integers(len(self._responses))]
        field = np.zeros((4, len(HERTZ)), complex)
        for source, place in zip(sources, rng.permutation(len(responses)), strict=False):
            heard = source * responses[place]
            field += heard * (gain(rng.uniform(-10, 0)) / sig.level(heard[0]))
        return field


def at_chest(rng: Random, field: np.ndarray, is_odd: bool) -> np.ndarray:
    """Through the chestpiece and, duller, through the chest wall. An odd stethoscope has resonances."""
    direct = sig.low_pass(rng.uniform(250, 1400 if is_odd else 1000), rng.uniform(0.7, 6 if is_odd else 3))
    wall = sig.low_pass(rng.uniform(150, 1200 if is_odd else 450)) * gain(rng.uniform(-12, 3))
    both = sig.high_pass(rng.uniform(25, 100))
    if is_odd:
        for _ in range(rng.integers(3)):
            peak = sig.resonance(log_uniform(rng, 150, 1600), rng.uniform(3, 20))
            both = both * (1 + gain(rng.uniform(0, 20)) * peak)
        if rng.random() < 0.6:
            both = both * sig.low_cut(rng.uniform(100, 400), rng.integers(1, 4))
    return np.asarray(both * (direct * field[0] + wall * field[3]))


def scattering(rng: Random) -> np.ndarray:
    """Some of the room comes by ways too long and too many for the canceller to follow."""
    echoes = rng.standard_normal(LENGTH) * np.exp(-SECONDS / log_uniform(rng, 0.02, 0.15))
    scattered = fft.rfft(echoes / np.linalg.norm(echoes)) * sig.colouring(rng, 3)
    return np.asarray(1 + scattered * gain(rng.uniform(-14, 8)))
