"""What `auto` runs on heart and lung sounds: it learns band by band, and filters the whole sound at once."""

import math

from realtime_anc.filters.algorithm import HISTORY, MAX_TAPS, Setup
from realtime_anc.filters.auto import bands, basis, kalman, leak
from realtime_anc.filters.vectors import dot
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout, new_record
from realtime_anc.native.stage import Stage, kernel

_OFFSET_HZ = 1.0
_SETTLING_S = 0.002  # an offset takes this long to come through the resampler
_STUCK_S = 0.01  # a channel that stands still for this long is muted, clipped or lost
_ENVELOPE_S = 0.01
_ONLY_LEAK, _MOSTLY_NOISE = 2.5, 6.0  # the estimate's power, against what the leak alone puts there
_EATING = 0.1  # a filter that cancels this share of the body sound is unlearnt

_CHANNEL = layout(offset_rate=float, offset=float, last=float, still_for=int, bank=bands.BANK)
STATE = layout(
    taps=int,
    lookahead=int,
    band_count=int,
    stuck_after=int,
    rounds_a_sample=float,
    envelope_rate=float,
    age=int,  # in samples; below zero while the input settles
    live_for=int,
    newest=int,
    round_due=float,
    chest_power=float,
    estimate_power=float,
    leaked_share=float,
    chest=_CHANNEL,
    ambient=_CHANNEL,
    basis=basis.BASIS,
    kalman=kalman.KALMAN,
    leak=leak.LEAK,
    weights=(float, MAX_TAPS),
    past=(float, 2 * MAX_TAPS),  # written twice, `taps` apart, so the newest window is contiguous
    band_past=(complex, (bands.BANDS, MAX_TAPS + 4)),  # padded, or all rows would share cache sets
    window=(float, (2, MAX_TAPS)),
)


@kernel(STATE)
def cancel_sound(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    for n in range(len(primary)):
        state.age += 1
        chest = _take(state.chest, primary[n], state.age)
        ambient = _take(state.ambient, reference[HISTORY + n], state.age)
        stuck = max(state.chest.still_for, state.ambient.still_for) >= state.stuck_after
        state.live_for = 0 if stuck else state.live_for + 1
        _remember(state, ambient)

        estimate = dot(state.weights[: state.taps], state.past[state.newest + 1 :])
        error[n] = primary[n] - _noise_share(state, chest, estimate) * estimate

        # A whole round at once: live, most of the cost is fetching the covariance after each sleep.
        state.round_due += state.rounds_a_sample
        if state.round_due >= 1:
            state.round_due -= 1
            if state.live_for > state.taps:
                for band in range(state.band_count):
                    _learn(state, band)
                _end_round(state)


@inlined
def _take(channel: Record, sample: float, age: int) -> float:
    """The sample without its offset, which changing weights would turn into noise."""
    channel.still_for = channel.still_for + 1 if sample == channel.last else 0
    channel.last = sample
    channel.offset += max(channel.offset_rate, 1 / max(1, age)) * (sample - channel.offset)
    bands.analyse(channel.bank, sample - channel.offset)
    return sample - channel.offset


@inlined
def _remember(state: Record, ambient: float) -> None:
    state.newest = state.newest + 1 if state.newest + 1 < state.taps else 0
    state.past[state.newest] = state.past[state.newest + state.taps] = ambient
    for band in range(bands.BANDS):
        state.band_past[band, state.newest] = bands.band_sample(state.ambient.bank, band)


@inlined
def _noise_share(state: Record, chest: float, estimate: float) -> float:
    """Even the right filter passes the leak. While that is all it holds, nothing is subtracted."""
    state.chest_power += state.envelope_rate * (chest * chest - state.chest_power)
    state.estimate_power += state.envelope_rate * (estimate * estimate - state.estimate_power)
    leaked = state.leaked_share * state.chest_power + bands.TINY
    return leak.ramp(state.estimate_power / leaked, _ONLY_LEAK, _MOSTLY_NOISE)


@inlined
def _learn(state: Record, index: int) -> None:
    """Take one measurement from a band."""
    window, slot = state.window, state.newest
    for tap in range(state.taps):
        slot = slot + 1 if slot + 1 < state.taps else 0
        sample = state.band_past[index, slot]
        window[0, tap], window[1, tap] = sample.real, sample.imag
    basis.project(state.basis, window, state.kalman.features)

    abreast = state.taps - 1 - state.lookahead
    ambient = complex(window[0, abreast], window[1, abreast])
    chest, estimate = bands.band_sample(state.chest.bank, index), kalman.predict(state.kalman)
    leak.observe(state.leak, index, chest, ambient, estimate)
    trust, pull = leak.trust_and_pull(state.leak, index)
    variance = kalman.weigh(state.kalman.bands[index], chest, ambient, estimate, trust)
    kalman.correct(
        state.kalman,
        trust / (trust + pull) * chest - estimate,
        variance / ((trust + pull) * leak.path_gain(state.leak)),
    )


@inlined
def _end_round(state: Record) -> None:
    leak.review(state.leak)
    state.leaked_share = leak.cancelled_share(state.leak)
    eating = state.leaked_share > _EATING
    if eating:
        state.leak.cancelled *= kalman.RETREAT**2
    kalman.end_round(state.kalman, eating)
    basis.expand(state.basis, state.kalman.heights, state.weights)


def start_sound_canceller(setup: Setup) -> Stage:
    count = bands.band_count(setup.rate)
    state = new_record(
        STATE,
        lookahead=setup.lookahead,
        band_count=count,
        stuck_after=round(_STUCK_S * setup.rate),
        rounds_a_sample=1 / (bands.ROUND_S * setup.rate),
        envelope_rate=1 / (_ENVELOPE_S * setup.rate),
        age=-setup.lookahead - math.ceil(_SETTLING_S * setup.rate),
    )
    state.ambient["offset_rate"] = 2 * math.pi * _OFFSET_HZ / setup.rate
    state.chest["offset_rate"] = state.ambient.offset_rate / 10  # faster would shift the phase to learn
    bands.tune_bank(state.chest.bank, setup.rate)
    bands.tune_bank(state.ambient.bank, setup.rate)
    kalman.start_kalman(state.kalman, basis.design_basis(state.basis, setup))
    leak.start_leak(state.leak, count)
    state["taps"] = state.basis.taps
    return Stage(cancel_sound, state)
