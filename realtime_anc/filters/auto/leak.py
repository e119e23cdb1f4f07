"""Keep the canceller from learning the body sound that has leaked into an ambient microphone."""

from realtime_anc.filters.auto.bands import A_WEIGHTS, BANDS, ROUND_S, TINY, power
from realtime_anc.filters.auto.classifier import CLASSIFIER, MARGINS_DB, classify
from realtime_anc.filters.auto.features import EXTRACTOR, extract
from realtime_anc.filters.vectors import ramp
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

_MONITORED = 6  # the bands up to about 500 Hz
_MEMORY = ROUND_S / 4
_RECENT = ROUND_S / 0.5

# The exponent of the classifier's probabilities: erring towards the body only costs some cancelling.
_CAUTION = 3.0
_FIRST_CAUTION = 35.0
_FIRST_S = (0.3, 0.6)  # until a beat has come, a murmur that leaks looks much like a steady room
# A band that was mostly leak of late needs more proof: a reference that is turned up looks like a new room.
_CAUTION_AFTER_LEAK = 30.0
_OFTEN = (0.15, 0.45)
_PULL = 32.0
_LEAST_PULL = 0.002
_PULL_BY_RATIO = 0.3  # a faint leak gives the pull little to act on, so it grows with the ratio
_SELDOM = 0.0015  # a band that is trusted this often is pulled half as hard, since it has a room to cancel
_UNHEARD = 0.1  # the gain to expect of a room that is not yet heard, against the ratio that is
_AUDIBLE = 1e-3  # of the chest's power; a smaller benefit is none
_NO_BETTER, _CLEARLY_BETTER = 0.5, 2.0  # the benefit of cancelling, against its harm

LEAK = layout(
    inverse_gain=float,
    gain_weight=float,
    chest=float,
    cancelled=float,
    benefit=float,  # recent A-weighted power: what the filter takes from the room, and from the body
    harm=float,
    trusts=(float, BANDS),  # how much each band's latest sample says about the noise path
    usual_trusts=(float, BANDS),
    leaked=(float, BANDS),  # how surely it is mostly the body
    usual_leaked=(float, BANDS),
    extractor=EXTRACTOR,
    classifier=CLASSIFIER,
)


@inlined
def classify_round(leak: Record, network: Record) -> None:
    """Run the classifier, and update each band's trust and the path's expected gain.

    Call it once a round, when `leak.extractor` has observed every band.
    """
    extract(leak.extractor)
    classify(leak.classifier, network, leak.extractor)
    leak.benefit *= 1 - _RECENT
    leak.harm *= 1 - _RECENT
    caution = _CAUTION + _FIRST_CAUTION * ramp(leak.extractor.rounds * ROUND_S, _FIRST_S[1], _FIRST_S[0])
    for index in range(leak.extractor.band_count):
        probabilities = leak.classifier.probabilities[index]
        band = leak.extractor.bands[index]
        clear = 0.0
        for k in range(len(MARGINS_DB)):
            clear += probabilities[k] / len(MARGINS_DB)
        was_leak = ramp(leak.usual_leaked[index], _OFTEN[0], _OFTEN[1])
        leak.trusts[index] = min(clear, 1.0) ** (caution + _CAUTION_AFTER_LEAK * was_leak)
        leak.leaked[index] = ramp(probabilities[0], 0.5, 0.0) ** 2
        leak.usual_leaked[index] += _MEMORY * (leak.leaked[index] - leak.usual_leaked[index])
        leak.usual_trusts[index] += _MEMORY * (leak.trusts[index] - leak.usual_trusts[index])
        if 2 <= index <= _MONITORED:  # a harmonic mean follows the lowest ratios, which are the room's
            leak.inverse_gain += _MEMORY * (band.ambient / band.chest - leak.inverse_gain)
            leak.gain_weight += _MEMORY * (_UNHEARD + (1 - _UNHEARD) * leak.trusts[index] - leak.gain_weight)


@inlined
def trust_and_pull(leak: Record, index: int) -> tuple[float, float]:
    """Return two weights for a band's latest sample: as evidence of the path, and as a pull towards zero."""
    band = leak.extractor.bands[index]
    strength = max(_PULL, _PULL_BY_RATIO * band.chest / band.ambient / path_gain(leak))
    trust = leak.trusts[index]
    pull = strength / (1 + leak.usual_trusts[index] / _SELDOM)
    return trust, (1 - trust) * (pull * leak.leaked[index] + _LEAST_PULL)


@inlined
def note_estimate(leak: Record, index: int, chest: complex, estimate: complex) -> None:
    """Add one band's noise estimate to the running measures of benefit, harm and cancelled body sound."""
    leak.benefit += A_WEIGHTS[index] * leak.trusts[index] * (power(chest) - power(chest - estimate))
    leak.harm += A_WEIGHTS[index] * (leak.leaked[index] * power(estimate) + _AUDIBLE * power(chest))
    if index < _MONITORED:
        leak.cancelled += _MEMORY * (leak.leaked[index] * power(estimate) - leak.cancelled)
        leak.chest += _MEMORY * (power(chest) - leak.chest)


@inlined
def audible_benefit(leak: Record) -> float:
    """Say from 0 to 1 how clearly cancelling helps the ear more than it harms.

    To the ear, a faint room can outweigh a leak whose bass has far more power.
    """
    return ramp(leak.benefit / (leak.harm + TINY), _NO_BETTER, _CLEARLY_BETTER)


@inlined
def path_gain(leak: Record) -> float:
    """Return the power gain to expect of the noise path."""
    return leak.gain_weight / (leak.inverse_gain + TINY) + TINY


@inlined
def cancelled_share(leak: Record) -> float:
    """Return the share of the body sound's power that comes out of the filter, and so would be subtracted."""
    return leak.cancelled / (leak.chest + TINY)
