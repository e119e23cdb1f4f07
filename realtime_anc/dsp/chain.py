"""The one chain: decimate, run the stages, interpolate. Files, streams and live audio all use it."""

import numpy as np

from realtime_anc.dsp import resample
from realtime_anc.dsp.limiter import LIMITER, limit, tune_limiter
from realtime_anc.dsp.plan import make_plan
from realtime_anc.dsp.slot import CROSSFADE_S, SLOT, run_slot
from realtime_anc.dsp.stages import SHAPING_SLOTS, WAITING_SLOTS, recipes
from realtime_anc.errors import InputError
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout, new_record
from realtime_anc.native.stage import Stage, kernel
from realtime_anc.settings import MAX_REFERENCES, Settings

_CHANNELS = 1 + MAX_REFERENCES
_PIECE = 128  # internal samples that go through the stages together
_LARGEST_SAMPLE = 1e15  # beyond any unit, and its fourth power is still finite

CHAIN = layout(
    channels=int,
    factor=int,
    phase=int,  # device frames since the last internal sample
    slot_count=int,
    restores_offset=bool,
    offset_wait=int,  # frames of this piece that came before the primary's first valid sample
    keeps_full_scale=bool,
    exceeded_full_scale=bool,
    cancelling=float,  # asked for, 0 or 1
    cancelling_now=float,
    cancelling_step=float,
    awaits_offset=(np.uint8, _CHANNELS),
    offsets=(float, _CHANNELS),  # an ECG channel's first sample; the stages see it start from zero
    last_valid=(float, _CHANNELS),
    slots=(SLOT, MAX_REFERENCES + 8),
    decimator=resample.DECIMATOR,
    interpolator=resample.INTERPOLATOR,
    limiter=LIMITER,
    inputs=(float, (_CHANNELS, _PIECE)),
    uncancelled=(float, _PIECE),
    stage_out=(float, _PIECE),
    spare=(float, _PIECE),
)


@inlined
def _decimate(chain: Record, frames: Floats, count: int) -> int:
    """Fill `chain.inputs` from interleaved frames; returns how many internal samples that made."""
    made, phase = 0, chain.phase
    for n in range(count):
        resample.advance(chain.decimator)
        for channel in range(chain.channels):
            sample = frames[n * chain.channels + channel]
            if abs(sample) < _LARGEST_SAMPLE:  # false for NaN too; the last good sample stands in
                if chain.awaits_offset[channel]:
                    chain.offsets[channel], chain.awaits_offset[channel] = sample, False
                    chain.offset_wait = n if channel == 0 else chain.offset_wait
                chain.last_valid[channel] = sample - chain.offsets[channel]
            resample.feed(chain.decimator, channel, chain.last_valid[channel])
            if phase == 0:
                chain.inputs[channel, made] = resample.decimated(chain.decimator, channel)
        made += phase == 0
        phase = phase + 1 if phase + 1 < chain.factor else 0
    return made


@inlined
def _run_stages(chain: Record, count: int) -> None:
    """Replace the primary in `chain.inputs` by the cleaned signal."""
    signal, out, spare = chain.inputs[0, :count], chain.stage_out[:count], chain.spare[:count]
    for index in range(chain.slot_count):
        if index == WAITING_SLOTS:
            for n in range(count):
                chain.uncancelled[n] = signal[n]
        if index == chain.slot_count - SHAPING_SLOTS:
            _blend_uncancelled(chain, signal)
        slot = chain.slots[index]
        run_slot(slot, signal, chain.inputs[slot.channel, :count], out, spare)
        for n in range(count):
            signal[n] = out[n]


@inlined
def _blend_uncancelled(chain: Record, signal: Floats) -> None:
    for n in range(len(signal)):
        step = chain.cancelling - chain.cancelling_now
        chain.cancelling_now += min(max(step, -chain.cancelling_step), chain.cancelling_step)
        signal[n] += (1 - chain.cancelling_now) * (chain.uncancelled[n] - signal[n])


@inlined
def _interpolate(chain: Record, frames: Floats, out: Floats) -> None:
    taken = 0
    for n in range(len(out)):
        if chain.phase == 0:
            resample.accept(chain.interpolator, chain.inputs[0, taken])
            taken += 1
        sample = resample.interpolated(chain.interpolator, chain.phase)
        chain.phase = chain.phase + 1 if chain.phase + 1 < chain.factor else 0
        if chain.restores_offset and n >= chain.offset_wait:
            sample += chain.offsets[0]
        primary = abs(frames[n * chain.channels])
        # Samples past 1 are in units of their own, such as ADC counts, and have no full scale.
        chain.exceeded_full_scale |= 1 < primary < _LARGEST_SAMPLE
        if chain.keeps_full_scale and not chain.exceeded_full_scale:
            sample = limit(chain.limiter, sample)
        out[n] = sample
    chain.offset_wait = 0


@kernel(CHAIN)
def run_chain(chain: Record, frames: Floats, _: Floats, out: Floats) -> None:
    """`frames` interleaves the primary and the references."""
    for start in range(0, len(out), _PIECE * chain.factor):
        piece, source = out[start : start + _PIECE * chain.factor], frames[start * chain.channels :]
        _run_stages(chain, _decimate(chain, source, len(piece)))
        _interpolate(chain, source, piece)


class Chain:
    """Builds the chain's state and keeps alive all that it points to."""

    def __init__(self, rate: float, settings: Settings, references: int) -> None:
        if references > MAX_REFERENCES:
            raise InputError(
                f"{references} references are more than the limit of {MAX_REFERENCES}; pick fewer"
            )
        self.plan = plan = make_plan(rate, settings)
        self.references = references
        self._recipes = recipes(plan, settings, references)
        self._stages = [recipe.build() for recipe in self._recipes]
        fade_length = max(1, round(CROSSFADE_S * plan.internal_rate))
        self.state = state = new_record(
            CHAIN,
            channels=1 + references,
            factor=plan.factor,
            slot_count=len(self._stages),
            awaits_offset=plan.is_ecg,
            cancelling=1,
            cancelling_now=1,
            cancelling_step=1 / fade_length,
        )
        for index, (recipe, stage) in enumerate(zip(self._recipes, self._stages, strict=True)):
            state.slots[index] = (recipe.channel, fade_length, 0, stage.handle, stage.handle)
        resample.design(plan, state.decimator, state.interpolator)
        tune_limiter(state.limiter, rate, ceiling=1.0)
        self._adopt(settings)
        self.stage = Stage(run_chain, state)

    def process(self, frames: Floats) -> Floats:
        """Clean frames x (1 + references) samples. The result lags by `plan.delay` frames."""
        interleaved = np.require(frames, float, ("C", "A", "W")).reshape(-1)
        return self.stage.run(interleaved, interleaved, len(frames))

    def stage_named(self, name: str) -> Stage:
        """The first stage of that name, as last asked for."""
        return self._stages[[recipe.name for recipe in self._recipes].index(name)]

    def accepts(self, settings: Settings) -> bool:
        """Whether `changes_for` can reach these settings; others need a new chain."""
        return make_plan(self.plan.rate, settings) == self.plan

    def changes_for(self, settings: Settings, room: int) -> list[tuple[int, Stage, Stage]]:
        """Build what differs, as (slot, new stage, old stage), for the running thread to `exchange`.

        Nothing is changed if that fails, or if it takes more than `room` exchanges.
        """
        if not self.accepts(settings):
            raise InputError("these settings change the chain's delay; start the stream again with them")
        wanted = recipes(self.plan, settings, self.references)
        changes = [
            (index, new.build(), self._stages[index])
            for index, (old, new) in enumerate(zip(self._recipes, wanted, strict=True))
            if new != old
        ]
        if len(changes) > room:
            raise InputError("too many changes are waiting for the stream; let it play, then try again")
        for index, stage, _ in changes:
            self._stages[index] = stage
        self._recipes = wanted
        self._adopt(settings)
        return changes

    def _adopt(self, settings: Settings) -> None:
        self.settings = settings
        band = settings.band_hz
        self.state.keeps_full_scale = band is not None and not settings.is_ecg
        self.state.restores_offset = band is None or band[0] == 0
