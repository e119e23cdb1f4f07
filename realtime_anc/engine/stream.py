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
from realtime_anc.engine.link import FADE_S, LINK, NEVER, PIECE, last_arrival
from realtime_anc.engine.processing import ProcessingLog, ProcessingSettings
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
    """Counts of events, each of which may span several blocks."""

    late_worker: int  # the ear got a faded gap; a recording is whole
    lost_input: int  # the worker was seconds late
    driver: int  # overruns and underruns that the driver reported, or that the clock showed

    @property
    def total(self) -> int:
        return self.late_worker + self.lost_input + self.driver


class Loss(NamedTuple):
    events: int
    frames: int  # in all
    last_at: int  # the frame before which the last one lies


class Stream:
    """The real-time path of one track, with a chain for each primary. Making it compiles all that it needs.

    Steer it from one thread; any thread may read it. Once a suppressor has been on, the hook
    `across_primaries` may correct the taps' rows. It gets the addresses of the first raw and the first
    cleaned sample, and the length of a row for its flags.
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
        check_lead_count(leads := device.primaries, device.name)
        self.cleaned_column = len(device.picks)  # in a tap's frames, of the first lead
        self.chains = [
            Chain(device.rate, settings, len(device.picks) - leads, True, is_cancelling) for _ in range(leads)
        ]
        self.chain = self.chains[0]
        self.is_stopped = False
        self.is_lost = False  # its device has gone, and others go on
        self.is_audible = bool(speaker or device.output_channels)
        self.gains = list(gains or [1.0] * len(device.picks))
        self._bell = Bell()
        self._retiring: deque[tuple[int, list[dict[int, Stage]]]] = deque()  # with their controls' number
        self._taps: dict[str, Tap] = {}
        self.has_priority = self._is_stopping = False
        self.body_peak: float | None = None
        self._thread: priority.UrgentThread | None = None
        self._build_link(slack_blocks, frame_limit)
        self._build_worker()
        self.set_volume(START_VOLUME)
        self.serve()  # nothing waits yet: this only compiles the worker

    def _build_link(self, slack_blocks: int, frame_limit: int | None) -> None:
        device, speaker = self.device, self.speaker
        output = speaker or device
        self._link = link = new_record(
            LINK,
            bell=self._bell.handle,
            output_channels=output.output_channels,
            frame_limit=NEVER if frame_limit is None else frame_limit,
            frame_s=1 / device.rate,
            slack_blocks=slack_blocks,
            slack=slack_blocks * device.block_size,
            sizing=2 * _SETTLING_S * device.rate * device.has_own_clock,
            settling=_SETTLING_S * device.rate,
        )
        link.fader["step"], link.fader["starved"] = min(0.5, 1 / (FADE_S * output.rate)), True
        room = self._frames_for(_BACKLOG_S) + (slack_blocks + 4) * device.block_size
        self._input = Ring(link.input, (np.float32, (device.width,)), room)
        self._output = Ring(link.output, np.float32, 4 * room)  # whatever the worker catches up on fits
        link.clock["is_on"], link.clock["lag_s"] = device.has_own_clock, np.inf
        self.hook = Hook(exchange_samples, link, keeps=(self,))
        self.speaker_hook = None
        if speaker:
            depth = device.block_size + speaker.block_size * device.rate / speaker.rate
            margin = (slack_blocks - 0.5) * device.block_size
            if not device.has_own_clock:  # nobody waits for a replay
                margin += device.jitter_s * device.rate
            self.speaker_hook = drift.drift_hook(link, device.rate, speaker.rate, depth, margin, keeps=self)
            self.speaker_hook.callback.compile()  # now, while another process may be compiling the worker
        elif self.is_audible:
            self._output.write(np.zeros(link.slack, np.float32))

    def _build_worker(self) -> None:
        device, channels = self.device, len(self.device.picks)
        kept = max(self.chain.delay + PIECE, tail_length(self.chain))
        self._raw_past = np.full((1 << kept.bit_length(), channels), 0, np.float32)
        self._worker = state = new_record(
            worker.WORKER,
            link=address_of(self._link),
            running=True,
            audible=self.is_audible,
            width=device.width,
            channels=channels,
            leads=len(self.chains),
            delay=self.chain.delay,
            raw_delay=self.chain.plan.delay(is_held=False),
            skips_hold=self.chain.plan.kind.has_long_hold,
            raw_past=self._raw_past.ctypes.data,
            raw_frames=len(self._raw_past),
            block_size=min(device.block_size, PIECE),
        )
        state.chains[: len(self.chains)] = [chain.stage.handle for chain in self.chains]
        if self._across_primaries:
            state["across_primaries"] = self._across_primaries.handle
        self._link["job"] = worker.job.address, address_of(state)
        exchange_samples.compile()
        state.picks[:channels], state.gains[:channels] = device.picks, self.gains
        tune_ear(state.ear, device.rate, device.listening_scale if self.is_audible else 1)
        self._commands = Ring(state.commands, (CONTROLS, (len(self.chains),)), _MAX_COMMANDS)
        stamps = Ring(state.stamps, worker.STAMP, 2 * _MAX_COMMANDS)
        self.log = ProcessingLog(stamps, self.processing, self.chain.plan)

    def _frames_for(self, seconds: float) -> int:
        return max(int(seconds * self.device.rate), _SMALLEST_RING) + self.device.block_size

    def start(self, wrap: Callable[[Hook], Hook] | None = None, is_urgent: bool = True) -> None:
        """`wrap` may put a callback of its own between the devices and ours."""
        hooks = [(self.speaker, self.speaker_hook), (self.device, self.hook)]
        ready = [(part, wrap(hook) if wrap else hook) for part, hook in hooks if part and hook]
        for _, hook in ready:
            _ = hook.handle  # compiled before any audio flows
        address = address_of(self._worker)
        self._thread = priority.UrgentThread(
            "worker", priority.WORKER * is_urgent, lambda: worker.work(address, True)
        )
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
        self._link.settling = NEVER  # closing is no fault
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
        state, leads = self._worker, len(self.chains)
        self._link.claimed = True  # a driver that would not close may still call, and must not stand in
        newest, position = int(state.newest), int(state.position)
        if not (count := min(newest, self.chain.delay)):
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
        """Open the tap of that name. An early one skips a long hold, until the suppressor is first on."""
        if name not in self._taps:
            state = self._worker.taps[len(self._taps)]
            state["is_early"] = is_early
            self._taps[name] = Tap(state, self.cleaned_column + len(self.chains), self._frames_for(seconds))
        self._taps[name].open(self.frames)
        return self._taps[name]

    def prepare(self, settings: Settings, is_cancelling: bool = True) -> list[Prepared]:
        """Build and compile what other settings need. It may take long or fail, and changes nothing.

        While cancelling is off the filters go on learning, and only the band is applied.
        """
        if len(self._commands) == _MAX_COMMANDS:
            raise InputError("too many changes are waiting for the stream; let it play, then try again")
        return [chain.prepare(settings, is_cancelling) for chain in self.chains]

    def commit(self, prepared: Sequence[Prepared]) -> None:
        """Have the worker crossfade to what was prepared last. It is quick, and cannot fail."""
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
        """What was committed last; `log` says from which frame on it holds."""
        chain = self.chain
        return ProcessingSettings(
            chain.settings, bool(chain.controls.is_cancelling), self.device.name, self.gains
        )

    def set_volume(self, percent: float) -> None:
        check_range("volume", percent, 0, 100)
        self.volume, self._worker.ear["gain"] = percent, volume_gain(percent) * (not self._is_stopping)

    @property
    def limited_at(self) -> float:
        """The level of the cleaned sound from which the ear's limiter acts."""
        gain = float(self._worker.ear["level"]["gain"])
        return CEILING / max(volume_gain(self.volume), CEILING, gain > 1) / gain

    def set_body_peak(self, peak: float | None, at_once: bool = False) -> None:
        """The automatic level brings this peak to its target. `None` switches that off."""
        self.body_peak, ear = peak, self._worker.ear
        ear["level"]["wanted"] = gain = gain_for(peak and peak * float(ear["scale"]))
        if at_once:
            ear["level"]["gain"] = gain

    def raise_pitch(self, hertz: float) -> None:
        self._worker.ear["shifter"]["hertz"] = hertz

    def copy_input_to(self, hook: Hook) -> None:
        """Hand each block to another stream's hook too. Call it before this one starts."""
        self._link.follower = address_of(hook.state)

    def exchange_channels(self) -> None:
        """Take the first channel for the second from now on, and the second for the first."""
        self._worker.picks[:2] = self._worker.picks[[1, 0]]

    def hear_raw(self, raw: bool) -> None:
        """Play the uncleaned sound. The taps still get the cleaned one."""
        self._worker.ear["rawness"] = raw

    @property
    def frames(self) -> int:
        return int(self._link.captured)

    @property
    def frame_limit(self) -> int:
        return int(self._link.frame_limit)

    @property
    def arrival(self) -> tuple[int, float] | None:
        return last_arrival(self._link)

    @property
    def finished(self) -> bool:
        return self.device.finished or self._link.captured >= self._link.frame_limit

    @property
    def heartbeats(self) -> dict[Port, int]:
        """For each device, a count that grows for as long as it lives."""
        counts = ((self.device, self._link.calls), (self.speaker, self._link.output_calls))
        return {part: int(count) for part, count in counts if part}

    @property
    def dropouts(self) -> Dropouts:
        link = self._link
        by_driver = max(link.input_faults, link.clock["losses"]) + link.output_faults
        return Dropouts(int(link.underruns), int(link.overflows), int(by_driver))

    @property
    def input_faults(self) -> int:
        """The driver's complaints that may have cost input frames."""
        return int(self._link.input_faults)

    @property
    def lost_input(self) -> Loss:
        """As found by the clock."""
        clock = self._link.clock
        return Loss(int(clock["losses"]), round(clock["lost_s"] * self.device.rate), int(clock["lost_at"]))

    @property
    def driver_faults(self) -> dict[Port, int]:
        counts = ((self.device, self._link.input_faults), (self.speaker, self._link.output_faults))
        return {part: int(count) for part, count in counts if part}

    @property
    def block_size(self) -> int:
        """As the driver grants it."""
        link = self._link
        return int(link.slack // link.slack_blocks)

    @property
    def slack(self) -> float:
        """Frames between the callback's input and its output."""
        hook = self.speaker_hook
        return float(hook.state.mean_fill + drift.TAPS // 2 if hook else self._link.slack)

    @property
    def own_latency_s(self) -> float:
        """From the callback's input to its output, as the buffers stand; `latency` measures it."""
        return (self.slack + self.chain.ear_delay) / self.device.rate

    @property
    def latency_s(self) -> float:
        return self.own_latency_s + self.device.latency_s + (self.speaker.latency_s if self.speaker else 0)

    @property
    def fullest_input(self) -> int:
        return int(self._worker.fullest)

    def block_times(self) -> tuple[np.ndarray, float]:
        """How many blocks took each multiple of `worker.TIMING_BIN_S`, and the longest time."""
        return np.array(self._worker.timings), float(self._worker.longest_s)
