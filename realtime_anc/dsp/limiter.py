"""A peak limiter with no look-ahead: the gain drops on the very sample that would pass the ceiling."""

import math

from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

# Holding for a period of the lowest heart sound keeps the gain from following the waveform.
_HOLD_S = 0.05
_RELEASE_S = 0.15

LIMITER = layout(ceiling=float, hold=int, release=float, peak=float, held=int)


def tune_limiter(limiter: Record, rate: float, ceiling: float) -> None:
    """Set up a `LIMITER` record for a sample rate and a ceiling."""
    limiter["ceiling"] = ceiling
    limiter["hold"] = round(_HOLD_S * rate)
    limiter["release"] = math.exp(-1 / (_RELEASE_S * rate))


@inlined
def is_limiting(limiter: Record) -> bool:
    """Tell whether the gain is reduced. While it is not, samples within the ceiling may skip `limit`."""
    return bool(limiter.peak > limiter.ceiling)


@inlined
def limit(limiter: Record, sample: float) -> float:
    """Return the next sample, kept within the ceiling. A NaN or an infinity becomes 0."""
    if not math.isfinite(sample):
        return 0.0
    if limiter.held > 0:
        limiter.held -= 1
    else:
        limiter.peak *= limiter.release
    if abs(sample) > max(limiter.peak, limiter.ceiling):
        limiter.peak = abs(sample)
        limiter.held = limiter.hold
    if limiter.peak <= limiter.ceiling:
        return sample
    return min(max(sample * limiter.ceiling / limiter.peak, -limiter.ceiling), limiter.ceiling)
