"""Open a recording in any format, with its channels chosen."""

import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from realtime_anc.errors import InputError, Notice
from realtime_anc.files.channel_kinds import of_kind, public_kind
from realtime_anc.files.channels import (
    Role,
    choose_channels,
    find_channel,
    kinds_of,
    leads_among,
    listing,
    matches,
    primary_selectors,
    without_none,
)
from realtime_anc.files.read.by_kind import kinds_in, open_by_kind, references_for
from realtime_anc.files.read.choice import rule_out_non_leads
from realtime_anc.files.read.file_signal import SAME_RATE, FileSignal, Part, second_file
from realtime_anc.files.read.formats import open_source
from realtime_anc.files.read.likely_mode import guess_mode
from realtime_anc.files.read.source import Source
from realtime_anc.files.signal import Signal
from realtime_anc.kinds import ECG, MODES, SOUND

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
    prefers_both: bool = False,
    kinds: Sequence[str] = (),
    asks: bool = True,
) -> Signal:
    """Selectors are as typed: a number from 1, a name, `none`, or for `reference` a second file.

    `rate`, and `decimal` ("point" or "comma"), are for text tables that leave them in doubt.
    For a caller that `takes_several`, `primary` may be `all` or a list with commas.
    For one that `prefers_all`, that is an ECG's default. Channels of several kinds come as the sound, with
    its `ecg` and the `rest`. That is the default for one that `prefers_both`, or states their `kinds`.
    One that `asks` is refused a file of which it is unclear whether it holds an ECG or a sound.

    Raises:
        InputError: the file cannot be read, or something that it lacks has to be given.
    """
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"--rate {rate:g} is not a sample rate; give it in Hz, such as 500")
    source = open_source(Path(path), rate, decimal)
    files = [selector for selector in reference or () if _names_a_file(selector, source)]
    inside = None if reference is None else [selector for selector in reference if selector not in files]

    wanted = _primaries(primary, source, takes_several)
    others = [open_source(Path(name), rate, decimal) for name in dict.fromkeys(files)]
    by_kind, is_stated = kinds_in(source, kinds), bool(kinds or source.kinds)
    if by_kind and (is_stated or mode != "ecg"):
        named = [find_channel(one, source.names, source.path.name) for one in wanted if one]
        leads, sounds = of_kind(by_kind, ECG.name), of_kind(by_kind, SOUND.name)
        if mode == "ecg" and not named:
            chosen = leads if prefers_all or not wanted else leads[:1]
        elif not wanted or (not named and takes_several and (prefers_both or kinds)):
            chosen = list(by_kind)
        else:
            chosen = named or (sounds or leads)[:is_stated]
        if len({by_kind.get(index) for index in chosen}) > 1 or (is_stated and not named):
            given = (
                None
                if inside is None
                else [find_channel(one, source.names, source.path.name) for one in without_none(inside)]
            )
            return _checked(open_by_kind(source, by_kind, chosen, mode, given, others), mode, reference, rate)
        if is_stated:
            is_ecg = (source.kinds | by_kind).get(chosen[0]) == ECG.name
            source.mode = "ecg" if is_ecg else source.mode or "heart"
            own = [str(index + 1) for index in references_for(source, by_kind, chosen[0])]
            inside = own if inside is None else inside
    signal = _open_one_kind(source, wanted, inside, mode, others, prefers_all and primary is None, asks)
    signal.has_other_kind = bool(by_kind)
    return _checked(signal, mode, reference, rate)


def _checked(signal: Signal, mode: str | None, reference: Sequence[str] | None, rate: float | None) -> Signal:
    if rate is not None and not math.isclose(rate, signal.rate, rel_tol=SAME_RATE):
        raise InputError(
            f"{signal.files[0]} says that its rate is {signal.rate:.10g} Hz, not {rate:.10g}; "
            "leave out --rate"
        )
    if (
        (mode or signal.likely_mode) != "ecg"
        and reference is None
        and len(signal.channels) == signal.primaries
    ):
        message = "has no ambient channel, so only --suppress can remove noise"
        signal.notices.append(Notice("no-reference", f"{signal.name} {message}; add one with --reference"))
    return signal


def _open_one_kind(
    source: Source,
    wanted: list[str | None],
    inside: Sequence[str] | None,
    mode: str | None,
    others: Sequence[Source],
    prefers_all: bool,
    asks: bool,
) -> FileSignal:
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
    likely_mode, is_assumed, is_unclear = guess_mode(source, likeliest)
    if is_unclear and mode is None and asks:
        raise InputError(
            f"it is not clear whether {source.path.name} holds an ECG or a heart sound; "
            "say which with --mode ecg or --mode heart"
        )
    if is_assumed and mode is None:
        taken, other = ("an ECG", "heart") if likely_mode else ("a heart sound", "ecg")
        source.warn("assumed", f"is taken for {taken}, by its samples; if that is wrong, use --mode {other}")
    mode = mode or likely_mode
    if prefers_all and mode == "ecg":
        wanted = []
    # Among several primaries, none is another's reference unless it is named as one.
    lead, *references = choose(first, inside, "ecg" if likely_mode == "ecg" or len(wanted) != 1 else mode)
    leads = [index for index in leads_among(source.channels, source.roles) if index not in references]
    if wanted:
        picks = list(dict.fromkeys(choose(one, [str(n + 1) for n in references], mode)[0] for one in wanted))
    else:
        picks = _at_the_rate_of(lead, leads, source)
    part = Part(source, picks + references)
    signal = FileSignal([part, *(second_file(other, part) for other in others)], likely_mode, len(picks))
    signal.leads = tuple(sorted({*leads, *picks})) if mode == "ecg" else ()
    if mode == "ecg" and source.is_float:  # such a file holds millivolts or counts as often as not
        signal.full_scale = None
    return signal


def open_every_channel(
    path: Path, rate: float | None, decimal: str | None, kinds: Sequence[str] = ()
) -> list[Signal]:
    """A signal for each rate, the default primary's first. Its channels are in order, with their kinds."""
    chosen = open_signal(path, rate=rate, decimal=decimal, reference=["none"], kinds=kinds, asks=False)
    assert isinstance(chosen, FileSignal)
    source, primary, kind = chosen.parts[0].source, chosen.picks[0], MODES[chosen.likely_mode or "heart"].kind
    groups: dict[object, list[int]] = {source.extent(primary): []}
    for index in source.choices:
        with suppress(InputError):
            source.check(index)
            groups.setdefault(source.extent(index), []).append(index)
    if others := [
        name for index, name in source.choices.items() if index not in groups[source.extent(primary)]
    ]:
        message = "at another rate or unreadable; those that can be read are in other_rates"
        source.warn("other-rates", f"has {', '.join(others)} {message}")
    named = dict(enumerate(kinds_of(source.channels, source.roles, primary, kind)))
    named |= {index: public_kind(each) for index, each in (source.kinds | kinds_in(source, kinds)).items()}
    signals: list[Signal] = []
    for picks in (picks for picks in groups.values() if source.extent(picks[0])[1]):
        signals.append(FileSignal([Part(source, picks)], chosen.likely_mode, len(picks)))
        signals[-1].channels = tuple(replace(source.channels[index], kind=named[index]) for index in picks)
    return signals


def channels_in(path: Path) -> dict[int, str]:
    """What there is to choose from, even in a file that leaves its rate or its decimal mark in doubt."""
    for rate, decimal in ((None, None), (_ANY_RATE, None), (_ANY_RATE, "point")):
        with suppress(InputError):
            return open_source(path, rate, decimal).choices
    return {}


def _primaries(primary: str | None, source: Source, takes_several: bool) -> list[str | None]:
    if len(selectors := primary_selectors(primary, source.names)) != 1 and not takes_several:
        raise InputError(f"this command takes one lead; choose one of {listing(source.names, source.roles)}")
    return selectors


def _at_the_rate_of(lead: int, leads: Sequence[int], source: Source) -> list[int]:
    rate = source.extent(lead)[0]
    if others := [source.names[index] for index in leads if source.extent(index)[0] != rate]:
        source.warn("other-rates", f"has {', '.join(others)} at another rate; take those with --primary")
    return sorted({lead, *(index for index in leads if source.extent(index)[0] == rate)})


def _names_a_file(selector: str, source: Source) -> bool:
    if selector.strip().casefold() == "none" or selector.strip().isdigit() or matches(selector, source.names):
        return False
    return os.path.lexists(selector) or bool(re.search(r"[/\\]|\.[A-Za-z]\w{1,3}$", selector))


def _may_hold_an_ecg(source: Source, primary: int, mode: str | None) -> bool:
    """A sound file's channels have neither names nor units to weigh, and their order is the user's choice."""
    has_lead = mode is None and Role.ECG in source.roles and source.roles[primary] is Role.UNKNOWN
    is_likely = has_lead or (mode or guess_mode(source, primary).mode) == "ecg"
    return is_likely and not source.is_audio_format and Role.PRIMARY not in source.roles
