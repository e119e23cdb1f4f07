"""Build and steer the chain that cleans files, streams and live audio alike.

`stages` defines the chain's graph, and `flow` runs it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from realtime_anc.dsp import resample
from realtime_anc.dsp.baseline import tune_baseline
from realtime_anc.dsp.flow import CHAIN, CONTROLS, run_chain
from realtime_anc.dsp.guard import restarts, unguarded
from realtime_anc.dsp.limiter import tune_limiter
from realtime_anc.dsp.plan import make_plan
from realtime_anc.dsp.second_pass import second_pass_delay
from realtime_anc.dsp.slot import CROSSFADE_S
from realtime_anc.dsp.stages import CANCEL, MAINS, SUPPRESS, Recipe, recipes
from realtime_anc.errors import InputError, Notice
from realtime_anc.native.memory import Floats, Record, new_record
from realtime_anc.native.stage import Stage
from realtime_anc.settings import MAX_REFERENCES, Settings

_DIVERGED = {
    CANCEL: "The canceller diverged, and was bypassed and restarted. Use a smaller step, or auto.",
    MAINS: "The hum canceller diverged, and was bypassed and restarted. If it goes on, turn mains off.",
    SUPPRESS: "The suppressor diverged, and was bypassed and restarted. If it goes on, turn it off.",
}


class Prepared(NamedTuple):
    """The stages and controls that a chain needs for other settings, built and compiled."""

    settings: Settings
    recipes: dict[int, Recipe]
    stages: dict[int, Stage]
    controls: Record


class Chain:
    """Cleans one primary channel with the help of its references.

    `settings`, `stages` and `controls` are those last committed, and `delay` is the number of frames by which
    the output lags. A chain that `has_ear` has a second output, for the listener. Only such a chain can
    switch the suppressor while it runs.
    """

    def __init__(
        self,
        rate: float,
        settings: Settings,
        references: int,
        has_ear: bool = False,
        is_cancelling: bool = True,
    ) -> None:
        if references > MAX_REFERENCES:
            raise InputError(
                f"{references} references are more than the limit of {MAX_REFERENCES}; pick fewer"
            )
        self.plan = plan = make_plan(rate, settings)
        self.references = references
        self._recipes: dict[int, Recipe] = {}
        self.stages: dict[int, Stage] = {}
        self.controls = new_record(CONTROLS)
        self.commit(self.prepare(settings, is_cancelling))
        fade_length = max(1, round(CROSSFADE_S * plan.internal_rate))
        is_held = has_ear or settings.is_suppressing
        self.delay = plan.delay(is_held) + plan.factor * second_pass_delay(plan, settings, references)
        self.state = state = new_record(
            CHAIN,
            channels=1 + references,
            factor=plan.factor,
            node_count=len(self.stages),
            until_join=-1,
            is_held=is_held,
            has_ear=has_ear,
            controls=self.controls,
            cancelling=(is_cancelling, 1 / fade_length),
            ear_waits=(0, 1 / fade_length),
            restoring=(not self.controls.has_high_pass, 1 / fade_length),
        )
        tune_baseline(state.baselines, rate, plan.internal_rate, plan.kind)
        for node, stage in self.stages.items():
            state.slots[node] = (self._recipes[node].row, fade_length, 0, stage.handle, stage.handle)
        resample.design(plan, state.decimator, state.interpolator)
        state["ear_interpolator"] = state.interpolator
        tune_limiter(state.limiter, rate, ceiling=1.0)
        self.stage = Stage(run_chain, state)

    def process(self, frames: Floats, joins: Sequence[int] = ()) -> Floats:
        """Clean frames x (1 + references) samples. The result lags by `delay` frames.

        `joins` are the indices of the frames that do not follow on from the frame before.
        """
        if joins:
            parts = [self.process(frames[: joins[0]])]
            for part in np.split(frames, joins)[1:]:
                self.state.until_join = 0
                parts.append(self.process(part))
            return np.concatenate(parts)
        interleaved = np.require(frames, float, ("C", "A", "W")).reshape(-1)
        return self.stage.run(interleaved, np.empty(len(frames)), len(frames))

    @property
    def ear_delay(self) -> int:
        """The frames by which the ear's output lags, under the last committed controls."""
        return self.plan.delay(bool(self.controls.ear_waits))

    @property
    def restarts(self) -> int:
        """How often the chain's stages have diverged and been restarted."""
        return sum(map(restarts, self.stages.values()))

    @property
    def notices(self) -> list[Notice]:
        """A warning if one of the chain's stages has ever diverged."""
        nodes = [node for node, stage in self.stages.items() if restarts(stage)]
        return [Notice("diverged", _DIVERGED[min(node, CANCEL)]) for node in nodes[:1]]

    @property
    def canceller(self) -> Stage:
        """The first cancelling stage, without its guard."""
        return unguarded(self.stages[CANCEL])

    def prepare(self, settings: Settings, is_cancelling: bool) -> Prepared:
        """Build and compile the stages that differ for other settings. This may fail, and changes nothing."""
        if make_plan(self.plan.rate, settings) != self.plan:
            raise InputError("these settings change the chain's delay; start the stream again with them")
        wanted = recipes(self.plan, settings, self.references)
        band = settings.band_hz
        before = self.controls
        stages = {
            node: self.stages[node] if recipe == self._recipes.get(node) else recipe.build(self.plan)
            for node, recipe in wanted.items()
        }
        controls = new_record(
            CONTROLS,
            number=before.number + 1,
            is_cancelling=is_cancelling,
            # An ECG's screen follows the ear's branch. It keeps its delay, or the trace would jump.
            ear_waits=settings.is_suppressing
            or (settings.kind.has_long_suppressor_delay and before.ear_waits),
            strength=settings.suppress or before.strength,  # a suppressor that is fading out keeps its own
            has_high_pass=band is not None and band[0] > 0,
            keeps_full_scale=band is not None and settings.kind.is_played,
        )
        for node, stage in stages.items():
            controls.stages[node] = stage.handle
        return Prepared(settings, wanted, stages, controls)

    def commit(self, prepared: Prepared) -> None:
        """Adopt what was prepared last.

        The caller hands `controls` to the running thread, and keeps the old `stages` until they fade out.
        """
        self.settings, self._recipes, self.stages, self.controls = prepared
