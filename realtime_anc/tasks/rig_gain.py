"""What the real chain takes off a rig's noise: overall, by band, and how much that figure scatters."""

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
_SURE, _LEAST_CHANGE_DB = 2.0, 0.5  # standard errors; and a change that no ear would notice


@dataclass(frozen=True)
class Gain:
    noise_removed_db: float | None
    scatter_db: float | None  # its standard error
    bands: list[dict[str, float]]


def measure_gain(track: Track, settings: Settings) -> tuple[Gain, Floats, TrackCleaning]:
    """Also returns the raw frames of the first minute, and the cleaning that has been through all."""
    cleaning, pieces, kept = TrackCleaning(track, settings), [], 0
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
    """Between the beats, against the raw sound through the same band filter."""
    idle = Settings(settings.mode, "bypass", band=settings.band, mains="off")
    banded = np.concatenate(list(clean_blocks(Chain(rate, idle, 0), [raw])))
    spectra, hertz = (
        spectra_of(np.nan_to_num([banded, cleaned])[:, round(rate / 2) :], rate),
        frequencies(rate),
    )
    bass = band_power(spectra[1], hertz, (0, 150))
    pauses, (lowest, highest) = spectra[:, bass <= np.median(bass)], settings.band_hz or (0, rate)
    bands = []
    for low, high in _BANDS_HZ:
        before, after = (band_power(each, hertz, (low, high)).sum() for each in pauses)
        if high > lowest and low < highest and before > 0 and after > 0:
            bands.append({"low_hz": low, "high_hz": high, "removed_db": 10 * math.log10(before / after)})
    return bands


def _scatter_db(raw: Floats, cleaned: Floats, rate: float, settings: Settings) -> float | None:
    """By the jackknife, over seconds. The first is left out, as the filter is still learning."""
    meter, totals = NoiseMeter(rate, settings), []
    for start in range(0, len(raw), length := round(rate)):
        meter.feed(raw[start : start + length], cleaned[start : start + length])
        totals.append(meter.totals.copy())
    seconds = np.diff(totals, axis=0)
    if len(seconds) < 3 or not ((others := seconds.sum(axis=0) - seconds) > 0).all():
        return None
    return float(np.sqrt(len(seconds) - 1) * np.std(10 * np.log10(others[:, 0] / others[:, 1])))


def read_gain(path: Path) -> Gain:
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
    if now.noise_removed_db is None or now.scatter_db is None:
        return None
    assert earlier.noise_removed_db is not None and earlier.scatter_db is not None
    change = now.noise_removed_db - earlier.noise_removed_db
    least = max(_LEAST_CHANGE_DB, _SURE * math.hypot(now.scatter_db, earlier.scatter_db))
    result = "better" if change > least else "worse" if change < -least else "within the scatter"
    return {"change_db": change, "least_change_db": least, "result": result}
