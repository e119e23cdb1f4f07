"""Keeps the canceller from learning the body sound that has leaked into an ambient microphone."""

from realtime_anc.filters.auto.bands import BANDS, ROUND_S, TINY, power
from realtime_anc.filters.auto.clues import WATCH, find_clues
from realtime_anc.filters.auto.judge import JUDGE, MARGINS_DB, deliberate
from realtime_anc.filters.vectors import ramp
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

_WATCHED = 6  # the bands up to about 500 Hz
_MEMORY = ROUND_S / 4

# The power to which the judge's chances are raised: erring towards the body only costs some cancelling.
_CAUTION, _FIRST_CAUTION = 3.0, 35.0
_FIRST_S = (0.3, 0.6)  # until a beat has come, a murmur that leaks looks much like a steady room
_PULL, _LEAST_PULL = 32.0, 0.002
_SELDOM = 0.0015  # a band that is trusted this often is pulled half as hard, since it has a room to cancel
_UNHEARD = 0.1  # the gain to expect of a room that is not yet heard, against the ratio that is

LEAK = layout(
    inverse_gain=float,
    gain_weight=float,
    chest=float,
    cancelled=float,
    trusts=(float, BANDS),  # how much each band's latest sample says about the noise path
    usual_trusts=(float, BANDS),
    leaked=(float, BANDS),  # how surely it is mostly the body
    watch=WATCH,
    judge=JUDGE,
)


@inlined
def review(leak: Record, network: Record) -> None:
    """Once a round, when `watch` has observed every band."""
    find_clues(leak.watch)
    deliberate(leak.judge, network, leak.watch)
    caution = _CAUTION + _FIRST_CAUTION * ramp(leak.watch.rounds * ROUND_S, _FIRST_S[1], _FIRST_S[0])
    for index in range(leak.watch.band_count):
        chances, band, clear = leak.judge.chances[index], leak.watch.bands[index], 0.0
        for k in range(len(MARGINS_DB)):
            clear += chances[k] / len(MARGINS_DB)
        leak.trusts[index] = min(clear, 1.0) ** caution
        leak.leaked[index] = ramp(chances[0], 0.5, 0.0) ** 2
        leak.usual_trusts[index] += _MEMORY * (leak.trusts[index] - leak.usual_trusts[index])
        if 2 <= index <= _WATCHED:  # a harmonic mean follows the lowest ratios, which are the room's
            leak.inverse_gain += _MEMORY * (band.ambient / band.chest - leak.inverse_gain)
            leak.gain_weight += _MEMORY * (_UNHEARD + (1 - _UNHEARD) * leak.trusts[index] - leak.gain_weight)


@inlined
def trust_and_pull(leak: Record, index: int) -> tuple[float, float]:
    """How much the band's latest sample says about the noise path, and how much for cancelling nothing."""
    trust, pull = leak.trusts[index], _PULL / (1 + leak.usual_trusts[index] / _SELDOM)
    return trust, (1 - trust) * (pull * leak.leaked[index] + _LEAST_PULL)


@inlined
def note_estimate(leak: Record, index: int, chest: complex, estimate: complex) -> None:
    if index < _WATCHED:
        leak.cancelled += _MEMORY * (leak.leaked[index] * power(estimate) - leak.cancelled)
        leak.chest += _MEMORY * (power(chest) - leak.chest)


@inlined
def path_gain(leak: Record) -> float:
    """The power gain to expect of the noise path."""
    return leak.gain_weight / (leak.inverse_gain + TINY) + TINY


@inlined
def cancelled_share(leak: Record) -> float:
    """The share of the body sound's power that comes out of the filter, and so would be subtracted."""
    return leak.cancelled / (leak.chest + TINY)
