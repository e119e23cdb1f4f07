"""Opens a board's port, and listens until its speed, its lines and its rate are known."""

import errno
import itertools
import os
import re
import time
from collections.abc import Sequence

import serial

from realtime_anc.devices.profile import look_again
from realtime_anc.devices.serial.lines import Line, LineSplitter
from realtime_anc.devices.serial.timing import RateMeter
from realtime_anc.devices.waiting import current_waiter
from realtime_anc.errors import InputError, Remedy

BAUDS = (115_200, 9600, 57_600, 38_400, 19_200, 230_400)
MEASURING_S = 2.0

_TELL_AFTER_S = 2.5  # opening the port resets an Arduino, which is then silent for almost 2 s
_GARBAGE_S = 0.35  # of bytes that are no text, before the next baud is tried
_GARBAGE_ROUNDS = 2
_TIMEOUT_S = 30.0
_LEAD_OFF_TIMEOUT_S = 300.0
_SAMPLES_NEEDED = 40
_SHOWN = 40  # characters


def open_port(name: str, baud: int) -> serial.Serial:
    """Open a serial port for this process alone, or raise an error that says how to cure the failure."""
    try:
        return serial.Serial(name, baud, timeout=0.05, exclusive=True)
    except (OSError, ValueError) as error:
        raise _explained(error).after(f"cannot open the serial port {name!r}: ") from None


def _explained(error: Exception) -> InputError:
    number = getattr(error, "errno", None)
    # On Windows pyserial gives the system's error only as text, and a port in use as access denied.
    windows = re.search(r"(PermissionError|FileNotFoundError)\(", str(error))
    if number in (errno.EBUSY, errno.EAGAIN) or (windows and windows[1] == "PermissionError"):
        return InputError("another program is using it; close the serial monitor, or the other realtime-anc")
    if number == errno.ENOENT or windows:
        return InputError("there is no such port", look_again("plug the board in, and "))
    if number == errno.EACCES:
        return InputError("permission denied; on Linux, join the dialout group and log in again")
    return InputError(os.strerror(number) if number else "not a serial port", look_again())


def read(port: serial.Serial) -> bytes:
    """Read all the bytes that are waiting. If there are none, wait briefly for some."""
    data = port.read(max(1, port.in_waiting))
    return data + port.read(port.in_waiting)


class PortProbe:
    """Tries baud rates on an open port until enough samples have come. Making one does the listening.

    `reads` keeps the lines that came meanwhile, each batch with its time, so that none is lost.
    """

    def __init__(self, port: serial.Serial, bauds: Sequence[int], needs_rate: bool) -> None:
        self.splitter = LineSplitter()
        self.rate_meter = RateMeter()
        self.reads: list[tuple[float, list[Line]]] = []
        self._port = port
        self._bauds = itertools.cycle(bauds)
        self._tries_left = _GARBAGE_ROUNDS * len(BAUDS)
        self._garbage = b""
        self._garbage_since: float | None = None
        next(self._bauds)
        self._listen(needs_rate)

    @property
    def lines(self) -> list[Line]:
        return [line for _, lines in self.reads for line in lines]

    def _listen(self, needs_rate: bool) -> None:
        waiter = current_waiter()
        samples = 0
        has_told = False
        last_sample_s = time.monotonic()
        last_text: Line | None = None
        while samples < _SAMPLES_NEEDED or (needs_rate and self.rate_meter.seconds < MEASURING_S):
            data = read(self._port)
            now = time.monotonic()
            lines = self.splitter.feed(data)
            if lines:
                self.reads.append((now, lines))
            count = sum(bool(line.values) for line in lines)
            last_text = next((line for line in reversed(lines) if _is_legible(line.text)), last_text)
            self.rate_meter.note(now, count, is_broken=any(line.is_lead_off for line in lines))
            samples += count
            if count > 1 or (count and data.isascii()):
                last_sample_s = now
                self._garbage_since = None
            elif self._switch_baud_on_garbage(data, now):
                self.splitter = LineSplitter()
                self.rate_meter = RateMeter()
                self.reads = []
                samples = 0
                last_text = None
            waited_s = now - last_sample_s
            is_lead_off = bool(last_text and last_text.is_lead_off)
            if waited_s > (_LEAD_OFF_TIMEOUT_S if is_lead_off else _TIMEOUT_S) or not self._tries_left:
                raise self._no_samples_error(last_text)
            if waiter.give_up.is_set():
                raise InputError(f"stopped waiting for {self._port.name}")
            if waited_s > _TELL_AFTER_S and not has_told:
                waiter.tell(f"Waiting for samples: {self._no_samples_error(last_text)}")
                has_told = True

    def _switch_baud_on_garbage(self, data: bytes, now: float) -> bool:
        """Move on to the next baud rate if garbage has come for a while. Return whether it moved."""
        if re.search(rb"[^\t\r\n -~]", data) and not _is_legible(data.decode(errors="replace")[1:-1]):
            self._garbage = data[: _SHOWN // 4]
            self._garbage_since = self._garbage_since or now
            if now - self._garbage_since > _GARBAGE_S:
                self._port.baudrate = next(self._bauds)
                self._garbage_since = None
                self._tries_left -= 1
                return True
        return False

    def _no_samples_error(self, text: Line | None) -> InputError:
        """Make an error that says what the board sends in place of samples."""
        name = self._port.name
        if text and text.is_lead_off:
            return InputError(
                f"{name} says that an electrode is off ({text.text[:_SHOWN]!r}); check the pads"
            )
        if self._garbage and not text:
            return InputError(
                f"{name} sends bytes that are no text ({self._garbage.hex(' ')})",
                Remedy("print numbers, and give the sketch's --baud", "print numbers at a usual speed"),
            )
        if shown := text.text if text else self.splitter.unfinished:
            cure = "check the electrodes, and that the sketch prints one sample a line"
            return InputError(f"{name} sends no lines of numbers, but {shown[:_SHOWN]!r}; {cure}")
        cure = "check the electrodes, and that the board runs and prints its samples"
        return InputError(f"{name} sends nothing; {cure}")


def _is_legible(text: str) -> bool:
    return bool(text) and "".join(text.split()).isprintable() and "\ufffd" not in text
