"""Watches the raw input for faults of the rig, and says how to cure each."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from realtime_anc.analysis import spectra
from realtime_anc.dsp.copies import UNSHARED
from realtime_anc.errors import Notice
from realtime_anc.kinds import MODES
from realtime_anc.native.memory import Floats

_SEGMENTS = 8  # in a chunk, which makes it half a second
_WINDOW, _ENOUGH = 8, 4  # chunks that are looked at, and that it takes to say anything
_CONFIRMING = 2  # reviews in a row before a judgement on the spectra is believed
_ROUTINE = 4  # while nothing is suspected, the spectra are judged at every fourth review
_LINGERING = 4  # reviews for which a notice outlasts its cause, so that it does not flicker

_SILENT = 7e-5  # peak to peak, of full scale: the dither of a 16-bit converter
_AT_FULL_SCALE = 0.999
_CLIPPED_SAMPLES = 3  # in a chunk
_FINE_LEVELS = 12  # in the tenth of the range below a ceiling
_LOW_COHERENCE = 0.5
_NOISY_ROOM = 0.05  # ambient against chest power; a quiet room has nothing to be coherent about


@dataclass(frozen=True)
class _Chunk:
    """What is kept of half a second. The first axis is the channel."""

    silent: np.ndarray
    clipped: np.ndarray
    covariance: Floats
    spectra: spectra.Spectra | None


class HealthMonitor:
    """Feed it raw frames, the primary first. `full_scale` is `None` for samples that have none."""

    def __init__(self, rate: float, mode: str, full_scale: float | None) -> None:
        self._rate, self._kind, self._full_scale = rate, MODES[mode].kind, full_scale
        self._length = _SEGMENTS * round(spectra.SEGMENT_S * rate)
        self._pending, self._filled = np.empty((0, self._length)), 0
        self._chunks: deque[_Chunk] = deque(maxlen=_WINDOW)
        self._reviews, self._has_heard_reference = 0, False
        self.has_clipped_primary = False  # at any time
        self.lacks_reference = False  # the primary is live, and its one reference is silent or a copy
        self._streaks: dict[str, int] = {}
        self._raised: dict[str, tuple[Notice, int]] = {}  # with the review that last found it

    @property
    def notices(self) -> list[Notice]:
        """Those that hold now, at most one for each code."""
        return [notice for notice, _ in self._raised.values()]

    def feed(self, frames: Floats) -> None:
        if len(self._pending) != frames.shape[1]:
            self._pending = np.zeros((frames.shape[1], self._length))
        while len(frames):
            part, frames = np.split(frames, [self._length - self._filled])
            self._pending[:, self._filled : self._filled + len(part)] = part.T
            self._filled = (self._filled + len(part)) % self._length
            if self._filled == 0:
                self._chunks.append(self._summarise(spectra.without_gaps(self._pending)))
                self._review()

    def _summarise(self, samples: Floats) -> _Chunk:
        silent = np.ptp(samples, axis=1) <= _SILENT * (self._full_scale or 0)
        clipped = np.array([_is_clipped(channel, self._full_scale) for channel in samples])
        centred = samples - samples.mean(axis=1, keepdims=True)
        is_pair = len(samples) > 1 and self._kind.has_ambient
        pair = spectra.spectra_of(samples[:2], self._rate) if is_pair else None
        return _Chunk(silent, clipped, np.einsum("in,jn->ij", centred, centred), pair)

    def _review(self) -> None:
        self._reviews += 1
        is_due = self._reviews <= _WINDOW or self._streaks or self._reviews % _ROUTINE == 0
        suspected = list(self._faults_of_the_pair()) if is_due else []
        self._streaks = {notice.code: self._streaks.get(notice.code, 0) + 1 for notice in suspected}
        confirmed = [notice for notice in suspected if self._streaks[notice.code] >= _CONFIRMING]
        raised = {code: held for code, held in self._raised.items() if self._reviews - held[1] < _LINGERING}
        for notice in [*self._plain_faults(), *confirmed]:  # the first wording stays, with its figure
            raised[notice.code] = (raised.get(notice.code, (notice,))[0], self._reviews)
        self._raised = raised
        self._has_heard_reference |= not self._chunks[-1].silent[-1]  # one that dies is a fault
        is_unused = self._silent().tolist() == [False, True] and not self._has_heard_reference
        self.lacks_reference = len(self._pending) == 2 and (is_unused or self._has_copy())

    def _plain_faults(self) -> Iterator[Notice]:
        if (silent := self._silent()).any():
            yield Notice("silent-input", f"{self._name(silent)} is silent; {self._kind.cure_for_silence}")
        if (clipped := np.any([chunk.clipped for chunk in self._chunks], axis=0)).any():
            self.has_clipped_primary |= bool(clipped[0])
            yield Notice("clipping", f"{self._name(clipped)} is clipping; turn its input gain down")
        if self._has_copy():
            yield Notice(
                "identical-channels",
                "the reference is a copy of the primary, so no noise can be cancelled; "
                "record two separate channels, or pass --reference none",
            )

    def _faults_of_the_pair(self) -> Iterator[Notice]:
        pairs = [c.spectra for c in self._chunks if c.spectra is not None and not c.silent[:2].any()]
        if len(pairs) < _ENOUGH or self._has_copy():
            return
        (chest, ambient), hertz = np.concatenate(pairs, axis=1), spectra.frequencies(self._rate)
        if spectra.look_swapped(chest, ambient, hertz):
            yield Notice(
                "swapped-channels",
                "the body sound seems to be in the reference; "
                "swap the plugs, or exchange --primary and --reference",
            )
            return
        path = spectra.RoomPath(chest, ambient, hertz)
        loudness = np.median(spectra.band_power(ambient, hertz)) / spectra.band_power(chest, hertz).mean()
        if loudness > _NOISY_ROOM and path.best_octave() < _LOW_COHERENCE:
            yield Notice(
                "low-coherence",
                f"the microphones hear different noise, so cancelling can gain {path.best_gain_db:.1f} dB "
                "at most; fix the ambient microphone next to the chestpiece",
            )

    def _silent(self) -> np.ndarray:
        latest = [chunk.silent for chunk in self._chunks][-_ENOUGH + 1 :]
        return np.all(latest, axis=0) & (len(latest) == _ENOUGH - 1)

    def _has_copy(self) -> bool:
        covariance = np.sum([chunk.covariance for chunk in self._chunks], axis=0)
        powers = covariance[0, 0] * np.diag(covariance)[1:]
        live = ~np.all([chunk.silent for chunk in self._chunks], axis=0)
        alike = covariance[0, 1:] ** 2 > (1 - UNSHARED) * powers
        return len(self._chunks) > 1 and bool(np.any(alike & live[0] & live[1:]))

    def _name(self, faulty: np.ndarray) -> str:
        if len(faulty) > 1 and faulty.all():
            return "every channel"
        first = int(faulty.argmax())
        sensor = self._kind.sensors[first > 0]
        return f"{sensor} {first}" if first and len(faulty) > 2 else f"the {sensor}"


def _is_clipped(samples: Floats, full_scale: float | None) -> bool:
    """At full scale, or piled up at a ceiling of its own, as behind an overdriven preamplifier."""
    lowest, highest = samples.min(), samples.max()
    ceiling = _AT_FULL_SCALE * (full_scale or np.inf)
    if max(-lowest, highest) >= ceiling and np.count_nonzero(np.abs(samples) >= ceiling) >= _CLIPPED_SAMPLES:
        return True
    span, mean = highest - lowest, samples.mean()
    for extreme in (lowest, highest):
        at_it = np.count_nonzero(samples == extreme)
        if at_it >= 2 * _CLIPPED_SAMPLES and abs(extreme - mean) > span / 4:  # not a flat baseline
            near_it = samples[(np.abs(samples - extreme) < span / 10) & (samples != extreme)]
            levels = len(np.unique(near_it))
            # The top step of a coarse converter holds a smooth peak for long, too.
            if levels > 2 and at_it > len(near_it) * max(1, _FINE_LEVELS / levels):
                return True
    return False
