"""Devices that deliver a further track in step with the main one, which is called the sound here.

Frame k of each belongs to the same moment as the sound's time k / `rate`.
"""

import bisect
import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from realtime_anc.devices.device import Device, Jump
from realtime_anc.devices.opening import Route
from realtime_anc.devices.picks import Picks
from realtime_anc.devices.profile import Profile
from realtime_anc.engine.second_input import SecondInput
from realtime_anc.engine.stream import Stream
from realtime_anc.errors import Notice, Remedy
from realtime_anc.files.pieces import Samples, gap
from realtime_anc.files.track import Channel, Track
from realtime_anc.native.callback import JOIN_SHIFT, Hook
from realtime_anc.native.system import clock_s
from realtime_anc.session.beside.alignment import Alignment
from realtime_anc.session.periodic import Periodic

_STEP_S = 0.04
_POLL_S = 0.03  # more often is of no use here; less often, a serial port's 4 kB could overflow
_UNSEEN_STEPS = 3  # while nobody watches, this many steps are delivered at once, which costs less
_CATCHING_UP_S = 1.5  # at the end, for what is still on its way
_UNKNOWN_DELAY = Notice(
    "ecg-delay-unknown",
    "The delay between the two devices has not been measured, so a time from an R peak to a sound may be "
    "0.1 s or more out.",
    Remedy(
        "Measure it once, and keep it in a profile (--ecg-delay-ms).",
        "Measure it once, and keep it in a profile.",
    ),
)


def followers_of(sound: Stream, route: Route, profile: Profile) -> Sequence["Follower"]:
    """Make a device for each of a route's further tracks, in the order of its `further_kinds`."""
    if route.second_device:
        return [SecondDevice(sound, route.second_device, profile.ecg_delay_ms)]
    if route.device.beside:
        return [SameDevice(sound, *route.device.beside)]
    return [SameFile(sound, track) for track in route.recording.tracks[1:]] if route.recording else []


class Follower(Device):
    """The device of a further track."""

    is_watched = False  # somebody sees the track, so its frames should come evenly

    @property
    def can_go_on_alone(self) -> bool:
        """Whether it would still have samples if the main track's device were lost."""
        return False


class SameDevice(Follower):
    """Further channels of the sound's own device. The sound's callback hands each block on to them."""

    def __init__(self, sound: Stream, picks: Picks, channels: tuple[Channel, ...]) -> None:
        device = sound.device
        self._sound = sound
        self.name = device.name
        self.rate = device.rate
        self.width = device.width
        self.block_size = device.block_size
        self.full_scale = device.full_scale
        self.picks = picks.all
        self.primaries = len(picks.primaries)
        self.channels = channels

    def start(self, hook: Hook) -> None:
        self._sound.copy_input_to(hook)

    def stop(self) -> None:
        pass


class _Stepped(Follower):
    """A follower that delivers its frames from a Python thread, in small steps."""

    block_size = 256  # nobody hears it, so the worker may process all that waits at once

    def __init__(self, sound: Stream, name: str, rate: float, source: Device | Track) -> None:
        self._sound = sound
        self.name = name
        self.rate = rate
        self.full_scale = source.full_scale
        self.channels = source.channels
        self.primaries = source.primaries
        self.width = len(source.channels)
        self.picks = tuple(range(self.width))
        self._jumps = [Jump(0, 0)]
        self._thread = Periodic("ecg", _STEP_S, self._step)

    @property
    def jumps(self) -> Sequence[Jump]:
        return self._jumps

    @property
    def failure(self) -> str | None:  # type: ignore[override]
        return "reading the ECG met a fault" if self._thread.has_died else None

    def start(self, hook: Hook) -> None:
        self._hook = hook
        self._thread.start()

    def stop(self) -> None:
        if hasattr(self, "_hook"):
            self._thread.finish()

    def _step(self) -> None:
        raise NotImplementedError

    def _deliver(self, frames: np.ndarray, is_join: bool) -> None:
        with np.errstate(over="ignore"):
            self._hook.call(np.ascontiguousarray(frames, np.float32), flags=is_join << JOIN_SHIFT)


class SameFile(_Stepped):
    """A further track of the replayed file. It follows the replay's pauses, seeks and loops."""

    def __init__(self, sound: Stream, track: Track) -> None:
        super().__init__(sound, track.name, track.rate, track)
        self._track = track
        self._ratio = track.rate / sound.device.rate
        self._given = 0  # frames
        self._followed = 0  # jumps of the sound
        self._go_to(0)

    @property
    def notices(self) -> list[Notice]:
        return list(self._track.notices)

    def _go_to(self, place: int) -> None:
        self._place = place
        self._blocks = self._read_from(max(0, place))
        self._held = np.empty((0, self.width))

    def _read_from(self, frame: int) -> Iterator[Samples]:
        """Yield blocks from `frame` on without end.

        After the track, a seamless one repeats and others are gaps.
        """
        track = self._track
        size = math.ceil(self.rate)
        yield from track.blocks(size, frame % track.frames if track.is_seamless else min(frame, track.frames))
        while True:
            yield from track.blocks(size) if track.is_seamless else gap(size, self.width)

    def _step(self) -> None:
        """Deliver the frames up to the sound's present time, in pieces that are cut at each jump and join."""
        due = round(self._sound.frames * self._ratio)
        joins = self._track.joins
        while self._given < due:
            has_jumped, next_jump = self._follow_jumps()
            later = bisect.bisect(joins, self._place)
            is_join = self._given > 0 and (has_jumped or self._place in joins[max(0, later - 1) : later])
            next_join = self._given + joins[later] - self._place if later < len(joins) else due
            count = min(due, next_jump or due, next_join, self._given + math.ceil(self.rate)) - self._given
            if is_join:
                self._jumps.append(Jump(self._given, self._place))
            while len(self._held) < count:
                self._held = np.concatenate([self._held, next(self._blocks)])
            frames, self._held = np.split(self._held, [count])
            self._deliver(frames, is_join)
            self._given += count
            self._place += count

    def _follow_jumps(self) -> tuple[bool, int | None]:
        """Make the sound's jumps that are due. Return whether there was one, and the frame of the next."""
        has_jumped = False
        for jump in self._sound.device.jumps[self._followed :]:
            if (at := round(jump.frame * self._ratio)) > self._given:
                return has_jumped, at
            self._go_to(round((jump.place - jump.frame) * self._ratio) + self._given)
            self._followed += 1
            has_jumped = True
        return has_jumped, None


class SecondDevice(_Stepped):
    """An ECG from a device of its own, resampled to the sound's clock.

    If either is lost, the other goes on.
    """

    def __init__(self, sound: Stream, device: Device, delay_ms: float | None) -> None:
        super().__init__(sound, device.name, device.rate, device)
        self._device = device
        self._delay_ms = delay_ms
        self._input = SecondInput(device)
        self._alignment: Alignment | None = None
        self._captured = 0
        self._steps = 0
        device.poll_s = _POLL_S

    @property
    def is_absent(self) -> bool:
        return bool(self._alignment and self._alignment.is_absent(clock_s()))

    @property
    def failure(self) -> str | None:  # type: ignore[override]
        silence = f"{self.name!r} stopped responding; check its cable" if self.is_absent else None
        return super().failure or self._device.failure or silence

    @property
    def can_go_on_alone(self) -> bool:
        return not self.failure

    @property
    def keeps_its_rate(self) -> bool:
        return self._device.keeps_its_rate

    @property
    def notices(self) -> list[Notice]:
        if self.failure:
            return []
        return [*self._device.notices, _UNKNOWN_DELAY] if self._delay_ms is None else self._device.notices

    def start(self, hook: Hook) -> None:
        self._device.start(self._input.hook)
        delay_s = (self._delay_ms or 0) / 1000
        if not self._device.has_own_clock:
            delay_s += self._device.input_latency_s
        self._alignment = Alignment(self._sound.device.rate, self.rate, self.width, delay_s, clock_s())
        super().start(hook)

    def stop(self) -> None:
        """Wait briefly for the frames that are still on their way, and then stop."""
        until = time.monotonic() + _CATCHING_UP_S
        due = int(self._sound.frames / self._sound.device.rate * self.rate)
        while self._alignment and self._alignment.given < due and time.monotonic() < until:
            time.sleep(_STEP_S)
        super().stop()
        self._device.stop()

    def _step(self) -> None:
        alignment = self._alignment
        sound = self._sound
        now = clock_s()
        assert alignment
        frames, at_s = self._input.read()
        if len(frames):
            alignment.add(frames[:, self._device.picks], at_s)
        if (arrival := sound.arrival) and arrival[0] != self._captured:
            self._captured = arrival[0]
            alignment.sound_clock.note(*arrival)
        self._steps += 1
        if self._steps % _UNSEEN_STEPS and not (self.is_watched or sound.is_stopped):
            return
        is_alone = sound.is_stopped and sound.is_lost and alignment.sound_clock.is_settled
        until = alignment.sound_clock.index_at(now) if is_alone else sound.frames
        frames, is_jump = alignment.read(
            min(until, sound.frame_limit) / sound.device.rate, now, sound.is_stopped
        )
        if is_jump:
            first = alignment.given - len(frames)
            self._jumps.append(Jump(first, first))
        self._deliver(frames, is_jump)
