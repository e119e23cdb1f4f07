"""A device, the callback, the worker and the chain, wired together and steered from Python."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from realtime_anc.devices.device import Device, Port
from realtime_anc.devices.picks import check_lead_count
from realtime_anc.dsp.auto_level import gain_for
from realtime_anc.dsp.chain import Chain, Prepared
from realtime_anc.dsp.ear import CEILING, GLIDE_S, tune_ear, volume_gain
from realtime_anc.dsp.flow import CONTROLS
from realtime_anc.dsp.run_out import run_out, tail_length
from realtime_anc.engine import compile_worker_ahead, drift, worker
from realtime_anc.engine.callback import exchange_samples
from realtime_anc.engine.processing import ProcessingLog, ProcessingSettings
from realtime_anc.engine.shared import FADE_S, NEVER, PIECE, SHARED, last_arrival
from realtime_anc.engine.tap import Tap
from realtime_anc.errors import InputError
from realtime_anc.native import priority
from realtime_anc.native.callback import Hook
from realtime_anc.native.memory import address_of, new_record
from realtime_anc.native.ring import Ring
from realtime_anc.native.stage import Stage
from realtime_anc.native.system import Bell
from realtime_anc.settings import START_VOLUME, Settings, check_range

_BACKLOG_S = 2.0  # the worker may fall this far behind before a recording loses a frame
_SMALLEST_RING = 60_000  # frames; a slow device may deliver a long backlog at once
_SETTLING_S = 0.5
_MAX_COMMANDS = 256


@dataclass(frozen=True)
class Dropouts:
    """The counts of a stream's dropouts, by cause. One dropout may span several blocks."""

    late_worker: int  # the ear got a faded gap; a recording is whole
    lost_input: int  # the worker was seconds late
    driver: int  # overruns and underruns that the driver reported, or that the clock showed

    @property
    def total(self) -> int:
        return self.late_worker + self.lost_input + self.driver


class Loss(NamedTuple):
    """The input that a driver dropped, as found by the clock."""

    events: int
    frames: int  # in all
    last_at: int  # the frame before which the last one lies


class Stream:
    """The real-time path of one track, with a chain for each primary.

    Making a stream compiles all that it needs. Steer it from one thread; any thread may read it.

    Once a suppressor has been on, the hook `across_primaries` may correct the taps' rows. The hook gets the
    addresses of the first raw and the first cleaned sample, and the length of a row in the place of its
    flags.
    """

    def __init__(
        self,
        device: Device,
        settings: Settings,
        speaker: Port | None = None,
        *,
        gains: Sequence[float] | None = None,
        slack_blocks: int = 1,
        frame_limit: int | None = None,
        is_cancelling: bool = True,
        across_primaries: Hook | None = None,
    ) -> None:
        self.device = device
        self.speaker = speaker
        self._across_primaries = across_primaries
        compile_worker_ahead()
        leads = device.primaries
        check_lead_count(leads, device.name)
        self.cleaned_column = len(device.picks)  # the first cleaned lead's column in a tap's frames
        references = len(device.picks) - leads
        self.chains = [
            Chain(device.rate, settings, references, has_ear=True, is_cancelling=is_cancelling)
            for _ in range(leads)
        ]
        self.chain = self.chains[0]
        self.is_stopped = False
        self.is_lost = False  # this stream's device has gone, while other streams go on
        self.is_audible = bool(speaker or device.output_channels)
        self.gains = list(gains or [1.0] * len(device.picks))
        self._bell = Bell()
        # Stages that the worker may still be fading out, with the number of their controls.
        self._retiring: deque[tuple[int, list[dict[int, Stage]]]] = deque()
        self._taps: dict[str, Tap] = {}
        self.has_priority = False
        self._is_stopping = False
        self.body_peak: float | None = None
        self._thread: priority.UrgentThread | None = None
        self._build_shared(slack_blocks, frame_limit)
        self._build_worker()
        self.set_volume(START_VOLUME)
        self.serve()  # nothing waits yet: this only compiles the worker

    def _build_shared(self, slack_blocks: int, frame_limit: int | None) -> None:
        """Make the state that the callbacks and the worker share, its rings, and the callbacks' hooks."""
        device = self.device
        speaker = self.speaker
        output = speaker or device
        self._shared = shared = new_record(
            SHARED,
            bell=self._bell.handle,
            output_channels=output.output_channels,
            frame_limit=NEVER if frame_limit is None else frame_limit,
            frame_s=1 / device.rate,
            slack_blocks=slack_blocks,
            slack=slack_blocks * device.block_size,
            sizing=2 * _SETTLING_S * device.rate if device.has_own_clock else 0,
            settling=_SETTLING_S * device.rate,
        )
        shared.fader["step"] = min(0.5, 1 / (FADE_S * output.rate))
        shared.fader["starved"] = True
        room = self._frames_for(_BACKLOG_S) + (slack_blocks + 4) * device.block_size
        self._input = Ring(shared.input, (np.float32, (device.width,)), room)
        self._output = Ring(shared.output, np.float32, 4 * room)  # whatever the worker catches up on fits
        shared.clock["is_on"] = device.has_own_clock
        shared.clock["lag_s"] = np.inf
        self.hook = Hook(exchange_samples, shared, keeps=(self,))
        self.speaker_hook = None
        if speaker:
            depth = device.block_size + speaker.block_size * device.rate / speaker.rate
            margin = (slack_blocks - 0.5) * device.block_size
            if not device.has_own_clock:  # nobody waits for a replay
                margin += device.jitter_s * device.rate
            self.speaker_hook = drift.drift_hook(shared, device.rate, speaker.rate, depth, margin, keeps=self)
            self.speaker_hook.callback.compile()  # now, while another process may be compiling the worker
        elif self.is_audible:
            self._output.write(np.zeros(shared.slack, np.float32))

    def _build_worker(self) -> None:
        """Make the worker's state, with its rings of commands and of stamps."""
        device = self.device
        channels = len(self.device.picks)
        kept = max(self.chain.delay + PIECE, tail_length(self.chain))
        self._raw_past = np.full((1 << kept.bit_length(), channels), 0, np.float32)
        self._worker = state = new_record(
            worker.WORKER,
            shared=address_of(self._shared),
            running=True,
            audible=self.is_audible,
            width=device.width,
            channels=channels,
            leads=len(self.chains),
            delay=self.chain.delay,
            raw_delay=self.chain.plan.delay(is_held=False),
            skips_hold=self.chain.plan.kind.has_long_suppressor_delay,
            raw_past=self._raw_past.ctypes.data,
            raw_frames=len(self._raw_past),
            block_size=min(device.block_size, PIECE),
        )
        state.chains[: len(self.chains)] = [chain.stage.handle for chain in self.chains]
        if self._across_primaries:
            state["across_primaries"] = self._across_primaries.handle
        self._shared["job"] = worker.job.address, address_of(state)
        exchange_samples.compile()
        state.picks[:channels] = device.picks
        state.gains[:channels] = self.gains
        tune_ear(state.ear, device.rate, device.listening_scale if self.is_audible else 1)
        self._commands = Ring(state.commands, (CONTROLS, (len(self.chains),)), _MAX_COMMANDS)
        stamps = Ring(state.stamps, worker.STAMP, 2 * _MAX_COMMANDS)
        self.log = ProcessingLog(stamps, self.processing, self.chain.plan)

    def _frames_for(self, seconds: float) -> int:
        """Size a ring that is to hold at least `seconds` of frames."""
        return max(int(seconds * self.device.rate), _SMALLEST_RING) + self.device.block_size

    def start(self, wrap: Callable[[Hook], Hook] | None = None, is_urgent: bool = True) -> None:
        """Start the worker and the devices.

        `wrap` may put a callback of its own between the devices and ours. A worker that `is_urgent` asks for
        real-time priority.
        """
        hooks = [(self.speaker, self.speaker_hook), (self.device, self.hook)]
        ready = [(part, wrap(hook) if wrap else hook) for part, hook in hooks if part and hook]
        for _, hook in ready:
            _ = hook.handle  # compiled before any audio flows
        address = address_of(self._worker)
        level = priority.WORKER if is_urgent else 0
        self._thread = priority.UrgentThread("worker", level, lambda: worker.work(address, True))
        self._thread.start()
        self.has_priority = self._thread.is_urgent
        try:
            for part, hook in ready:
                part.start(hook)
        except BaseException:
            self.stop()
            raise

    def serve(self) -> None:
        """Do the worker's job once on this thread, for a stream that is stepped instead of started."""
        worker.work(address_of(self._worker), False)

    def stop(self) -> None:
        """Fade out, close the devices, and hand the last frames to the taps."""
        self._is_stopping = True
        if self._thread and self.is_audible and self.frames:
            self.set_volume(0)
            time.sleep(min(0.3, 8 * GLIDE_S + self.latency_s))
        self._shared.settling = NEVER  # closing is no fault
        if self.speaker:  # first, or it would run dry
            self.speaker.stop()
        self.device.stop()
        if self._thread:
            self._worker.running = False
            self._bell.ring()
            self._thread.join()
            self._thread = None
            self._send_last_frames()
        self.is_stopped = True

    def _send_last_frames(self) -> None:
        """Bring the frames that are still in the chains out to the taps, just as `denoise` does."""
        state = self._worker
        leads = len(self.chains)
        self._shared.claimed = True  # a driver that would not close may still call, and must not stand in
        newest = int(state.newest)
        position = int(state.position)
        count = min(newest, self.chain.delay)
        if not count:
            return
        numbers = np.arange(max(0, newest - tail_length(self.chain)), newest) + 1
        tail = self._raw_past.take(numbers, axis=0, mode="wrap")
        references = list(range(leads, self.cleaned_column))
        rows = np.empty((count, 1 + self.cleaned_column + leads), np.float32)
        rows.view(np.uint32)[:, 0] = np.arange(position - count, position)
        rows[:, 1:-leads] = tail[-count:]
        for lead, chain in enumerate(self.chains):
            with np.errstate(over="ignore"):
                rows[:, lead - leads] = run_out(chain, tail[:, [lead, *references]].astype(float))[-count:]
        if self._across_primaries and self.chain.state.ear_waits.now > 0:
            self._across_primaries.call(rows[:, 1:], rows[:, -leads:], flags=rows.shape[1])
        for tap in self._taps.values():
            tap.write_last(rows.view(np.uint32))

    def tap(self, name: str, seconds: float = 10, is_early: bool = False) -> Tap:
        """Open the tap of that name, which holds at least `seconds` of frames.

        Where the suppressor's wait is long, an early tap skips it until the suppressor is first switched on.
        """
        if name not in self._taps:
            state = self._worker.taps[len(self._taps)]
            state["is_early"] = is_early
            self._taps[name] = Tap(state, self.cleaned_column + len(self.chains), self._frames_for(seconds))
        self._taps[name].open(self.frames)
        return self._taps[name]

    def prepare(self, settings: Settings, is_cancelling: bool = True) -> list[Prepared]:
        """Build and compile what other settings need. This may be slow or fail, and changes nothing.

        While cancelling is off the filters go on learning, and only the band is applied.
        """
        if len(self._commands) == _MAX_COMMANDS:
            raise InputError("too many changes are waiting for the stream; let it play, then try again")
        return [chain.prepare(settings, is_cancelling) for chain in self.chains]

    def commit(self, prepared: Sequence[Prepared]) -> None:
        """Have the worker crossfade to what was prepared last. This is quick, and cannot fail."""
        while self._retiring and self._retiring[0][0] < self._worker.settled:
            self._retiring.popleft()
        self._retiring.append((self.chain.controls.number, [chain.stages for chain in self.chains]))
        for chain, each in zip(self.chains, prepared, strict=True):
            chain.commit(each)
        self.log.expect(self.chain.controls.number, self.processing)
        self._commands.write(np.array([chain.controls for chain in self.chains])[None])
        self._bell.ring()

    @property
    def processing(self) -> ProcessingSettings:
        """The settings that were committed last. `log` says from which frame on they hold."""
        chain = self.chain
        return ProcessingSettings(
            chain.settings, bool(chain.controls.is_cancelling), self.device.name, self.gains
        )

    def set_volume(self, percent: float) -> None:
        """Set the headphones' volume, from 0 to 100. A stream that is stopping stays silent."""
        check_range("volume", percent, 0, 100)
        self.volume = percent
        self._worker.ear["gain"] = 0.0 if self._is_stopping else volume_gain(percent)

    @property
    def limiter_threshold(self) -> float:
        """The level of the cleaned sound from which the ear's limiter acts."""
        gain = float(self._worker.ear["level"]["gain"])
        # While the automatic level amplifies, its own limiter acts as the ear's does at a gain of 1.
        least_volume_gain = 1.0 if gain > 1 else CEILING
        return CEILING / max(volume_gain(self.volume), least_volume_gain) / gain

    def set_body_peak(self, peak: float | None, at_once: bool = False) -> None:
        """Have the automatic level bring this peak to its target, or switch it off with `None`.

        The gain glides there, unless it is to change `at_once`.
        """
        self.body_peak = peak
        ear = self._worker.ear
        gain = gain_for(peak * float(ear["scale"]) if peak else None)
        ear["level"]["wanted"] = gain
        if at_once:
            ear["level"]["gain"] = gain

    def raise_pitch(self, hertz: float) -> None:
        """Shift every frequency in the headphones up by `hertz`. A shift of 0 is off."""
        self._worker.ear["shifter"]["hertz"] = hertz

    def copy_input_to(self, hook: Hook) -> None:
        """Hand each block of input to another stream's hook too. Call it before this stream starts."""
        self._shared.follower = address_of(hook.state)

    def swap_chest_and_ambient(self) -> None:
        """Swap the first two channels from now on."""
        self._worker.picks[:2] = self._worker.picks[[1, 0]]

    def hear_raw(self, raw: bool) -> None:
        """Play the uncleaned sound, or the cleaned one again. The taps always get the cleaned one."""
        self._worker.ear["rawness"] = raw

    @property
    def frames(self) -> int:
        """The frames captured so far."""
        return int(self._shared.captured)

    @property
    def frame_limit(self) -> int:
        """The count of frames at which capturing ends."""
        return int(self._shared.frame_limit)

    @property
    def arrival(self) -> tuple[int, float] | None:
        """The newest frame's number and the time at which it came, or `None` before the first."""
        return last_arrival(self._shared)

    @property
    def finished(self) -> bool:
        """Whether the device has no more frames, or the frame limit is reached."""
        return self.device.finished or self._shared.captured >= self._shared.frame_limit

    @property
    def heartbeats(self) -> dict[Port, int]:
        """The count of each device's callbacks, which grows for as long as the device lives."""
        counts = ((self.device, self._shared.calls), (self.speaker, self._shared.output_calls))
        return {part: int(count) for part, count in counts if part}

    @property
    def dropouts(self) -> Dropouts:
        shared = self._shared
        by_driver = max(shared.input_faults, shared.clock["losses"]) + shared.output_faults
        return Dropouts(int(shared.underruns), int(shared.overflows), int(by_driver))

    @property
    def input_faults(self) -> int:
        """The count of the driver's complaints that may have cost input frames."""
        return int(self._shared.input_faults)

    @property
    def lost_input(self) -> Loss:
        """The input that the driver dropped, as found by the clock."""
        clock = self._shared.clock
        return Loss(int(clock["losses"]), round(clock["lost_s"] * self.device.rate), int(clock["lost_at"]))

    @property
    def driver_faults(self) -> dict[Port, int]:
        """The overruns and underruns that each device's driver has reported."""
        counts = ((self.device, self._shared.input_faults), (self.speaker, self._shared.output_faults))
        return {part: int(count) for part, count in counts if part}

    @property
    def block_size(self) -> int:
        """The frames in a block, as the driver grants it."""
        shared = self._shared
        return int(shared.slack // shared.slack_blocks)

    @property
    def slack(self) -> float:
        """The frames that are buffered between the callback's input and its output."""
        hook = self.speaker_hook
        return float(hook.state.mean_fill + drift.TAPS // 2 if hook else self._shared.slack)

    @property
    def own_latency_s(self) -> float:
        """The delay from the callback's input to its output, as the buffers stand.

        The `latency` command measures it.
        """
        return (self.slack + self.chain.ear_delay) / self.device.rate

    @property
    def latency_s(self) -> float:
        """The delay from the microphone to the headphones, with what the devices report of their own."""
        return self.own_latency_s + self.device.latency_s + (self.speaker.latency_s if self.speaker else 0)

    @property
    def input_ring_peak(self) -> int:
        """The most frames that ever waited for the worker."""
        return int(self._worker.fullest)

    def block_times(self) -> tuple[np.ndarray, float]:
        """Return a histogram of the worker's time for a block, in bins of `TIMING_BIN_S`, and the longest."""
        return np.array(self._worker.timings), float(self._worker.longest_s)
