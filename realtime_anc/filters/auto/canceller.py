"""The canceller that `auto` runs on heart and lung sounds.

It learns band by band, and filters the whole sound at once.
"""

import math

import numpy as np

from realtime_anc.filters.algorithm import HISTORY, MAX_TAPS, REFERENCE_STRIDE, Setup
from realtime_anc.filters.auto import bands, basis, classifier, features, kalman, leak
from realtime_anc.filters.vectors import dot, ramp
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, address_of, layout, new_record, record_at
from realtime_anc.native.stage import Stage, kernel
from realtime_anc.settings import MAX_REFERENCES

_OFFSET_HZ = 1.0
_SETTLING_S = 0.002  # an offset takes this long to come through the resampler
_STUCK_S = 0.01  # a channel that stands still for this long is muted, clipped or lost
_ENVELOPE_S = 0.01
_ONLY_LEAK, _MOSTLY_NOISE = 1.6, 3.5  # the estimate's power, against what the leak alone puts there
_GATE_SMOOTHING = 0.1  # each round
_MOST_LEAK_CANCELLED = 0.1  # a filter that cancels this share of the body sound is unlearnt

GATE = layout(
    envelope_rate=float, chest_power=float, estimate_power=float, leaked_share=float, least_share=float
)
_CHANNEL = layout(offset_rate=float, offset=float, last=float, still_for=int, bank=bands.BANK)
_AMBIENT = layout(
    live_for=int,
    channel=_CHANNEL,
    leak=leak.LEAK,
    weights=(float, MAX_TAPS),
    past=(float, 2 * MAX_TAPS),  # written twice, `taps` apart, so the newest window is contiguous
    band_past=(float, (MAX_TAPS, bands.PARTS)),
    projections=(float, (basis.FUNCTIONS, bands.PARTS)),
)
STATE = layout(
    references=int,
    network=np.intp,
    taps=int,
    lookahead=int,
    band_count=int,
    stuck_after=int,
    rounds_a_sample=float,
    age=int,  # in samples; below zero while the input settles
    newest=int,
    round_due=float,
    gate=GATE,
    chest=_CHANNEL,
    basis=basis.BASIS,
    weights=(float, MAX_TAPS),  # the first reference's, for display
    ambients=(_AMBIENT, MAX_REFERENCES),
    kalman=kalman.KALMAN,
)


@kernel(STATE)
def cancel_sound(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Subtract the filtered references from the primary, and learn from every band once a round."""
    for n in range(len(primary)):
        state.age += 1
        state.newest = state.newest + 1 if state.newest + 1 < state.taps else 0
        chest = _analyse_sample(state.chest, primary[n], state.age)
        estimate = 0.0
        live_for = 0
        for k in range(state.references):
            ambient = state.ambients[k]
            _remember(state, ambient, reference[k * REFERENCE_STRIDE + HISTORY + n])
            estimate += dot(ambient.weights[: state.taps], ambient.past[state.newest + 1 :])
            live_for = max(live_for, ambient.live_for)
        error[n] = primary[n] - noise_share(state.gate, chest, estimate) * estimate

        # A whole round at once: live, most of the cost is fetching the covariance after each sleep.
        state.round_due += state.rounds_a_sample
        if state.round_due >= 1:
            state.round_due -= 1
            if live_for > state.taps:
                _begin_round(state)
                for band in range(state.band_count):
                    _learn(state, band)
                _end_round(state)


@inlined
def _analyse_sample(channel: Record, sample: float, age: int) -> float:
    """Feed a channel's next sample to its filter bank, and return the sample without its offset.

    Changing weights would turn an offset into noise.
    """
    channel.still_for = channel.still_for + 1 if sample == channel.last else 0
    channel.last = sample
    channel.offset += max(channel.offset_rate, 1 / max(1, age)) * (sample - channel.offset)
    bands.analyse(channel.bank, sample - channel.offset)
    return sample - channel.offset


@inlined
def _remember(state: Record, ambient: Record, sample: float) -> None:
    """Store a reference's next sample and its bands, and count how long both channels have been live."""
    centred = _analyse_sample(ambient.channel, sample, state.age)
    is_stuck = max(state.chest.still_for, ambient.channel.still_for) >= state.stuck_after
    ambient.live_for = 0 if is_stuck else ambient.live_for + 1
    ambient.past[state.newest] = ambient.past[state.newest + state.taps] = centred
    bands.store_samples(ambient.channel.bank, ambient.band_past, state.newest)


@inlined
def noise_share(gate: Record, chest: float, estimate: float) -> float:
    """Return the share of the estimate to subtract, from 0 to 1.

    Even the right filter passes the body sound that leaks into the reference. While that is all that the
    estimate holds, nothing is subtracted.
    """
    gate.chest_power += gate.envelope_rate * (chest * chest - gate.chest_power)
    gate.estimate_power += gate.envelope_rate * (estimate * estimate - gate.estimate_power)
    leaked = gate.leaked_share * gate.chest_power + bands.TINY
    return max(gate.least_share, ramp(gate.estimate_power / leaked, _ONLY_LEAK, _MOSTLY_NOISE))


@inlined
def _aligned_band_sample(state: Record, ambient: Record, index: int) -> complex:
    """Return a reference's sample in band `index`, delayed to the same moment as the chest's."""
    slot = state.newest - state.lookahead
    row = ambient.band_past[slot if slot >= 0 else slot + state.taps]
    return complex(row[index], row[bands.BANDS + index])


@inlined
def _begin_round(state: Record) -> None:
    """Classify each live reference's leak, and project its bands onto the basis."""
    for k in range(state.references):
        ambient = state.ambients[k]
        unit = 0.0
        if ambient.live_for > state.taps:
            for index in range(state.band_count):
                chest = bands.band_sample(state.chest.bank, index)
                features.observe(
                    ambient.leak.extractor, index, chest, _aligned_band_sample(state, ambient, index)
                )
            leak.classify_round(ambient.leak, record_at(state.network, classifier.NETWORK))
            unit = math.sqrt(leak.path_gain(ambient.leak))
        basis.project(state.basis, ambient.band_past, state.newest + 1, ambient.projections)
        for function in range(state.basis.count):
            state.kalman.units[k * state.basis.count + function] = unit


@inlined
def _learn(state: Record, index: int) -> None:
    """Correct the Kalman filter with one band's measurement.

    The measurement is trusted no further than the most suspicious reference allows.
    """
    count = np.uintp(state.basis.count)
    regressors = state.kalman.features
    for k in range(np.uintp(state.references)):
        projections = state.ambients[k].projections[:, index:]
        for function in range(count):
            regressors[0, k * count + function] = projections[function, 0]
            regressors[1, k * count + function] = projections[function, bands.BANDS]
    chest = bands.band_sample(state.chest.bank, index)
    estimate = kalman.predict(state.kalman)
    trust = 1.0
    pull = 0.0
    ambient_sample = 0j  # of the first live reference that is not zero
    for ambient in state.ambients[: state.references]:
        if ambient.live_for > state.taps:
            leak.note_estimate(ambient.leak, index, chest, estimate)
            own_trust, own_pull = leak.trust_and_pull(ambient.leak, index)
            trust, pull = min(trust, own_trust), max(pull, own_pull)
            if ambient_sample == 0:
                ambient_sample = _aligned_band_sample(state, ambient, index)
    variance = kalman.weigh_measurement(state.kalman.bands[index], chest, ambient_sample, estimate, trust)
    kalman.correct(state.kalman, trust / (trust + pull) * chest - estimate, variance / (trust + pull))


@inlined
def _end_round(state: Record) -> None:
    """Update the gate, unlearn a filter that cancels the body, and expand the coefficients into weights."""
    leaked_share = 0.0
    benefit = 1.0
    for ambient in state.ambients[: state.references]:
        if ambient.live_for > state.taps:
            leaked_share = max(leaked_share, leak.cancelled_share(ambient.leak))
            benefit = min(benefit, leak.audible_benefit(ambient.leak))
    state.gate.least_share += _GATE_SMOOTHING * (benefit - state.gate.least_share)
    state.gate.leaked_share = leaked_share
    cancels_the_body = leaked_share > _MOST_LEAK_CANCELLED
    kalman.end_round(state.kalman, cancels_the_body)
    for k in range(state.references):
        if cancels_the_body:
            state.ambients[k].leak.cancelled *= kalman.UNLEARNING_DECAY**2
        basis.expand(
            state.basis, state.kalman.coefficients[k * state.basis.count :], state.ambients[k].weights
        )
    for tap in range(state.taps):
        state.weights[tap] = state.ambients[0].weights[tap]


def start_sound_canceller(setup: Setup) -> Stage:
    """Build the canceller, which solves all the references jointly."""
    count = bands.band_count(setup.rate)
    network = classifier.trained_network()
    state = new_record(
        STATE,
        references=setup.references,
        network=address_of(network),
        lookahead=setup.lookahead,
        band_count=count,
        stuck_after=round(_STUCK_S * setup.rate),
        rounds_a_sample=1 / (bands.ROUND_S * setup.rate),
        age=-setup.lookahead - math.ceil(_SETTLING_S * setup.rate),
    )
    state.gate["envelope_rate"] = 1 / (_ENVELOPE_S * setup.rate)
    offset_rate = 2 * math.pi * _OFFSET_HZ / setup.rate
    state.chest["offset_rate"] = offset_rate / 10  # faster would shift the phase to learn
    bands.tune_bank(state.chest.bank, setup.rate)
    for ambient in state.ambients[: setup.references]:
        ambient["channel"]["offset_rate"] = offset_rate
        bands.tune_bank(ambient["channel"]["bank"], setup.rate)
        ambient["leak"]["extractor"]["band_count"] = count
    functions = min(basis.FUNCTIONS, kalman.UNKNOWNS // setup.references)
    prior = basis.design_basis(state.basis, setup, functions)
    kalman.start_kalman(state.kalman, np.tile(prior, setup.references))
    state["taps"] = state.basis.taps
    return Stage(cancel_sound, state, keeps=(network,))
