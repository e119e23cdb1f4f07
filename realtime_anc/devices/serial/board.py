"""An ECG board on a serial port. Nothing is played, so a Python thread is quick enough to feed it in."""

import itertools
import threading
import time

import numpy as np
from numpy.typing import NDArray

from realtime_anc.devices.device import Device, default_block_size
from realtime_anc.devices.picks import choose_picks
from realtime_anc.devices.profile import SERIAL_PREFIX, Profile
from realtime_anc.devices.serial.lines import Columns, Line, LineSplitter
from realtime_anc.devices.serial.probe import BAUDS, MEASURING_S, PortProbe, open_port, read
from realtime_anc.devices.serial.timing import Gap, RateMeter
from realtime_anc.errors import InputError, Notice, channel_remedy
from realtime_anc.files.track import Channel
from realtime_anc.native.callback import Hook
from realtime_anc.settings import MAX_DEVICE_CHANNELS

_LARGEST_DELIVERY = 256  # frames; a backlog goes in by parts
_RATE_TOLERANCE = 0.05
_LEAD_OFF_SHOWN_S = 2.0
_RETURN_S = 5.0  # a board with USB of its own takes its port away while it resets


class SerialBoard(Device):
    """Reads a board's lines of numbers, and delivers them as frames. Making one probes the port."""

    full_scale = None

    def __init__(self, profile: Profile) -> None:
        self.name = (profile.device or "")[len(SERIAL_PREFIX) :]
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._deliver, name="serial reader", daemon=True)
        self._hook: Hook | None = None
        self._rate_meter = RateMeter()
        self._lead_off_at = -np.inf
        self._gap: Gap | None = None
        bauds = (profile.baud,) if profile.baud else BAUDS
        self._port = open_port(self.name, bauds[0])
        try:
            self._configure(PortProbe(self._port, bauds, needs_rate=not profile.rate), profile)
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
        return (
            self._rate_meter.seconds < MEASURING_S
            or abs(self._rate_meter.rate / self.rate - 1) <= _RATE_TOLERANCE
        )

    @property
    def notices(self) -> list[Notice]:
        notices = []
        if time.monotonic() - self._lead_off_at < _LEAD_OFF_SHOWN_S:
            message = "No samples are coming, as when an electrode is off. Check the pads and their leads."
            notices.append(Notice("lead-off", message))
        if not self.keeps_its_rate:
            seen = f"{self._rate_meter.rate:.0f}"
            message = (
                f"The board sends {seen} samples a second, not {self.rate:g}, so times "
                "and heart rate are wrong."
            )
            remedy = channel_remedy(f"Start again with --rate {seen}.", f"Set “Sample rate” to {seen}.")
            notices.append(Notice("rate-mismatch", message, remedy))
        return notices

    def _configure(self, probe: PortProbe, profile: Profile) -> None:
        """Set the columns, the picks and the rate from what the probe heard, and keep its samples."""
        self._splitter = probe.splitter
        self._columns = Columns.found_in(probe.lines)
        names = self._columns.names
        if len(names) > MAX_DEVICE_CHANNELS:
            raise InputError(
                f"{self.name} prints over {MAX_DEVICE_CHANNELS} columns; print one sample a line"
            )
        channels = [Channel(name, profile.unit) for name in names]
        self.width = len(names)
        self.apply_picks(channels, choose_picks(channels, self._columns.roles, profile, self.name, True)[0])
        for now, lines in probe.reads:  # again, now that samples can be told from other numbers
            self._count_samples(now, lines)
        self.rate = profile.rate or float(round(self._rate_meter.rate))
        self.block_size = profile.block_size or default_block_size(self.rate)
        reads = list(itertools.dropwhile(lambda each: not self._columns.sample_places(each[1]), probe.reads))
        self._last_sample_s = reads[0][0]
        self._waiting = np.concatenate([self._frames(*each) for each in reads])

    def _count_samples(self, now: float, lines: list[Line]) -> None:
        samples = sum(self._columns.is_sample(line) for line in lines)
        self._rate_meter.note(now, samples, is_broken=any(line.is_lead_off for line in lines))

    def _frames(self, now: float, lines: list[Line]) -> NDArray[np.float32]:
        """Turn one read's lines into frames. NaN stands for what is missing, so that time does not slip."""
        lines = self._columns.sample_places(lines)
        missing = (np.nan,) * self.width
        rows: list[tuple[float, ...]] = []
        if self._gap is None and now - self._last_sample_s > self._rate_meter.silence_s:
            self._gap = Gap(self._last_sample_s, self.rate)
        for index, line in enumerate(lines):
            if not self._columns.is_sample(line):
                self._gap = self._gap or Gap(self._last_sample_s + len(rows) / self.rate, self.rate)
                self._gap.marks += 1
                continue
            if self._gap:
                rows += [missing] * self._gap.rest(now, samples_after=len(lines) - index)
            rows.append(line.values)
            self._gap = None
        if any(map(self._columns.is_sample, lines)):
            self._last_sample_s = now
        if self._gap:
            rows += [missing] * self._gap.so_far(now)
        if (self._gap and self._gap.given) or any(line.is_lead_off for line in lines):
            self._lead_off_at = time.monotonic()
        with np.errstate(over="ignore"):
            return np.array(rows, np.float32).reshape(-1, self.width)

    def _deliver(self) -> None:
        """Read the port and hand the frames on, until stopped. This is the reader thread.

        It reads from the moment that the port is open, or the port's buffer would overflow while we compile.
        """
        gone_since = None
        while not self._stopped.wait(self.poll_s):
            lines: list[Line] = []
            try:
                if gone_since:
                    self._port = open_port(self.name, self._port.baudrate)
                    self._splitter = LineSplitter()
                lines = self._splitter.feed(read(self._port))
                gone_since = None
            except (OSError, InputError):
                self._port.close()
                gone_since = gone_since or time.monotonic()
                if time.monotonic() - gone_since > _RETURN_S:
                    self.failure = f"the serial port {self.name} went away; check the cable"
                    return
            now = time.monotonic()
            self._count_samples(now, lines)
            self._waiting = np.concatenate([self._waiting, self._frames(now, lines)])
            if self._hook:  # even with no frames, which shows that we are alive
                self._hook.call(self._waiting[:_LARGEST_DELIVERY])
                self._waiting = self._waiting[_LARGEST_DELIVERY:]
