"""The JACK server's period, which PortAudio does not tell.

Asked for a block size, PortAudio puts an adapter with one block of delay between JACK and the
callback, even when the sizes agree. Asked for none, it passes the server's blocks straight on.
"""

import ctypes
import ctypes.util
import sys

_NO_START_SERVER = 1


def jack_period() -> int | None:
    try:
        jack = ctypes.CDLL("libjack.so.0" if sys.platform == "linux" else ctypes.util.find_library("jack"))
        jack.jack_client_open.restype = ctypes.c_void_p
    except (OSError, AttributeError, TypeError):
        return None
    client = ctypes.c_void_p(jack.jack_client_open(b"realtime-anc", _NO_START_SERVER, None))
    if not client:
        return None
    period = int(jack.jack_get_buffer_size(client))
    jack.jack_client_close(client)
    return period
