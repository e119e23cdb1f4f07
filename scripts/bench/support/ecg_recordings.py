"""The real ECGs and heart sounds, and the measures that the benchmark and the tests take of them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from realtime_anc.analysis.beats.finder import Found
from realtime_anc.analysis.beats.tracker import BeatTracker
from realtime_anc.native.memory import Floats

MIT_BIH_RECORDS = ("100", "103", "105", "119", "208")
MIT_BIH_RATE = 360
TWO_CHANNEL_RATE = 250
BEAT_LABELS = "NLRBAaJSVrFejnE/fQ?"


def hummed(shared: Path) -> Iterator[tuple[str, Floats, float, float]]:
    """Name, samples, rate and mains frequency."""
    yield "porr", np.loadtxt(shared / "data/ecg/porr_ecg50hz.txt"), 1000, 50
    log = shared / "formats/ad8232_arduino_hum_only.csv"
    milliseconds, counts = np.loadtxt(log, delimiter=",", skiprows=1, unpack=True)
    yield "ad8232", counts, 1000 / np.diff(milliseconds).mean(), 60


def foetal(shared: Path) -> tuple[Floats, Floats]:
    """The five abdominal leads and the three chest leads, as columns."""
    table = np.loadtxt(shared / "data/twomic/daisy_foetal_ecg.dat")
    return table[:, 1:6], table[:, 6:]


def pressed(shared: Path) -> tuple[Floats, Floats]:
    """An ECG whose electrode is pressed, and the strain there."""
    table = np.loadtxt(shared / "data/twomic/ecg_press_strain_ref.txt")
    return table[:, 0], table[:, 2]


def mit_bih(shared: Path, record: str) -> Floats:
    import wfdb

    return np.array(wfdb.rdrecord(str(shared / "data/ecg" / record)).p_signal[:, 0])


def labelled_lead(header: Path) -> tuple[Floats, Floats]:
    """A record's first lead, and its beats in seconds."""
    import wfdb

    record = str(header.with_suffix(""))
    labels = wfdb.rdann(record, "atr")
    beats = labels.sample[np.isin(labels.symbol, list(BEAT_LABELS))] / MIT_BIH_RATE
    return np.array(wfdb.rdrecord(record).p_signal[:, 0]), np.array(beats)


def circor(shared: Path) -> Iterator[tuple[Path, Floats, float, Floats]]:
    """File, samples, rate and the middle of each labelled first sound."""
    for path in sorted((shared / "data/pcg").glob("*.wav")):
        segments = np.loadtxt(path.with_suffix(".tsv"))
        samples, rate = soundfile.read(path)
        yield path, samples, rate, segments[segments[:, 2] == 1, :2].mean(axis=1)


def median_bpm(beats: Floats) -> float:
    return float(60 / np.median(np.diff(beats)))


def marked(
    samples: Floats, rate: float, mode: str, is_live: bool = False, leads: int = 1
) -> tuple[Found, float | None]:
    """All that is found, and the median heart rate."""
    tracker = BeatTracker(rate, mode, leads, is_live)
    found = tracker.feed(samples)
    found.extend(tracker.finish())
    return found, tracker.median_rate.bpm


def track(samples: Floats, rate: float, mode: str, is_live: bool = False) -> tuple[Floats, float | None]:
    """The beats and the median heart rate."""
    found, bpm = marked(samples, rate, mode, is_live)
    return np.array(found.beats), bpm


def share_with_a_rate(lead: Floats) -> float:
    tracker, shown = BeatTracker(MIT_BIH_RATE, "ecg"), []
    for second in np.split(lead, range(MIT_BIH_RATE, len(lead), MIT_BIH_RATE)):
        tracker.feed(second)
        shown.append(tracker.recent_rate.bpm is not None)
    return float(np.mean(shown))


def matched(found: Floats, true: Floats, window_s: float = 0.15) -> Floats:
    """How many beats pair off one to one, and how many there are on both sides together."""
    pairs = i = j = 0
    while i < len(found) and j < len(true):
        late = found[i] - true[j]
        pairs += abs(late) <= window_s
        i, j = i + (late <= window_s), j + (late >= -window_s)
    return np.array([pairs, len(found) + len(true)], float)


def f1(counts: Floats) -> float:
    return float(2 * counts[0] / counts[1])


def spectrum(samples: Floats, rate: float) -> tuple[Floats, Floats]:
    hertz, power = signal.welch(samples, rate, nperseg=round(4 * rate))
    return hertz, 10 * np.log10(power)


def line_db(samples: Floats, rate: float, mains: float) -> tuple[float, float]:
    """The peak within 0.5 Hz of the mains, and the median of its neighbours 2-8 Hz away."""
    hertz, level = spectrum(samples, rate)
    distance = np.abs(hertz - mains)
    return level[distance <= 0.5].max(), np.median(level[(distance > 2) & (distance < 8)])


def maternal_fall_db(before: Floats, after: Floats, chest: Floats) -> float:
    """Of the mother's mean QRS from 2 s on. Averaging the beats leaves the foetus out."""
    peaks, _ = signal.find_peaks(np.abs(chest), height=np.abs(chest).max() / 2, distance=100)
    windows = peaks[(peaks > 2 * TWO_CHANNEL_RATE) & (peaks < len(chest) - 12), None] + np.arange(-12, 13)
    return float(10 * np.log10(before[windows].mean(axis=0).var() / after[windows].mean(axis=0).var()))
