"""What each channel is, where a file or a device has both sound and an ECG, or the user has said."""

import re
from collections.abc import Mapping, Sequence

from realtime_anc.errors import InputError, channel_remedy, unknown
from realtime_anc.files.channels import Role, find_channel, listing, may_be_a_lead, names_ecg, names_sound
from realtime_anc.files.track import Channel
from realtime_anc.kinds import ECG, SOUND

AMBIENT = "ambient"
ECG_REFERENCE = "ecg-reference"
OTHER = "other"
KINDS = (SOUND.name, AMBIENT, ECG.name, ECG_REFERENCE, OTHER)
REFERENCE_OF = {SOUND.name: AMBIENT, ECG.name: ECG_REFERENCE}

_OF_AN_ECG = re.compile("motion|acc|strain|imped", re.IGNORECASE)


def stated_kinds(
    entries: Sequence[str], names: Sequence[str], roles: Sequence[Role], owner: str
) -> dict[int, str]:
    """Parse the entries of `--kinds` into a kind for each channel's index.

    An entry is `CHANNEL=KIND`, or a kind alone, which applies to the signal at the entry's place.
    """
    signals = [index for index, role in enumerate(roles) if role is not Role.NO_SIGNAL]
    stated = {}
    for place, entry in enumerate(entries):
        selector, _, kind = entry.rpartition("=")
        if (kind := kind.strip().casefold()) not in KINDS:
            raise unknown("kind of channel", kind, KINDS)
        index = find_channel(selector, names, owner) if selector else [*signals[place:], None][0]
        if index is None or index not in signals:
            raise InputError(
                f"{entry} names no signal of {owner}",
                channel_remedy(f"for --kinds, it has {listing(names, roles)}", "choose another"),
            )
        stated[index] = kind
    return stated


def sort_by_kind(
    channels: Sequence[Channel],
    roles: Sequence[Role],
    stated: Mapping[int, str],
    too_slow: Sequence[int] = (),
) -> dict[int, str]:
    """Give each signal a kind, if one is stated or the names show both sound and ECG. Else return `{}`.

    A channel that is in doubt is `OTHER`. What was cleaned before is left out where a raw signal is there.
    The channels in `too_slow` cannot be sound.
    """

    def by_name(index: int) -> str:
        channel = channels[index]
        role = roles[index]
        if role is Role.REFERENCE:
            return ECG_REFERENCE if names_ecg(channel.name) or _OF_AN_ECG.search(channel.name) else AMBIENT
        if role is not Role.OTHER and names_ecg(channel.name):
            return ECG.name if may_be_a_lead(channel) else OTHER
        is_sound = role is not Role.OTHER and names_sound(channel.name) and index not in too_slow
        return SOUND.name if is_sound else OTHER

    kinds = {n: stated.get(n) or by_name(n) for n, role in enumerate(roles) if role is not Role.NO_SIGNAL}
    if any(roles[index] is not Role.CLEANED and kind in REFERENCE_OF for index, kind in kinds.items()):
        kinds = {index: kind for index, kind in kinds.items() if roles[index] is not Role.CLEANED}
    return kinds if stated or {SOUND.name, ECG.name} <= {*kinds.values()} else {}


def of_kind(kinds: Mapping[int, str], kind: str) -> list[int]:
    """List the indices of the channels of one kind."""
    return [index for index, each in kinds.items() if each == kind]


def public_kind(kind: str) -> str:
    """Return a kind's name as `read` and `Session` give it."""
    return ECG.reference_name if kind == ECG_REFERENCE else kind
