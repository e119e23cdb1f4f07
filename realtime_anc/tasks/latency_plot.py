"""Draws the picture that `realtime-anc latency --plot` saves."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from realtime_anc.engine.worker import TIMING_BIN_S
from realtime_anc.files.output import staged
from realtime_anc.tasks.latency import Measurement


def save_latency_plot(runs: Sequence[Measurement], max_latency_ms: float, path: Path) -> None:
    """Plot each run's delay against the budget, and its worker's times against the deadline."""
    figure = Figure(figsize=(11, max(4, 1.5 + 0.3 * len(runs))), layout="constrained")
    delay, timing = figure.subplots(1, 2)
    labels = [f"{run.algorithm}, {run.block_size} frames" for run in runs]
    own = np.array([run.delays["own_path"].ms for run in runs])
    rest = np.array([run.latency_ms for run in runs]) - own
    outside = "measured" if "round_trip" in runs[0].delays else "reported"
    delay.barh(labels, own, 0.6, label=f"own path ({runs[0].delays['own_path'].source})")
    delay.barh(labels, rest, 0.6, left=own, label=f"driver and converters ({outside})")
    if max_latency_ms < 10 * (own + rest).max():
        delay.axvline(max_latency_ms, color="crimson", linestyle="--", label="budget")
    delay.set(title="Delay", xlabel="ms", ylim=(len(runs), -1))
    for run, label in zip(runs, labels, strict=True):
        used = np.flatnonzero(run.block_counts)
        as_long = np.cumsum(run.block_counts[used][::-1])[::-1] / run.block_counts.sum()
        timing.loglog(1e5 * (used + 1) * TIMING_BIN_S / run.deadline_ms, as_long, label=label)
    timing.axvline(100, color="crimson", linestyle="--", label="deadline")
    timing.set(title="Worker time (measured)", xlabel="% of a block's time", ylabel="share of blocks as long")
    for axes in (delay, timing):
        axes.legend(fontsize="small")
    figure.suptitle(f"{runs[0].device} at {runs[0].rate:g} Hz", parse_math=False)
    with staged(path) as draft:
        figure.savefig(draft, dpi=110)
