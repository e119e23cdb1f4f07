"""The divergence guard: a canceller may not make the sound louder than it came in."""

import math

from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

_LOUDER = 1.6  # in power, about 2 dB
_FAR_LOUDER = 4.0  # in amplitude, against the recent peak

GUARD = layout(
    smoothing=float,
    fade_step=float,
    patience=int,
    power_in=float,
    power_out=float,
    peak_in=float,
    share=float,  # of the filter's estimate that is subtracted
    louder_for=int,
    diverged=bool,
)


def tune_guard(guard: Record, rate: float, is_ecg: bool) -> None:
    window_s = 2.0 if is_ecg else 0.2
    guard["smoothing"] = 1 / (window_s * rate)
    guard["fade_step"] = 20 / (window_s * rate)
    guard["patience"] = round(5 * window_s * rate)
    guard["share"] = 1


@inlined
def guarded(guard: Record, primary: float, error: float) -> float:
    """The sample to pass on, given a filter's input and output. Sets `diverged` to ask for a restart."""
    guard.peak_in = max(abs(primary), guard.peak_in * (1 - guard.smoothing))
    if not math.isfinite(error):
        guard.diverged, error = True, primary
    bound = _FAR_LOUDER * guard.peak_in
    error = min(max(error, -bound), bound)
    guard.power_in += guard.smoothing * (primary * primary - guard.power_in)
    guard.power_out += guard.smoothing * (error * error - guard.power_out)
    if guard.power_out > _LOUDER * guard.power_in:
        guard.share = max(0.0, guard.share - guard.fade_step)
        guard.louder_for += 1
        guard.diverged |= guard.louder_for > guard.patience
    else:
        guard.share = min(1.0, guard.share + guard.fade_step)
        guard.louder_for = 0
    return primary + guard.share * (error - primary)


@inlined
def note_restart(guard: Record) -> None:
    guard.diverged, guard.louder_for, guard.power_out = False, 0, guard.power_in
