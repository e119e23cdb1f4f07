"""The residual suppressor: it turns a band down while noise that could not be cancelled fills it.

That noise does not share the reference's waveform, but it does share its loudness. Each band is a
bell-shaped cut with a Wiener gain, so there is no delay. The bands are wide and close slowly, which
leaves no isolated tones ("musical noise"), and all lie above the first and second heart sounds.
"""

import math

import numpy as np

from realtime_anc.dsp.plan import Plan
from realtime_anc.filters.auto.bands import TINY, power
from realtime_anc.filters.bypass import pass_through
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout, new_record
from realtime_anc.native.stage import Stage, kernel
from realtime_anc.settings import Settings

_CENTRES_HZ = np.geomspace(270, 1400, 7)
_LISTENING_WIDTH, _CUT_WIDTH = 0.27, 0.39  # against the centre
_OFFSET_S, _SOUND_S, _AMBIENT_S = 0.02, 0.002, 0.01
_OPENING_S, _CLOSING_S = 0.001, 0.01
_FLOOR = 0.3  # of one band's gain
_MARGIN = 1.5

# The residue is the power ratio of sound to ambient that a fifth of all moments stay under.
_QUANTILE = 0.2
_TRACKING_DB_PER_S = 25.0
# Any more than this is taken for the body's own sound, as in a quiet room.
_LEAST_RESIDUE, _FIRST_RESIDUE, _MOST_RESIDUE = 1e-6, 0.03, 0.4

_BAND = layout(
    pole=complex,
    sound=complex,
    ambient=complex,
    sound_power=float,
    ambient_power=float,
    residue=float,
    cut=float,
    tuning=float,
    band_state=float,
    low_state=float,
)
STATE = layout(
    count=int,
    strength=float,
    offset_rate=float,
    sound_rate=float,
    ambient_rate=float,
    opening_rate=float,
    closing_rate=float,
    rise=float,
    fall=float,
    sound_offset=float,
    ambient_offset=float,
    bands=(_BAND, len(_CENTRES_HZ)),
)


@kernel(STATE)
def suppress(state: Record, primary: Floats, reference: Floats, out: Floats) -> None:
    for n in range(len(primary)):
        state.sound_offset += state.offset_rate * (primary[n] - state.sound_offset)
        state.ambient_offset += state.offset_rate * (reference[n] - state.ambient_offset)
        sample = primary[n]
        for k in range(state.count):
            band = state.bands[k]
            _follow(state, band, primary[n] - state.sound_offset, reference[n] - state.ambient_offset)
            sample -= state.strength * band.cut * _band_pass(band, sample)
        out[n] = sample


@inlined
def _follow(state: Record, band: Record, sound: float, ambient: float) -> None:
    band.sound = band.pole * band.sound + sound
    band.ambient = band.pole * band.ambient + ambient
    band.sound_power += state.sound_rate * (power(band.sound) - band.sound_power)
    band.ambient_power += state.ambient_rate * (power(band.ambient) - band.ambient_power)
    noise = band.residue * band.ambient_power
    if min(noise, band.sound_power) > TINY:
        band.residue *= state.rise if band.sound_power > noise else state.fall
        band.residue = min(max(band.residue, _LEAST_RESIDUE), _MOST_RESIDUE)
    wanted = min(1 - _FLOOR, _MARGIN * noise / (band.sound_power + TINY))
    band.cut += (state.closing_rate if wanted > band.cut else state.opening_rate) * (wanted - band.cut)


@inlined
def _band_pass(band: Record, sample: float) -> float:
    """A trapezoidal state-variable filter, with a gain of 1 at its centre."""
    g, damping = band.tuning, _CUT_WIDTH + band.tuning
    high = (sample - damping * band.band_state - band.low_state) / (1 + g * damping)
    middle = band.band_state + g * high
    band.band_state = middle + g * high
    band.low_state += 2 * g * middle
    return _CUT_WIDTH * middle


def suppress_stage(plan: Plan, settings: Settings, has_reference: bool) -> Stage:
    """Only for sound, and only with a reference."""
    if settings.suppress == 0 or plan.is_ecg or not has_reference:
        return pass_through()
    rate = plan.internal_rate
    centres = [hertz / rate for hertz in _CENTRES_HZ if hertz < 0.45 * rate]
    step = 10 ** (_TRACKING_DB_PER_S / 10 / rate)

    def following(seconds: float) -> float:
        return -math.expm1(-1 / (seconds * rate))

    state = new_record(
        STATE,
        count=len(centres),
        strength=settings.suppress,
        offset_rate=following(_OFFSET_S),
        sound_rate=following(_SOUND_S),
        ambient_rate=following(_AMBIENT_S),
        opening_rate=following(_OPENING_S),
        closing_rate=following(_CLOSING_S),
        rise=step**_QUANTILE,
        fall=step ** (_QUANTILE - 1),
    )
    for band, centre in zip(state.bands, centres, strict=False):
        band["pole"] = np.exp(2 * np.pi * centre * (1j - _LISTENING_WIDTH / 2))
        band["tuning"], band["residue"] = math.tan(math.pi * centre), _FIRST_RESIDUE
    return Stage(suppress, state)
