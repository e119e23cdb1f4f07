"""Opens the sound, the ECG and the rest of one file together, each as what it is."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from realtime_anc.errors import InputError
from realtime_anc.files.channel_kinds import OTHER, REFERENCE_OF, of_kind, sort_by_kind, stated_kinds
from realtime_anc.files.channels import listing
from realtime_anc.files.read.file_signal import FileSignal, Part, second_file
from realtime_anc.files.read.source import Source
from realtime_anc.kinds import ECG, MODES, SOUND


def kinds_in(source: Source, entries: Sequence[str]) -> dict[int, str]:
    """Empty for a file of one kind, unless `entries`, as `--kinds` takes them, say more."""
    stated = source.kinds | stated_kinds(entries, source.names, source.roles, source.path.name)
    too_slow = [index for index in source.choices if source.extent(index)[0] < SOUND.lowest_rate]
    return sort_by_kind(source.channels, source.roles, stated, too_slow)


def references_for(source: Source, kinds: Mapping[int, str], primary: int) -> list[int]:
    wanted = of_kind(kinds, REFERENCE_OF.get(kinds.get(primary, OTHER), ""))
    return [index for index in wanted if source.extent(index) == source.extent(primary)]


def open_by_kind(
    source: Source,
    kinds: Mapping[int, str],
    chosen: Sequence[int],
    mode: str | None,
    references: Sequence[int] | None,
    others: Sequence[Source],
) -> FileSignal:
    """The sound, or else the ECG, with the other `chosen` channels as its `ecg` and its `rest`.

    `references`, if given, and those in `others` files are the first one's.
    An empty list takes the ECG's away too.
    """
    groups: dict[tuple[str, object], list[int]] = {}
    for index in dict.fromkeys(chosen):
        try:
            source.check(index)
        except InputError:
            if kinds.get(index) in REFERENCE_OF:
                raise
            source.warn("other-rates", f"has {source.names[index]} unreadable; it is left out")
            continue
        is_cleaned = kinds.get(index) in REFERENCE_OF and index not in (references or ())
        groups.setdefault((kinds[index] if is_cleaned else OTHER, source.extent(index)), []).append(index)
    order = [SOUND.name, ECG.name, OTHER]
    ordered = sorted(groups.items(), key=lambda group: order.index(group[0][0]))
    first_kind = ordered[0][0][0] if ordered else OTHER
    if first_kind == OTHER or (mode and MODES[mode].kind.name != first_kind):
        wanted = MODES[mode].kind.name if mode else "sound or ecg"
        raise InputError(
            f"no channel of {source.path.name} is of the kind {wanted}; "
            f"name one of {listing(source.names, source.roles)} (--kinds)"
        )
    signals: list[FileSignal] = []
    for (kind, _), picks in ordered:
        is_given = references is not None and not (signals and (references or others))
        own = references if is_given and kind != OTHER else references_for(source, kinds, picks[0])
        part = Part(source, [*picks, *(own or ())])
        parts = [part, *(second_file(other, part) for other in others if not signals)]
        likely_mode = ECG.name if kind == ECG.name else source.mode if source.mode != "ecg" else None
        signals.append(signal := FileSignal(parts, likely_mode, len(picks)))
        named = [kind if kind != OTHER else _passed(kinds, index) for index in picks]
        signal.channels = (
            *(replace(channel, kind=name) for channel, name in zip(signal.channels, named, strict=False)),
            *signal.channels[len(picks) :],
        )
        if kind == ECG.name:
            signal.leads, signal.full_scale = tuple(picks), None if source.is_float else source.full_scale
    first, *rest = signals
    first.ecg = next((each for each in rest if each.leads and not first.leads), None)
    first.rest = tuple(each for each in rest if each is not first.ecg)
    first.notices = list(dict.fromkeys(notice for signal in signals for notice in signal.notices))
    return first


def _passed(kinds: Mapping[int, str], index: int) -> str:
    return kinds[index] if kinds.get(index) in REFERENCE_OF.values() else OTHER
