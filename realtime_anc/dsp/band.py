"""The listening band: a Butterworth high-pass and low-pass."""

import math

import numpy as np

from realtime_anc.dsp.plan import Plan
from realtime_anc.errors import InputError
from realtime_anc.filters.bypass import pass_through
from realtime_anc.native.memory import Floats, Record, layout, new_record
from realtime_anc.native.stage import Stage, kernel

_MAX_SECTIONS = 4
HIGHEST_EDGE = 0.48  # of the rate; the signal itself ends just above

Section = tuple[float, float, float, float, float]
_SECTION = layout(b0=float, b1=float, b2=float, a1=float, a2=float, z1=float, z2=float)
STATE = layout(count=int, awaits_offset=bool, offset=float, sections=(_SECTION, _MAX_SECTIONS))


@kernel(STATE)
def band_pass(state: Record, primary: Floats, reference: Floats, out: Floats) -> None:
    """Filter through a cascade of biquads in transposed direct form II."""
    for n in range(len(primary)):
        if state.awaits_offset:  # a filter that is switched on midway must not see a step
            state.offset = primary[n]
            state.awaits_offset = False
        x = primary[n] - state.offset
        for k in range(state.count):
            s = state.sections[k]
            y = s.b0 * x + s.z1
            s.z1 = s.b1 * x - s.a1 * y + s.z2
            s.z2 = s.b2 * x - s.a2 * y
            x = y
        out[n] = x


def band_stage(plan: Plan, edges: tuple[float, float] | None) -> Stage:
    """Build the band filter for `edges` in Hz. With `None`, the stage passes its input on."""
    if edges is None:
        return pass_through()
    sections = _design(plan, *edges)
    state = new_record(STATE, count=len(sections), awaits_offset=edges[0] > 0)
    for k, section in enumerate(sections):
        state.sections[k] = (*section, 0, 0)
    return Stage(band_pass, state)


def band_response(plan: Plan, edges: tuple[float, float] | None, hertz: np.ndarray) -> np.ndarray:
    """Compute the band's complex gain at each frequency. It is zero above half the internal rate."""
    z = np.exp(-2j * np.pi * hertz / plan.internal_rate)
    gain = (hertz <= plan.internal_rate / 2).astype(complex)
    sections = _design(plan, *edges) if edges else []
    for b0, b1, b2, a1, a2 in sections:
        gain *= (b0 + b1 * z + b2 * z * z) / (1 + a1 * z + a2 * z * z)
    return gain


def band_delay_s(plan: Plan, edges: tuple[float, float] | None) -> float:
    """Compute the group delay at the band's centre.

    That delay varies with frequency, so no alignment takes it out.
    """
    if edges is None:
        return 0.0
    centre = math.sqrt(max(edges[0], 0.01) * min(edges[1], plan.internal_rate / 2))
    step = 1e-3  # in Hz
    below, above = band_response(plan, edges, np.array([centre, centre + step]))
    return float(-np.angle(above / below) / (2 * np.pi * step))


def _design(plan: Plan, low: float, high: float) -> list[Section]:
    """Design the high-pass and the low-pass. An edge at 0 Hz or near half the rate needs no filter."""
    rate = plan.internal_rate
    if low >= HIGHEST_EDGE * rate:
        raise InputError(f"band {low:g}-{high:g} lies above the {rate / 2:g} Hz that is kept here; lower it")
    # Gentle slopes wherever steep ones would ring: on the ST segment, the QRS and the first sound.
    if plan.kind.is_played:
        low_order = 2 if low < 50 else 4
        high_order = 4
    else:
        low_order, high_order = 1, 2
    sections = _butterworth(low_order, low / rate, high_pass=True) if low > 0 else []
    if high < HIGHEST_EDGE * rate:
        sections += _butterworth(high_order, high / rate, high_pass=False)
    return sections


def _butterworth(order: int, edge: float, high_pass: bool) -> list[Section]:
    """Design a Butterworth filter of order 1 or of even order, with `edge` as a share of the rate.

    The design is in closed form, since importing scipy.signal would double the start-up time.
    """
    k = math.tan(math.pi * edge)
    gain, sign = (1.0, -1) if high_pass else (k, 1)
    if order == 1:
        return [(gain / (1 + k), sign * gain / (1 + k), 0, (k - 1) / (1 + k), 0)]
    sections = []
    for pair in range(order // 2):
        damping = 2 * math.sin(math.pi * (2 * pair + 1) / (2 * order))
        a0 = 1 + damping * k + k * k
        b0 = gain * gain / a0
        sections.append((b0, 2 * sign * b0, b0, 2 * (k * k - 1) / a0, (1 - damping * k + k * k) / a0))
    return sections
