"""A link, from when it is made until it is void, and what its listeners are sent.

A binary message is a packet: the time of its first sample in seconds (float64), the size of one step
(float32), whether it begins at a join (uint16), and then 16-bit samples; all little-endian. A text
message is JSON, and says what the packets hold. The page comes with it, so this may change freely.
"""

import json
import struct
import threading
import time
from typing import Any

import numpy as np

from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.engine.stream import Stream
from realtime_anc.engine.tap import Tap
from realtime_anc.errors import Notice
from realtime_anc.files.signal import millivolts_per_unit
from realtime_anc.kinds import MODES
from realtime_anc.session.sinks.outgoing import Outgoing, Piece
from realtime_anc.session.sinks.share.address import Address, is_loopback
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.session.status import Status
from realtime_anc.settings import BANDS

_HEADER = struct.Struct("<dfH")
_STATUS_EVERY_S, _STALE_S = 0.5, 3.0
_PAUSE_S = 0.2  # a source that falls this far behind the clock at once has paused

UNENCRYPTED = Notice(
    "share-unencrypted",
    "The link is not encrypted, so others on this network could overhear the patient's sounds. "
    "Share only on a network that you trust (--share-certificate encrypts it).",
)
_DEAD = Notice(
    "share-failed", "Sharing met a fault, and has ended. Listening goes on. Stop it, and share again."
)


class Share:
    """The sink's options. It serves from now on, and keeps its listeners while the source is reopened."""

    def __init__(self, address: Address) -> None:
        from realtime_anc.session.sinks.share.gate import Gate  # only those who share wait for the library
        from realtime_anc.session.sinks.share.server import Server

        self.address, self.site = address, ""
        self._sink: ShareSink | None = None
        self._lock = threading.Lock()
        self._began = self._described_at = time.monotonic()
        self._description = ""
        tls, gate = address.tls(), Gate()
        listening = address.listen()
        self.link, self.is_local = address.url_of(listening) + gate.secret, is_loopback(listening)
        self._server = Server(listening, tls, gate, self)

    @property
    def listeners(self) -> int:
        return self._server.listeners

    @property
    def notices(self) -> list[Notice]:
        return [_DEAD] * self._server.has_died + [UNENCRYPTED] * (
            not (self.is_local or self.address.certificate)
        )

    def close(self) -> None:
        self._server.close()

    def attach(self, sink: "ShareSink | None") -> None:
        """Once this returns, the last sink's tap is no longer read."""
        with self._lock:
            self._sink, self._described_at = sink, 0.0

    def take(self) -> list[str | bytes]:
        with self._lock:
            now, messages = time.monotonic(), list[str | bytes]()
            if now - self._described_at >= _STATUS_EVERY_S:
                facts = self._sink.description() if self._sink else {}
                self._description, self._described_at = json.dumps(facts | {"site": self.site}), now
                messages.append(self._description)
            return [*messages, *(self._sink.packets(now - self._began) if self._sink else ())]

    def greeting(self) -> list[str]:
        return [self._description]


class ShareSink(Sink):
    IS_EARLY = ENDS_WITH_PATIENT = True
    BUFFER_S = 2
    options: Share

    def __init__(self, stream: Stream, tap: Tap, options: Share) -> None:
        super().__init__(stream, tap, options)
        self._outgoing, self._is_open = Outgoing(stream, tap), True
        self._status: tuple[Status, float] | None = None  # and when it came
        self._origin_s, self._lag_s = 0.0, -np.inf  # of the stream's time, on the link's clock
        options.attach(self)

    @staticmethod
    def release(options: Share) -> None:
        options.close()

    @property
    def notices(self) -> list[Notice]:
        return self.options.notices

    def follow(self, status: Status) -> None:
        self._status = status, time.monotonic()

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            self.options.attach(None)
            super().close()

    def description(self) -> dict[str, Any]:
        """No text of the user's, a file's or a device's: any of them may name the patient."""
        settings, device = self.stream.chain.settings, self.stream.device
        facts = {
            "mode": MODES[settings.mode].title,
            "is_played": settings.kind.is_played,
            "is_replay": isinstance(device, VirtualDevice),
            "view_s": MODES[settings.mode].view_s,
            "top_hz": min(self._outgoing.rate / 2, BANDS[MODES[settings.mode].bands[0]][1]),
            "rate": self._outgoing.rate,
            "millivolts": millivolts_per_unit(device.channels[0].unit),
            "cleaning": str(self.stream.processing),
        }
        if not self._status or time.monotonic() - self._status[1] > _STALE_S:
            return facts
        status = self._status[0]
        return facts | {
            "heart_rate": status.heart_rate,
            "breath_rate": status.breath_rate,
            "no_rate_reason": status.no_rate_reason,
            "warnings": [notice.code for notice in status.notices],
        }

    def packets(self, now_s: float) -> list[bytes]:
        if not (pieces := list(self._outgoing.take())):
            return []
        lag_s = now_s - pieces[-1].start_s - len(pieces[-1].samples) / self._outgoing.rate
        if lag_s - self._lag_s > _PAUSE_S:
            self._origin_s = lag_s
        self._lag_s = lag_s
        return [_packet(piece, self._origin_s) for piece in pieces]


def _packet(piece: Piece, origin_s: float) -> bytes:
    """Each has a step of its own, so a faint sound and an ECG in any unit keep their 16 bits."""
    step = max(float(np.abs(piece.samples).max()) / 32_767, 1e-30)
    samples = np.rint(piece.samples / step).astype("<i2")
    return _HEADER.pack(origin_s + piece.start_s, step, piece.is_joined) + samples.tobytes()
