"""From a stream's time to that of the file which it replays, across seeks and loops."""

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
    def __init__(self, device: Device) -> None:
        self._device = device
        self.has_file_time = isinstance(device, VirtualDevice) and not device.track.is_seamless

    def source_s(self, frame: int) -> float:
        jumps = self._device.jumps
        at, place = jumps[max(0, bisect.bisect(jumps, frame, key=itemgetter(0)) - 1)] if jumps else (0, 0)
        return (place + frame - at) / self._device.rate

    def joins_within(self, start: int, stop: int) -> list[int]:
        """The frames, from `start` and before `stop`, that do not follow on from the one before."""
        jumps = self._device.jumps
        first, last = (bisect.bisect_left(jumps, edge, key=itemgetter(0)) for edge in (max(1, start), stop))
        return [jump.frame for jump in jumps[first:last]]

    def legs(self, start_s: float, stop_s: float) -> list[Leg]:
        rate = self._device.rate
        first = max(0, round(start_s * rate))
        starts = [first, *self.joins_within(first + 1, round(stop_s * rate))]
        stops_s = [*(frame / rate for frame in starts[1:]), stop_s]
        return [
            Leg(frame / rate, end_s, (self.source_s(frame) - frame / rate) * self.has_file_time)
            for frame, end_s in zip(starts, stops_s, strict=True)
        ]
