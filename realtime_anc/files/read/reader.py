"""Open a recording in any format, with its channels chosen."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from realtime_anc.errors import InputError, Notice
from realtime_anc.files.annotations import Annotations
from realtime_anc.files.channels import (
    Role,
    check_reference_count,
    choose_channels,
    kinds_of,
    leads_among,
    listing,
    matches,
    names_ecg,
    names_sound,
)
from realtime_anc.files.pieces import Samples, gap, in_blocks
from realtime_anc.files.read.choice import is_mostly_slow, kind_by_samples, rule_out_non_leads
from realtime_anc.files.read.formats import open_source, read_failure
from realtime_anc.files.read.source import Source
from realtime_anc.files.signal import Signal
from realtime_anc.kinds import ECG, MODES, SOUND

ALL = "all"

_SLOW_AUDIO, _SLOW_TABLE = 1000, 2000  # Hz; below these a file is most likely an ECG
_SAME_RATE = 1e-6
_ANY_RATE = 1000.0


def open_signal(
    path: str | Path,
    *,
    mode: str | None = None,
    primary: str | None = None,
    reference: Sequence[str] | None = None,
    rate: float | None = None,
    decimal: str | None = None,
    takes_several: bool = False,
    prefers_all: bool = False,
) -> Signal:
    """Selectors are as typed: a number from 1, a name, `none`, or for `reference` a second file.

    `rate`, and `decimal` ("point" or "comma"), are for text tables that leave them in doubt.
    For a caller that `takes_several`, `primary` may be `all` or a list with commas.
    For one that `prefers_all`, that is an ECG's default.

    Raises:
        InputError: the file cannot be read, or something that it lacks has to be given.
    """
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"--rate {rate:g} is not a sample rate; give it in Hz, such as 500")
    source = open_source(Path(path), rate, decimal)
    files = [selector for selector in reference or () if _names_a_file(selector, source)]
    inside = None if reference is None else [selector for selector in reference if selector not in files]

    wanted = _primaries(primary, source, takes_several)

    def choose(one: str | None, references: Sequence[str] | None, mode: str | None) -> tuple[int, ...]:
        return choose_channels(
            source.names, one, references, ecg=mode == "ecg", owner=source.path.name, roles=source.roles
        )

    first = wanted[0] if wanted else None
    if source.doubt and first is None:
        raise InputError(
            f"{source.path} {source.doubt}; save one sample a line and one channel a column, "
            f"or choose with --primary from {listing(source.names, source.roles)}"
        )
    likeliest, *asked = choose(first, inside or [], mode or source.mode)
    if first is None and _may_hold_an_ecg(source, likeliest, mode):
        rule_out_non_leads(source, asked)
        likeliest = choose(first, inside or [], "ecg")[0]
    likely_mode, is_by_samples = _likely_mode(source, likeliest)
    if is_by_samples and mode is None:
        taken, other = ("an ECG", "heart") if likely_mode else ("a heart sound", "ecg")
        source.warn("assumed", f"is taken for {taken}, by its samples; if that is wrong, use --mode {other}")
    mode = mode or likely_mode
    if prefers_all and primary is None and mode == "ecg":
        wanted = []
    # Among several primaries, none is another's reference unless it is named as one.
    lead, *references = choose(first, inside, "ecg" if likely_mode == "ecg" or len(wanted) != 1 else mode)
    leads = [index for index in leads_among(source.channels, source.roles) if index not in references]
    if wanted:
        picks = list(dict.fromkeys(choose(one, [str(n + 1) for n in references], mode)[0] for one in wanted))
    else:
        picks = _at_the_rate_of(lead, leads, source)
    parts = [_Part(source, picks + references)]
    if rate is not None and not math.isclose(rate, parts[0].rate, rel_tol=_SAME_RATE):
        raise InputError(
            f"{source.path} says that its rate is {parts[0].rate:.10g} Hz, not {rate:.10g}; leave out --rate"
        )
    parts += [_second_file(open_source(Path(name), rate, decimal), parts[0]) for name in dict.fromkeys(files)]
    signal = _FileSignal(parts, likely_mode, len(picks))
    signal.leads = tuple(sorted({*leads, *picks})) if mode == "ecg" else ()
    if mode == "ecg" and source.is_float:  # such a file holds millivolts or counts as often as not
        signal.full_scale = None
    if mode != "ecg" and reference is None and len(signal.channels) == len(picks):
        message = "has no ambient channel, so only --suppress can remove noise"
        signal.notices.append(Notice("no-reference", f"{signal.name} {message}; add one with --reference"))
    return signal


def open_every_channel(path: Path, rate: float | None, decimal: str | None) -> Signal:
    """All that go with the default primary, in the file's order, each with its kind."""
    chosen = open_signal(path, rate=rate, decimal=decimal, reference=["none"])
    assert isinstance(chosen, _FileSignal)
    source, primary, kind = chosen.parts[0].source, chosen.picks[0], MODES[chosen.likely_mode or "heart"].kind
    picks = []
    for index in source.choices:
        with suppress(InputError):
            source.check(index)
            picks += [index] * (source.extent(index) == source.extent(primary))
    if others := [name for index, name in source.choices.items() if index not in picks]:
        source.warn(
            "other-rates", f"has {', '.join(others)} at another rate or unreadable; they are left out"
        )
    signal = _FileSignal([_Part(source, picks)], chosen.likely_mode, 1)
    kinds = kinds_of(source.channels, source.roles, primary, kind)
    signal.channels = tuple(replace(source.channels[index], kind=kinds[index]) for index in picks)
    return signal


def channels_in(path: Path) -> dict[int, str]:
    """What there is to choose from, even in a file that leaves its rate or its decimal mark in doubt."""
    for rate, decimal in ((None, None), (_ANY_RATE, None), (_ANY_RATE, "point")):
        with suppress(InputError):
            return open_source(path, rate, decimal).choices
    return {}


def _primaries(primary: str | None, source: Source, takes_several: bool) -> list[str | None]:
    """A selector for each, `None` being the default; or an empty list for all."""
    if primary is None or matches(primary, source.names):
        return [primary]
    selectors: list[str | None] = [part.strip() for part in primary.split(",") if part.strip()] or [primary]
    is_all = primary.strip().casefold() == ALL
    if (is_all or len(selectors) > 1) and not takes_several:
        raise InputError(
            f"only denoise and review take several leads; choose one of {listing(source.names, source.roles)}"
        )
    return [] if is_all else selectors


def _at_the_rate_of(lead: int, leads: Sequence[int], source: Source) -> list[int]:
    rate = source.extent(lead)[0]
    if others := [source.names[index] for index in leads if source.extent(index)[0] != rate]:
        source.warn("other-rates", f"has {', '.join(others)} at another rate; take those with --primary")
    return sorted({lead, *(index for index in leads if source.extent(index)[0] == rate)})


@dataclass
class _Part:
    """The channels taken from one file."""

    source: Source
    picks: Sequence[int]

    def __post_init__(self) -> None:
        self.rate, self.frames = self.source.extent(self.picks[0])
        if not self.frames:
            raise InputError(f"{self.source.path} holds no samples; record or copy it again")
        names = self.source.names
        for pick in self.picks:
            self.source.check(pick)
            rate, frames = self.source.extent(pick)
            if rate == self.rate and frames != self.frames:
                raise InputError(
                    f"in {self.source.path}, {names[pick]} has another length; choose channels that have one"
                )
            if rate != self.rate:
                raise InputError(
                    f"in {self.source.path}, {names[self.picks[0]]} is at {self.rate:g} Hz and {names[pick]} "
                    f"at {rate:g} Hz; choose channels that have one rate, or --reference none"
                )

    def pieces(self, start: int, stop: int) -> Iterator[Samples]:
        """Exactly the frames from `start` to `stop`; those past the file's end are a gap."""
        at, end = start, min(stop, self.frames)
        try:
            for piece in self.source.read(self.picks, start) if at < end else ():
                yield piece[: end - at]
                at += len(piece)
                if at >= end:
                    break
        except OSError as error:
            raise read_failure(self.source.path, error) from None
        if at < end:
            raise InputError(
                f"{self.source.path} ends after {at} of its {self.frames} frames; it is damaged or was "
                "changed while being read, so copy it again"
            )
        yield from gap(stop - max(start, end), len(self.picks))


class _FileSignal(Signal):
    def __init__(self, parts: list[_Part], likely_mode: str | None, primaries: int) -> None:
        self.parts, self.primaries = parts, primaries
        first = parts[0]
        self.name, self.rate, self.frames = first.source.path.name, float(first.rate), first.frames
        self.channels = tuple(part.source.channels[pick] for part in parts for pick in part.picks)
        self.full_scale, self.likely_mode = first.source.full_scale, likely_mode
        self.notices = list(chain.from_iterable(part.source.notices_for(part.picks) for part in parts))
        self.files = tuple(chain.from_iterable(part.source.files for part in parts))
        self.joins = tuple(frame for frame in first.source.joins if 0 < frame < self.frames)
        self.seeks_quickly = all(part.source.seeks_quickly for part in parts)
        self.earlier_processing = first.source.processing_of(first.picks[0])
        self.picks, self.choices = tuple(first.picks), first.source.choices
        check_reference_count(len(self.channels) - primaries)

    def annotations(self) -> Annotations:
        source = self.parts[0].source
        try:
            return source.annotations(self.rate)
        except OSError as error:
            raise read_failure(source.path, error) from None

    def blocks(self, size: int = 65_536, start: int = 0) -> Iterator[Samples]:
        streams = [in_blocks(part.pieces(start, self.frames), size) for part in self.parts]
        for columns in zip(*streams, strict=True):
            block = np.hstack(columns)
            block[np.isinf(block)] = np.nan
            yield block


def _names_a_file(selector: str, source: Source) -> bool:
    if selector.strip().casefold() == "none" or selector.strip().isdigit() or matches(selector, source.names):
        return False
    return os.path.lexists(selector) or bool(re.search(r"[/\\]|\.[A-Za-z]\w{1,3}$", selector))


def _may_hold_an_ecg(source: Source, primary: int, mode: str | None) -> bool:
    """A sound file's channels have neither names nor units to weigh, and their order is the user's choice."""
    has_lead = mode is None and Role.ECG in source.roles and source.roles[primary] is Role.UNKNOWN
    is_likely = has_lead or (mode or _likely_mode(source, primary)[0]) == "ecg"
    return is_likely and not source.is_audio_format and Role.PRIMARY not in source.roles


def _likely_mode(source: Source, primary: int) -> tuple[str | None, bool]:
    """Also whether only its samples say so."""
    rate, name = source.extent(primary)[0], source.names[primary]
    if source.mode or rate < SOUND.lowest_rate or names_ecg(name):
        return source.mode or "ecg", False
    if names_sound(name):
        return None, False
    if rate >= _SLOW_TABLE:
        is_in_volts = not source.is_audio_format and source.channels[primary].unit in ("mV", "µV", "uV")
        return "ecg" if is_in_volts and is_mostly_slow(source, primary) else None, False
    usual = SOUND if source.is_audio_format and rate >= _SLOW_AUDIO else ECG
    kind = kind_by_samples(source, primary) or usual
    return "ecg" if kind is ECG else None, kind is not usual


def _second_file(source: Source, first: _Part) -> _Part:
    """All the signals in a second file, as references."""
    path = source.path
    if source.path.samefile(first.source.path):
        raise InputError(f"{path} cannot be its own reference, which would cancel it; give a channel number")
    picks = [index for index, role in enumerate(source.roles) if role not in (Role.NO_SIGNAL, Role.OTHER)]
    part = _Part(
        source, picks or choose_channels(source.names, None, [], owner=path.name, roles=source.roles)
    )
    if not math.isclose(part.rate, first.rate, rel_tol=_SAME_RATE):
        raise InputError(
            f"{path} is at {part.rate:g} Hz and {first.source.path} at {first.rate:g} Hz; a reference has "
            "to be recorded together with the primary, at the same rate"
        )
    if part.frames != first.frames:
        source.warn(
            "length-mismatch",
            f"has {part.frames} frames and {first.source.path.name} {first.frames}; they are taken to start "
            "together, and cancelling fails if they did not",
        )
    return part
