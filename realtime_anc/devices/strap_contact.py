"""Tells whether a chest strap touches the skin, from the strap's own flag or else from its signal."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from realtime_anc.errors import Notice

# Two of the flags in Bluetooth's heart rate measurement.
_CAN_TELL = 0b100
_TOUCHES = 0b010
_PACKETS = 7  # 4 s, which hold a beat of the slowest heart
_FLAT_MV, _WILD_MV = 0.1, 10.0  # peak to peak; an ECG lies well between

_CURE = "Wet its electrodes, and tighten it."
_REPORTED = Notice("strap-dry", f"The strap has no contact with the skin. {_CURE}")
# A heart that stands still is flat too, so this one says what was seen.
_SUSPECTED = Notice(
    "strap-dry", f"The strap's signal is flat or far too large, as when it has no contact. {_CURE}"
)


class ContactWatch:
    """Watches a strap's flags and packets, and gives a notice while it seems to have no contact."""

    def __init__(self) -> None:
        self._flags = 0
        self._packets = deque[NDArray[np.floating]](maxlen=_PACKETS)
        self._is_flat_or_wild = False

    def note_flags(self, flags: int) -> None:
        """Note the first byte of a heart rate measurement."""
        self._flags = flags

    def note_packet(self, millivolts: NDArray[np.floating]) -> None:
        """Note the next packet of the ECG."""
        self._packets.append(millivolts)
        if len(self._packets) == _PACKETS:
            spans = [np.ptp(packet) for packet in self._packets]
            self._is_flat_or_wild = bool(max(spans) < _FLAT_MV or np.median(spans) > _WILD_MV)

    @property
    def notices(self) -> list[Notice]:
        if self._flags & _CAN_TELL:
            return [] if self._flags & _TOUCHES else [_REPORTED]
        return [_SUSPECTED] if self._is_flat_or_wild else []
