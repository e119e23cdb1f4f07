"""The cleaned channels and the beats as streams of Lab Streaming Layer, stamped with the time of capture."""

import math
import platform
from dataclasses import dataclass
from typing import Any

import numpy as np

from realtime_anc.devices.clock_fit import ClockFit
from realtime_anc.devices.lsl import library
from realtime_anc.engine.stream import Stream
from realtime_anc.engine.tap import Tap
from realtime_anc.errors import Notice
from realtime_anc.native.system import clock_s
from realtime_anc.session.periodic import Periodic
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.session.status import Status

_SEND_EVERY_S = 0.03
_BUFFERED_S = 30  # for each inlet
_DEAD = Notice("lsl-failed", "The LSL output met a fault, and has ended. Listening goes on.")


@dataclass(frozen=True, eq=False)
class LslName:
    name: str


class LslSink(Sink):
    """It ends with the patient, or a recorder that reconnects by itself would join two of them."""

    ENDS_WITH_PATIENT = True
    options: LslName

    def __init__(self, stream: Stream, tap: Tap, options: LslName) -> None:
        super().__init__(stream, tap, options)
        self._lsl, self._clock = library(), ClockFit(stream.device.rate)
        self._outlets = [(stream, tap, self._outlet_for(stream, options.name))]
        if stream.ecg and tap.ecg:
            self._outlets.append((stream.ecg, tap.ecg, self._outlet_for(stream.ecg, f"{options.name}-ecg")))
        self._markers = self._lsl.StreamOutlet(self._info(f"{options.name}-beats", "Markers", 1, 0, "string"))
        self._beats_s, self._sent_s = np.empty(0), stream.frames / stream.device.rate
        self._thread = Periodic("lsl writer", _SEND_EVERY_S, self._send)
        self._thread.start()

    @property
    def notices(self) -> list[Notice]:
        return [_DEAD] * self._thread.has_died

    def follow(self, status: Status) -> None:
        self._beats_s = np.array(status.recent_beats_s)

    def close(self) -> None:
        self._thread.finish()
        self._outlets, self._markers = [], None  # which ends them
        super().close()

    def _info(self, name: str, kind: str, count: int, rate: float, form: str) -> Any:
        source = f"realtime-anc-{platform.node()}-{id(self.options):x}-{name}"
        return self._lsl.StreamInfo(name, kind, count, rate, form, source)

    def _outlet_for(self, stream: Stream, name: str) -> Any:
        device, is_sound = stream.device, stream.chain.plan.kind.is_played
        kind = "Audio" if is_sound else "ECG"
        info = self._info(name, kind, device.primaries, device.rate, "float32")
        info.desc().append_child_value("cleaning", str(stream.processing))
        channels = info.desc().append_child("channels")
        for channel in device.channels[: device.primaries]:
            entry = channels.append_child("channel")
            for key, value in (("label", channel.name), ("unit", channel.unit or ""), ("type", kind)):
                entry.append_child_value(key, value)
        return self._lsl.StreamOutlet(info, max_buffered=_BUFFERED_S)

    def _send(self) -> None:
        rate, arrival = self.stream.device.rate, self.stream.arrival
        if arrival:
            self._clock.note(*arrival)
        if not math.isfinite(self._clock.time_of(0)):
            return
        offset_s = self._lsl.local_clock() - clock_s() - self.stream.device.input_latency_s

        def stamps(times_s: np.ndarray) -> list[float]:
            return list(offset_s + self._clock.time_of(0) + times_s * rate * self._clock.period_s)

        for stream, tap, outlet in self._outlets:
            for run in tap.take():
                raw, cleaned = (
                    run.frames[:, : stream.device.primaries],
                    run.frames[:, stream.cleaned_column :],
                )
                times_s = np.arange(run.start, run.end) / stream.device.rate
                outlet.push_chunk(np.where(np.isnan(raw), np.float32("nan"), cleaned), stamps(times_s))
        beats_s = self._beats_s[self._beats_s > self._sent_s]
        for stamp in stamps(beats_s):
            self._markers.push_sample(["beat"], stamp)
        self._sent_s = beats_s.max(initial=self._sent_s)
