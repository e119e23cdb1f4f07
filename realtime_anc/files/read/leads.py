"""Tells which channels are an ECG's leads. A name alone may mislead, so units and samples count too."""

import re
from collections.abc import Sequence
from contextlib import suppress
from enum import Enum, auto

import numpy as np

from realtime_anc.errors import InputError, channel_remedy
from realtime_anc.files.channels import Role, choose_a_primary, may_be_a_lead
from realtime_anc.files.pieces import Samples, in_blocks
from realtime_anc.files.read.source import Source

_EXAMINED_S = 20
_LEAST_S = 2.5
_MOST_EXAMINED = 16  # channels
_QRS_HZ = (10, 40)
_BEAT_HZ = (1, 40)
_SPIKY = 5.0  # a kurtosis; that of noise is 3
_CHANGING = 0.03  # the share of samples that differ from the last, in anything but a held reading
_SMOOTH = 0.03  # a pressure wave has less than this share of its beat's power at QRS frequencies
_SHARPER = 8  # an ECG beside it has this many times its share
_QRS_OF_BEAT = 0.005  # an ECG's least power at QRS frequencies, as a share of its beat's
_QRS_OF_ALL = 1e-3  # and as a share of all its power
_QRS_S = 0.08
_IN_STEP = 0.5  # the least correlation between the steepness of two leads


class Likeness(Enum):
    """How much a channel's samples look like an ECG."""

    ECG = auto()
    UNCLEAR = auto()
    NO_ECG = auto()


def rule_out_non_leads(source: Source, references: Sequence[int]) -> None:
    """Give the role `OTHER` to each channel that would be taken for the ECG and is none.

    Raises `InputError` if it cannot tell which channel is the ECG.
    """
    roles = source.roles
    channels = source.channels
    open_ones = [
        index
        for index, role in enumerate(roles)
        if role in (Role.ECG, Role.UNKNOWN) and index not in references
    ]
    possible = [index for index in open_ones if may_be_a_lead(channels[index])]
    if not possible:
        return
    for index in set(open_ones) - set(possible):
        roles[index] = Role.OTHER
    first, *rivals = [index for index in possible if roles[index] is Role.ECG] or possible
    if not rivals:
        return
    first_likeness = likeness(source, first)
    if roles[first] is Role.UNKNOWN and (share := _qrs_share(source, first)) < _SMOOTH:
        sharper = (index for index in rivals[:_MOST_EXAMINED] if _qrs_share(source, index) > _SHARPER * share)
        if any(likeness(source, index) is Likeness.ECG for index in sharper):
            first_likeness = Likeness.NO_ECG
    if first_likeness is Likeness.ECG:
        return
    is_plainly_named = len(re.findall(r"[^\W\d_]+", channels[first].name)) <= 2 or channels[first].unit
    if roles[first] is Role.ECG and is_plainly_named and first_likeness is Likeness.UNCLEAR:
        return
    likenesses = {index: likeness(source, index) for index in rivals[:_MOST_EXAMINED]}
    if any(
        each is not Likeness.NO_ECG and _beat_together(source, first, n) for n, each in likenesses.items()
    ):
        return  # it is a lead with a broad QRS
    alike, unclear = (
        [index for index in likenesses if likenesses[index] is kind]
        for kind in (Likeness.ECG, Likeness.UNCLEAR)
    )
    if first_likeness is Likeness.NO_ECG and (alike or len(unclear) == 1):
        chosen = (alike or unclear)[0]
        for index in [first, *rivals[: rivals.index(chosen)]]:
            roles[index] = Role.OTHER
        passed, taken = source.names[first], source.names[chosen]
        source.warn(
            "assumed",
            f"has no ECG in {passed}, by its samples, so {taken} is taken",
            channel_remedy("see --primary", "see “Primary”"),
        )
    elif alike or (first_likeness is Likeness.NO_ECG and unclear):
        raise InputError(
            f"it is not clear which channel of {source.path.name} is the ECG",
            choose_a_primary(source.names, roles),
        )


def plain_leads(source: Source, main: int, candidates: Sequence[int]) -> list[int]:
    """Choose the leads to clean beside the main one: those that are named so, and those that beat with it.

    Where most of the unnamed ones do, the rest are leads too, which have come off or are noisy.
    """
    named = [index for index in candidates if source.roles[index] is not Role.UNKNOWN]
    unnamed = [
        index
        for index in candidates
        if index not in (*named, main) and source.extent(index) == source.extent(main)
    ]
    examined = unnamed[:_MOST_EXAMINED]
    beating = [index for index in examined if _beat_together(source, main, index)]
    return named + (unnamed if 2 * len(beating) > len(examined) else beating)


def _beat_together(source: Source, one: int, other: int) -> bool:
    """Whether two channels are steep at the same moments, as leads of one heart are and a pulse is not."""
    if source.extent(one) != source.extent(other):
        return False
    first, second = (_steepness(opening_of(source, each), source.extent(one)[0]) for each in (one, other))
    if len(first) != len(second) or not (len(first) and first.std() and second.std()):
        return False
    return bool(np.corrcoef(first, second)[0, 1] > _IN_STEP)


def _steepness(samples: Samples, rate: float) -> Samples:
    """Measure a signal's size at the frequencies of a QRS, broad or narrow, over about its length."""
    is_known = np.isfinite(samples)
    if is_known.sum() < 2 or not np.ptp(samples[is_known]):
        return np.empty(0)
    slopes = np.nan_to_num(np.diff(samples) / np.ptp(samples[is_known]), posinf=0, neginf=0)
    hertz = np.fft.rfftfreq(len(slopes), 1 / rate)
    in_band = np.fft.irfft(np.fft.rfft(slopes) * ((hertz > 4) & (hertz < 25)), len(slopes))
    sizes = np.convolve(np.abs(in_band), np.ones(1 + round(_QRS_S * rate)), "same")
    return np.asarray(np.minimum(sizes, np.quantile(sizes, 0.95)))  # or one artefact would decide


def opening_of(source: Source, channel: int) -> Samples:
    """Read the first seconds of a channel, by which it is judged."""
    with suppress(InputError):  # it says why if it is chosen
        source.check(channel)
        for block in in_blocks(
            source.samples([channel], 0), max(1, round(_EXAMINED_S * source.extent(channel)[0]))
        ):
            return block[:, 0]
    return np.empty(0)


def _qrs_share(source: Source, channel: int) -> float:
    """Measure the share of a channel's power at beat frequencies that lies at those of a QRS."""
    samples = opening_of(source, channel)
    known = samples[np.isfinite(samples)]
    if len(known) < 2 or not np.ptp(known):
        return 0.0
    power = np.abs(np.fft.rfft((known - np.linspace(known[0], known[-1], len(known))) / np.ptp(known))) ** 2
    hertz = np.fft.rfftfreq(len(known), 1 / source.extent(channel)[0])
    qrs, beat = (power[(low <= hertz) & (hertz <= high)].sum() for low, high in (_QRS_HZ, _BEAT_HZ))
    return float(qrs / (beat + 1e-200))


def likeness(source: Source, channel: int) -> Likeness:
    """Judge whether a channel's first seconds have the spikes of an ECG."""
    rate = source.extent(channel)[0]
    samples = opening_of(source, channel)
    known = samples[np.isfinite(samples)]
    if len(samples) < _LEAST_S * rate or not len(known):
        return Likeness.UNCLEAR
    fewest_changes = _CHANGING * len(samples) * min(1, 500 / rate)
    if rate < 2.5 * _QRS_HZ[0] or np.count_nonzero(np.diff(known)) < fewest_changes:
        return Likeness.NO_ECG
    known = (known - np.linspace(known[0], known[-1], len(known))) / np.ptp(known)
    spectrum = np.fft.rfft(known - known.mean())
    hertz = np.fft.rfftfreq(len(known), 1 / rate)
    in_qrs, in_beat = ((low <= hertz) & (hertz <= high) for low, high in (_QRS_HZ, _BEAT_HZ))
    power = np.abs(spectrum) ** 2
    qrs = np.fft.irfft(spectrum * in_qrs)
    if power[in_qrs].sum() <= _QRS_OF_BEAT * power[in_beat].sum():  # as smooth as a pulse wave
        return Likeness.NO_ECG
    # Most stretches must be spiky, since a lone knock is spiky too.
    parts = np.array_split(qrs[len(qrs) // 50 : -len(qrs) // 50], max(1, int(len(qrs) / rate / _LEAST_S)))
    if np.median([np.mean(part**4) / (np.mean(part**2) ** 2 + 1e-200) for part in parts]) > _SPIKY:
        return Likeness.ECG
    return Likeness.NO_ECG if power[in_qrs].sum() < _QRS_OF_ALL * power.sum() else Likeness.UNCLEAR
