"""Guesses whether a channel is an ECG or a sound: by what its file says, and else by its samples."""

from typing import NamedTuple

import numpy as np

from realtime_anc.files.channels import names_ecg, names_sound
from realtime_anc.files.pieces import Samples
from realtime_anc.files.read.beat_shape import ecg_votes
from realtime_anc.files.read.leads import opening_of
from realtime_anc.files.read.source import Source
from realtime_anc.kinds import SOUND

_SLOW_AUDIO, _SLOW_TABLE = 1000, 2000  # Hz; below these a file is more often an ECG
_ECG_UNITS = ("mV", "µV")


class Guess(NamedTuple):
    """The mode that a channel seems to need, and how sure that is."""

    mode: str | None  # `None` for a sound of no stated mode
    # Only the samples say so, and they are unclear or go against what is usual for such a file.
    is_assumed: bool = False
    is_unclear: bool = False


class _Thresholds(NamedTuple):
    """The votes under which a signal is a sound, and over which it is an ECG. Between them it is unclear."""

    sound_under: float
    ecg_over: float
    is_usually_ecg: bool


_IN_VOLTS = _Thresholds(-3.5, -3.5, True)
_SLOW_TABLES = _Thresholds(-3, -1.2, True)
_SLOW_SOUND_FILES = _Thresholds(-1.5, 1.5, True)
_FAST_FILES_OF_SLOW_WAVES = _Thresholds(1.5, 3, False)
_FAST_FILES = _Thresholds(4.5, 4.5, False)


def guess_mode(source: Source, channel: int) -> Guess:
    """Guess the mode. The less usual a kind is for such a file, the more plainly the samples must show it."""
    rate = source.extent(channel)[0]
    name = source.names[channel]
    if source.mode or rate < SOUND.lowest_rate or names_ecg(name):
        return Guess(source.mode or "ecg")
    if names_sound(name):
        return Guess(None)
    samples = opening_of(source, channel)
    is_in_volts = not source.is_audio_format and source.channels[channel].unit in _ECG_UNITS
    if rate < (_SLOW_AUDIO if source.is_audio_format else _SLOW_TABLE):
        by_format = _SLOW_SOUND_FILES if source.is_audio_format else _SLOW_TABLES
        thresholds = _IN_VOLTS if is_in_volts else by_format
    elif _is_mostly_slow(samples, rate):
        thresholds = _IN_VOLTS if is_in_volts else _FAST_FILES_OF_SLOW_WAVES
    else:
        thresholds = _FAST_FILES
    votes = ecg_votes(samples, rate)
    if votes is None:
        return Guess("ecg" if thresholds.is_usually_ecg else None)
    is_ecg = votes > (thresholds.sound_under + thresholds.ecg_over) / 2
    is_unclear = thresholds.sound_under < votes < thresholds.ecg_over
    return Guess("ecg" if is_ecg else None, is_unclear or is_ecg != thresholds.is_usually_ecg, is_unclear)


def _is_mostly_slow(samples: Samples, rate: float) -> bool:
    """Whether nearly all the power lies under the pitch of heart sounds, as an ECG's does."""
    known = samples[np.isfinite(samples)]
    if len(known) < 2 or not np.ptp(known):
        return False
    length = 1 << (len(known) - 1).bit_length()  # which is quick to transform
    power = np.abs(np.fft.rfft((known - known.mean()) / np.ptp(known), length)) ** 2
    hertz = np.fft.rfftfreq(length, 1 / rate)
    slow = power[(hertz > 1) & (hertz < 20)].sum()
    return bool(slow > 2 * power[(hertz > 20) & (hertz < 45)].sum() + power[hertz > 65].sum())
