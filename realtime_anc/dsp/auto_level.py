"""The automatic level's gain, on its way to the ear. `analysis.body_level` measures what it should be."""

from realtime_anc.dsp.limiter import LIMITER, limit, tune_limiter
from realtime_anc.native.jit import entry, inlined
from realtime_anc.native.memory import Floats, Record, address_of, layout, new_record, record_at

TARGET = 0.25  # a body sound's usual peak, before the volume
MOST_GAIN = 10 ** (45 / 20)
CEILING = 0.5  # of what has been amplified

_RISE_DB_PER_S, _FALL_DB_PER_S = 4, 15
_KNOCK = 4 * CEILING  # what would pass this is not amplified at all
_KNOCK_S, _RETURN_S = 0.3, 0.3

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
    return min(MOST_GAIN, TARGET / body_peak) if body_peak else 1.0


def tune_auto_level(level: Record, rate: float, gain: float = 1.0) -> None:
    level["wanted"], level["gain"], level["share"] = gain, gain, 1
    level["rise"], level["fall"] = (10 ** (db / 20 / rate) for db in (_RISE_DB_PER_S, -_FALL_DB_PER_S))
    level["return_rate"], level["knock_frames"] = 1 / (_RETURN_S * rate), _KNOCK_S * rate
    tune_limiter(level["limiter"], rate, CEILING)


@inlined
def levelled(level: Record, sample: float, cleaned: float) -> float:
    """No louder than the ceiling or than `sample` itself. A knock is judged by `cleaned`."""
    level.gain = min(max(level.wanted, level.gain * level.fall), level.gain * level.rise)
    if level.gain <= 1:
        return sample * level.gain
    level.knock_left = level.knock_frames if abs(cleaned) * level.gain > _KNOCK else level.knock_left - 1
    level.share = 0.0 if level.knock_left > 0 else level.share + level.return_rate * (1 - level.share)
    louder = limit(level.limiter, sample * (1 + level.share**4 * (level.gain - 1)))
    return louder if abs(louder) > abs(sample) else sample


class FixedLevel:
    """The same for a recording, at one gain throughout."""

    def __init__(self, rate: float, gain: float) -> None:
        tune_auto_level(state := new_record(AUTO_LEVEL), rate, gain)
        self._state = state

    def process(self, sound: Floats) -> Floats:
        _apply(address_of(self._state), result := sound.flatten())
        return result.clip(-CEILING, CEILING)


@entry
def _apply(address: int, sound: Floats) -> None:
    level = record_at(address, AUTO_LEVEL)
    for n in range(len(sound)):
        sound[n] = levelled(level, sound[n], sound[n])
