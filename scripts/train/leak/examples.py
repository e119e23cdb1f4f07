"""From a scene to what the classifier learns from, by way of the product's own bands and features."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from realtime_anc.filters.auto import bands
from realtime_anc.filters.auto.features import ENVELOPE, EXTRACTOR, FEATURES, extract, observe
from realtime_anc.native.jit import entry
from realtime_anc.native.memory import Floats, address_of, new_record, record_at
from scripts.train.augment import Random
from scripts.train.leak.scenes import Scene
from scripts.train.sound.signals import RATE

HOP = round(bands.ROUND_S * RATE)
BAND_COUNT = bands.band_count(RATE)
FILLING = 4  # rounds, in which the canceller only fills its filter

_LOW_RATES = (1000, 2000, 3000)


class Example(NamedTuple):
    features: np.ndarray  # rounds x bands x features
    margins_db: np.ndarray  # rounds x bands: the rest of the ambient channel, over the leak
    has_band: np.ndarray


def example(rng: Random, scene: Scene) -> Example:
    count = bands.band_count(rng.choice(_LOW_RATES)) if rng.random() < 0.08 else BAND_COUNT
    chest, leak, rest = (band_samples(np.pad(part, (0, FILLING * HOP), "wrap"))[FILLING:] for part in scene)
    powers = signal.lfilter([ENVELOPE], [1, ENVELOPE - 1], np.abs([rest, leak]) ** 2 + bands.TINY, axis=1)
    margins_db = np.clip(10 * np.log10(powers[0] / powers[1]), -99, 99)
    features = features_of(chest, leak + rest, count)
    has_band = np.broadcast_to(np.arange(BAND_COUNT) < count, margins_db.shape)
    return Example(features.astype(np.float16), margins_db.astype(np.float16), has_band)


def band_samples(sound: Floats) -> np.ndarray:
    """Rounds x bands."""
    bank, samples = new_record(bands.BANK), np.empty((len(sound) // HOP, BAND_COUNT), complex)
    bands.tune_bank(bank, RATE)
    _analyse(address_of(bank), sound, samples)
    return samples


def features_of(chest: np.ndarray, ambient: np.ndarray, count: int) -> np.ndarray:
    extractor = new_record(EXTRACTOR, band_count=count)
    features = np.zeros((*chest.shape, FEATURES), np.float32)
    _collect(address_of(extractor), chest, ambient, features)
    return features


@entry
def _analyse(address: int, sound: Floats, samples: np.ndarray) -> None:
    bank = record_at(address, bands.BANK)
    for step in range(len(samples)):
        for n in range(step * HOP, (step + 1) * HOP):
            bands.analyse(bank, sound[n])
        for band in range(samples.shape[1]):
            samples[step, band] = bands.band_sample(bank, band)


@entry
def _collect(address: int, chest: np.ndarray, ambient: np.ndarray, features: np.ndarray) -> None:
    extractor = record_at(address, EXTRACTOR)
    for step in range(len(features)):
        for band in range(extractor.band_count):
            observe(extractor, band, chest[step, band], ambient[step, band])
        extract(extractor)
        for band in range(extractor.band_count):
            for feature in range(FEATURES):
                features[step, band, feature] = extractor.features[band, feature]
