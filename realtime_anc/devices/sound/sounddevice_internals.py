"""Reaches PortAudio through sounddevice's private names, all of which are in this file.

Each function takes the module as `sd`, since importing it starts PortAudio.
"""

from collections.abc import Callable
from typing import Any


def open_stream(sd: Any, kind: str, callback_address: int, state_address: int, **options: Any) -> Any:
    """Open a stream that calls a C function, as sounddevice's "expert mode" allows."""
    callback = sd._ffi.cast("void*", callback_address)
    state = sd._ffi.cast("void*", state_address)
    return sd._StreamBase(kind, callback=callback, userdata=state, **options)


def exit_handler(sd: Any) -> Callable[[], None]:
    """Give the function that sounddevice has registered to end PortAudio at the exit."""
    handler: Callable[[], None] = sd._exit_handler
    return handler


def is_started(sd: Any) -> bool:
    """Tell whether PortAudio is running. After a restart that failed, it is not."""
    return bool(sd._initialized)


def restart(sd: Any) -> None:
    """End PortAudio if it is running, and start it."""
    if is_started(sd):
        sd._terminate()
    sd._initialize()


def loaded_copy(sd: Any) -> object:
    """Give the copy of PortAudio that new streams use."""
    return sd._lib


def library_name(sd: Any) -> str:
    """Give the name or the path by which PortAudio was first loaded."""
    return str(sd._libname)


def load_copy(sd: Any, path: str) -> None:
    """Have sounddevice use another file of PortAudio from now on. That copy has yet to be started."""
    sd._lib = sd._ffi.dlopen(path)
    sd._initialized = 0
