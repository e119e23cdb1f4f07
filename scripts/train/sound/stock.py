"""The parts that scenes are mixed from: bodies, rooms, the ways from a room into the chest, and hiss."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy import fft

from realtime_anc.native.memory import Floats
from scripts.train.chance import Random, gain, log_uniform
from scripts.train.sound import bodies, noises
from scripts.train.sound import signals as sig
from scripts.train.sound.signals import HERTZ, LENGTH, SECONDS

_SHRILL_HISS = 0.06  # some stethoscopes hiss at the top of their range; it is left alone


class Stock:
    def __init__(self, corpus: Path, rng: Random) -> None:
        self.rng = rng
        self.hearts, self.lungs, self.clips, self.bumps = (
            sorted(corpus.glob(f"{folder}/*.flac")) for folder in ("heart", "lung", "noise", "handling")
        )
        self.rooms = sorted(corpus.glob("room/*.wav"))
        if not all((self.hearts, self.lungs, self.clips, self.bumps, self.rooms)):
            raise SystemExit(f"{corpus} lacks recordings; docs/benchmarks.md says what belongs there")

    def body(self, is_lung: bool, is_quiet: bool = False) -> bodies.Body:
        rng = self.rng
        if is_lung:
            body = bodies.lung(rng, self.lungs, self.hearts, is_quiet)
        else:
            body = bodies.heart(rng, self.hearts[rng.integers(len(self.hearts))], is_quiet)
        if rng.random() < _SHRILL_HISS:
            hiss = (
                sig.white_spectrum(rng)
                * HERTZ ** rng.uniform(2, 7)
                * sig.low_pass(rng.uniform(1200, 3000)) ** 6
            )
            body.sound += fft.irfft(hiss) * gain(rng.uniform(-35, -10)) / sig.level(hiss)
        return body

    def field(self, is_odd: bool, fewest: int) -> np.ndarray:
        """Spectra at the chestpiece, at two ambient microphones and at the chest wall."""
        rng = self.rng
        responses, field = _responses(self.rooms[rng.integers(len(self.rooms))]), 0
        sources = max(fewest, rng.choice([1, 1, 2, 4] if is_odd else [1, 2, 3, 3, 4, 4, 5, 5]))
        for place in rng.permutation(len(responses))[:sources]:
            heard = noises.source(rng, self.clips) * responses[place]
            field += heard * (gain(rng.uniform(-10, 0)) / sig.level(heard[0]))
        return np.asarray(field)

    def lone_field(self, source: noises.Source) -> np.ndarray:
        """Half of the time it is so near that the room adds no echo."""
        rng = self.rng
        responses = _responses(self.rooms[rng.integers(len(self.rooms))])
        path = responses[rng.integers(len(responses))] if rng.random() < 0.5 else np.ones((4, 1))
        return np.asarray(source(rng, self.clips) * path)

    def at_chest(self, field: np.ndarray, is_odd: bool) -> np.ndarray:
        rng = self.rng
        direct = sig.low_pass(
            rng.uniform(250, 1400 if is_odd else 1000), rng.uniform(0.7, 6 if is_odd else 3)
        )
        wall = sig.low_pass(rng.uniform(150, 1200 if is_odd else 450)) * gain(rng.uniform(-12, 3))
        both = sig.high_pass(rng.uniform(25, 100))
        if is_odd:
            for _ in range(rng.integers(3)):
                peak = sig.resonance(log_uniform(rng, 150, 1600), rng.uniform(3, 20))
                both = both * (1 + gain(rng.uniform(0, 20)) * peak)
            if rng.random() < 0.6:
                corner = rng.uniform(100, 400)
                both = both * (sig.low_pass(corner) * (HERTZ / corner) ** 2) ** rng.integers(1, 4)
        return both * (direct * field[0] + wall * field[3])

    def scattering(self) -> np.ndarray:
        """Some of the room comes by ways too long and too many for the canceller to follow."""
        rng = self.rng
        echoes = rng.standard_normal(LENGTH) * np.exp(-SECONDS / log_uniform(rng, 0.02, 0.15))
        scattered = fft.rfft(echoes / np.linalg.norm(echoes)) * sig.colouring(rng, 3)
        return np.asarray(1 + scattered * gain(rng.uniform(-14, 8)))

    def hiss(self) -> Floats:
        tilt = np.maximum(HERTZ, 5) ** -self.rng.choice([0, 0, self.rng.uniform(0, 1)])
        hiss = sig.white_spectrum(self.rng) * tilt
        return fft.irfft(hiss) * gain(self.rng.uniform(-62, -36)) / sig.level(hiss)

    def bump(self) -> Floats:
        return noises.bump(self.rng, self.bumps)


@cache
def _responses(path: Path) -> np.ndarray:
    """Sources x microphones x frequencies."""
    return fft.rfft(sig.recording(path).T, LENGTH).reshape(-1, 4, len(HERTZ)).astype(np.complex64)
