"""The cleaned signal on its way to someone else: at the chain's own rate, and levelled as for the ear."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from realtime_anc.dsp.ear import RemoteEar
from realtime_anc.engine.stream import Stream
from realtime_anc.engine.tap import Tap
from realtime_anc.native.memory import Floats
from realtime_anc.session.timeline import Timeline


class Piece(NamedTuple):
    """Samples with no gap and no join among them."""

    start_s: float  # in the stream
    samples: Floats
    is_joined: bool  # it does not follow on from what came before, though no time is missing
    lead: int = 0  # of an ECG; of a sound, only the first channel goes out


class Outgoing:
    """Reads a tap as pieces of the cleaned signal, decimated to the chain's internal `rate`."""

    def __init__(self, stream: Stream, tap: Tap) -> None:
        self._stream = stream
        self._tap = tap
        self._timeline = Timeline(stream.device)
        self.rate = stream.chain.plan.internal_rate
        self._factor = stream.chain.plan.factor
        is_played = stream.chain.plan.kind.is_played
        self.ear = (
            RemoteEar(self.rate, stream.device.listening_scale, stream.body_peak) if is_played else None
        )
        self._driver_faults = stream.input_faults

    def read(self) -> Iterator[Piece]:
        """Give what has come since the last call. Samples that the source lacked are left out."""
        for run in self._tap.read():
            # The chain interpolated from this rate, so nothing can alias.
            skipped = -run.start % self._factor
            frames = run.frames[skipped :: self._factor]
            first = run.start + skipped
            joins = {
                -((first - frame) // self._factor)
                for frame in self._timeline.joins_within(
                    first - self._factor + 1, first + (len(frames) - 1) * self._factor + 1
                )
            }
            if self._stream.input_faults > self._driver_faults:
                self._driver_faults = self._stream.input_faults
                joins = joins | {0}
            for lead in range(1 if self.ear else self._stream.device.primaries):
                samples = frames[:, self._stream.cleaned_column + lead].astype(float)
                if self.ear:
                    samples = self.ear.process(samples, self._stream.body_peak)
                for start, stop in _whole_stretches(np.isnan(frames[:, lead]), joins):
                    start_s = (first // self._factor + start) / self.rate
                    yield Piece(start_s, samples[start:stop], start in joins, lead)


def _whole_stretches(is_missing: NDArray[np.bool_], joins: set[int]) -> list[tuple[int, int]]:
    """List the stretches of frames that have no join and no missing frame within them."""
    edges = {0, len(is_missing), *joins, *(np.flatnonzero(np.diff(is_missing)) + 1).tolist()}
    return [(start, stop) for start, stop in itertools.pairwise(sorted(edges)) if not is_missing[start]]
