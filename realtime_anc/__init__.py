"""Real-time noise cancelling for stethoscopes and ECG. Not a medical device."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from realtime_anc.errors import AncError, InputError

if TYPE_CHECKING:
    from realtime_anc.dsp.denoiser import Denoiser, denoise
    from realtime_anc.dsp.separate import separate

__version__ = "0.1.0"
__all__ = ["AncError", "Denoiser", "InputError", "denoise", "separate"]

# Loaded on first use, so that `--help` does not wait for numba.
_HOMES = {"Denoiser": "dsp.denoiser", "denoise": "dsp.denoiser", "separate": "dsp.separate"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
