"""Compares several algorithms on one recording, each in its own copy of the chain."""

import itertools
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from realtime_anc.analysis.metrics import (
    Summary,
    decibels,
    learning_curve,
    percent_removed,
    windows_to_converge,
)
from realtime_anc.dsp.chain import Chain
from realtime_anc.dsp.denoiser import clean_blocks
from realtime_anc.errors import InputError, unknown
from realtime_anc.filters.algorithm import HISTORY, Algorithm, Setup
from realtime_anc.filters.registry import ALGORITHMS, find_algorithm
from realtime_anc.native.memory import Floats
from realtime_anc.settings import Settings

_LOUDER_DB = 3.0  # an output this much louder than the input was not stable
_TIMED_SAMPLES = 4096
_TIMED_RUNS = 5


@dataclass(frozen=True)
class Figures:
    """One row of the table. `None` is a figure that cannot be known."""

    algorithm: str
    level_change_db: float | None
    ns_per_sample: float | None
    operations_per_sample: int | None
    stable: bool
    snr_before_db: float | None = None
    snr_after_db: float | None = None
    snr_gain_db: float | None = None
    mse: float | None = None
    noise_removed_percent: float | None = None
    samples_to_converge: int | None = None


@dataclass(frozen=True)
class Result:
    """What one algorithm made of the recording."""

    figures: Figures
    parameters: Mapping[str, float]
    output: Summary
    curve: Floats  # dB for each window: the noise that is left, or the level if no clean signal is known


@dataclass(frozen=True)
class Comparison:
    """The results of all algorithms, with the input and any clean signal that they are judged against."""

    rate: float
    noisy: Summary
    clean: Summary | None
    results: list[Result]


def contenders(base: Settings, names: Sequence[str] | None, has_reference: bool) -> list[Settings]:
    """Make the settings for each named algorithm, or for all that have work to do.

    Each gets those of the parameters in `base` that it has.
    """
    if not names:
        can_all_work = has_reference or base.mains_choice != "off"
        names = [a.name for a in ALGORITHMS.values() if can_all_work or not a.needs_reference]
    accepted = {name: [parameter.name for parameter in find_algorithm(name).parameters] for name in names}
    known = dict.fromkeys(itertools.chain(*accepted.values()))
    for name in base.parameters:
        if not known:
            raise InputError(f"these algorithms have no parameters; leave out {name!r} or name another")
        if name not in known:
            raise unknown("parameter", name, known)
    return [
        replace(base, algorithm=name, parameters={k: v for k, v in base.parameters.items() if k in own})
        for name, own in accepted.items()
    ]


def compare(
    blocks: Iterable[Floats],
    frames: int,
    rate: float,
    references: int,
    entries: Sequence[Settings],
    clean: Iterable[Floats] | None = None,
    scored_from: int = 0,
) -> Comparison:
    """Run frames x channels `blocks` once for all the entries, which may differ only in the algorithm.

    The input and the `clean` signal (one column, in the same blocks) go through the same resampling and
    band with nothing cancelled, so that those count neither for nor against an algorithm.
    """
    idle = replace(entries[0], algorithm="bypass", parameters={}, mains="off", suppress=0, despike=False)
    chains = [_chain(rate, settings, references) for settings in entries]
    inputs = itertools.tee(blocks, 1 + len(chains))
    streams = list(map(clean_blocks, [Chain(rate, idle, references), *chains], inputs))
    wanted = itertools.repeat(None) if clean is None else clean_blocks(Chain(rate, idle, 0), clean)

    truth = None if clean is None else Summary(frames)
    outputs, errors = ([Summary(frames) for _ in streams] for _ in range(2))
    for target, *pieces in zip(wanted, *streams, strict=False):
        for piece, output in zip(pieces, outputs, strict=True):
            output.extend(piece)
        if truth is not None and target is not None:
            truth.extend(target)
            for piece, error in zip(pieces, errors, strict=True):
                error.extend(piece - target)

    span = round(rate * idle.kind.learning_curve_s)
    results = []
    for chain, output, error in zip(chains, outputs[1:], errors[1:], strict=True):
        level_change_db = decibels(output.power(scored_from), outputs[0].power(scored_from))
        figures, values = _own_figures(chain, level_change_db)
        if truth is None:
            curve = learning_curve(outputs[0], output, span)
        else:
            curve = learning_curve(errors[0], error, span)
            figures = _scored(figures, *(part.power(scored_from) for part in (truth, errors[0], error)))
            if (windows := windows_to_converge(curve)) is not None:
                figures = replace(figures, samples_to_converge=windows * output.window)
        results.append(Result(figures, values, output, curve))
    return Comparison(rate, outputs[0], truth, results)


def kernel_ns(algorithm: Algorithm, setup: Setup, values: Mapping[str, float]) -> float:
    """Time the filter alone while it cancels white noise. Returns the least nanoseconds for a sample."""
    reference, body = np.random.default_rng(0).standard_normal((2, HISTORY + _TIMED_SAMPLES))
    primary = (0.5 * reference + 0.1 * body)[HISTORY:]
    stage = algorithm.start(setup, values)
    times = []
    for _ in range(_TIMED_RUNS):
        start = time.perf_counter_ns()
        stage.run(primary, reference)
        times.append(time.perf_counter_ns() - start)
    return min(times) / _TIMED_SAMPLES


def _chain(rate: float, settings: Settings, references: int) -> Chain:
    try:
        return Chain(rate, settings, references)
    except InputError as error:  # a parameter may suit one algorithm and not the next
        if settings.parameters:
            raise error.after(f"{settings.algorithm}: ") from None
        raise error from None


def _own_figures(chain: Chain, level_change_db: float | None) -> tuple[Figures, Mapping[str, float]]:
    """Work out the figures that need no clean signal. Also returns the parameters that the filter had."""
    algorithm = find_algorithm(chain.settings.algorithm)
    setup = chain.plan.setup(chain.settings.mode)
    is_stable = not chain.restarts and (level_change_db or 0) < _LOUDER_DB
    if algorithm.needs_reference and not chain.references:  # at most it drives the mains stage
        return Figures(algorithm.name, level_change_db, None, None, is_stable), chain.settings.parameters
    values = algorithm.values(setup, chain.settings.parameters)
    operations = round(algorithm.operations(values)) if algorithm.operations else None
    ns = kernel_ns(algorithm, setup, values)
    return Figures(algorithm.name, level_change_db, ns, operations, is_stable), values


def _scored(figures: Figures, signal: float, noise: float, error: float) -> Figures:
    """Add the figures that need the powers of the clean signal, of the noise, and of what is left of it."""
    return replace(
        figures,
        snr_before_db=decibels(signal, noise),
        snr_after_db=decibels(signal, error),
        snr_gain_db=decibels(noise, error),
        mse=error,
        noise_removed_percent=percent_removed(noise, error),
    )
