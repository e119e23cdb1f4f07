"""The one chain: files, streams and live audio all use it. `dsp/flow.py` is the code that it runs."""

from dataclasses import dataclass

import numpy as np

from realtime_anc.dsp import resample
from realtime_anc.dsp.flow import CHAIN, run_chain
from realtime_anc.dsp.guard import restarts, unguarded
from realtime_anc.dsp.limiter import tune_limiter
from realtime_anc.dsp.plan import make_plan
from realtime_anc.dsp.second_pass import second_pass_delay
from realtime_anc.dsp.slot import CROSSFADE_S
from realtime_anc.dsp.stages import SUPPRESS, recipes
from realtime_anc.errors import InputError, Notice
from realtime_anc.native.memory import Floats, new_record
from realtime_anc.native.stage import Stage
from realtime_anc.settings import MAX_REFERENCES, Settings

_DIVERGED = {
    "cancel": "The canceller diverged, and was bypassed and restarted. Use a smaller step, or auto.",
    "mains": "The hum canceller diverged, and was bypassed and restarted. If it goes on, turn mains off.",
    "suppress": "The suppressor diverged, and was bypassed and restarted. If it goes on, turn it off.",
}


@dataclass(frozen=True)
class Exchange:
    """For the running thread: put `new`, which is compiled, in a slot. `old` runs until it has faded out."""

    slot: int
    new: Stage
    old: Stage


class Chain:
    """Builds the chain's state and keeps alive all that it points to.

    Only a chain that `has_ear` can switch the suppressor while it runs.
    """

    def __init__(self, rate: float, settings: Settings, references: int, has_ear: bool = False) -> None:
        if references > MAX_REFERENCES:
            raise InputError(
                f"{references} references are more than the limit of {MAX_REFERENCES}; pick fewer"
            )
        self.plan = plan = make_plan(rate, settings)
        self.references = references
        self._recipes = recipes(plan, settings, references)
        self._stages = [recipe.build(plan) for recipe in self._recipes]
        fade_length = max(1, round(CROSSFADE_S * plan.internal_rate))
        is_held = has_ear or settings.is_suppressing
        # Frames by which the output lags.
        self.delay = plan.delay(is_held) + plan.factor * second_pass_delay(plan, settings, references)
        self.state = state = new_record(
            CHAIN,
            channels=1 + references,
            factor=plan.factor,
            slot_count=len(self._stages),
            awaits_offset=plan.kind.has_offset,
            is_held=is_held,
            has_ear=has_ear,
            cancelling=(1, 1, 1 / fade_length),
            ear_waits=(0, settings.is_suppressing, 1 / fade_length),
        )
        for index, (recipe, stage) in enumerate(zip(self._recipes, self._stages, strict=True)):
            state.slots[index] = (recipe.row, fade_length, 0, stage.handle, stage.handle)
        resample.design(plan, state.decimator, state.interpolator)
        state["ear_interpolator"] = state.interpolator
        tune_limiter(state.limiter, rate, ceiling=1.0)
        self._adopt(settings)
        self.stage = Stage(run_chain, state)

    def process(self, frames: Floats) -> Floats:
        """Clean frames x (1 + references) samples. The result lags by `delay` frames."""
        interleaved = np.require(frames, float, ("C", "A", "W")).reshape(-1)
        return self.stage.run(interleaved, np.empty(len(frames)), len(frames))

    @property
    def ear_delay(self) -> int:
        return self.plan.delay(bool(self.state.ear_waits["asked"]))

    @property
    def restarts(self) -> int:
        """Of the stages that it has now."""
        return sum(map(restarts, self._stages))

    @property
    def notices(self) -> list[Notice]:
        """A warning if one of the stages that it has now has ever diverged."""
        pairs = zip(self._recipes, self._stages, strict=True)
        names = [recipe.name for recipe, stage in pairs if restarts(stage)]
        return [Notice("diverged", _DIVERGED.get(name, f"The {name} stage diverged.")) for name in names[:1]]

    def stage_named(self, name: str) -> Stage:
        """The first stage of that name, as last asked for, without its guard."""
        return unguarded(self._stages[[recipe.name for recipe in self._recipes].index(name)])

    def accepts(self, settings: Settings) -> bool:
        """Whether `change_to` can reach these settings; others need a new chain."""
        return make_plan(self.plan.rate, settings) == self.plan

    def change_to(self, settings: Settings, room: int) -> list[Exchange]:
        """Build and compile what differs. Nothing changes if that fails, or needs over `room` exchanges."""
        if not self.accepts(settings):
            raise InputError("these settings change the chain's delay; start the stream again with them")
        wanted = recipes(self.plan, settings, self.references)
        exchanges = [
            Exchange(index, new.build(self.plan), self._stages[index])
            for index, (old, new) in enumerate(zip(self._recipes, wanted, strict=True))
            if new != old
        ]
        if len(exchanges) > room:
            raise InputError("too many changes are waiting for the stream; let it play, then try again")
        for exchange in exchanges:
            self._stages[exchange.slot] = exchange.new
        self._recipes = wanted
        self._adopt(settings)
        return exchanges

    def _adopt(self, settings: Settings) -> None:
        """The settings that need no new stage."""
        self.settings = settings
        band = settings.band_hz
        self.state.keeps_full_scale = band is not None and settings.kind.is_played
        self.state.restores_offset = band is None or band[0] == 0
        # An ECG's screen follows that branch, and would have to skip a moment to catch up again.
        stays_late = settings.kind.on_paper and self.state.ear_waits["asked"]
        self.state.ear_waits["asked"] = settings.is_suppressing or stays_late
        if settings.is_suppressing:
            unguarded(self._stages[SUPPRESS]).state["strength"] = settings.suppress
