"""Find lost input by the clock, since WASAPI and the sound servers drop it without a word.

Frames that are only late are caught up with. Lost ones leave the count behind the clock for good.
"""

import math

from realtime_anc.native.atomics import store_release
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

_WINDOW_S = 0.4
_TOLERATED_S = 0.008  # in one window; far more than any clock drifts

INPUT_CLOCK = layout(
    is_on=bool,
    last_call_s=float,
    window_start=int,
    window_end_s=float,
    lag_s=float,  # the least in this window, which is that of the promptest block
    last_lag_s=float,
    usual_lag_s=float,
    longest_wait_s=float,
    longest_wait_at=int,
    losses=int,  # written last
    lost_s=float,  # in all
    lost_at=int,  # the frame before which the last loss lies
)


@inlined
def note_block(clock: Record, now_s: float, before: int, captured_s: float, is_settled: bool) -> None:
    """Note a block's arrival, and count a loss once the frames have fallen behind the clock for good.

    `before` is the number of frames that came before this block. `captured_s` is the length of all input,
    this block included. No loss is counted until the stream `is_settled`.
    """
    if now_s - clock.last_call_s > clock.longest_wait_s:
        clock.longest_wait_s = now_s - clock.last_call_s
        clock.longest_wait_at = before
    clock.last_call_s = now_s
    clock.lag_s = min(clock.lag_s, now_s - captured_s)
    if now_s < clock.window_end_s:
        return
    behind_s = clock.lag_s - clock.usual_lag_s
    is_behind = is_settled and behind_s > _TOLERATED_S
    is_for_good = is_behind and abs(clock.lag_s - clock.last_lag_s) < _TOLERATED_S / 2
    if is_for_good:
        clock.lost_s += behind_s
        clock.lost_at = clock.longest_wait_at
        store_release(clock, "losses", clock.losses + 1)
    if is_for_good or not is_behind:
        clock.usual_lag_s = clock.lag_s
        if is_for_good or clock.longest_wait_at < clock.window_start:  # a newer one may yet show as a loss
            clock.longest_wait_s = 0.0
    clock.window_start = before
    clock.last_lag_s = clock.lag_s
    clock.lag_s = math.inf
    clock.window_end_s = now_s + _WINDOW_S
