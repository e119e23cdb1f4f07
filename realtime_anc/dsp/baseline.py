"""Remove each input's offset before the filters, so that it does not enter them as a step.

The offset is the first sample's value. While the band has a high-pass, which would remove any offset anyway,
it is found again after leading zeros, after a gap, and at a join. Any other step may be a pacemaker's, and
stays.
"""

from realtime_anc.kinds import Kind
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

LARGEST_SAMPLE = 1e15  # beyond any unit, and its fourth power is still finite

_RANGE_S = 2.0
_FAR = 4.0  # recent ranges; an exact zero as far from the level is a filler, not a sample
_SHORT_ZEROS_S = 0.05  # a test pulse has a longer run of zeros before it
_FIRST, _IN_ZEROS, _WITHHELD, _ON_A_PLATEAU, _RUNNING = range(5)

BASELINE = layout(
    phase=int,
    always_removes_offset=bool,  # even with no high-pass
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
    """Set up one `BASELINE` record, or an array of them, for the rates and the kind of signal."""
    baseline["always_removes_offset"] = kind.has_offset
    baseline["least_jump"] = kind.least_level_jump
    baseline["zeros_left"] = _SHORT_ZEROS_S * rate
    baseline["decay"] = 1 / (_RANGE_S * internal_rate)


@inlined
def without_offset(baseline: Record, sample: float, has_high_pass: bool) -> float:
    """Return the next sample less the offset. The last good sample stands in for one that is missing."""
    span = baseline.high - baseline.low
    is_filler = sample == 0 and has_high_pass and 0 < _FAR * span < abs(baseline.last + baseline.offset)
    if is_filler or not abs(sample) < LARGEST_SAMPLE:
        baseline.is_interrupted = True
        return baseline.last
    if baseline.phase != _RUNNING:
        return _start_up(baseline, sample, has_high_pass)
    if baseline.is_interrupted:
        baseline.is_interrupted = False
        jump = sample - baseline.offset - baseline.last
        baseline.offset += jump if has_high_pass and abs(jump) > baseline.least_jump * span else 0.0
    baseline.last = sample - baseline.offset
    return baseline.last


@inlined
def _start_up(baseline: Record, sample: float, has_high_pass: bool) -> float:
    """Handle a sample at the start, while the offset is still being decided.

    A step after leading zeros is an offset if the next samples stay near it. Otherwise it is a test pulse.
    """
    phase = baseline.phase
    step = baseline.step
    baseline.phase = _RUNNING
    baseline.is_interrupted = False
    if phase == _FIRST:
        baseline.offset = sample if has_high_pass or baseline.always_removes_offset else 0.0
    if phase <= _IN_ZEROS and has_high_pass and (sample == 0 or phase == _IN_ZEROS):
        baseline.phase = _WITHHELD if sample else _IN_ZEROS
        baseline.step = sample
        baseline.zeros_left -= 1
        return 0.0
    if phase >= _WITHHELD and sample == step and baseline.zeros_left < 0:
        baseline.phase = _ON_A_PLATEAU
    elif phase >= _WITHHELD and abs(sample - step) < abs(step) / _FAR:
        baseline.offset = step
        baseline.low = 0.0
        baseline.high = 0.0
    elif phase == _WITHHELD:
        baseline.last = sample
        return sample + step  # the withheld step comes out one frame late
    baseline.last = sample - baseline.offset
    return baseline.last


@inlined
def follow_range(baseline: Record) -> None:
    """Update the signal's recent range. Call it once for each sample at the internal rate."""
    shrink = baseline.decay * (baseline.high - baseline.low) / 2
    baseline.high = max(baseline.last, baseline.high - shrink)
    baseline.low = min(baseline.last, baseline.low + shrink)
