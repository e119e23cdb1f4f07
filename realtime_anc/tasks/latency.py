"""Measures one setting's delay, CPU and dropouts on the running engine, and recommends among several."""

import threading
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from realtime_anc.devices.demo import DemoTrack
from realtime_anc.devices.opening import Route, open_live
from realtime_anc.devices.profile import VIRTUAL, Profile
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.dsp.band import band_delay_s
from realtime_anc.engine.worker import TIMING_BIN_S
from realtime_anc.errors import AncError, InputError, Notice
from realtime_anc.session.budgets import over_budget
from realtime_anc.session.config import Config
from realtime_anc.session.pipeline import Pipeline
from realtime_anc.session.report import Report
from realtime_anc.tasks.probe import Probe

MEASURED, REPORTED, CALCULATED = "measured", "reported", "calculated"
_VIRTUAL_RATE = 48_000
_SAFE_SHARE = 0.5  # of a block's time, at the worker's 99.9th percentile


@dataclass(frozen=True)
class Delay:
    """A delay, and how it is known: measured, reported by the driver, or calculated."""

    ms: float
    source: str


@dataclass(frozen=True)
class Measurement:
    """The delays, CPU load and dropouts of one run, with one block size and one algorithm."""

    device: str
    rate: float
    block_size: int
    algorithm: str
    delays: dict[str, Delay]  # "total" is what the budget judges
    worker_ms: dict[str, float]  # median, p99, p99.9, max
    deadline_ms: float
    fullest_input_frames: int
    realtime_priority: bool
    frames: int
    cpu_load: float
    dropouts: dict[str, int]
    overruns: list[Notice]
    block_counts: np.ndarray  # in bins of `TIMING_BIN_S`

    @property
    def latency_ms(self) -> float:
        return self.delays["total"].ms

    @property
    def is_safe(self) -> bool:
        """Whether the run kept every budget and had no dropout, and the worker had time to spare."""
        has_room = self.worker_ms["p99.9"] < _SAFE_SHARE * self.deadline_ms
        return has_room and not self.overruns and not any(self.dropouts.values())

    def as_json(self) -> dict[str, Any]:
        """Give the run's entry in a report, without the histogram."""
        fields = asdict(self) | {"latency_ms": self.latency_ms, "safe": self.is_safe}
        fields["dropouts_by_cause"] = self.dropouts
        fields["dropouts"] = sum(self.dropouts.values())
        fields["warnings"] = [notice.as_json() for notice in self.overruns]
        del fields["overruns"], fields["block_counts"]
        return fields


def measure(profile: Profile, seconds: float, loopback: bool, cancel: threading.Event) -> Measurement:
    """Run the engine for that long with a marker for its input, and measure it.

    With `loopback`, the marker is also timed through a cable from the output back to the input.
    """
    # The marker must come through whole: the filters run but are not subtracted, and the band is off.
    flat = replace(profile, settings=replace(profile.settings, band="off"))
    pipeline = Pipeline(_route(flat, loopback), Config(profile=flat, duration_s=seconds, cancelling=False))
    probe = Probe(pipeline.main.stream, seconds, audible=loopback)
    pipeline.run_to_end(probe.wrap, cancel)
    stream = pipeline.main.stream
    cpu_load = pipeline.report().cpu_load
    delays = _delays(pipeline, probe, profile, loopback)
    counts, longest_s = stream.block_times()
    return Measurement(
        stream.device.name if profile.device != VIRTUAL else VIRTUAL,
        stream.device.rate,
        stream.block_size,
        profile.settings.algorithm,
        delays,
        block_percentiles_ms(counts, longest_s),
        1000 * stream.block_size / stream.device.rate,
        stream.input_ring_peak,
        stream.has_priority,
        stream.frames,
        cpu_load,
        asdict(stream.dropouts),
        over_budget(profile, delays["total"].ms, cpu_load),
        counts,
    )


def block_percentiles_ms(counts: np.ndarray, longest_s: float) -> dict[str, float]:
    """Read the worker's median, high percentiles and longest time from its histogram.

    Each percentile is its bin's upper edge, so it is never too low.
    """
    shares = {"median": 0.5, "p99": 0.99, "p99.9": 0.999}
    bins = np.searchsorted(np.cumsum(counts), [share * counts.sum() for share in shares.values()])
    seconds = np.where(bins == len(counts) - 1, longest_s, np.minimum((bins + 1) * TIMING_BIN_S, longest_s))
    return dict(zip(shares, (1000 * seconds).tolist(), strict=True)) | {"max": 1000 * longest_s}


def recommend(runs: Sequence[Measurement]) -> Measurement | None:
    """Choose the run with the smallest safe block, for the first algorithm that has one."""
    algorithms = list(dict.fromkeys(run.algorithm for run in runs))
    safe = (run for run in runs if run.is_safe)
    return min(safe, key=lambda run: (algorithms.index(run.algorithm), run.block_size), default=None)


def latency_report(runs: Sequence[Measurement]) -> Report:
    """Report on all runs. Its usual keys describe the recommended one or, with none, the best one tried."""
    best = recommend(runs)
    shown = best or min(runs, key=lambda run: (len(run.overruns), run.latency_ms))
    details = {
        "recommended": best and {"block_size": best.block_size, "algorithm": best.algorithm},
        "runs": [run.as_json() for run in runs],
    }
    dropouts = sum(shown.dropouts.values())
    return Report(shown.frames, dropouts, shown.latency_ms, shown.cpu_load, None, [], shown.overruns, details)


def _route(profile: Profile, loopback: bool) -> Route:
    if profile.device == VIRTUAL:
        track = DemoTrack(profile.settings.mode, profile.rate or _VIRTUAL_RATE)
        route = Route(VirtualDevice(track, profile.block_size, loop=True, duplex=True))
    else:
        route = open_live(profile)
    if loopback and (profile.device == VIRTUAL or not (route.speaker or route.device.output_channels)):
        route.device.stop()
        raise InputError(
            "--loopback needs a sound card's output wired to its chest input; name one, or leave it out"
        )
    return route


def _delays(pipeline: Pipeline, probe: Probe, profile: Profile, loopback: bool) -> dict[str, Delay]:
    stream = pipeline.main.stream
    plan = pipeline.main.stream.chain.plan
    own = Delay(1000 * stream.own_latency_s, CALCULATED)  # with no output there is nothing to hear
    if stream.is_audible:
        own = _median(probe.own_delays_s(), "did not come through; use a longer --duration or a larger block")
    driver = Delay(1000 * (stream.latency_s - stream.own_latency_s), REPORTED)
    total = Delay(own.ms + driver.ms, f"{own.source} + {REPORTED}" if driver.ms else own.source)
    delays = {
        "chain": Delay(1000 * stream.chain.ear_delay / plan.rate, CALCULATED),
        "buffering": Delay(1000 * stream.slack / plan.rate, CALCULATED),
        "own_path": own,
        "driver": driver,
    }
    if loopback:
        cure = "did not come back; wire the output to the chest input, and turn both up"
        total = delays["round_trip"] = _median(probe.round_trips_s(), cure)
    band = Delay(1000 * band_delay_s(plan, profile.settings.band_hz), CALCULATED)
    return delays | {"total": total, "band": band}


def _median(delays_s: np.ndarray, otherwise: str) -> Delay:
    """Give the median of the marker's delays. With none, raise an error that ends in `otherwise`."""
    if not len(delays_s):
        raise AncError(f"the marker {otherwise}")
    return Delay(1000 * float(np.median(delays_s)), MEASURED)
