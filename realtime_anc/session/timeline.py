"""Maps a stream's time to that of the file which it replays, across seeks and loops."""

import bisect
from dataclasses import dataclass
from operator import itemgetter

from realtime_anc.devices.device import Device
from realtime_anc.devices.virtual import VirtualDevice


@dataclass(frozen=True)
class Leg:
    """A stretch without a join, in the stream's seconds. `offset_s` turns them into the source's."""

    start_s: float
    stop_s: float
    offset_s: float = 0.0


class Timeline:
    """Answers questions about a stream's time from its device's jumps."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self.has_file_time = isinstance(device, VirtualDevice) and not device.track.is_seamless

    def source_s(self, frame: int) -> float:
        """Return the time in the source of one of the stream's frames."""
        jumps = self._device.jumps
        at, place = jumps[max(0, bisect.bisect(jumps, frame, key=itemgetter(0)) - 1)] if jumps else (0, 0)
        return (place + frame - at) / self._device.rate

    def joins_within(self, start: int, stop: int) -> list[int]:
        """List the frames, from `start` and before `stop`, that do not follow on from the one before."""
        jumps = self._device.jumps
        first, last = (bisect.bisect_left(jumps, edge, key=itemgetter(0)) for edge in (max(1, start), stop))
        return [jump.frame for jump in jumps[first:last]]

    def legs(self, start_s: float, stop_s: float) -> list[Leg]:
        """Cut a stretch of the stream at its joins."""
        rate = self._device.rate
        first = max(0, round(start_s * rate))
        starts = [first, *self.joins_within(first + 1, round(stop_s * rate))]
        stops_s = [*(frame / rate for frame in starts[1:]), stop_s]
        return [
            Leg(frame / rate, end_s, self.source_s(frame) - frame / rate if self.has_file_time else 0.0)
            for frame, end_s in zip(starts, stops_s, strict=True)
        ]
