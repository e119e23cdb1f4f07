"""Sends the cleaned channels and the beats as LSL streams, stamped with the time of capture."""

import math
import platform
import secrets
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from realtime_anc.devices.clock_fit import ClockFit
from realtime_anc.devices.lsl import library
from realtime_anc.engine.tap import Tap
from realtime_anc.errors import Notice
from realtime_anc.native.system import clock_s
from realtime_anc.session.live_track import LiveTrack
from realtime_anc.session.periodic import Periodic
from realtime_anc.session.sinks.options import ToLsl
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.session.status import Status

_SEND_EVERY_S = 0.03
_BUFFERED_S = 30  # for each inlet
_DEAD = Notice("lsl-failed", "The LSL output met a fault, and has ended. Listening goes on.")


class LslSink(Sink[ToLsl]):
    """Sends to Lab Streaming Layer.

    Its streams keep their source ID when our source is reopened, so that a recorder finds them again.
    """

    def __init__(self, options: ToLsl) -> None:
        super().__init__(options)
        library()
        self._source_id = f"realtime-anc-{platform.node()}-{secrets.token_hex(6)}"
        self._sender: _Sender | None = None
        self._lock = threading.Lock()

    def attach(self, tracks: Sequence[LiveTrack], taps: Sequence[Tap]) -> None:
        with self._lock:
            if not self.is_closed:
                self._sender = _Sender(tracks, taps, self.options.name, self._source_id)

    def detach(self) -> None:
        with self._lock:
            if self._sender:
                self._sender.finish()

    def close(self) -> None:
        super().close()
        self.detach()

    @property
    def notices(self) -> list[Notice]:
        return [_DEAD] if self._sender and self._sender.thread.has_died else []

    def follow(self, status: Status) -> None:
        if self._sender:
            self._sender.beats_s = np.array(status.recent_beats_s)


class _Sender:
    """The outlets for one opening of the source, and the thread that writes to them."""

    def __init__(self, tracks: Sequence[LiveTrack], taps: Sequence[Tap], name: str, source_id: str) -> None:
        self._lsl = library()
        self._source_id = source_id
        self._stream = stream = tracks[0].stream
        self._clock = ClockFit(stream.device.rate)
        names = [name]
        for number, track in enumerate(tracks[1:], 2):
            by_kind = f"{name}-{track.info.kind.name}"
            names.append(f"{by_kind}-{number}" if by_kind in names else by_kind)
        self._outlets = list(zip(tracks, taps, map(self._outlet_for, tracks, names), strict=True))
        self._markers = self._lsl.StreamOutlet(self._info(f"{name}-beats", "Markers", 1, 0, "string"))
        self.beats_s = np.empty(0)
        self._sent_s = stream.frames / stream.device.rate
        self.thread = Periodic("lsl writer", _SEND_EVERY_S, self._send)
        self.thread.start()

    def finish(self) -> None:
        self.thread.finish()
        self._outlets = []  # dropping an outlet ends its stream
        self._markers = None

    def _info(self, name: str, kind: str, count: int, rate: float, form: str) -> Any:
        return self._lsl.StreamInfo(name, kind, count, rate, form, f"{self._source_id}-{name}")

    def _outlet_for(self, track: LiveTrack, name: str) -> Any:
        kind = "Audio" if track.info.kind.is_played else "ECG"
        info = self._info(name, kind, track.info.primaries, track.info.rate, "float32")
        info.desc().append_child_value("cleaning", str(track.stream.processing))
        channels = info.desc().append_child("channels")
        for channel in track.info.leads:
            entry = channels.append_child("channel")
            for key, value in (("label", channel.name), ("unit", channel.unit or ""), ("type", kind)):
                entry.append_child_value(key, value)
        return self._lsl.StreamOutlet(info, max_buffered=_BUFFERED_S)

    def _send(self) -> None:
        device = self._stream.device
        if arrival := self._stream.arrival:
            self._clock.note(*arrival)
        if not math.isfinite(self._clock.time_of(0)):
            return
        offset_s = self._lsl.local_clock() - clock_s() - device.input_latency_s

        def stamps(times_s: np.ndarray) -> list[float]:
            return list(offset_s + self._clock.time_of(0) + times_s * device.rate * self._clock.period_s)

        for track, tap, outlet in self._outlets:
            leads = track.info.primaries
            for run in tap.read():
                raw = run.frames[:, :leads]
                cleaned = run.frames[:, -leads:]
                times_s = np.arange(run.start, run.end) / track.info.rate
                outlet.push_chunk(np.where(np.isnan(raw), np.float32("nan"), cleaned), stamps(times_s))
        beats_s = self.beats_s[self.beats_s > self._sent_s]
        for stamp in stamps(beats_s):
            self._markers.push_sample(["beat"], stamp)
        self._sent_s = beats_s.max(initial=self._sent_s)
