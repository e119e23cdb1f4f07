"""The resting 12-lead ECGs, as records that are long enough for a scene."""

from pathlib import Path

import numpy as np
import wfdb
from scipy import signal

from scripts.train.dataset import Dataset
from scripts.train.ecg.records import LONGEST, Record
from scripts.train.ecg.signals import RATE

_QRS = 2  # the labels' number for that wave
_FEWEST_BEATS = 4


def load_resting(dataset: Dataset) -> list[Record]:
    """Each file gives a record for each pair of neighbouring leads."""
    return [record for path in dataset.files("field/learn/twelve/*.hea") for record in _looped(path)]


def _looped(path: Path) -> list[Record]:
    """Repeat the whole cycles between the first and the last labelled beat."""
    stored = wfdb.rdrecord(str(path.with_suffix("")))
    leads = signal.resample_poly(stored.p_signal, RATE, round(stored.fs), padtype="line")
    labels = np.loadtxt(path.with_suffix(".tsv"), int)
    complexes = labels[labels[:, 1] == _QRS]
    fullest = complexes[complexes[:, 0] == np.bincount(complexes[:, 0]).argmax()]
    # The middle of the labelled peaks of all leads, which lie on different waves of one QRS.
    peaks = [np.median(complexes[abs(complexes[:, 3] - at) < 0.12 * stored.fs, 3]) for at in fullest[:, 3]]
    beats = np.rint(np.array(peaks) * RATE / stored.fs).astype(int)
    if len(beats) < _FEWEST_BEATS:
        return []
    before = round(0.35 * np.diff(beats).min())
    cycles = leads[beats[0] - before : beats[-1] - before]
    cycles = cycles - np.linspace(cycles[0], cycles[-1], len(cycles))
    repeats = LONGEST // len(cycles) + 2
    places = (beats[:-1] - beats[0] + before + len(cycles) * np.arange(repeats)[:, None]).ravel()
    looped = np.tile(cycles, (repeats, 1))
    starts = np.arange(len(cycles))
    return [
        Record(looped[:, first : first + 2], places, np.zeros(len(places), bool), starts)
        for first in range(0, looped.shape[1], 2)
    ]
