"""Notices a device that has vanished. Many say nothing, and just stop calling."""

import time

from realtime_anc.engine.stream import Stream

_STALL_S = 0.55
_STARTING_S = 4.0  # sound servers may take seconds to deliver steadily
_STARTED_AFTER_S = 0.5  # of signal
_LOOKS = 2  # after a suspend of the whole process, the device gets a chance before it is judged


class Watchdog:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._began = time.monotonic()
        self._last = {part: (-1, time.monotonic(), 0) for part in stream.heartbeats}

    def check(self) -> str | None:
        """Call several times a second. Returns what went wrong, if anything has."""
        stream, now = self._stream, time.monotonic()
        started = stream.frames > _STARTED_AFTER_S * stream.device.rate
        if not started and now - self._began < _STARTING_S:
            stream.device.retry_start()
        for part, count in stream.heartbeats.items():
            known, since, looks = self._last[part]
            self._last[part] = (count, now, 0) if count != known else (known, since, looks + 1)
            patience = (_STALL_S if started else _STARTING_S) + part.block_size / part.rate
            if count == known and looks >= _LOOKS and now - since > patience:
                return f"{part.name!r} stopped responding; check its cable and driver, then connect again"
        return stream.device.failure
