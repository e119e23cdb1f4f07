"""Notices a device that has stopped calling its hook, and tries to bring it back.

Many devices give no other sign that they are lost.
"""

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
_FAULTY_LOOKS = 5  # this many in a row mean that the driver's buffer is too small
_AFTERMATH_S = 1.5  # reopening makes a gap, so a spinning driver is reopened only this soon after one
_FEWEST_CALLS = 0.5  # of the calls that are due; a stream that restarts all the time makes fewer


@dataclass
class _Heartbeat:
    """What the watchdog knows of one port. `count` is of its calls, and last changed at `since`."""

    since: float
    count: int = -1
    looks: int = 0  # that found the same count
    faults: int = 0
    faulty_looks: int = 0
    reopenings: int = 0
    reopened_at: float = 0.0


class Watchdog:
    """Watches a stream's input and its speaker, and reopens one that stalls, falters or spins."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._heartbeats = {port: _Heartbeat(time.monotonic()) for port in stream.heartbeats}
        self._looked_at = time.monotonic()
        self._gaps = 0
        self._gap_at = -math.inf
        self.notices: list[Notice] = []

    def check(self) -> str | None:
        """Look at the ports, and return what went wrong if it cannot be mended.

        Call it several times a second.
        """
        self._read_heartbeats()
        stalled = [port for port in self._heartbeats if self._stalled_s(port) > 0]
        for port in stalled:
            # While another stream flows the server is alive, so there is nothing to wait for.
            timeout_s = port.timeout_s if len(stalled) == len(self._heartbeats) else 0
            if self._stalled_s(port) > timeout_s and not self._reopen(port):
                self.notices = []
                return f"{port.name!r} stopped responding; check its cable and driver, then connect again"
        for port, heartbeat in self._heartbeats.items():
            if heartbeat.faulty_looks >= _FAULTY_LOOKS and port.can_widen:
                self._reopen(port, widened=True)
            elif port.has_begun_to_spin() and time.monotonic() - self._gap_at < _AFTERMATH_S:
                self._reopen(port)
        self.notices = [
            Notice("device-stalled", f"Waiting for {port.name!r}, which has stalled.") for port in stalled[:1]
        ]
        return self._stream.device.failure

    def _read_heartbeats(self) -> None:
        now = time.monotonic()
        faults = self._stream.driver_faults
        elapsed_s = now - self._looked_at
        self._looked_at = now
        if (gaps := self._stream.dropouts.driver) > self._gaps:
            self._gaps = gaps
            self._gap_at = now
        for port, count in self._stream.heartbeats.items():
            heartbeat = self._heartbeats[port]
            if count == heartbeat.count:
                heartbeat.looks += 1
                continue
            is_too_slow = (count - heartbeat.count) * port.block_size < _FEWEST_CALLS * elapsed_s * port.rate
            heartbeat.faulty_looks = (
                heartbeat.faulty_looks + 1 if is_too_slow or faults[port] > heartbeat.faults else 0
            )
            heartbeat.faults = faults[port]
            heartbeat.count = count
            heartbeat.since = now
            heartbeat.looks = 0
            if now - heartbeat.reopened_at > _STEADY_S:
                heartbeat.reopenings = 0

    def _stalled_s(self, port: Port) -> float:
        """Return for how much longer than is ordinary a port has not called."""
        heartbeat = self._heartbeats[port]
        stream = self._stream
        is_starting = stream.frames <= _STARTED_AFTER_S * stream.device.rate or heartbeat.reopenings
        ordinary_s = (_STARTING_S if is_starting else _STALL_S) + port.block_size / port.rate
        return time.monotonic() - heartbeat.since - ordinary_s if heartbeat.looks > _LOOKS else 0.0

    def _reopen(self, port: Port, widened: bool = False) -> bool:
        heartbeat = self._heartbeats[port]
        heartbeat.reopenings += 1
        has_worked = heartbeat.reopenings <= _MOST_REOPENINGS and port.reopen(widened)
        heartbeat.since = heartbeat.reopened_at = time.monotonic()
        heartbeat.looks = heartbeat.faulty_looks = 0
        return has_worked
