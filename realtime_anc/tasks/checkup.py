"""Checks the installation, for `realtime-anc doctor`."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from realtime_anc.devices.sound.portaudio import library, list_cards
from realtime_anc.errors import AncError
from realtime_anc.native.cache import cache_root, is_writable
from realtime_anc.native.priority import WORKER, UrgentThread


@dataclass(frozen=True)
class Finding:
    """The result of one check, which `doctor` prints as a line."""

    subject: str
    status: Literal["ok", "note", "fail"]  # with a note, the program works but less well
    text: str


def check_installation() -> Iterator[Finding]:
    """Check PortAudio, the sound inputs, the compile cache and real-time priority."""
    try:
        version = library().get_portaudio_version()[1]
        inputs = sum(card.inputs > 0 for card in list_cards())
    except AncError as error:
        yield Finding("PortAudio", "fail", str(error))
    else:
        yield Finding("PortAudio", "ok", version.partition(",")[0])
        cure = "none found; plug one in or start the audio server. Files and the demo work without"
        yield Finding("sound inputs", "ok" if inputs else "note", str(inputs or cure))

    if is_writable(cache_root()):
        yield Finding("numba cache", "ok", str(cache_root()))
    else:
        cure = "so every start compiles again; set NUMBA_CACHE_DIR to a folder of yours"
        yield Finding("numba cache", "note", f"{cache_root()} cannot be written, {cure}")

    trial = UrgentThread("priority trial", WORKER, lambda: None)
    trial.start()
    cure = "add `@audio - rtprio 95` to /etc/security/limits.conf, join that group and log in again"
    refused = (
        f"refused, so small blocks may drop out; {cure if sys.platform == 'linux' else 'use larger ones'}"
    )
    if trial.is_urgent:
        yield Finding("real-time priority", "ok", "allowed")
    else:
        yield Finding("real-time priority", "note", refused)
