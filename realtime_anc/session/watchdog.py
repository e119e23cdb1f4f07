"""Notices a device that has stopped calling, which is all that many say, and tries to bring it back."""

import math
import time
from dataclasses import dataclass

from realtime_anc.devices.device import Port
from realtime_anc.engine.stream import Stream
from realtime_anc.errors import Notice

_STALL_S = 0.55
_STARTING_S = 4.0  # sound servers may take seconds to deliver steadily
_STARTED_AFTER_S = 0.5  # of signal
_LOOKS = 2  # after a suspend of the whole process, the device gets a chance before it is judged
_MOST_REOPENINGS = 3  # in a row, with no steady second between them
_STEADY_S = 1.0
_FAULTY_LOOKS = 5  # with no sound one between: the driver's buffer is too small, and this is no stall
_AFTERMATH_S = 1.5  # reopening makes a gap, so a spinning driver is reopened only this soon after one
_FEWEST_CALLS = 0.5  # of the calls that are due; a stream that restarts all the time makes fewer


@dataclass
class _Heartbeat:
    since: float
    count: int = -1
    looks: int = 0  # that found the same count
    faults: int = 0
    faulty_looks: int = 0
    reopenings: int = 0
    reopened_at: float = 0.0


class Watchdog:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._heartbeats = {part: _Heartbeat(time.monotonic()) for part in stream.heartbeats}
        self._looked_at = time.monotonic()
        self._gaps, self._gap_at = 0, -math.inf
        self.notices: list[Notice] = []

    def check(self) -> str | None:
        """Call several times a second. Returns what went wrong, if it cannot be mended."""
        self._read_heartbeats()
        stalled = [part for part in self._heartbeats if self._stalled_s(part) > 0]
        for part in stalled:
            # While another stream flows the server is alive, so there is nothing to wait for.
            timeout_s = part.timeout_s if len(stalled) == len(self._heartbeats) else 0
            if self._stalled_s(part) > timeout_s and not self._reopen(part):
                self.notices = []
                return f"{part.name!r} stopped responding; check its cable and driver, then connect again"
        for part, heartbeat in self._heartbeats.items():
            if heartbeat.faulty_looks >= _FAULTY_LOOKS and part.can_widen:
                self._reopen(part, widened=True)
            elif part.has_begun_to_spin() and time.monotonic() - self._gap_at < _AFTERMATH_S:
                self._reopen(part)
        self.notices = [
            Notice("device-stalled", f"Waiting for {part.name!r}, which has stalled.") for part in stalled[:1]
        ]
        return self._stream.device.failure

    def _read_heartbeats(self) -> None:
        now, faults = time.monotonic(), self._stream.driver_faults
        elapsed_s, self._looked_at = now - self._looked_at, now
        if (gaps := self._stream.dropouts.driver) > self._gaps:
            self._gaps, self._gap_at = gaps, now
        for part, count in self._stream.heartbeats.items():
            heartbeat = self._heartbeats[part]
            if count == heartbeat.count:
                heartbeat.looks += 1
                continue
            is_too_slow = (count - heartbeat.count) * part.block_size < _FEWEST_CALLS * elapsed_s * part.rate
            heartbeat.faulty_looks = (
                heartbeat.faulty_looks + 1 if is_too_slow or faults[part] > heartbeat.faults else 0
            )
            heartbeat.faults = faults[part]
            heartbeat.count, heartbeat.since, heartbeat.looks = count, now, 0
            if now - heartbeat.reopened_at > _STEADY_S:
                heartbeat.reopenings = 0

    def _stalled_s(self, part: Port) -> float:
        """Beyond what is ordinary."""
        heartbeat, stream = self._heartbeats[part], self._stream
        is_starting = stream.frames <= _STARTED_AFTER_S * stream.device.rate or heartbeat.reopenings
        ordinary_s = (_STARTING_S if is_starting else _STALL_S) + part.block_size / part.rate
        return time.monotonic() - heartbeat.since - ordinary_s if heartbeat.looks > _LOOKS else 0.0

    def _reopen(self, part: Port, widened: bool = False) -> bool:
        heartbeat = self._heartbeats[part]
        heartbeat.reopenings += 1
        has_worked = heartbeat.reopenings <= _MOST_REOPENINGS and part.reopen(widened)
        heartbeat.since = heartbeat.reopened_at = time.monotonic()
        heartbeat.looks = heartbeat.faulty_looks = 0
        return has_worked
