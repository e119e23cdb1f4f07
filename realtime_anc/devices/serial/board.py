"""An ECG board on a serial port. Nothing is played, so a Python thread is quick enough to feed it in."""

import os
import threading
import time

import numpy as np
import serial

from realtime_anc.devices.device import Device, default_block_size
from realtime_anc.devices.profile import SERIAL_PREFIX, Profile
from realtime_anc.devices.serial.lines import Columns, Line, LineSplitter
from realtime_anc.errors import InputError, Notice
from realtime_anc.files.channels import choose_channels
from realtime_anc.files.signal import Channel
from realtime_anc.native.callback import Hook
from realtime_anc.settings import MAX_DEVICE_CHANNELS

_BAUDS = (115_200, 9600, 57_600, 38_400, 19_200, 230_400)
_BOOT_S = 5.0  # opening the port resets an Arduino
_GARBAGE_S = 1.5  # of bytes that form no line, before the next baud is tried
_LINES_TO_JUDGE = 40
_RATE_MEASURING_S = 2.0
_READ_EVERY_S = 0.015
_LARGEST_DELIVERY = 256  # frames; a backlog goes in by parts
_RATE_TOLERANCE = 0.05
_LEAD_OFF_SHOWN_S = 2.0


class SerialBoard(Device):
    full_scale = None

    def __init__(self, profile: Profile) -> None:
        self.name = (profile.device or "")[len(SERIAL_PREFIX) :]
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._deliver, name="serial reader", daemon=True)
        self._lead_off_at = -_LEAD_OFF_SHOWN_S
        self._hook: Hook | None = None
        self._line_rate: float | None = None
        try:
            self._port = serial.Serial(self.name, profile.baud or _BAUDS[0], timeout=0.1)
        except (OSError, ValueError) as error:
            cause = os.strerror(number) if (number := getattr(error, "errno", None)) else "not a serial port"
            raise InputError(
                f"cannot open the serial port {self.name!r}: {cause}; see `realtime-anc devices`, "
                "close any serial monitor, and on Linux join the dialout group"
            ) from None
        try:
            self._get_to_know(profile)
        except OSError:
            self._port.close()
            raise InputError(f"{self.name} went away while it was being opened; check the cable") from None
        except BaseException:
            self._port.close()
            raise
        self._thread.start()

    def start(self, hook: Hook) -> None:
        self._hook = hook

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join(1)
        self._port.close()

    @property
    def keeps_its_rate(self) -> bool:
        return not self._line_rate or abs(self._line_rate / self.rate - 1) <= _RATE_TOLERANCE

    @property
    def notices(self) -> list[Notice]:
        notices = []
        if time.monotonic() - self._lead_off_at < _LEAD_OFF_SHOWN_S:
            notices.append(Notice("lead-off", "An electrode is off. Check the pads and their leads."))
        if not self.keeps_its_rate:
            message = (
                f"The board sends {self._line_rate:.0f} samples a second, not {self.rate:g}, so times and "
                f"heart rate are wrong. Start again with --rate {self._line_rate:.0f}."
            )
            notices.append(Notice("rate-mismatch", message))
        return notices

    def _get_to_know(self, profile: Profile) -> None:
        self._early = self._first_lines((profile.baud,) if profile.baud else _BAUDS)
        self.rate = profile.rate or self._measure_rate()
        self._columns = Columns.found_in(self._early)
        names = self._columns.names
        if len(names) > MAX_DEVICE_CHANNELS:
            raise InputError(
                f"{self.name} prints over {MAX_DEVICE_CHANNELS} columns; print one sample a line"
            )
        self.picks = choose_channels(
            names, profile.primary, profile.reference, ecg=True, owner=self.name, roles=self._columns.roles
        )
        self.width = len(names)
        self.channels = tuple(Channel(names[pick], profile.unit) for pick in self.picks)
        self.block_size = profile.block_size or default_block_size(self.rate)

    def _first_lines(self, bauds: tuple[int, ...]) -> list[Line]:
        for baud in bauds:
            self._port.baudrate, self._splitter = baud, LineSplitter()
            lines: list[Line] = []
            heard, deadline = 0, time.monotonic() + _BOOT_S
            while len(lines) < _LINES_TO_JUDGE and time.monotonic() < deadline:
                data = self._read()
                lines += self._splitter.feed(data)
                heard += len(data)
                if heard > 200 and not data.isascii():
                    deadline = min(deadline, time.monotonic() + _GARBAGE_S)
            if len(lines) >= _LINES_TO_JUDGE:
                return lines
            if not heard:
                raise InputError(
                    f"{self.name} sends nothing; check that the board runs and prints its samples"
                )
        raise InputError(f"{self.name} sends no lines of numbers; check the sketch, and give its --baud")

    def _measure_rate(self) -> float:
        self._early += self._splitter.feed(self._read())  # what had piled up says nothing of the pace
        began, known = time.monotonic(), len(self._early)
        while (elapsed := time.monotonic() - began) < _RATE_MEASURING_S:
            self._early += self._splitter.feed(self._read())
        if len(self._early) == known:
            raise InputError(f"{self.name} stopped sending; check the board and its cable")
        return float(round((len(self._early) - known) / elapsed))

    def _read(self) -> bytes:
        return self._port.read(max(1, self._port.in_waiting))

    def _deliver(self) -> None:
        """Reads from the moment that the port is open, or its buffer would overflow while we compile."""
        waiting, counted, since = self._columns.frames(self._early), 0, time.monotonic()
        try:
            while not self._stopped.wait(_READ_EVERY_S):
                if self._hook and len(waiting):
                    self._hook.call(waiting[:_LARGEST_DELIVERY])
                    waiting = waiting[_LARGEST_DELIVERY:]
                lines = self._splitter.feed(self._read())
                if any(not line.values for line in lines):
                    self._lead_off_at = time.monotonic()
                frames = self._columns.frames(lines)
                waiting, counted = np.concatenate([waiting, frames]), counted + len(frames)
                if (elapsed := time.monotonic() - since) > _RATE_MEASURING_S:
                    self._line_rate = counted / elapsed
        except OSError:
            self.failure = f"the serial port {self.name} went away; check the cable"
