"""Limit an adaptive stage's output, and restart the stage if it diverges.

The guard sets the share of the stage's change that is applied. The share drops at once on a sample far above
the input's peak, and fades while the output has more power than the input. If that lasts, the stage is
restarted. Levels are measured about the input's offset, which would otherwise hide them.
"""

import math
from collections.abc import Iterator

import numpy as np

from realtime_anc.dsp.plan import Plan
from realtime_anc.kinds import Kind
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, address_of, copy_bytes, layout, new_record
from realtime_anc.native.stage import HANDLE, Stage, call_kernel, kernel

_LOUDER = 1.3  # in power, about 1 dB
_GRID = 32  # a restart happens only at multiples of this, so that it does not depend on the block split
_MOST_RECORDS = 8

GUARD = layout(
    smoothing=float,
    fade_step=float,
    headroom=float,
    timeout=int,
    has_offset=bool,
    count=int,
    last=float,
    offset=float,
    offset_out=float,
    power_in=float,
    power_out=float,
    peak_in=float,
    share=float,
    louder_for=int,
    diverged=bool,
)
_COPY = layout(running=np.intp, fresh=np.intp, bytes=int)
STATE = layout(restarts=int, copy_count=int, copies=(_COPY, _MOST_RECORDS), inner=HANDLE, guard=GUARD)


def tune_guard(guard: Record, rate: float, kind: Kind) -> None:
    """Set up a `GUARD` record for a sample rate and a kind of signal."""
    window_s = kind.guard_window_s
    guard["smoothing"] = 1 / (window_s * rate)
    guard["fade_step"] = 20 / (window_s * rate)
    guard["headroom"] = kind.guard_headroom
    guard["timeout"] = round(5 * window_s * rate)
    guard["share"] = 1
    guard["has_offset"] = kind.has_offset


@inlined
def guarded(guard: Record, primary: float, output: float) -> float:
    """Return the sample to pass on, given a stage's input and output. Set `diverged` to ask for a restart."""
    if not math.isfinite(output):
        guard.diverged = True
        guard.share = 0.0
        output = primary
    guard.count += 1
    guard.offset += max(guard.smoothing, 1 / guard.count) * (primary - guard.offset)
    size_in = abs(primary - guard.offset)
    # A filter may remove the offset, or any part of it, and may hold a wandering baseline still.
    size_out = max(0.0, abs(output - guard.offset / 2) - abs(guard.offset) / 2)
    if guard.has_offset:
        guard.offset_out += max(guard.smoothing, 1 / guard.count) * (output - guard.offset_out)
        size_out = min(size_out, abs(output - guard.offset_out))

    guard.peak_in = max(size_in, guard.peak_in * (1 - guard.smoothing))
    bound = guard.headroom * guard.peak_in
    guard.power_in += guard.smoothing * (size_in * size_in - guard.power_in)
    guard.power_out += guard.smoothing * (min(size_out, bound) ** 2 - guard.power_out)
    if guard.power_out > _LOUDER * guard.power_in:
        guard.share = max(0.0, guard.share - guard.fade_step)
        guard.louder_for += primary != guard.last  # beside a muted input anything is loud
        guard.diverged |= guard.louder_for > guard.timeout
    else:
        guard.share = min(1.0, guard.share + guard.fade_step)
        guard.louder_for = max(0, guard.louder_for - 1)
    guard.last = primary
    if size_out > bound:
        # Squared, so that a larger outlier fades further, and does not sit at the bound.
        guard.share = min(guard.share, ((bound - size_in) / (size_out - size_in)) ** 2)
    return primary + guard.share * (output - primary)


@kernel(STATE)
def run_guarded(state: Record, primary: Floats, reference: Floats, out: Floats) -> None:
    """Run the inner stage behind the guard, and restart it when it has diverged."""
    start = 0
    guard = state.guard
    while start < len(primary):
        end = min(len(primary), start + _GRID - guard.count % _GRID)
        call_kernel(
            state.inner.kernel, state.inner.state, primary[start:end], reference[start:], out[start:end]
        )
        for n in range(start, end):
            out[n] = guarded(guard, primary[n], out[n])
        start = end
        if guard.diverged and guard.count % _GRID == 0:
            for k in range(state.copy_count):
                copy_bytes(state.copies[k].running, state.copies[k].fresh, state.copies[k].bytes)
            guard.diverged = False
            guard.louder_for = 0
            guard.power_out = guard.power_in
            state.restarts += 1


def guarded_stage(plan: Plan, inner: Stage) -> Stage:
    """Wrap a stage in the guard. `inner` must not delay its primary.

    A restart puts `inner`, and every stage within it, back as it is now.
    """
    records = [stage.state for stage in dict.fromkeys(_nested(inner))]
    fresh = [np.frombuffer(record.data, np.uint8).copy() for record in records]
    state = new_record(STATE, copy_count=len(records), inner=inner.handle)
    for k, (record, copy) in enumerate(zip(records, fresh, strict=True)):
        state.copies[k] = (address_of(record), copy.ctypes.data, len(copy))
    tune_guard(state.guard, plan.internal_rate, plan.kind)
    return Stage(run_guarded, state, keeps=(inner, fresh))


def _nested(stage: Stage) -> Iterator[Stage]:
    """Yield a stage and every stage within it."""
    yield stage
    for part in stage.keeps:
        if isinstance(part, Stage):
            yield from _nested(part)


def unguarded(stage: Stage) -> Stage:
    """Return the stage inside a guard, or the stage itself if it has none."""
    inner = stage.keeps[0] if stage.kernel is run_guarded else stage
    assert isinstance(inner, Stage)
    return inner


def restarts(stage: Stage) -> int:
    """Count how often a stage, or one within it, has diverged and been restarted."""
    return sum(int(part.state.restarts) for part in _nested(stage) if part.kernel is run_guarded)
