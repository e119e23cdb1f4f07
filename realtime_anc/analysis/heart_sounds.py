"""First heart sounds, from the rhythm of the last few seconds of the envelope."""

import numpy as np

from realtime_anc.analysis.trace import Indices, Trace, local_peaks
from realtime_anc.native.memory import Floats

_BAND_HZ = (25.0, 180.0)
_WINDOW_S = 8.0


class HeartSounds:
    def __init__(self, rate: float) -> None:
        self.trace = Trace(rate, _BAND_HZ, smoothing_s=0.06, hop_s=0.5, kept_s=_WINDOW_S, envelope_rate=100)
        self.lookahead_s = 0.1
        self._last = -1.0

    def advance(self, hop: Floats, is_last: bool) -> list[float]:
        trace = self.trace
        trace.extend(hop)
        if len(trace.envelope) < 4 * trace.rate:
            return []
        floor, top = np.quantile(trace.envelope, (0.25, 0.95))
        if top <= 2 * floor:
            return []
        loudness = np.sqrt(np.clip((trace.envelope - floor) / (top - floor), 0, 1))
        centred = loudness - loudness.mean()
        likeness = np.correlate(centred, centred, "full")[len(centred) - 1 :] / (centred @ centred)
        lags = local_peaks(likeness[: round(2.2 * trace.rate)], 4)
        lags = lags[lags > 0.26 * trace.rate]
        if not len(lags) or likeness[lags].max() < 0.4:
            return []
        period = lags[likeness[lags].argmax()]
        peaks: Indices = local_peaks(trace.envelope, round(0.7 * period))
        confirmed = []
        for time in map(trace.time_of, peaks):
            if time > self._last + 0.6 * period / trace.rate:
                confirmed.append(time)
                self._last = time
        return confirmed
