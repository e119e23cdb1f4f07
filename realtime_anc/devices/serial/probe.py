"""Opening a board's port, and listening until its speed, its lines and its rate are known."""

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
_TIMEOUT_S, _LEAD_OFF_TIMEOUT_S = 30.0, 300.0
_SAMPLES_NEEDED = 40
_SHOWN = 40  # characters


def open_port(name: str, baud: int) -> serial.Serial:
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
    data = port.read(max(1, port.in_waiting))
    return data + port.read(port.in_waiting)


class PortProbe:
    """`reads` is what came meanwhile, each with its time, so that none of it is lost."""

    def __init__(self, port: serial.Serial, bauds: Sequence[int], needs_rate: bool) -> None:
        self.splitter, self.rate_meter = LineSplitter(), RateMeter()
        self.reads: list[tuple[float, list[Line]]] = []
        self._port, self._bauds = port, itertools.cycle(bauds)
        self._tries_left = _GARBAGE_ROUNDS * len(BAUDS)
        self._garbage = b""
        self._garbage_since: float | None = None
        next(self._bauds)
        self._listen(needs_rate)

    @property
    def lines(self) -> list[Line]:
        return [line for _, lines in self.reads for line in lines]

    def _listen(self, needs_rate: bool) -> None:
        waiter, samples, has_told = current_waiter(), 0, False
        last_sample_s = time.monotonic()
        last_text: Line | None = None
        while samples < _SAMPLES_NEEDED or (needs_rate and self.rate_meter.seconds < MEASURING_S):
            data, now = read(self._port), time.monotonic()
            lines = self.splitter.feed(data)
            self.reads += [(now, lines)] * bool(lines)
            count = sum(bool(line.values) for line in lines)
            last_text = next((line for line in reversed(lines) if _is_legible(line.text)), last_text)
            self.rate_meter.note(now, count, is_broken=any(line.is_lead_off for line in lines))
            samples += count
            if count > 1 or (count and data.isascii()):
                last_sample_s, self._garbage_since = now, None
            elif self._is_wrong_baud(data, now):
                self.splitter, self.rate_meter, self.reads = LineSplitter(), RateMeter(), []
                samples, last_text = 0, None
            waited_s, is_lead_off = now - last_sample_s, bool(last_text and last_text.is_lead_off)
            if waited_s > (_LEAD_OFF_TIMEOUT_S if is_lead_off else _TIMEOUT_S) or not self._tries_left:
                raise self._what_it_sends(last_text)
            if waiter.give_up.is_set():
                raise InputError(f"stopped waiting for {self._port.name}")
            if waited_s > _TELL_AFTER_S and not has_told:
                waiter.tell(f"Waiting for samples: {self._what_it_sends(last_text)}")
                has_told = True

    def _is_wrong_baud(self, data: bytes, now: float) -> bool:
        """Moves on to the next baud if so."""
        if re.search(rb"[^\t\r\n -~]", data) and not _is_legible(data.decode(errors="replace")[1:-1]):
            self._garbage, self._garbage_since = data[: _SHOWN // 4], self._garbage_since or now
            if now - self._garbage_since > _GARBAGE_S:
                self._port.baudrate, self._garbage_since = next(self._bauds), None
                self._tries_left -= 1
                return True
        return False

    def _what_it_sends(self, text: Line | None) -> InputError:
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
