"""Watches the raw input for faults of the rig, and says how to cure each."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from realtime_anc import spectra
from realtime_anc.analysis.clipping import Extremes, clipped_channels, extremes_of
from realtime_anc.dsp.copies import UNSHARED
from realtime_anc.errors import Action, Notice, Remedy, channel_remedy
from realtime_anc.kinds import MODES
from realtime_anc.native.memory import Floats
from realtime_anc.plugs import SWAPPED

_SEGMENTS = 8  # in a chunk, which makes it half a second
_WINDOW = 8  # chunks that are looked at
_ENOUGH = 4  # chunks that it takes to say anything
_CONFIRMING = 2  # checks in a row before a judgement on the spectra is believed
_ROUTINE = 4  # while nothing is suspected, the spectra are judged at every fourth check
_LINGERING = 4  # checks for which a notice outlasts its cause, so that it does not flicker

_SILENT = 7e-5  # peak to peak, of full scale: the dither of a 16-bit converter
_LOW_COHERENCE = 0.5
_NOISY_ROOM = 0.05  # ambient against chest power; a quiet room has nothing to be coherent about


@dataclass(frozen=True)
class _Chunk:
    """What is kept of half a second. The first axis is the channel."""

    silent: np.ndarray
    extremes: Extremes
    covariance: Floats
    spectra: spectra.Spectra | None


class HealthMonitor:
    """Judges raw frames every half second, and keeps a notice for each fault that it finds.

    `full_scale` is `None` for samples that have none.
    """

    def __init__(self, rate: float, mode: str, full_scale: float | None) -> None:
        self._rate = rate
        self._kind = MODES[mode].kind
        self._full_scale = full_scale
        self._length = _SEGMENTS * round(spectra.SEGMENT_S * rate)
        self._pending = np.empty((0, 0))  # channels x less than a chunk
        self._chunks: deque[_Chunk] = deque(maxlen=_WINDOW)
        self._checks = 0
        self._has_heard_reference = False
        self.has_clipped_primary = False  # at any time
        self.lacks_reference = False  # the primary is live, and its one reference is silent or a copy
        self._streaks: dict[str, int] = {}
        self._raised: dict[str, tuple[Notice, int]] = {}  # with the check that last found it
        self.warnings: dict[str, Notice] = {}  # every notice that has held at some time, by its code

    @property
    def notices(self) -> list[Notice]:
        """The notices that hold now, at most one for each code."""
        return [notice for notice, _ in self._raised.values()]

    def feed(self, frames: Floats) -> None:
        """Add raw frames x channels, with the primary first."""
        if len(self._pending) != frames.shape[1]:
            self._pending = np.empty((frames.shape[1], 0))
        samples = np.concatenate([self._pending, frames.T], axis=1)
        whole = samples.shape[1] - samples.shape[1] % self._length
        self._pending = samples[:, whole:]
        if not whole:
            return
        rows = spectra.without_gaps(samples[:, :whole].reshape(-1, self._length))
        for chunk in self._summarise(rows.reshape(len(samples), -1, self._length).swapaxes(0, 1)):
            self._chunks.append(chunk)
            # Nearly all of a long ECG is one channel with nothing wrong, of which there is nothing to say.
            is_filling = len(self._chunks) < _WINDOW
            is_suspect = chunk.silent[0] or chunk.extremes.is_suspect
            if len(samples) > 1 or self._raised or is_filling or is_suspect:
                self._check()

    def _summarise(self, chunks: Floats) -> Iterator[_Chunk]:
        """Summarise each of chunks x channels x samples."""
        silent = np.ptp(chunks, axis=2) <= _SILENT * (self._full_scale or 0)
        extremes = extremes_of(chunks, self._full_scale)
        centred = chunks - chunks.mean(axis=2, keepdims=True)
        covariances = np.einsum("cin,cjn->cij", centred, centred)
        is_pair = chunks.shape[1] > 1 and self._kind.has_ambient
        for index, samples in enumerate(chunks):
            pair = spectra.spectra_of(samples[:2], self._rate) if is_pair else None
            yield _Chunk(silent[index], extremes[index], covariances[index], pair)

    def _check(self) -> None:
        """Bring the notices up to date with the newest chunk."""
        self._checks += 1
        is_due = self._checks <= _WINDOW or self._streaks or self._checks % _ROUTINE == 0
        suspected = list(self._faults_of_the_pair()) if is_due else []
        self._streaks = {notice.code: self._streaks.get(notice.code, 0) + 1 for notice in suspected}
        confirmed = [notice for notice in suspected if self._streaks[notice.code] >= _CONFIRMING]
        raised = {code: held for code, held in self._raised.items() if self._checks - held[1] < _LINGERING}
        for notice in [*self._plain_faults(), *confirmed]:  # the first wording stays, with its figure
            raised[notice.code] = (raised.get(notice.code, (notice,))[0], self._checks)
        self._raised = raised
        self.warnings = self.warnings | {notice.code: notice for notice in self.notices}
        self._has_heard_reference |= not self._chunks[-1].silent[-1]  # one that dies is a fault
        is_unused = self._silent().tolist() == [False, True] and not self._has_heard_reference
        self.lacks_reference = len(self._pending) == 2 and (is_unused or self._has_copy())

    def _plain_faults(self) -> Iterator[Notice]:
        """Yield the faults that need no confirming: silence, clipping and a copied channel."""
        if (silent := self._silent()).any():
            yield Notice("silent-input", f"{self._name(silent)} is silent; {self._kind.cure_for_silence}")
        if (clipped := clipped_channels([chunk.extremes for chunk in self._chunks])).any():
            self.has_clipped_primary |= bool(clipped[0])
            yield Notice("clipping", f"{self._name(clipped)} is clipping; turn its input gain down")
        if self._has_copy():
            yield Notice(
                "identical-channels",
                "the reference is a copy of the primary, so no noise can be cancelled",
                channel_remedy(
                    "record two separate channels, or pass --reference none",
                    "record two separate channels, or tick no “Reference”",
                ),
            )

    def _faults_of_the_pair(self) -> Iterator[Notice]:
        """Yield what the two microphones' spectra suggest: swapped plugs, or noise that they do not share."""
        pairs = [c.spectra for c in self._chunks if c.spectra is not None and not c.silent[:2].any()]
        if len(pairs) < _ENOUGH or self._has_copy():
            return
        (chest, ambient) = np.concatenate(pairs, axis=1)
        hertz = spectra.frequencies(self._rate)
        if spectra.swapped_by_tilt(chest, ambient, hertz):
            yield Notice(
                SWAPPED,
                "the body sound seems to be in the reference",
                Remedy(
                    "swap the plugs, or exchange --primary and --reference",
                    "swap the plugs, or exchange “Primary” and “Reference”",
                    (Action.SWAP_CHANNELS,),
                ),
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
        """Flag each channel that has been silent through the latest chunks."""
        latest = [chunk.silent for chunk in self._chunks][-_ENOUGH + 1 :]
        return np.all(latest, axis=0) & (len(latest) == _ENOUGH - 1)

    def _has_copy(self) -> bool:
        """Tell whether a reference is a copy of the primary, at any gain."""
        covariance = np.sum([chunk.covariance for chunk in self._chunks], axis=0)
        powers = covariance[0, 0] * np.diag(covariance)[1:]
        live = ~np.all([chunk.silent for chunk in self._chunks], axis=0)
        alike = covariance[0, 1:] ** 2 > (1 - UNSHARED) * powers
        return len(self._chunks) > 1 and bool(np.any(alike & live[0] & live[1:]))

    def _name(self, faulty: np.ndarray) -> str:
        """Name the flagged channels for a message."""
        if len(faulty) > 1 and faulty.all():
            return "every channel"
        first = int(faulty.argmax())
        sensor = self._kind.sensors[first > 0]
        return f"{sensor} {first}" if first and len(faulty) > 2 else f"the {sensor}"
