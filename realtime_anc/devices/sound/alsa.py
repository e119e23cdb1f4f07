"""Calls ALSA directly, for what PortAudio does not offer."""

import ctypes
import sys
from contextlib import suppress

_LIBRARY = "libasound.so.2"


def silence_alsa() -> None:
    """Stop ALSA from printing a line for every underrun.

    Its error handler runs on the audio thread and so cannot be Python. `getpid` serves as a harmless one.
    """
    if sys.platform == "linux":
        with suppress(OSError):
            ctypes.CDLL(_LIBRARY).snd_lib_error_set_handler(ctypes.CDLL(None).getpid)


def plugin_of(device: str) -> str | None:
    """Look up the plug-in, such as `pipewire`, `pulse` or `plug`, behind an ALSA name such as `default`."""
    settings, definition, kind = (ctypes.c_void_p() for _ in range(3))
    text = ctypes.c_char_p()
    try:
        alsa = ctypes.CDLL(_LIBRARY)
    except OSError:
        return None
    if alsa.snd_config_update_ref(ctypes.byref(settings)) < 0:
        return None
    if alsa.snd_config_search_definition(settings, b"pcm", device.encode(), ctypes.byref(definition)) < 0:
        alsa.snd_config_unref(settings)
        return None
    if alsa.snd_config_search(definition, b"type", ctypes.byref(kind)) >= 0:
        alsa.snd_config_get_string(kind, ctypes.byref(text))
    plugin = text.value and text.value.decode(errors="replace")
    alsa.snd_config_delete(definition)
    alsa.snd_config_unref(settings)
    return plugin or None
