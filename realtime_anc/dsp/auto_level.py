"""Apply the automatic level's gain to the sound on its way to the ear.

`analysis.body_level` measures the body sound's peak, from which the gain follows.
"""

from realtime_anc.dsp.limiter import LIMITER, limit, tune_limiter
from realtime_anc.native.jit import entry, inlined
from realtime_anc.native.memory import Floats, Record, address_of, layout, new_record, record_at

TARGET = 0.25  # a body sound's usual peak, before the volume
MOST_GAIN = 10 ** (45 / 20)
CEILING = 0.5  # of what has been amplified

_RISE_DB_PER_S, _FALL_DB_PER_S = 4, 15
_KNOCK = 4 * CEILING  # a sample that the gain would lift past this is a knock, and is not amplified
_KNOCK_S = 0.3  # how long a knock keeps the amplification off
_RETURN_S = 0.3  # time constant of its return

AUTO_LEVEL = layout(
    wanted=float,
    gain=float,
    rise=float,
    fall=float,
    share=float,  # of the amplification that is in use; a knock sets it to 0
    return_rate=float,
    knock_frames=int,
    knock_left=int,
    limiter=LIMITER,
)


def gain_for(body_peak: float | None) -> float:
    """Return the gain that brings a body sound's peak to `TARGET`, or 1 if the peak is unknown or zero."""
    return min(MOST_GAIN, TARGET / body_peak) if body_peak else 1.0


def tune_auto_level(level: Record, rate: float, gain: float = 1.0) -> None:
    """Set up an `AUTO_LEVEL` record for a sample rate, starting at `gain`."""
    level["wanted"] = gain
    level["gain"] = gain
    level["share"] = 1
    level["rise"] = 10 ** (_RISE_DB_PER_S / 20 / rate)
    level["fall"] = 10 ** (-_FALL_DB_PER_S / 20 / rate)
    level["return_rate"] = 1 / (_RETURN_S * rate)
    level["knock_frames"] = _KNOCK_S * rate
    tune_limiter(level["limiter"], rate, CEILING)


@inlined
def apply_auto_level(level: Record, sample: float, cleaned: float) -> float:
    """Apply the gain to one sample, and glide the gain towards the wanted one.

    The result is no louder than `CEILING` or than `sample` itself, whichever is more. A knock on the
    chestpiece switches the amplification off for a moment. It is detected in `cleaned`, the same sample
    before any mixing or pitch shift.
    """
    level.gain = min(max(level.wanted, level.gain * level.fall), level.gain * level.rise)
    if level.gain <= 1:
        return sample * level.gain
    level.knock_left = level.knock_frames if abs(cleaned) * level.gain > _KNOCK else level.knock_left - 1
    level.share = 0.0 if level.knock_left > 0 else level.share + level.return_rate * (1 - level.share)
    louder = limit(level.limiter, sample * (1 + level.share**4 * (level.gain - 1)))
    return louder if abs(louder) > abs(sample) else sample


class FixedLevel:
    """Amplifies a recording as the automatic level would, but at one gain throughout."""

    def __init__(self, rate: float, gain: float) -> None:
        self._state = new_record(AUTO_LEVEL)
        tune_auto_level(self._state, rate, gain)

    def process(self, sound: Floats) -> Floats:
        """Return the next block, amplified and kept within `CEILING`."""
        result = sound.flatten()
        _apply(address_of(self._state), result)
        return result.clip(-CEILING, CEILING)


@entry
def _apply(address: int, sound: Floats) -> None:
    level = record_at(address, AUTO_LEVEL)
    for n in range(len(sound)):
        sound[n] = apply_auto_level(level, sound[n], sound[n])
