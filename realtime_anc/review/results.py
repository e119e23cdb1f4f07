"""What a result's header says about its cleaning, and about any that its input had already had."""

import re
from collections.abc import Sequence

from realtime_anc.dsp.band import HIGHEST_EDGE
from realtime_anc.files.channel_kinds import AMBIENT
from realtime_anc.files.channels import Role
from realtime_anc.files.history import numbers_after
from realtime_anc.files.sidecar import Description
from realtime_anc.files.track import Channel, Track
from realtime_anc.settings import FAIR_ECG_RATE, Settings

_NOTCHES = {"auto": "N:50/60Hz", "50": "N:50Hz", "60": "N:60Hz"}


def describe_passed(track: Track) -> Description:
    """Describe channels that go into a result as they are."""
    roles = [Role.REFERENCE if channel.kind == AMBIENT else Role.OTHER for channel in track.channels]
    return Description(track.rate, None, track.channels, roles)


def describe_result(track: Track, settings: Settings, leads: Sequence[Channel]) -> Description:
    """Describe a track's cleaned leads for a file's header."""
    earlier = track.earlier_processing
    history = track.history.followed_by(settings)
    low, high = settings.band_hz or (0, track.rate)
    low = max([low, *numbers_after("HP:", earlier)])
    high = min([high, *filter(None, numbers_after("LP:", earlier))])
    notch = _NOTCHES.get(settings.mains_choice) if track.rate >= FAIR_ECG_RATE else None
    filters = [
        f"HP:{low:.4g}Hz" if low > 0 else "",
        f"LP:{high:.4g}Hz" if high < HIGHEST_EDGE * track.rate else "",
        notch or "".join(re.findall(r"\bN:[\d./]+Hz", earlier)[:1]),
        *(caution.replace(", which erases", ": no") for caution in history.cautions),
    ]
    roles = [Role.CLEANED] * len(leads)
    return Description(
        track.rate,
        settings.mode,
        leads,
        roles,
        processing=str(history),
        prefiltering=" ".join(filter(None, filters)),
    )
