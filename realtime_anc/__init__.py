"""Real-time noise cancelling for stethoscopes and ECG. Not a medical device."""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

from realtime_anc.errors import AncError, InputError

if TYPE_CHECKING:
    from realtime_anc.analysis.average.whole import average_beat
    from realtime_anc.analysis.beats.whole import find_beats
    from realtime_anc.dsp.denoiser import Denoiser, denoise
    from realtime_anc.dsp.separate import separate
    from realtime_anc.files.read.record import read
    from realtime_anc.session.session import Session
    from realtime_anc.tasks.records import denoise_record

__version__ = "0.1.0"
__all__ = [
    "AncError",
    "Denoiser",
    "InputError",
    "Session",
    "average_beat",
    "denoise",
    "denoise_record",
    "find_beats",
    "read",
    "separate",
]

logging.getLogger(__name__).addHandler(logging.NullHandler())

# Loaded on first use, so that `--help` does not wait for numba.
_HOMES = {
    "Denoiser": "dsp.denoiser",
    "denoise": "dsp.denoiser",
    "denoise_record": "tasks.records",
    "separate": "dsp.separate",
    "Session": "session.session",
    "average_beat": "analysis.average.whole",
    "find_beats": "analysis.beats.whole",
    "read": "files.read.record",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
