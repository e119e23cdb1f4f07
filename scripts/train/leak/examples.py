"""From a scene to what the judge learns from, by way of the product's own bands and clues."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from realtime_anc.filters.auto import bands
from realtime_anc.filters.auto.clues import CLUES, ENVELOPE, WATCH, find_clues, observe
from realtime_anc.native.jit import entry
from realtime_anc.native.memory import Floats, address_of, new_record, record_at
from scripts.train.chance import Random
from scripts.train.leak.scenes import Scene
from scripts.train.sound.signals import RATE

HOP = round(bands.ROUND_S * RATE)
BAND_COUNT = bands.band_count(RATE)
FILLING = 4  # rounds, in which the canceller only fills its filter

_LOW_RATES = (1000, 2000, 3000)


class Example(NamedTuple):
    clues: np.ndarray  # rounds x bands x clues
    margins_db: np.ndarray  # rounds x bands: the rest of the ambient channel, over the leak
    has_band: np.ndarray


def example(rng: Random, scene: Scene) -> Example:
    count = bands.band_count(rng.choice(_LOW_RATES)) if rng.random() < 0.08 else BAND_COUNT
    chest, leak, rest = (band_samples(np.pad(part, (0, FILLING * HOP), "wrap"))[FILLING:] for part in scene)
    powers = signal.lfilter([ENVELOPE], [1, ENVELOPE - 1], np.abs([rest, leak]) ** 2 + bands.TINY, axis=1)
    margins_db = np.clip(10 * np.log10(powers[0] / powers[1]), -99, 99)
    clues = clues_of(chest, leak + rest, count)
    return Example(clues.astype(np.float16), margins_db.astype(np.float16), np.arange(BAND_COUNT) < count)


def band_samples(sound: Floats) -> np.ndarray:
    """Rounds x bands."""
    bank, samples = new_record(bands.BANK), np.empty((len(sound) // HOP, BAND_COUNT), complex)
    bands.tune_bank(bank, RATE)
    _analyse(address_of(bank), sound, samples)
    return samples


def clues_of(chest: np.ndarray, ambient: np.ndarray, count: int) -> np.ndarray:
    watch, clues = new_record(WATCH, band_count=count), np.zeros((*chest.shape, CLUES), np.float32)
    _collect(address_of(watch), chest, ambient, clues)
    return clues


@entry
def _analyse(address: int, sound: Floats, samples: np.ndarray) -> None:
    bank = record_at(address, bands.BANK)
    for step in range(len(samples)):
        for n in range(step * HOP, (step + 1) * HOP):
            bands.analyse(bank, sound[n])
        for band in range(samples.shape[1]):
            samples[step, band] = bands.band_sample(bank, band)


@entry
def _collect(address: int, chest: np.ndarray, ambient: np.ndarray, clues: np.ndarray) -> None:
    watch = record_at(address, WATCH)
    for step in range(len(clues)):
        for band in range(watch.band_count):
            observe(watch, band, chest[step, band], ambient[step, band])
        find_clues(watch)
        for band in range(watch.band_count):
            for clue in range(CLUES):
                clues[step, band, clue] = watch.clues[band, clue]
