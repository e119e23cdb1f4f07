"""Which channel is the primary and which are the references, for files and devices alike."""

import re
from collections.abc import Sequence
from enum import StrEnum

from realtime_anc.errors import InputError, Remedy, channel_remedy
from realtime_anc.files.track import Channel
from realtime_anc.kinds import ECG, SOUND, Kind
from realtime_anc.settings import MAX_REFERENCES

ALL = "all"
TIME_NAME = re.compile(
    r"time|^t(?![a-z\d])|^ts$|^x_value$|zeit|temp[so](?![a-z])|tiempo|elapsed|^date|时间|時間|время", re.I
)
COUNTER_NAME = re.compile(r"(sample\W*)?(n|no|nr|num|number|#|id|idx|index)\.?|n?seq\w*|\w*counter", re.I)

_LISTED = 12  # channels named in a message


class Role(StrEnum):
    """What a channel is for, as far as its name or its values show."""

    PRIMARY = "primary"
    REFERENCE = "reference"
    CLEANED = "cleaned"
    ECG = "ecg"  # one lead, of perhaps several
    UNKNOWN = "unknown"
    OTHER = "other"  # a digital line or another measurement: used only when asked for
    NO_SIGNAL = "no signal"  # a time, a counter or text: never used


def _words(pattern: str) -> re.Pattern[str]:
    """Compile a pattern that matches only where no letter comes just before or after it."""
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])", re.IGNORECASE)


_ECG = _words(r"e[ck]g\w*|(?:lead|ml)[ _-]?(?:i{1,3}|\d+)|av[rlf]|^i{1,3}$|^v[1-9]?$|mcl\d")
_SOUND = _words("pcg|phono\\w*|chest|ambient|steth\\w*|mic|microphone|sound|audio|lung")
_NO_LEAD = _words(
    r"e[emo]g\w*|eda|gsr|acc\w*|gyr\w*|mag\w*|strain|press\w*|pulse|rsp\w*|respir\w*|ibi|rri|interval\w*|imped\w*"
    r"|^[ag][xyz]$"
)
_NO_LEADS_UNIT = re.compile(
    r"[mµn]?s|min|m?g|m/.*|(?:deg|rad|°).*|bpm|%|mmhg|k?pa|hz|k?ohms?|.*flux", re.IGNORECASE
)
# The first match counts: "ECG-Ref" is a lead, and "ECG noise reference" is not.
_ROLES = (
    (Role.CLEANED, _words("cleaned")),
    (Role.REFERENCE, _words(r"^ref(?![ _-]*e[ck]g)|^(?:\w+ )?noise[ _]ref(?:erence)?|^ambient")),
    (Role.REFERENCE, _words(r"^(?:(?!e[ck]g)[^\W_]+[ _])?reference(?![ _-]*e[ck]g)")),
    (Role.OTHER, _words(r"status|trigger|markers?|events?|labels?|annotations?|digital|leads?[ _-]?off|^lo")),
    (Role.OTHER, _words("hr|bpm|rate|rr|peaks?|quality|battery|spo2|temp|temperature|resp|abp|pleth|ppg")),
    (Role.OTHER, _words("^interpolate$|^hardwaremarker$")),  # Emotiv's flags
    (Role.PRIMARY, _words("primary|^chest$|pcg|steth\\w*")),
    (Role.ECG, _ECG),
)


def role_of(name: str) -> Role:
    """Guess a channel's role from its name."""
    return next((role for role, pattern in _ROLES if pattern.search(name)), Role.UNKNOWN)


def role_in_a_stream(name: str) -> Role:
    """Guess the role of a channel whose samples have stamps. There, a time or a counter is `OTHER`."""
    role = role_of(name)
    return Role.OTHER if role is Role.UNKNOWN and names_a_clock(name) else role


def names_a_clock(name: str) -> bool:
    """Tell whether a name is that of a time or a counter."""
    return bool(TIME_NAME.search(name) or COUNTER_NAME.fullmatch(name))


def names_ecg(name: str) -> bool:
    """Tell whether a name is that of an ECG or one of its leads."""
    return bool(_ECG.search(name))


def names_sound(name: str) -> bool:
    """Tell whether a name is that of a sound or a microphone."""
    return bool(_SOUND.search(name))


def choose_channels(
    names: Sequence[str],
    primary: str | None = None,
    reference: Sequence[str] | None = None,
    *,
    ecg: bool = False,
    owner: str = "the input",
    roles: Sequence[Role] | None = None,
) -> tuple[int, ...]:
    """Choose the primary and then the references, as indices into `names`.

    A selector is a number from 1 or a name in any case; `reference` may also be ["none"] or empty. `None`
    takes the default. `owner` is for messages, and `roles` overrides what the names suggest.
    """
    roles = roles or [role_of(name) for name in names]

    asked = [find_signal(selector, names, roles, owner) for selector in without_none(reference or ())]
    if primary is None:
        first = default_primary(roles, asked, ecg, owner)
    else:
        first = find_signal(primary, names, roles, owner)
    references = default_references(roles, first, ecg) if reference is None else list(dict.fromkeys(asked))
    check_not_own_reference(first, references, owner)
    check_reference_count(len(references))
    return (first, *references)


def find_signal(selector: str, names: Sequence[str], roles: Sequence[Role], owner: str) -> int:
    """Find the channel that a selector names, which must hold a signal."""
    index = find_channel(selector, names, owner)
    if roles[index] is Role.NO_SIGNAL:
        raise InputError(
            f"column {index + 1} of {owner} is a time, a counter, text or empty; "
            f"choose from {listing(names, roles)}"
        )
    return index


def check_not_own_reference(primary: int, references: Sequence[int], owner: str) -> None:
    """Refuse a primary that is also among the references."""
    if primary in references:
        raise InputError(
            f"channel {primary + 1} of {owner} cannot be its own reference, which would cancel it",
            channel_remedy("choose another, or --reference none", "choose another, or tick no “Reference”"),
        )


def primary_selectors(primary: str | None, names: Sequence[str]) -> list[str | None]:
    """Split `--primary` into a selector for each channel. `[None]` means the default, and `[]` all."""
    if primary is None or matches(primary, names):
        return [primary]
    if primary.strip().casefold() == ALL:
        return []
    return [part.strip() for part in primary.split(",") if part.strip()] or [primary]


def may_be_a_lead(channel: Channel) -> bool:
    """Tell whether a channel could be an ECG lead, by its name and its unit.

    A device that is called ECG puts that word in the names of its other sensors too.
    """
    return not (_NO_LEAD.search(channel.name) or _NO_LEADS_UNIT.fullmatch(channel.unit or ""))


def leads_among(channels: Sequence[Channel], roles: Sequence[Role]) -> list[int]:
    """List the channels that are named as ECG leads, and the unnamed ones in the same unit.

    If none is named so, list all that could be a primary.
    """
    possible = [index for index, channel in enumerate(channels) if may_be_a_lead(channel)]
    units = {channels[index].unit for index in possible if roles[index] is Role.ECG}
    raw = [
        index
        for index in possible
        if roles[index] in (Role.ECG, Role.PRIMARY, Role.UNKNOWN)
        and (not units or (channels[index].unit in units and not names_sound(channels[index].name)))
    ]
    return raw or [index for index in possible if roles[index] is Role.CLEANED]


def kinds_of(channels: Sequence[Channel], roles: Sequence[Role], primary: int, kind: Kind) -> list[str]:
    """Name the kind of each channel, in a file whose primary is of that `kind`."""
    references = default_references(roles, primary, kind is ECG)
    leads = leads_among(channels, roles) if kind is ECG else []

    def kind_of(index: int) -> str:
        if roles[index] is Role.ECG:
            return ECG.name
        if index in references:
            return kind.reference_name
        if index == primary or roles[index] is Role.CLEANED:
            return kind.name
        if names_sound(channels[index].name):
            return SOUND.name
        return ECG.name if index in leads else "other"

    return list(map(kind_of, range(len(channels))))


def check_reference_count(count: int) -> None:
    """Refuse more references than a canceller takes."""
    if count > MAX_REFERENCES:
        raise InputError(
            f"{count} references are more than the limit of {MAX_REFERENCES}",
            channel_remedy("pick fewer with --reference", "tick fewer as “Reference”"),
        )


def listing(names: Sequence[str], roles: Sequence[Role] | None = None) -> str:
    """List the channels with their numbers, for a message."""
    entries = [
        f"{index + 1} ({name})"
        for index, name in enumerate(names)
        if not roles or roles[index] is not Role.NO_SIGNAL
    ]
    return ", ".join(entries[:_LISTED]) + (f" ... {entries[-1]}" if len(entries) > _LISTED else "")


def choose_a_primary(names: Sequence[str], roles: Sequence[Role], first: str = "") -> Remedy:
    """Ask the user to name the primary, unless they do something else `first`."""
    channels = listing(names, roles)
    return channel_remedy(f"{first}choose with --primary from {channels}", f"{first}choose the “Primary”")


def matches(selector: str, names: Sequence[str]) -> list[int]:
    """List the indices of every channel that a selector could mean."""
    wanted = str(selector).strip()
    if re.fullmatch(r"[0-9]{1,9}", wanted):
        return [int(wanted) - 1] if 1 <= int(wanted) <= len(names) else []
    folded = [name.strip().casefold() for name in names]
    wanted = wanted.casefold()
    without_unit = re.sub(r"\s*[(\[].*[)\]]$", "", wanted)
    return (
        [index for index, name in enumerate(folded) if name == wanted]
        or [index for index, name in enumerate(folded) if name == without_unit]
        or [index for index, name in enumerate(folded) if wanted in name.split()]  # "II" for "ECG II"
    )


def find_channel(selector: str, names: Sequence[str], owner: str) -> int:
    """Find the one channel that a selector means, or raise an error that lists the choices."""
    found = matches(selector, names)
    if not found:
        raise InputError(f"{owner} has no channel {selector!r}; choose from {listing(names)}")
    if len(found) > 1:
        numbers = " or ".join(str(index + 1) for index in found)
        raise InputError(f"{owner} has {len(found)} channels named {selector!r}; choose {numbers}")
    return found[0]


def without_none(selectors: Sequence[str]) -> list[str]:
    """Drop the selector "none", which may not stand beside others."""
    kept = [selector for selector in selectors if str(selector).strip().casefold() != "none"]
    if kept and len(kept) < len(selectors):
        raise InputError("--reference none cannot go with other references; give one or the other")
    return kept


def default_primary(roles: Sequence[Role], references: Sequence[int], ecg: bool, owner: str) -> int:
    """Choose the channel whose role best suits a primary, if possible outside the `references`."""
    named = (Role.ECG, Role.PRIMARY, Role.UNKNOWN) if ecg else (Role.PRIMARY, Role.UNKNOWN, Role.ECG)
    preference = (*named, Role.CLEANED, Role.OTHER, Role.REFERENCE)
    candidates = [index for index, role in enumerate(roles) if role is not Role.NO_SIGNAL]
    if not candidates:
        raise InputError(f"{owner} holds only times or counters; export it again with its samples")
    return min(candidates, key=lambda index: (index in references, preference.index(roles[index])))


def default_references(roles: Sequence[Role], primary: int, ecg: bool) -> list[int]:
    """Choose the channels that are named as references. A sound with none gets the first unknown one."""
    others = [index for index in range(len(roles)) if index != primary]
    named = [index for index in others if roles[index] is Role.REFERENCE]
    if named or ecg:  # another lead would cancel the ECG
        return named
    return [index for index in others if roles[index] is Role.UNKNOWN][:1]
