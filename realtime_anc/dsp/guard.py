"""The divergence guard: a canceller may not make the sound louder than it came in.

It sets the share of the filter's estimate that is subtracted. The share drops at once on a sample far
above the input's peak, fades while the output has more power than the input, and if that lasts, the
filter is restarted. Levels are taken about the input's offset, which would otherwise hide them.
"""

import math

from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

_LOUDER = 1.3  # in power, about 1 dB
_FAR_LOUDER = 2.0  # in amplitude, against the recent peak
_FAR_LOUDER_ECG = 4.0  # an artefact can hide the only QRS in the window

GUARD = layout(
    smoothing=float,
    fade_step=float,
    headroom=float,
    patience=int,
    is_ecg=bool,
    count=int,
    offset=float,
    offset_out=float,
    power_in=float,
    power_out=float,
    peak_in=float,
    share=float,
    louder_for=int,
    diverged=bool,
)


def tune_guard(guard: Record, rate: float, is_ecg: bool) -> None:
    window_s = 2.0 if is_ecg else 0.2
    guard["smoothing"] = 1 / (window_s * rate)
    guard["fade_step"] = 20 / (window_s * rate)
    guard["headroom"] = _FAR_LOUDER_ECG if is_ecg else _FAR_LOUDER
    guard["patience"] = round(5 * window_s * rate)
    guard["share"] = 1
    guard["is_ecg"] = is_ecg


@inlined
def guarded(guard: Record, primary: float, error: float) -> float:
    """The sample to pass on, given a filter's input and output. Sets `diverged` to ask for a restart."""
    if not math.isfinite(error):
        guard.diverged, guard.share, error = True, 0.0, primary
    guard.count += 1
    guard.offset += max(guard.smoothing, 1 / guard.count) * (primary - guard.offset)
    size_in = abs(primary - guard.offset)
    # A filter may remove the offset, or any part of it, and may hold a wandering baseline still.
    size_out = max(0.0, abs(error - guard.offset / 2) - abs(guard.offset) / 2)
    if guard.is_ecg:
        guard.offset_out += max(guard.smoothing, 1 / guard.count) * (error - guard.offset_out)
        size_out = min(size_out, abs(error - guard.offset_out))

    guard.peak_in = max(size_in, guard.peak_in * (1 - guard.smoothing))
    bound = guard.headroom * guard.peak_in
    guard.power_in += guard.smoothing * (size_in * size_in - guard.power_in)
    guard.power_out += guard.smoothing * (min(size_out, bound) ** 2 - guard.power_out)
    if guard.power_out > _LOUDER * guard.power_in:
        guard.share = max(0.0, guard.share - guard.fade_step)
        guard.louder_for += 1
        guard.diverged |= guard.louder_for > guard.patience
    else:
        guard.share = min(1.0, guard.share + guard.fade_step)
        guard.louder_for = 0
    if size_out > bound:
        guard.share = min(guard.share, (bound - size_in) / (size_out - size_in))
    return primary + guard.share * (error - primary)


@inlined
def note_restart(guard: Record) -> None:
    guard.diverged, guard.louder_for, guard.power_out = False, 0, guard.power_in
