"""A JACK client of its own, as an outside monitor. It shares no code with the product.

Its callback is compiled, so that it does not itself make the server late.
"""

import ctypes
import ctypes.util
import time

import numba
import numpy as np
from scipy import signal

_jack = ctypes.CDLL(ctypes.util.find_library("jack"))
_POINTER, _FRAMES = ctypes.c_void_p, ctypes.c_uint32
_jack.jack_client_open.restype = _jack.jack_port_register.restype = _POINTER
_buffer = _jack.jack_port_get_buffer
_buffer.restype, _buffer.argtypes = ctypes.POINTER(ctypes.c_float), (ctypes.c_ssize_t, _FRAMES)
_NO_START_SERVER, _SERVER_NAME, _INPUT, _OUTPUT = 1, 4, 1, 2
_LOOP = 15 * 48_000

_STATE = np.dtype(
    [
        ("ports", np.intp, 3),
        ("position", np.int64),
        ("xruns", np.int64),
        ("sent", np.float32, (_LOOP, 2)),
        ("heard", np.float32, _LOOP),
    ],
    align=True,
)


@numba.cfunc(numba.int32(numba.uint32, numba.types.voidptr))
def _process(frames: int, address: int) -> int:
    state = numba.carray(address, 1, _STATE)[0]
    chest, ambient, ear = (
        _buffer(state.ports[0], frames),
        _buffer(state.ports[1], frames),
        _buffer(state.ports[2], frames),
    )
    for n in range(frames):
        at = (state.position + n) % _LOOP
        chest[n], ambient[n], state.heard[at] = state.sent[at, 0], state.sent[at, 1], ear[n]
    state.position += frames
    return 0


@numba.cfunc(numba.int32(numba.types.voidptr))
def _count_xrun(address: int) -> int:
    numba.carray(address, 1, _STATE)[0].xruns += 1
    return 0


class Monitor:
    """Counts the server's xruns. Once connected, it plays the two microphones and listens as the ear."""

    def __init__(self, microphones: np.ndarray, server: str | None = None) -> None:
        self._memory = np.zeros(1, _STATE)
        self._state = self._memory[0]
        self._state["sent"], self._state["heard"] = microphones, 0
        options = _NO_START_SERVER | (_SERVER_NAME if server else 0)
        self._client = _POINTER(_jack.jack_client_open(b"monitor", options, None, (server or "").encode()))
        if not self._client:
            raise RuntimeError("the JACK server does not answer")
        self._state["ports"] = [
            _jack.jack_port_register(
                self._client, name, b"32 bit float mono audio", ctypes.c_ulong(kind), ctypes.c_ulong(0)
            )
            for name, kind in ((b"chest", _OUTPUT), (b"ambient", _OUTPUT), (b"ear", _INPUT))
        ]
        address = _POINTER(self._memory.ctypes.data)
        _jack.jack_set_process_callback(self._client, _POINTER(_process.address), address)
        _jack.jack_set_xrun_callback(self._client, _POINTER(_count_xrun.address), address)
        _jack.jack_activate(self._client)

    @property
    def xruns(self) -> int:
        return int(self._state["xruns"])

    def connect(self) -> None:
        """Waits for the product's ports."""
        deadline, _jack.jack_port_by_name.restype = time.monotonic() + 60, _POINTER
        while not _jack.jack_port_by_name(self._client, b"PortAudio:out_1") and time.monotonic() < deadline:
            time.sleep(0.05)
        wires = (
            ("monitor:chest", "PortAudio:in_0"),
            ("monitor:ambient", "PortAudio:in_1"),
            ("PortAudio:out_0", "monitor:ear"),
        )
        for source, target in wires:
            if _jack.jack_connect(self._client, source.encode(), target.encode()):
                raise RuntimeError(f"cannot connect {source} to {target}")

    def since(self, position: int) -> tuple[np.ndarray, int]:
        """The chest channel and the ear from a frame on, at most 15 s back; and the frame after them."""
        end = int(self._state["position"])
        at = np.arange(position, end) % _LOOP
        return np.c_[self._state["sent"][at, 0], self._state["heard"][at]], end

    def delay_frames(self, body: np.ndarray) -> int:
        """How late `body`, a part of the chest channel, has been heard. Needs 15 s of listening."""
        heard = np.array(self._state["heard"])
        return int(signal.correlate(np.r_[heard, heard[:4800]], body, "valid").argmax())

    def close(self) -> None:
        _jack.jack_client_close(self._client)
