"""Cancel hum with an oscillator that is locked to the mains, and a tracked amplitude for each harmonic.

The canceller subtracts a prediction, so it adds no delay. When 50 and 60 Hz are both candidates, only the
stronger acts.
"""

import cmath
import math
from collections.abc import Sequence

from realtime_anc.dsp.mains.harmonic import (
    FIRST_WANDER,
    HARMONIC,
    SIGNIFICANT,
    WINDOW,
    add_to_windows,
    close_window,
    correct,
    plan_next_cycle,
    power,
    real_product,
    scaled,
    sum_of_this_cycle,
    turn_by,
    without_image,
)
from realtime_anc.dsp.plan import Plan
from realtime_anc.native import lanes
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout, new_record
from realtime_anc.native.stage import Stage, kernel

_RAILWAY_HZ = 16.7
_HARMONICS = 20
_HIGHEST_FOLDED = 7  # a board with no filter folds harmonics back from above half its rate
_LOWEST_FOLDED_HZ = 66.0  # lower ones would be taken for the other mains, or lie in the ECG
_LEAST_SPACING_HZ = 4.0
_PULL_RANGE = 0.05  # of the frequency: a board's clock, and so the stated rate, may be this far off
_PULL = 0.2  # of the frequency error, each cycle
_FAIR_EVIDENCE = 100.0  # power against variance; weaker hum pulls less
_CLEAR_OF_IMAGE = 0.5
_ALONE = 5.0  # power against the usual innovation

# A jump of the phase, as when rows were lost, leaves the same hum in two cycles and keeps the hum's size.
_LEAST_JUMP = 0.1  # the power that is left, against the hum's
_OVER_USUAL = 25.0  # and against what is usually left
_ALIKE = 0.12  # the power of the two cycles' difference, against what is left
_SAME_SIZE = 1.6  # a ratio of powers

_LINE = layout(
    nominal=float,
    least_spacing=float,
    step=float,  # cycles a sample
    phase=float,  # cycles, 0-1
    # The phase of the newest window, which takes three cycles for a turn, and its turn in a sample. Turning
    # it on saves a sine and a cosine for each sample, and it is set afresh in each cycle.
    window_wave=complex,
    window_turn=complex,
    strength=float,
    left=complex,  # of the fundamental, in the last cycle alone
    log_left=float,  # the mean logarithm of its power
    count=int,
    awake=int,  # the first so many harmonics are measured
    harmonics=(HARMONIC, _HARMONICS),  # those that can be tracked, in order
)
STATE = layout(
    count=int,
    rivals=int,  # the first so many lines are mains, of which one acts; a further one acts by itself
    leader=int,
    smoothing=float,
    last_in=float,
    last_out=float,
    lines=(_LINE, 3),  # a line is a frequency with its harmonics: 50 Hz, 60 Hz, or a railway's
)
_THIRD_OF_A_TURN = complex(-0.5, math.sqrt(0.75))


@inlined
def _turn(cycles: float) -> complex:
    """Return the unit phasor at a phase given in cycles."""
    return complex(math.cos(2 * math.pi * cycles), math.sin(2 * math.pi * cycles))


@inlined
def _predicted(line: Record) -> float:
    """Predict the hum in the present sample, and set each harmonic's `wave` to its phase there."""
    fundamental = line.window_wave * line.window_wave * line.window_wave
    wave = fundamental
    order = 1
    hum = 0.0
    for k in range(line.awake):
        h = line.harmonics[k]
        while order < h.order:
            wave *= fundamental
            order += 1
        h.wave = wave
        hum += real_product(h.knots[1], wave) + line.phase * real_product(h.knots[0] - h.knots[1], wave)
    return hum


@inlined
def _measure(line: Record, change: float, input_change: float) -> None:
    """Demodulate the output's and the input's change under Hann windows.

    The change from one sample to the next is free of offset, and nearly free of drift.
    """
    newest = 1 - line.window_wave.real
    middle = 1 - real_product(line.window_wave, _THIRD_OF_A_TURN)
    weights = lanes.of(WINDOW - newest - middle, middle, newest, WINDOW) * (line.step / WINDOW)
    for k in range(line.awake):
        h = line.harmonics[k]
        wave = h.wave.conjugate()
        add_to_windows(h.sums, weights * change, wave)
        add_to_windows(h.input_sums, weights * input_change, wave)
        add_to_windows(h.images, weights, wave * wave)


@inlined
def _folded(cycles: float) -> float:
    """Fold a frequency, in cycles a sample, to where it is heard: between 0 and a half."""
    return abs(cycles - math.floor(cycles + 0.5))


@inlined
def _is_apart(line: Record, k: int) -> bool:
    """Tell whether harmonic `k` is heard apart from every lower one, and so may act.

    Off the nominal frequency, a folded harmonic can land on a lower one. If both acted, the two could grow
    without limit, each cancelling the other.
    """
    cycles = line.harmonics[k].order * line.step
    if k == 0 or cycles < 0.5 - line.least_spacing:
        return True
    for lower in range(k):
        if abs(_folded(cycles) - _folded(line.harmonics[lower].order * line.step)) < line.least_spacing:
            return False
    return _folded(cycles) > line.step


@inlined
def _follow_a_jump(line: Record, response: complex, smoothing: float) -> None:
    """Detect a jump in the hum's phase, and follow it at once.

    The Kalman filters would treat the jump as noise, and then learn it slowly.
    """
    h = line.harmonics[0]
    inverse = scaled(response.conjugate(), 1 / (power(response) + 1e-12))
    image = sum_of_this_cycle(h.images) * response.conjugate() * inverse
    if power(image) > _CLEAR_OF_IMAGE:
        return
    before = line.left
    left = without_image(scaled(sum_of_this_cycle(h.sums) * inverse, 2), image)
    line.left = left
    subtracted = h.knots[0]
    heard = subtracted + left
    size = power(subtracted)
    is_large = power(left) > max(_LEAST_JUMP * size, _OVER_USUAL * math.exp(line.log_left))
    is_same_size = size / _SAME_SIZE < power(heard) < size * _SAME_SIZE
    line.log_left += smoothing * (math.log(power(left) + 1e-300) - line.log_left)
    if h.presence < 1 or not (is_large and is_same_size and power(left - before) < _ALIKE * power(left)):
        return
    jump = heard * subtracted.conjugate()
    cycles = math.atan2(jump.imag, jump.real) / (2 * math.pi)
    for k in range(line.awake):
        turn_by(line.harmonics[k], _turn(line.harmonics[k].order * cycles))


@inlined
def _end_cycle(line: Record, is_leader: bool, smoothing: float) -> None:
    """Update every awake harmonic from the window that has just closed, and sum the line's strength."""
    line.strength = 0
    fundamental = (line.window_turn * line.window_turn * line.window_turn).conjugate()
    _follow_a_jump(line, 1 - fundamental, smoothing)
    back = fundamental  # a harmonic's turn back by one sample
    order = 1
    for k in range(line.awake):
        h = line.harmonics[k]
        while order < h.order:
            back *= fundamental
            order += 1
        response = 1 - back  # of taking the change
        inverse = scaled(response.conjugate(), 1 / (power(response) + 1e-12))
        left = scaled(close_window(h.sums) * inverse, 2)
        came_in = scaled(close_window(h.input_sums) * inverse, 2)
        correct(h, left, came_in, close_window(h.images) * response.conjugate() * inverse, smoothing)
        plan_next_cycle(h, is_leader and _is_apart(line, k), smoothing)
        line.strength += max(0.0, power(h.amplitude) - SIGNIFICANT / 2 * h.variance)


@inlined
def _stands_alone(h: Record) -> bool:
    """Tell whether a tone outweighs its surroundings.

    A railway's hum has to, since a fast, even rhythm has a harmonic at that pitch.
    """
    return bool(power(h.amplitude) > _ALONE * math.exp(h.log_innovation))


@inlined
def _wake_or_rest(line: Record, leader: Record, is_leader: bool) -> None:
    """Choose whether a line measures all its harmonics, or only its fundamental.

    While the leader cancels a fundamental, the other mains can only win by its own fundamental.
    """
    is_resting = not is_leader and leader.harmonics[0].presence == 1
    for k in range(1, line.count):
        is_resting &= line.harmonics[k].presence == 0
    line.awake = 1 if is_resting else line.count


@inlined
def _frequency_error(line: Record) -> float:
    """Estimate the oscillator's error in radians a cycle, from how the amplitudes turn together."""
    fundamental = line.harmonics[0]
    steadiness = fundamental.steadiness
    is_unsettled_tone = fundamental.presence == 0 and steadiness.real > 0.25 and power(steadiness) > 0.3
    if is_unsettled_tone and fundamental.image_power < _CLEAR_OF_IMAGE:
        return 2 * steadiness.imag / WINDOW
    turning = evidence = 0.0
    for k in range(line.count):
        h = line.harmonics[k]
        if h.presence > 0 and (k == 0 or h.image_power < _CLEAR_OF_IMAGE):
            weight = h.presence * h.order / h.variance
            turning += weight * (h.slope * h.amplitude.conjugate()).imag
            evidence += weight * h.order * power(h.amplitude)
    return turning / (evidence + _FAIR_EVIDENCE) if evidence > 0 else 0.2 * (line.nominal / line.step - 1)


@inlined
def _retune(line: Record) -> None:
    """Pull the oscillator towards the hum's frequency, and take as much turning out of the amplitudes."""
    wanted = line.step * (1 + _PULL * _frequency_error(line) / (2 * math.pi))
    step = min(max(wanted, (1 - _PULL_RANGE) * line.nominal), (1 + _PULL_RANGE) * line.nominal)
    moved = step / line.step - 1
    line.step = step
    if moved == 0:
        return
    line.window_turn = _turn(step / WINDOW)
    if line.harmonics[0].presence == 0:
        line.harmonics[0].steadiness *= _turn(-WINDOW * moved)
    for k in range(line.awake):
        h = line.harmonics[k]
        turned = complex(0, 2 * math.pi * h.order * moved) * h.amplitude
        h.slope -= turned
        h.amplitude += WINDOW / 2 * turned


@kernel(STATE)
def cancel_hum(state: Record, primary: Floats, reference: Floats, out: Floats) -> None:
    """Subtract each line's predicted hum, and update a line at the end of each of its cycles."""
    for n in range(len(primary)):
        cleaned = primary[n]
        for index in range(state.count):
            cleaned -= _predicted(state.lines[index])
        out[n] = cleaned
        change = cleaned - state.last_out
        state.last_out = cleaned
        input_change = primary[n] - state.last_in
        state.last_in = primary[n]
        for index in range(state.count):
            line = state.lines[index]
            _measure(line, change, input_change)
            line.phase += line.step
            line.window_wave *= line.window_turn
            if line.phase >= 1:
                line.phase -= 1
                is_rival = index < state.rivals
                may_act = index == state.leader if is_rival else _stands_alone(line.harmonics[0])
                _end_cycle(line, may_act, state.smoothing)
                _retune(line)
                line.window_wave = _turn(line.phase / WINDOW)
                _wake_or_rest(line, state.lines[state.leader], may_act)
                if is_rival and line.strength > 2 * state.lines[state.leader].strength:
                    state.leader = index


def hum_stage(plan: Plan, candidates_hz: Sequence[float]) -> Stage:
    """Build the hum canceller for the candidate mains frequencies.

    An ECG with 50 Hz among them also gets a line at 16.7 Hz. Railways run at that frequency only where the
    mains are at 50 Hz, and their hum lies below any sound.
    """
    lines = {hertz: _orders(hertz, plan.internal_rate) for hertz in candidates_hz}
    if 50 in candidates_hz and not plan.kind.is_played:
        lines[_RAILWAY_HZ] = [1]
    state = new_record(STATE, count=len(lines), rivals=len(candidates_hz), smoothing=1 / plan.kind.hum_cycles)
    for line, (hertz, orders) in zip(state.lines, lines.items(), strict=False):
        line["nominal"] = line["step"] = hertz / plan.internal_rate
        line["least_spacing"] = _LEAST_SPACING_HZ / plan.internal_rate
        line["window_wave"] = 1
        line["window_turn"] = cmath.rect(1, 2 * math.pi * line["step"] / WINDOW)
        line["count"] = line["awake"] = len(orders)
        for order, harmonic in zip(orders, line["harmonics"], strict=False):
            harmonic["order"] = order
            harmonic["wander"] = FIRST_WANDER
    return Stage(cancel_hum, state)


def _orders(hertz: float, rate: float) -> list[int]:
    """List the harmonics that can be told from each other and from the signal at this rate."""
    heard_at = {1: abs(math.remainder(hertz, rate))}
    for order in range(2, _HARMONICS + 1):
        folded = abs(math.remainder(order * hertz, rate))
        is_apart = all(abs(folded - other) > _LEAST_SPACING_HZ for other in heard_at.values())
        if is_apart and folded > _LOWEST_FOLDED_HZ and (order * hertz < rate / 2 or order <= _HIGHEST_FOLDED):
            heard_at[order] = folded
    return list(heard_at)
