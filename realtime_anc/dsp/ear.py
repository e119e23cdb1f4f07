"""The last steps before the headphones: raw or cleaned, pitch, level, volume, fade-in, and the limiter."""

import numpy as np

from realtime_anc.dsp.auto_level import AUTO_LEVEL, apply_auto_level, gain_for, tune_auto_level
from realtime_anc.dsp.frequency_shift import SHIFTER, shifted, tune_shifter
from realtime_anc.dsp.limiter import LIMITER, limit, tune_limiter
from realtime_anc.native.jit import entry, inlined
from realtime_anc.native.memory import Floats, Record, address_of, layout, new_record, record_at

CEILING = 0.5  # -6 dBFS; nothing louder leaves the program
GLIDE_S = 0.01
_FADE_IN_S = 0.25
_OFFSET_S = 0.2
_ABSURD = 1e6
_QUIETEST_DB, _LOUDEST_DB = -40, 20

EAR = layout(
    scale=float,  # brings a signal in units of its own to a sane level
    raw_offset=float,
    offset_rate=float,
    gain=float,  # asked for
    rawness=float,  # asked for, 0 or 1
    gain_between=float,  # two smoothings in a row leave no corner at the start of a change
    gain_now=float,
    rawness_now=float,
    glide=float,
    fade=float,
    fade_step=float,
    shifter=SHIFTER,
    level=AUTO_LEVEL,
    limiter=LIMITER,
)


def tune_ear(ear: Record, rate: float, scale: float) -> None:
    """Set up an `EAR` record for a sample rate. `scale` brings the signal's units to a sane level."""
    ear["scale"] = scale
    ear["offset_rate"] = 1 / (_OFFSET_S * rate)
    ear["glide"] = min(1.0, 1 / (GLIDE_S * rate))
    ear["fade_step"] = 1 / (_FADE_IN_S * rate)
    tune_shifter(ear["shifter"], rate)
    tune_auto_level(ear["level"], rate)
    tune_limiter(ear["limiter"], rate, CEILING)


def volume_gain(percent: float) -> float:
    """Convert a volume in percent to a gain, in even steps of decibels. A volume of 0 is silence."""
    return 10 ** ((_QUIETEST_DB + (_LOUDEST_DB - _QUIETEST_DB) * percent / 100) / 20) if percent else 0.0


@inlined
def for_the_ear(ear: Record, raw: float, cleaned: float) -> float:
    """Make the next sample for the headphones from the raw and the cleaned one. It never passes `CEILING`."""
    ear.gain_between += ear.glide * (ear.gain - ear.gain_between)
    ear.gain_now += ear.glide * (ear.gain_between - ear.gain_now)
    ear.rawness_now += ear.glide * (ear.rawness - ear.rawness_now)
    ear.fade = min(1.0, ear.fade + ear.fade_step)
    # The limiter would stay shut for seconds after an absurd sample; NaN counts as one.
    raw = raw if abs(raw * ear.scale) < _ABSURD else cleaned
    ear.raw_offset += ear.offset_rate * (raw - ear.raw_offset)
    sample = ear.scale * (cleaned + ear.rawness_now * (raw - ear.raw_offset - cleaned))
    sample = apply_auto_level(ear.level, shifted(ear.shifter, sample), ear.scale * cleaned)
    # Below the ceiling the volume acts after the limiter, so that turning it down always helps.
    gain = ear.gain_now * ear.fade * ear.fade
    return limit(ear.limiter, sample * max(gain, CEILING)) * min(1.0, gain / CEILING)


class RemoteEar:
    """Applies the ear's pitch, level and limiter for a listener elsewhere, who has a volume of their own."""

    def __init__(self, rate: float, scale: float, body_peak: float | None) -> None:
        self._ear = new_record(EAR, gain=1)
        tune_ear(self._ear, rate, scale)
        self._ear["level"]["gain"] = gain_for(body_peak * scale if body_peak else None)
        self.process(np.empty(0), body_peak)  # compiles `_apply` now

    def raise_pitch(self, hertz: float) -> None:
        """Shift every frequency up by `hertz`. A shift of 0 is off."""
        self._ear["shifter"]["hertz"] = hertz

    def process(self, cleaned: Floats, body_peak: float | None) -> Floats:
        """Return the next block, ready to send. A `body_peak` of `None` switches the automatic level off."""
        scale = float(self._ear["scale"])
        self._ear["level"]["wanted"] = gain_for(body_peak * scale if body_peak else None)
        sound = np.array(cleaned, float)
        _apply(address_of(self._ear), sound)
        return sound


@entry
def _apply(address: int, sound: Floats) -> None:
    ear = record_at(address, EAR)
    for n in range(len(sound)):
        sound[n] = for_the_ear(ear, sound[n], sound[n])
