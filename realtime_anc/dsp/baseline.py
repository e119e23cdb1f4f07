"""Takes each input's own level out before the filters, so that no offset enters them as a step.

The level is the first sample's. While the band has a high-pass, which would remove it anyway, it is found
again after leading zeros, after a gap, and at a join. Any other step may be a pacemaker's, and stays.
"""

from realtime_anc.kinds import Kind
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

LARGEST_SAMPLE = 1e15  # beyond any unit, and its fourth power is still finite

_RANGE_S = 2.0
_FAR = 4.0  # recent ranges; an exact zero as far from the level is a filler, not a sample
_SHORT_ZEROS_S = 0.05  # a test pulse has more before it
_FIRST, _IN_ZEROS, _WITHHELD, _ON_A_PLATEAU, _RUNNING = range(5)

BASELINE = layout(
    phase=int,
    takes_first=bool,  # even with no high-pass
    is_interrupted=bool,
    zeros_left=int,
    least_jump=float,
    decay=float,
    offset=float,
    step=float,  # from the leading zeros
    last=float,  # these three are without the offset
    low=float,
    high=float,
)


def tune_baseline(baseline: Record, rate: float, internal_rate: float, kind: Kind) -> None:
    baseline["takes_first"], baseline["least_jump"] = kind.has_offset, kind.least_level_jump
    baseline["zeros_left"], baseline["decay"] = _SHORT_ZEROS_S * rate, 1 / (_RANGE_S * internal_rate)


@inlined
def without_offset(baseline: Record, sample: float, has_high_pass: bool) -> float:
    """The last good sample stands in for one that is missing."""
    span = baseline.high - baseline.low
    is_filler = sample == 0 and has_high_pass and 0 < _FAR * span < abs(baseline.last + baseline.offset)
    if is_filler or not abs(sample) < LARGEST_SAMPLE:
        baseline.is_interrupted = True
        return baseline.last
    if baseline.phase != _RUNNING:
        return _starting(baseline, sample, has_high_pass)
    if baseline.is_interrupted:
        baseline.is_interrupted, jump = False, sample - baseline.offset - baseline.last
        baseline.offset += jump if has_high_pass and abs(jump) > baseline.least_jump * span else 0.0
    baseline.last = sample - baseline.offset
    return baseline.last


@inlined
def _starting(baseline: Record, sample: float, has_high_pass: bool) -> float:
    """A step after zeros is an offset if the next samples stay near it, or else a test pulse."""
    phase, step = baseline.phase, baseline.step
    baseline.phase, baseline.is_interrupted = _RUNNING, False
    if phase == _FIRST:
        baseline.offset = sample if has_high_pass or baseline.takes_first else 0.0
    if phase <= _IN_ZEROS and has_high_pass and (sample == 0 or phase == _IN_ZEROS):
        baseline.phase, baseline.step = _WITHHELD if sample else _IN_ZEROS, sample
        baseline.zeros_left -= 1
        return 0.0
    if phase >= _WITHHELD and sample == step and baseline.zeros_left < 0:
        baseline.phase = _ON_A_PLATEAU
    elif phase >= _WITHHELD and abs(sample - step) < abs(step) / _FAR:
        baseline.offset, baseline.low, baseline.high = step, 0.0, 0.0
    elif phase == _WITHHELD:
        baseline.last = sample
        return sample + step  # it comes one frame late
    baseline.last = sample - baseline.offset
    return baseline.last


@inlined
def follow_range(baseline: Record) -> None:
    """Once for each internal sample."""
    shrink = baseline.decay * (baseline.high - baseline.low) / 2
    baseline.high, baseline.low = (
        max(baseline.last, baseline.high - shrink),
        min(baseline.last, baseline.low + shrink),
    )
