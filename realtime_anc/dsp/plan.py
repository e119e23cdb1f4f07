"""Plan the chain's internal rate, and how it spends its delay, at a given sample rate."""

import math
from dataclasses import dataclass

from realtime_anc.dsp.suppress.ecg import grid
from realtime_anc.dsp.suppress.sound.bands import OFFLINE_WAIT, REACH, hop_at
from realtime_anc.filters.algorithm import Setup
from realtime_anc.kinds import ECG, SOUND, Kind
from realtime_anc.settings import Settings

# Cancelling at 4 kHz would be enough for a 2 kHz band, but its resampling filters would take the
# whole delay budget. At 8 kHz they fit in 1 ms, which leaves 2 ms for a late reference.
_AUDIO_INTERNAL_RATE = 7900
_AUDIO_TOP_HZ = 2000
_AUDIO_RESAMPLING_S = 0.001
_ECG_HIGHEST_OWN_RATE = 2000
_ECG_INTERNAL_RATE = 1000
_ECG_TOP_HZ = 150
_ECG_RESAMPLING_S = 0.005
_ECG_LOOKAHEAD_S = 0.006
_ECG_DESPIKE_S = 0.006
_ECG_MOST_DELAY_S = 0.3  # with the suppressor, live


@dataclass(frozen=True)
class Plan:
    """A chain's rates and delays.

    Two chains with equal plans differ only in stages that can be exchanged while they run.
    """

    rate: float
    kind: Kind
    factor: int  # device frames per internal sample
    top_hz: float  # the resampler is flat up to here
    resampling_delay: int  # device frames, down and up together
    lookahead: int  # internal samples by which the primary waits for the reference
    despike_delay: int  # internal samples
    hold: int = 0  # internal samples by which the sound waits for the suppressor

    @property
    def internal_rate(self) -> float:
        return self.rate / self.factor

    def delay(self, is_held: bool) -> int:
        """Return the whole chain's fixed delay in device frames, with or without the suppressor's wait."""
        waits = self.lookahead + self.despike_delay
        if is_held:
            waits += self.hold
        return self.resampling_delay + self.factor * waits

    def setup(self, mode: str, references: int = 1) -> Setup:
        """Describe this chain to an adaptive filter that is to run in it."""
        return Setup(mode, self.internal_rate, self.lookahead, references)


def make_plan(rate: float, settings: Settings) -> Plan:
    """Plan a chain for these settings. Raise `InputError` if the rate does not suit them."""
    settings.check_rate(rate)
    return {SOUND: _audio_plan, ECG: _ecg_plan}[settings.kind](rate, settings)


def _audio_plan(rate: float, settings: Settings) -> Plan:
    factor = max(1, int(rate // _AUDIO_INTERNAL_RATE))
    wait_s = settings.reference_delay_ms / 1000
    lookahead = math.ceil(wait_s * rate / factor - 1e-9)
    resampling = int((wait_s + _AUDIO_RESAMPLING_S) * rate + 1e-9) - lookahead * factor if factor > 1 else 0
    # The despiker's one sample comes out of the wait, so that the budget holds with it.
    despike = int(settings.despike)
    hold = hop_at(rate / factor) * (REACH + (OFFLINE_WAIT if settings.offline else 0))
    return Plan(rate, SOUND, factor, _AUDIO_TOP_HZ, resampling, max(0, lookahead - despike), despike, hold)


def _ecg_plan(rate: float, settings: Settings) -> Plan:
    factor = 1 if rate <= _ECG_HIGHEST_OWN_RATE else int(rate // _ECG_INTERNAL_RATE)
    resampling = int(_ECG_RESAMPLING_S * rate) if factor > 1 else 0
    internal = rate / factor
    # The despiker's delay is there even while it is off, so that it can be switched while running.
    despike = max(1, int(_ECG_DESPIKE_S * internal))
    lookahead = int(_ECG_LOOKAHEAD_S * internal)
    if settings.offline:
        hold = grid.wait_for(grid.AHEAD + grid.OFFLINE_WAIT * grid.FRAME, internal)
    else:
        longest_hold = (int(_ECG_MOST_DELAY_S * rate) - resampling) // factor - lookahead - despike
        hold = min(grid.wait_for(grid.AHEAD, internal), longest_hold)
    return Plan(rate, ECG, factor, _ECG_TOP_HZ, resampling, lookahead, despike, hold)
