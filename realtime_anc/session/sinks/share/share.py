"""A link, from when it is made until it is void, and what its listeners are sent.

A binary message is a packet: the time of its first sample in seconds (float64), the size of one step
(float32), whether it begins at a join (uint16), and then 16-bit samples; all little-endian. A text
message is JSON, and says what the packets hold. The page comes with it, so this may change freely.
"""

import json
import struct
import threading
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.engine.stream import Stream
from realtime_anc.engine.tap import Tap
from realtime_anc.errors import Notice, Remedy
from realtime_anc.files.track import millivolts_per_unit
from realtime_anc.kinds import MODES
from realtime_anc.session.live_track import LiveTrack
from realtime_anc.session.sinks.options import ToLink
from realtime_anc.session.sinks.outgoing import Outgoing, Piece
from realtime_anc.session.sinks.share.address import is_loopback
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.session.status import Link, Status
from realtime_anc.settings import BANDS

_HEADER = struct.Struct("<dfH")
_STATUS_EVERY_S, _STALE_S = 0.5, 3.0
_PAUSE_S = 0.2  # a source that falls this far behind the clock at once has paused

_UNENCRYPTED = Notice(
    "share-unencrypted",
    "The link is not encrypted, so others on this network could overhear the patient's sounds.",
    Remedy(
        "Share only on a network that you trust (--share-certificate encrypts it).",
        "Share only on a network that you trust.",
    ),
)
_DEAD = Notice(
    "share-failed", "Sharing met a fault, and has ended. Listening goes on. Stop it, and share again."
)


class ShareSink(Sink[ToLink]):
    """It serves from when it is made, and keeps its listeners while the source is opened again."""

    IS_EARLY = True
    BUFFER_S = 2

    def __init__(self, options: ToLink) -> None:
        from realtime_anc.session.sinks.share.gate import Gate  # only those who share wait for the library
        from realtime_anc.session.sinks.share.server import Server

        super().__init__(options)
        self._feed: _Feed | None = None
        self._lock = threading.Lock()
        self._began = self._described_at = time.monotonic()
        self._description = ""
        address, gate = options.address, Gate()
        tls = address.tls()
        listening = address.listen()
        self._url = address.url_of(listening) + gate.secret
        self._is_local = is_loopback(listening)
        self._server = Server(listening, tls, gate, self)

    def attach(self, tracks: Sequence[LiveTrack], taps: Sequence[Tap]) -> None:
        self._read_from(_Feed(tracks[0].stream, taps[0]))

    def detach(self) -> None:
        self._read_from(None)

    def close(self) -> None:
        super().close()
        self._server.close()

    @property
    def notices(self) -> list[Notice]:
        notices = [_DEAD] if self._server.has_died else []
        return notices if self._is_local or self.options.address.certificate else [*notices, _UNENCRYPTED]

    def described_in(self, status: Status) -> Status:
        link = Link(self._url, self._is_local, self._server.listeners, self.notices)
        return status if self.is_closed else replace(status, link=link)

    def follow(self, status: Status) -> None:
        if feed := self._feed:
            feed.status = status, time.monotonic()

    def take(self) -> list[str | bytes]:
        """Give the server the messages that are due."""
        with self._lock:
            now, messages = time.monotonic(), list[str | bytes]()
            if now - self._described_at >= _STATUS_EVERY_S:
                facts = self._feed.description() if self._feed else {}
                self._description = json.dumps(facts | {"site": self.options.site})
                self._described_at = now
                messages.append(self._description)
            return [*messages, *(self._feed.packets(now - self._began) if self._feed else ())]

    def greeting(self) -> list[str]:
        return [self._description]

    def _read_from(self, feed: "_Feed | None") -> None:
        """Once this returns, the last feed's tap is no longer read."""
        with self._lock:
            self._feed = feed
            self._described_at = 0.0


class _Feed:
    """Makes the messages about one opening's main track."""

    def __init__(self, stream: Stream, tap: Tap) -> None:
        self.stream = stream
        self.status: tuple[Status, float] | None = None  # and when it came
        self._outgoing = Outgoing(stream, tap)
        self._origin_s = 0.0  # of the stream's time, on the link's clock
        self._lag_s = -np.inf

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
        if not self.status or time.monotonic() - self.status[1] > _STALE_S:
            return facts
        status = self.status[0]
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
