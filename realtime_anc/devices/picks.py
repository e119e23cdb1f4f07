"""Which of a live device's channels are cleaned, and as what."""

from collections.abc import Sequence
from typing import NamedTuple

from realtime_anc.devices.profile import Profile
from realtime_anc.errors import InputError, channel_remedy
from realtime_anc.files.channel_kinds import AMBIENT, ECG_REFERENCE, of_kind, sort_by_kind, stated_kinds
from realtime_anc.files.channels import Role, choose_channels, leads_among, may_be_a_lead, primary_selectors
from realtime_anc.files.track import Channel
from realtime_anc.kinds import ECG, SOUND
from realtime_anc.settings import MAX_LIVE_LEADS


class Picks(NamedTuple):
    """The indices of one track's channels among a device's."""

    primaries: Sequence[int]
    references: Sequence[int]

    @property
    def all(self) -> tuple[int, ...]:
        return *self.primaries, *self.references


def choose_picks(
    channels: Sequence[Channel], roles: Sequence[Role], profile: Profile, owner: str, is_ecg: bool
) -> tuple[Picks, Picks | None]:
    """Choose the channels of the main track, and those of any ECG beside a sound.

    For an ECG, the default is every channel that is named as a lead. `owner` names the device in errors.
    """
    names = [channel.name for channel in channels]
    kinds = sort_by_kind(channels, roles, stated_kinds(profile.kinds, names, roles, owner))
    leads = Picks(of_kind(kinds, ECG.name), of_kind(kinds, ECG_REFERENCE))
    own = leads if is_ecg else Picks(of_kind(kinds, SOUND.name), of_kind(kinds, AMBIENT))
    if kinds and not (own.primaries or profile.primary):
        raise InputError(
            f"no channel of {owner} is of the kind {'ecg' if is_ecg else 'sound'}",
            channel_remedy("name one (--kinds)", "choose one"),
        )
    selectors = primary_selectors(profile.primary, names)
    reference = profile.reference
    if kinds and reference is None:
        reference = tuple(str(index + 1) for index in own.references)

    def choose(primary: str | None) -> tuple[int, ...]:
        return choose_channels(
            names, primary, reference, ecg=is_ecg or len(selectors) != 1, owner=owner, roles=roles
        )

    if any(selectors):
        first_selector = selectors[0]
    elif kinds:
        first_selector = str(own.primaries[0] + 1)
    else:
        first_selector = None
    first, *references = choose(first_selector)
    if any(selectors):
        primaries = [choose(selector)[0] for selector in selectors]
    elif kinds:
        primaries = list(own.primaries)
    elif not selectors:  # `--primary all`
        primaries = leads_among(channels, roles)
    else:
        primaries = [
            n for n, role in enumerate(roles) if is_ecg and role is Role.ECG and may_be_a_lead(channels[n])
        ]
    primaries = [index for index in dict.fromkeys(primaries) if index not in references] or [first]
    beside = leads if leads.primaries and not is_ecg else None
    return Picks(primaries, references), beside


def check_lead_count(count: int, owner: str) -> None:
    """Refuse more leads than can be cleaned live."""
    if count > MAX_LIVE_LEADS:
        raise InputError(
            f"{owner} has {count} leads, and {MAX_LIVE_LEADS} can run live",
            channel_remedy("list some with --primary", "choose one as “Primary”"),
        )
