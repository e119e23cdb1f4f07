"""Measures what the real chain takes off a rig's noise: overall, by band, and how much that scatters."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from realtime_anc.analysis.noise_meter import NoiseMeter
from realtime_anc.dsp.chain import Chain
from realtime_anc.dsp.denoiser import clean_blocks
from realtime_anc.errors import InputError
from realtime_anc.files.track import Track
from realtime_anc.native.memory import Floats
from realtime_anc.review.cleaning import TrackCleaning
from realtime_anc.settings import Settings
from realtime_anc.spectra import band_power, frequencies, spectra_of

_EXAMINED_S = 60  # for all but the overall figure
_BANDS_HZ = ((50, 100), (100, 200), (200, 400), (400, 800), (800, 1600))
_SURE = 2.0  # standard errors
_LEAST_CHANGE_DB = 0.5  # no ear would notice less


@dataclass(frozen=True)
class Gain:
    """The noise that cleaning removes, overall and in each octave."""

    noise_removed_db: float | None
    scatter_db: float | None  # its standard error
    bands: list[dict[str, float]]


def measure_gain(track: Track, settings: Settings) -> tuple[Gain, Floats, TrackCleaning]:
    """Clean a track, and measure the noise that is removed.

    Also returns the raw frames of the first minute, and the cleaning, which has seen the whole track.
    """
    cleaning = TrackCleaning(track, settings)
    pieces = []
    kept = 0
    for raw, cleaned in cleaning.pieces():
        if kept < _EXAMINED_S * track.rate:
            pieces.append(np.column_stack([raw, cleaned]))
            kept += len(raw)
    frames = np.concatenate(pieces)
    raw, cleaned = frames[:, :-1], frames[:, -1]
    bands = _by_band(raw[:, :1], cleaned, track.rate, settings) if settings.kind.is_played else []
    overall = cleaning.observer.noise.overall_db
    return Gain(overall, _scatter_db(raw, cleaned, track.rate, settings), bands), raw, cleaning


def _by_band(raw: Floats, cleaned: Floats, rate: float, settings: Settings) -> list[dict[str, float]]:
    """Measure each octave between the beats, against the raw sound through the same band filter."""
    idle = Settings(settings.mode, "bypass", band=settings.band, mains="off")
    banded = np.concatenate(list(clean_blocks(Chain(rate, idle, 0), [raw])))
    spectra = spectra_of(np.nan_to_num([banded, cleaned])[:, round(rate / 2) :], rate)
    hertz = frequencies(rate)
    bass = band_power(spectra[1], hertz, (0, 150))
    pauses = spectra[:, bass <= np.median(bass)]
    (lowest, highest) = settings.band_hz or (0, rate)
    bands = []
    for low, high in _BANDS_HZ:
        before, after = (band_power(each, hertz, (low, high)).sum() for each in pauses)
        if high > lowest and low < highest and before > 0 and after > 0:
            bands.append({"low_hz": low, "high_hz": high, "removed_db": 10 * math.log10(before / after)})
    return bands


def _scatter_db(raw: Floats, cleaned: Floats, rate: float, settings: Settings) -> float | None:
    """Estimate the standard error of the noise removed, by the jackknife over seconds.

    The first second is left out, as the filter is still learning.
    """
    meter = NoiseMeter(rate, settings)
    totals = []
    length = round(rate)
    for start in range(0, len(raw), length):
        meter.feed(raw[start : start + length], cleaned[start : start + length])
        totals.append(meter.totals.copy())
    seconds = np.diff(totals, axis=0)
    if len(seconds) < 3:
        return None
    others = seconds.sum(axis=0) - seconds
    if not (others > 0).all():
        return None
    return float(np.sqrt(len(seconds) - 1) * np.std(10 * np.log10(others[:, 0] / others[:, 1])))


def read_gain(path: Path) -> Gain:
    """Read an earlier measurement from a report of `doctor`."""
    try:
        with path.open("rb") as file:
            report = json.loads(file.read(1 << 20))
        removed, scatter = float(report["noise_removed_db"]), float(report["scatter_db"])
        if math.isfinite(removed + scatter):
            return Gain(removed, scatter, [])
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        pass
    raise InputError(
        f"{path} holds no measurement to compare with; make one with `doctor --report FILE.json`"
    )


def compare(now: Gain, earlier: Gain) -> dict[str, float | str] | None:
    """Judge whether a gain has changed by more than chance. Returns `None` if the new one is not known."""
    if now.noise_removed_db is None or now.scatter_db is None:
        return None
    assert earlier.noise_removed_db is not None and earlier.scatter_db is not None
    change = now.noise_removed_db - earlier.noise_removed_db
    least = max(_LEAST_CHANGE_DB, _SURE * math.hypot(now.scatter_db, earlier.scatter_db))
    if change > least:
        result = "better"
    elif change < -least:
        result = "worse"
    else:
        result = "within the scatter"
    return {"change_db": change, "least_change_db": least, "result": result}
