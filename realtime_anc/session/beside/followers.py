"""Frame k of each of these devices belongs to the same moment as the sound's time k / `rate`."""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from realtime_anc.devices.device import Device, Jump
from realtime_anc.devices.opening import Route
from realtime_anc.devices.picks import Picks
from realtime_anc.devices.profile import Profile
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.engine.second_input import SecondInput
from realtime_anc.engine.stream import Stream
from realtime_anc.errors import Notice
from realtime_anc.files.pieces import Samples, gap
from realtime_anc.files.signal import Channel, Signal
from realtime_anc.native.callback import JOIN_SHIFT, Hook
from realtime_anc.native.system import clock_s
from realtime_anc.session.beside.alignment import Alignment
from realtime_anc.session.periodic import Periodic

_STEP_S = 0.04
_POLL_S = 0.03  # more often is of no use here; less often, a serial port's 4 kB could overflow
_UNSEEN_STEPS = 3  # are delivered at once while no screen shows them, which costs less
_CATCHING_UP_S = 1.5  # at the end, for what is still on its way
_UNKNOWN_DELAY = Notice(
    "ecg-delay-unknown",
    "The delay between the two devices has not been measured, so a time from an R peak to a sound may be "
    "0.1 s or more out. Measure it once, and keep it in a profile (--ecg-delay-ms).",
)


def follower_for(sound: Stream, route: Route, profile: Profile) -> Device | None:
    device = route.device
    if route.ecg:
        return SecondDevice(sound, route.ecg, profile.ecg_delay_ms)
    if isinstance(device, VirtualDevice) and device.signal.ecg:
        return SameFile(sound, device.signal.ecg)
    return SameDevice(sound, *device.beside) if device.beside else None


class SameDevice(Device):
    """The sound's callback hands each block to this stream too."""

    def __init__(self, sound: Stream, picks: Picks, channels: tuple[Channel, ...]) -> None:
        self._sound, device = sound, sound.device
        self.name, self.rate, self.width, self.full_scale = (
            device.name,
            device.rate,
            device.width,
            device.full_scale,
        )
        self.picks, self.primaries, self.channels = picks.all, len(picks.primaries), channels
        self.block_size = device.block_size

    def start(self, hook: Hook) -> None:
        self._sound.copy_input_to(hook)

    def stop(self) -> None:
        pass


class _Stepped(Device):
    block_size = 256  # nobody hears it, so the worker may take all that waits at once

    def __init__(self, sound: Stream, name: str, rate: float, source: Device | Signal) -> None:
        self._sound, self.name, self.rate, self.full_scale = sound, name, rate, source.full_scale
        self.channels, self.primaries, self.width = source.channels, source.primaries, len(source.channels)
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
    """It follows the replay through its pauses, seeks and loops."""

    def __init__(self, sound: Stream, signal: Signal) -> None:
        super().__init__(sound, signal.name, signal.rate, signal)
        self._signal, self._ratio = signal, signal.rate / sound.device.rate
        self._given = self._followed = 0  # frames, and jumps of the sound
        self._blocks, self._held = self._read_from(0), np.empty((0, self.width))

    def _read_from(self, frame: int) -> Iterator[Samples]:
        signal, size = self._signal, math.ceil(self.rate)
        yield from signal.blocks(
            size, frame % signal.frames if signal.is_seamless else min(frame, signal.frames)
        )
        while True:
            yield from signal.blocks(size) if signal.is_seamless else gap(size, self.width)

    def _step(self) -> None:
        due, jumps = round(self._sound.frames * self._ratio), self._sound.device.jumps
        while self._given < due:
            is_join, stop = False, min(due, self._given + math.ceil(self.rate))
            for jump in jumps[self._followed :]:
                if (at := round(jump.frame * self._ratio)) > self._given:
                    stop = min(stop, at)
                    break
                place = round((jump.place - jump.frame) * self._ratio) + self._given
                self._blocks, self._held = self._read_from(max(0, place)), self._held[:0]
                self._followed, is_join = self._followed + 1, self._given > 0
                self._jumps += [Jump(self._given, place)] * is_join
            while len(self._held) < stop - self._given:
                self._held = np.concatenate([self._held, next(self._blocks)])
            frames, self._held = np.split(self._held, [stop - self._given])
            self._deliver(frames, is_join)
            self._given = stop


class SecondDevice(_Stepped):
    """Either device may be lost, and the other goes on."""

    def __init__(self, sound: Stream, device: Device, delay_ms: float | None) -> None:
        super().__init__(sound, device.name, device.rate, device)
        self._device, self._delay_ms, self._input = device, delay_ms, SecondInput(device)
        self._alignment: Alignment | None = None
        self._captured, self._steps, device.poll_s = 0, 0, _POLL_S

    @property
    def is_absent(self) -> bool:
        return bool(self._alignment and self._alignment.is_absent(clock_s()))

    @property
    def failure(self) -> str | None:  # type: ignore[override]
        silence = f"{self.name!r} stopped responding; check its cable" if self.is_absent else None
        return super().failure or self._device.failure or silence

    @property
    def keeps_its_rate(self) -> bool:
        return self._device.keeps_its_rate

    @property
    def notices(self) -> list[Notice]:
        return self._device.notices + [_UNKNOWN_DELAY] * (self._delay_ms is None)

    def start(self, hook: Hook) -> None:
        self._device.start(self._input.hook)
        delay_s = (self._delay_ms or 0) / 1000 + self._device.input_latency_s * (
            not self._device.has_own_clock
        )
        self._alignment = Alignment(self._sound.device.rate, self.rate, self.width, delay_s, clock_s())
        super().start(hook)

    def stop(self) -> None:
        until, due = (
            time.monotonic() + _CATCHING_UP_S,
            int(self._sound.frames / self._sound.device.rate * self.rate),
        )
        while self._alignment and self._alignment.given < due and time.monotonic() < until:
            time.sleep(_STEP_S)
        super().stop()
        self._device.stop()

    def _step(self) -> None:
        alignment, sound, now = self._alignment, self._sound, clock_s()
        assert alignment
        frames, at_s = self._input.take()
        if len(frames):
            alignment.add(frames[:, self._device.picks], at_s)
        if (arrival := sound.arrival) and arrival[0] != self._captured:
            self._captured = arrival[0]
            alignment.sound_clock.note(*arrival)
        self._steps += 1
        if self._steps % _UNSEEN_STEPS and not (sound.is_shown or sound.is_stopped):
            return
        is_alone = sound.is_stopped and sound.is_lost and alignment.sound_clock.is_settled
        until = alignment.sound_clock.index_at(now) if is_alone else sound.frames
        frames, is_jump = alignment.take(min(until, sound.frame_limit) / sound.device.rate, now)
        self._jumps += [Jump(*[alignment.given - len(frames)] * 2)] * is_jump
        self._deliver(frames, is_jump)
