"""The average beat: what it shows and hides, its ECG intervals, and its cost; exit 1 on a missed target.

python -m scripts.bench.average [--only invented,intervals] [--part learn]
"""

import argparse
import sys
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import signal

from realtime_anc import average_beat, find_beats
from realtime_anc.analysis.average.ecg import average_ecg
from realtime_anc.analysis.average.sound import average_sound
from realtime_anc.analysis.average.whole import reader_of
from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.native.memory import Floats
from scripts.bench.beat_speed import quickest_s
from scripts.bench.support import average_scenes as scenes
from scripts.bench.support import ecg_recordings, resting
from scripts.bench.support.clinic_scenes import RATE, gain
from scripts.bench.support.ecg_recordings import MIT_BIH_RATE
from scripts.bench.support.field_trials import Lead, moving_boards, seeded
from scripts.bench.support.targets import Targets, run_checks

_II, _V5 = 1, 10
_NEAR_MS = np.array([20, 20, 30])  # a right PR, QRS and QT; a wrong one is twice as far off
_LIVE_RATE, _LIVE_S, _LIVE_EVERY_S = 48_000, 30, 3


def _part(args: argparse.Namespace) -> Path:
    return args.shared / "field" / args.part


def check_invented(targets: Targets, args: argparse.Namespace) -> None:
    """Count the pictures of normal hearts that show more between the sounds in noise than without it."""
    paths = sorted(_part(args).glob("*[dt]/normal*.flac"))
    quiet = {path: beat for path in paths if (beat := average_beat(scenes.heart(path), RATE))}
    verdicts = []
    for kind in scenes.NOISES:
        noisy = {path: average_beat(scenes.in_noise(path, kind), RATE) for path in quiet}
        are_new = [scenes.shows_something_new(beat, quiet[path]) for path, beat in noisy.items() if beat]
        targets.show(f"pictures that show something new: {kind}", sum(are_new), f"of {len(are_new)}")
        verdicts += are_new
    targets.show("that, in all", 100 * np.mean(verdicts), "%", most=2)


def check_murmurs(targets: Targets, args: argparse.Namespace) -> None:
    """Tell children's murmurs from normal hearts. The area is that under the ROC curve."""
    rows = (("hiss", 60, 0.87), ("room", 0, 0.8), ("voice", -5, 0.77), ("hiss", 0, 0.79))
    groups = [sorted(_part(args).glob(f"child/{name}*.flac")) for name in ("murmur", "normal")]
    for kind, snr_db, least_area in rows:
        beats = [
            [average_beat(scenes.in_noise(path, kind, snr_db), RATE) for path in each] for each in groups
        ]
        present, absent = ([scenes.systolic_contrast_db(beat) for beat in each] for each in beats)
        area = (np.mean(np.sign(np.subtract.outer(present, absent))) + 1) / 2
        targets.show(f"{kind} at an SNR of {snr_db} dB: area", area, least=least_area)
        for name, each in zip(("murmurs", "normal hearts"), beats, strict=True):
            targets.show(
                f"  {name} that show in mid-systole", sum(map(scenes.shows_murmur, each)), f"of {len(each)}"
            )


def check_faintest(targets: Targets, args: argparse.Namespace) -> None:
    """Add murmurs around the level that a blank picture says it could have shown."""
    shares = []
    for number, path in enumerate(sorted(_part(args).glob("*[dt]/normal*.flac"))):
        sound = scenes.in_noise(path, scenes.NOISES[number % len(scenes.NOISES)])
        found = find_beats(sound, RATE)
        beats = BeatList(found.times_s, found.second_sounds_s.tolist())
        blank = average_beat(sound, RATE)
        if blank and not scenes.shows_murmur(blank):
            shares.append([scenes.share_shown(sound, beats, blank, decibels) for decibels in (3, 0, -6)])
    over, at, under = 100 * np.mean(np.array(shares) > 0.5, axis=0)
    targets.show(
        "murmurs that mostly show, 3 dB over the faintest level", over, f"% of {len(shares)}", least=90
    )
    targets.show("at that level", at, "%", least=70)
    targets.show("6 dB under it", under, "%", most=20)


def check_intervals(targets: Targets, args: argparse.Namespace) -> None:
    """Compare the intervals of leads II and V5, each alone, with the cardiologists'."""
    boards = [Lead(path).residual(resting.RATE) for path in moving_boards(args.shared / "field" / "check")]
    for title, snr_db, least_right in (
        ("at rest", np.inf, 0.8),
        ("moving, 12 dB", 12, 0),
        ("moving, 3 dB", 3, 0),
    ):
        errors, is_wrong = [], []
        for record in resting.records(_part(args)):
            for lead in (_II, _V5):
                samples = record.leads[:, lead]
                noise = boards[seeded(record.name).integers(len(boards))][: len(samples)]
                samples = samples + noise * gain(-snr_db) * samples.std() / noise.std()
                beat = average_beat(samples, resting.RATE, mode="ecg")
                found = np.array((beat.pr_ms, beat.qrs_ms, beat.qt_ms) if beat else [None] * 3, float)
                marked = scenes.marked_ms(record, lead)
                if record.name.startswith("af"):  # fibrillation or flutter, where any PR is wrong
                    is_wrong.append(np.isfinite(found[0]))
                    marked[0] = np.nan
                errors.append(np.ma.array(np.abs(found - marked), mask=np.isnan(marked)))
                is_wrong += (errors[-1] > 2 * _NEAR_MS).compressed().tolist()
        rights = (np.ma.array(errors) <= _NEAR_MS).mean(axis=0)
        for name, right in zip(("PR", "QRS", "QT"), rights, strict=True):
            targets.show(f"{title}: {name} right", right, least=least_right or -np.inf)
        targets.show(f"{title}: wrong", np.mean(is_wrong), most=0.03)


def check_speed(targets: Targets, args: argparse.Namespace) -> None:
    sound = np.tile(scenes.heart(min(_part(args).glob("child/normal*.flac"))), 6)
    lead = ecg_recordings.mit_bih(args.shared, "100")[: _LIVE_S * MIT_BIH_RATE]
    for mode, samples, rate in (("heart", sound[: _LIVE_S * RATE], RATE), ("ecg", lead, MIT_BIH_RATE)):
        take, live = (_averaging(mode, samples, rate, seconds) for seconds in (15, _LIVE_S))
        take_s, live_s = quickest_s(take, live)
        targets.show(f"{mode}: 15 s at 48 kHz", 1000 * take_s, "ms", most=100)
        targets.show(f"{mode}: the last 30 s, every 3 s", 100 * live_s / _LIVE_EVERY_S, "% of a core", most=1)


def _averaging(mode: str, samples: Floats, rate: int, seconds: float) -> Callable[[], int]:
    found = find_beats(samples, rate, mode)
    beats = BeatList(found.times_s, found.second_sounds_s.tolist())
    read = reader_of(signal.resample_poly(samples, _LIVE_RATE, rate)[:, None])
    average = average_ecg if mode == "ecg" else average_sound
    return lambda: average(read, _LIVE_RATE, beats, 0, seconds).count  # which fails if there is no average


def check_day(targets: Targets, args: argparse.Namespace) -> None:
    half_hour = ecg_recordings.mit_bih(args.shared, "100")
    length_s = len(half_hour) / MIT_BIH_RATE
    beats_s = find_beats(half_hour, MIT_BIH_RATE, "ecg").times_s

    def read(first: int, stop: int) -> Floats:
        return half_hour.take(np.arange(first, stop) % len(half_hour))[:, None]

    def cost(repeats: int) -> tuple[float, float]:
        beats = BeatList((beats_s + length_s * np.arange(repeats)[:, None]).ravel())
        (seconds,) = quickest_s(lambda: average_ecg(read, MIT_BIH_RATE, beats, 0, np.inf).count)
        tracemalloc.start()
        average_ecg(read, MIT_BIH_RATE, beats, 0, np.inf)
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        return seconds, peak_mb

    (_, short_mb), (day_s, day_mb) = cost(1), cost(48)
    targets.show("a day of one lead", day_s, "s", most=0.5)
    targets.show("its peak memory", day_mb, "MB")
    targets.show("that, against half an hour", day_mb / short_mb, "times", most=1.2)


CHECKS = {
    "invented": check_invented,
    "murmurs": check_murmurs,
    "faintest": check_faintest,
    "intervals": check_intervals,
    "speed": check_speed,
    "day": check_day,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--part", choices=("check", "learn"), default="check")
    sys.exit(run_checks(parser, CHECKS, needs="field"))
