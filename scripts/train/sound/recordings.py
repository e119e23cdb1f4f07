"""The recordings that the sound recipes learn from, all at `RATE`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from realtime_anc.native.memory import Floats
from scripts.train.dataset import Dataset
from scripts.train.sound.signals import RATE
from scripts.train.sound.targets import DIASTOLE, S1, S2, SYSTOLE, heart_part, lung_part

_FEWEST_CYCLES = 6
_ADVENTITIOUS = (2, 3)  # the lungs' labels for wheezes and for crackles


@dataclass(frozen=True)
class Heart:
    parts: Floats  # two rows: the heart's sound, and the recording's own noise
    segments: Floats  # whole cycles, as rows of start s, end s and state
    has_murmur: bool


@dataclass(frozen=True)
class Lung:
    parts: Floats  # two rows likewise, and a third that is 1 during labelled wheezes and crackles


@dataclass(frozen=True)
class Noises:
    clips: list[Floats]
    cries: list[Floats]
    talkers: list[Floats]
    bumps: list[Floats]


@dataclass(frozen=True)
class Recordings:
    children: list[Heart]
    adults: list[Heart]
    lungs: list[Lung]
    noises: Noises
    rooms: list[Floats]  # samples x 24: six sources, each at four microphones


def load_recordings(dataset: Dataset) -> Recordings:
    def hearts(*patterns: str) -> list[Heart]:
        return [heart for path in dataset.files(*patterns) if (heart := _heart(path.with_suffix(".flac")))]

    return Recordings(
        hearts("corpus/learn/heart/*.flac", "field/learn/child/*.flac"),
        hearts("field/learn/adult/*.flac"),
        [_lung(path) for path in dataset.files("corpus/learn/lung/*.flac", "field/learn/lung/*.flac")],
        load_noises(dataset),
        [read_sound(path) for path in dataset.files("corpus/learn/room/*.wav")],
    )


def load_noises(dataset: Dataset) -> Noises:
    paths = dataset.files("corpus/learn/noise/*.flac", "field/learn/noise/*.flac")
    clips = {path.stem: read_sound(path) for path in paths}
    return Noises(
        [clip for name, clip in clips.items() if "cry" not in name],
        [clip for name, clip in clips.items() if "cry" in name],
        [read_sound(path) for path in dataset.files("field/learn/talker/*.flac")],
        [read_sound(path) for path in dataset.files("corpus/learn/handling/*.flac")],
    )


def read_sound(path: Path) -> Floats:
    samples, rate = soundfile.read(path)
    return np.asarray(signal.resample_poly(samples - samples.mean(axis=0), RATE, rate, axis=0))


def _heart(path: Path) -> Heart | None:
    """The longest run of labelled cycles, if it is long enough."""
    if not path.with_suffix(".tsv").exists():
        return None
    sound, segments = read_sound(path), _longest_run(np.loadtxt(path.with_suffix(".tsv"), ndmin=2))
    if len(segments) < 4 * _FEWEST_CYCLES:
        return None
    body = heart_part(sound, segments)
    return Heart(np.array([body, sound - body]), segments, not path.stem.startswith("normal"))


def _longest_run(rows: Floats) -> Floats:
    best = rows[:0]
    for first in np.flatnonzero(rows[:, 2] == S1):
        run = rows[first:]
        follows = (run[:, 2] == np.resize([S1, SYSTOLE, S2, DIASTOLE], len(run))) & (run[:, 1] > run[:, 0])
        follows[1:] &= np.abs(run[1:, 0] - run[:-1, 1]) < 0.01
        best = max(best, run[: np.argmin(np.r_[follows, False]) // 4 * 4], key=len)
    return best


def _lung(path: Path) -> Lung:
    sound = read_sound(path)[RATE // 4 :]  # many begin with the click of a button
    body, is_finding = lung_part(sound), np.zeros(len(sound))
    if path.with_suffix(".tsv").exists():
        for start, end, label in np.loadtxt(path.with_suffix(".tsv"), ndmin=2):
            first, stop = (max(0, round(at * RATE) - RATE // 4) for at in (start, end))
            is_finding[first:stop] = label in _ADVENTITIOUS
    elif not path.stem.startswith("normal"):
        is_finding[:] = 1
    return Lung(np.array([body, sound - body, is_finding]))
