"""All that is drawn for a stretch of time. Times are in seconds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from realtime_anc.analysis.outline import Block, Layer
from realtime_anc.files.marks import Mark, Measurement
from realtime_anc.review.picture.times import Axis
from realtime_anc.session.timeline import Leg

Stretch = tuple[float, float]
PITCH = "Pitch"  # the name of the spectrogram's lane

_RAREST = 700  # one value in so many may lie outside a trace's extent, as a lone knock does


class Extent(NamedTuple):
    """Holds the level at which a trace rests, and the lowest and highest that it swings to."""

    baseline: float = 0.0
    low: float = 0.0
    high: float = 0.0

    @property
    def reach(self) -> float:
        return max(self.high - self.baseline, self.baseline - self.low)

    @property
    def swing(self) -> float:
        return self.high - self.low


def extent_of(values: Block) -> Extent:
    """Find a trace's median and its range, with a lone knock left out."""
    ordered = np.sort(values[np.isfinite(values)])
    if not len(ordered):
        return Extent()
    rare = len(ordered) // _RAREST
    half = len(ordered) // 2
    # An outline holds lows and highs by turns, so its middle may lie between two far values.
    baseline = float(ordered[[half, -1 - half]].mean()) if len(ordered) > 1 else float(ordered[0])
    return Extent(baseline, float(ordered[rare]), float(ordered[-1 - rare]))


@dataclass(frozen=True)
class Trace:
    """One lane's line, with its scale."""

    name: str
    times: NDArray[np.float64]
    values: Block
    extent: Extent
    layer: Layer = "cleaned"
    captions: Sequence[str] = ()  # lines under its name
    lead: int | None = None  # of an ECG: its number among the recording's leads, from 0
    millivolts: float | None = None  # in one of its units, for an ECG
    behind: Sequence[Block] = ()  # fainter traces at the same times
    columns: Sequence[str] = ()  # the leads that follow each other in it, on a 12-lead sheet

    @property
    def is_ecg(self) -> bool:
        return self.lead is not None


@dataclass(frozen=True)
class Spectrum:
    """A spectrogram, which may reach a little past its picture."""

    shades: NDArray[np.uint8]  # bins x columns
    start_s: float
    stop_s: float
    top_hz: float


@dataclass(frozen=True)
class Trend:
    """The heart rate over time."""

    start_s: float
    stop_s: float
    times: NDArray[np.float64]
    bpm: NDArray[np.float64]  # NaN where there is no rate


@dataclass(frozen=True)
class Beats:
    """The beats of a stretch, and the parts of it in which they cannot be trusted."""

    r_peaks: Sequence[float] = ()
    first_sounds: Sequence[float] = ()
    second_sounds: Sequence[float] = ()
    placed_by_hand: Sequence[float] = ()
    are_sounds_unnamed: bool = False  # most of the first and second sounds cannot be told apart
    noisy: Sequence[Stretch] = ()
    beatless: Sequence[Stretch] = ()

    @property
    def times(self) -> Sequence[float]:
        """Those that time the heart."""
        return self.r_peaks or self.first_sounds


@dataclass(frozen=True)
class Picture:
    """A stretch of a recording, ready to be drawn."""

    start_s: float
    stop_s: float
    legs: Sequence[Leg]
    traces: Sequence[Trace]  # any ECG's leads come first
    spectrum: Spectrum | None = None
    beats: Beats = Beats()
    axis: Axis = "clock"
    is_moving: bool = False  # it is one frame of a live view
    annotations: Sequence[Mark] = ()
    marks: Sequence[Mark] = ()
    measurements: Sequence[Measurement] = ()

    @property
    def seconds(self) -> float:
        return self.stop_s - self.start_s

    @property
    def leads(self) -> list[Trace]:
        return [trace for trace in self.traces if trace.is_ecg]

    @property
    def is_calibrated(self) -> bool:
        """Whether it has an ECG, and all of that is in known units."""
        return bool(self.leads) and all(trace.millivolts for trace in self.leads)
