"""The rules for going from one config to another. They are pure: they open, start and compile nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from realtime_anc.dsp.plan import Plan, make_plan
from realtime_anc.session.config import Config
from realtime_anc.session.sinks.options import SinkOptions
from realtime_anc.settings import START_VOLUME, Settings


class Step(Enum):
    """What a change of the config does to the running streams."""

    NOTHING = auto()
    EXCHANGE = auto()  # stages crossfade to others while the audio runs
    REOPEN = auto()  # the source is closed, and opened again


@dataclass(frozen=True)
class Needs:
    """The work that a change needs: a step for the streams, and the sinks to end and to make."""

    step: Step
    ended_sinks: tuple[SinkOptions, ...]
    new_sinks: tuple[SinkOptions, ...]


def needs_of(before: Config, after: Config, plans: Sequence[Plan]) -> Needs:
    """Say what a change needs. `plans` are those of the tracks that were opened for `before`."""
    step = _step(before, after, plans)
    ended = tuple(
        options
        for options in before.sinks
        if options not in after.sinks or (step is Step.REOPEN and options.ENDS_WITH_STREAM)
    )
    return Needs(step, ended, tuple(options for options in after.sinks if options not in before.sinks))


def _step(before: Config, after: Config, plans: Sequence[Plan]) -> Step:
    if after.source is None:
        return Step.NOTHING
    if after.opening_key != before.opening_key:
        return Step.REOPEN
    if (after.settings, after.cancelling) == (before.settings, before.cancelling):
        return Step.NOTHING
    per_track = zip(plans, after.settings.for_tracks([plan.kind for plan in plans]), strict=True)
    keeps_its_delay = all(make_plan(plan.rate, settings) == plan for plan, settings in per_track)
    return Step.EXCHANGE if keeps_its_delay else Step.REOPEN


def made_safe(before: Config, after: Config, caps_volume: bool = True) -> Config:
    """Add to a change what protects the patient and the ear.

    Another file or device may be another patient, so the last one's listeners are cut off. Another source,
    output or wiring may be far louder, so the volume comes down.
    """
    if after.origin_key != before.origin_key:
        after = after.without_sinks(lambda options: options.ENDS_WITH_PATIENT and options in before.sinks)
    return at_a_safe_volume(after, heard_with=before) if caps_volume else after


def at_a_safe_volume(config: Config, heard_with: Config) -> Config:
    """Cap the volume at the starting one, unless the source, output and wiring are those of `heard_with`."""
    if _loudness_of(config) == _loudness_of(heard_with):
        return config
    return config.with_listening(volume=min(config.listening.volume, START_VOLUME))


def _loudness_of(config: Config) -> object:
    """Return the parts of a config, besides the volume, that decide how loud it may be."""
    return (
        config.chosen_key,
        replace(config.profile, settings=Settings(), block_size=None),
        config.settings.kind,
    )
