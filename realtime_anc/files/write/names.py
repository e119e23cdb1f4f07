"""Spells names and units for headers that allow only ASCII."""

import re
from collections.abc import Sequence
from itertools import count

from anyascii import anyascii

from realtime_anc.errors import Notice
from realtime_anc.files.track import Channel


def ascii_channels(
    channels: Sequence[Channel], file_name: str, longest: int = 80
) -> tuple[list[str], list[str], list[Notice]]:
    """Spell the channels in ASCII. Returns distinct names, units, and a warning if a name had to change."""
    names: list[str] = []
    for channel in channels:
        plain = _in_ascii(channel.name) or "lead"
        for number in count(1):
            ending = f" {number}" if number > 1 else ""
            name = plain[: longest - len(ending)].strip() + ending
            if name not in names:
                names.append(name)
                break
    changes = [
        f"{old.name} as {new}"
        for old, new in zip(channels, names, strict=True)
        if old.name.removeprefix("cleaned ") not in new
    ]
    notices = []
    if changes:
        notices.append(
            Notice("renamed", f"{file_name} cannot hold every name, so it has {', '.join(changes)}")
        )
    return names, [_in_ascii(channel.unit or "") for channel in channels], notices


def _in_ascii(text: str) -> str:
    return re.sub("[^!-~]+", " ", anyascii(re.sub("[µμ](?=[A-Za-z])", "u", text))).strip()
