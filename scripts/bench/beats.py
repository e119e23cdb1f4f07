"""Measure beats and heart rate on labelled recordings, beside peers; exit 1 on a missed target."""

import argparse
import csv
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from realtime_anc import denoise, find_beats, read
from realtime_anc.native.memory import Floats
from scripts.bench.support import ecg_recordings as real
from scripts.bench.support import resting, scenes
from scripts.bench.support.ecg_recordings import MIT_BIH_RATE, f1, matched
from scripts.bench.support.targets import Targets, run_checks

NOISE_STRESS_S = 300
SOUND_WINDOW_S = 0.1
# The least F1, the least share of right rates, and the most of wrong ones.
DEVICE_FLOORS = {
    "wearable": (0.97, 0.85, 0.05),
    "board": (0.995, 0.96, 0),
    "holter": (0.998, 0.95, 0),
    "resting, one lead": (0.995, 0.985, 0.002),
    "resting, all leads": (0.998, 0.98, 0),
    "child": (0.95, 0.95, 0.015),
    "adult": (0.975, 0.94, 0),
}


def our_r_peaks(
    lead: Floats, rate: int = MIT_BIH_RATE, band: str | None = None, is_live: bool = False
) -> Floats:
    return real.track(denoise(lead, None, rate, "ecg", band=band), rate, "ecg", is_live)[0]


def pooled_f1(shared: Path, part: str, detect: Callable[[Floats], Floats]) -> Floats:
    counts = np.zeros(2)
    for header in sorted(shared.glob(f"corpus/{part}/ecg/*.hea")):
        lead, beats = real.labelled_lead(header)
        counts += matched(detect(lead), beats)
    return counts


def show_corpus(
    targets: Targets, shared: Path, name: str, detect: Callable[[Floats], Floats], least: float
) -> None:
    learn, check = (pooled_f1(shared, part, detect) for part in ("learn", "check"))
    targets.show(f"{name}, all 30 records: pooled F1 x 100", 100 * f1(learn + check), least=100 * least)
    targets.show(f"{name}, the 8 of corpus/check", 100 * f1(check))


def check_r_peaks(targets: Targets, args: argparse.Namespace) -> None:
    show_corpus(targets, args.shared, "R peaks", our_r_peaks, least=0.998)


def check_live(targets: Targets, args: argparse.Namespace) -> None:
    show_corpus(targets, args.shared, "R peaks, live", partial(our_r_peaks, is_live=True), least=0.997)


def check_peers(targets: Targets, args: argparse.Namespace) -> None:
    import sleepecg
    from wfdb.processing import xqrs_detect

    peers = {
        "sleepecg": lambda lead: sleepecg.detect_heartbeats(lead, MIT_BIH_RATE) / MIT_BIH_RATE,
        "XQRS": lambda lead: xqrs_detect(lead, MIT_BIH_RATE, verbose=False) / MIT_BIH_RATE,
    }
    for name, detect in peers.items():
        show_corpus(targets, args.shared, name, detect, least=-np.inf)


def check_stress(targets: Targets, args: argparse.Namespace) -> None:
    """On the first minutes of records that the marker has not learnt from, and noise that it has not."""
    frames, records = NOISE_STRESS_S * MIT_BIH_RATE, []
    for header in sorted(args.shared.glob("corpus/check/ecg/*.hea")):
        lead, beats = real.labelled_lead(header)
        records.append((lead[:frames], beats[beats < NOISE_STRESS_S]))

    def show(name: str, find: Callable[[Floats], Floats], least: float = -np.inf) -> None:
        counts = sum(matched(find(lead), beats) for lead, beats in records)
        targets.show(f"{name}: pooled F1", f1(np.asarray(counts)), least=least)

    show("the monitor band", lambda x: our_r_peaks(x, band="monitor"), least=0.99)
    for rate in (100, 2000):
        show(
            f"at {rate} Hz",
            lambda x, r=rate: our_r_peaks(signal.resample_poly(x, r, MIT_BIH_RATE, padtype="line"), r),
            least=0.99,
        )
    for name in ("bw", "em", "ma"):
        noise = real.mit_bih(args.shared, name)[-frames:]
        for snr_db in (6, 0):
            added = noise / noise.std() / 10 ** (snr_db / 20)
            show(f"{name} at {snr_db} dB", lambda x, a=added: our_r_peaks(x + a * x.std()))


def check_trust(targets: Targets, args: argparse.Namespace) -> None:
    for name in ("bw", "em", "ma"):
        noise = denoise(real.mit_bih(args.shared, name), None, MIT_BIH_RATE, "ecg")
        targets.show(
            f"{name} alone: a rate is shown", 100 * real.share_with_a_rate(noise), "% of the time", most=1
        )
    marked = []
    for header in sorted(args.shared.glob("corpus/check/ecg/*.hea")):
        lead = denoise(real.labelled_lead(header)[0], None, MIT_BIH_RATE, "ecg")
        stretches = real.marked(lead, MIT_BIH_RATE, "ecg")[0].noisy
        marked.append(100 * sum(stop - start for start, stop in stretches) * MIT_BIH_RATE / len(lead))
    targets.show("corpus/check: marked too noisy", float(np.mean(marked)), "% of the time", most=2)
    rates = [real.track(*soundfile.read(noise), "heart")[1] for noise in args.shared.glob("data/noise/*.wav")]
    targets.show("noise recordings that get a heart rate", len(rates) - rates.count(None), most=0)


def segmented(shared: Path) -> Iterator[tuple[Floats, float, Floats, Floats]]:
    """Samples, rate, and the labelled first and second sounds."""
    for path in sorted(shared.glob("corpus/check/heart/*.flac")):
        segments = np.loadtxt(path.with_suffix(".tsv"))
        firsts, seconds = (segments[segments[:, 2] == state, :2].mean(axis=1) for state in (1, 3))
        yield *soundfile.read(path), firsts, seconds


def phones(shared: Path) -> Iterator[tuple[Floats, float, Floats, Floats]]:
    folder, labels = shared / "faults" / "signals", defaultdict(list)
    with (folder / "pascal_timing.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            labels["pascal_" + Path(row["fname"]).name, row["sound"]].append(float(row["time_s"]))
    for path in sorted(folder.glob("pascal_*.wav")):
        yield *soundfile.read(path), *(np.array(labels[path.name, sound]) for sound in ("S1", "S2"))


def check_heart_sounds(targets: Targets, args: argparse.Namespace) -> None:
    for name, recordings, least in (("corpus/check", segmented, 0.98), ("phones", phones, 0.95)):
        counts = np.zeros((2, 2))
        for samples, rate, *labelled in recordings(args.shared):
            found, _ = real.marked(denoise(samples, None, rate), rate, "heart")
            pairs = zip((found.beats, found.second_sounds), labelled, strict=True)
            counts += [matched(np.array(ours), theirs, SOUND_WINDOW_S) for ours, theirs in pairs]
        targets.show(f"{name}: F1 of first sounds", f1(counts[0]), least=least)
        targets.show(f"{name}: F1 of second sounds", f1(counts[1]))


def check_rates(targets: Targets, args: argparse.Namespace) -> None:
    rng = np.random.default_rng(0)
    noises = sorted((args.shared / "data/noise").glob("*.wav"))
    right = {"as recorded": 0, "after cancelling 0 dB noise": 0}
    for (path, samples, rate, first_sounds), noise in zip(real.circor(args.shared), noises, strict=False):
        body = scenes.read(path)
        outside = np.resize(scenes.read(noise), len(body))
        scene = scenes.stethoscope("ward", path.stem, body, outside, outside, 0, rng)
        _, recorded = real.track(denoise(samples, None, rate), rate, "heart")
        _, cancelled = real.track(denoise(scene.primary, scene.reference, scene.rate), scene.rate, "heart")
        truths = real.median_bpm(first_sounds), real.median_bpm(first_sounds[first_sounds < scenes.SECONDS])
        for case, bpm, truth in zip(right, (recorded, cancelled), truths, strict=True):
            right[case] += bpm is not None and abs(bpm - truth) <= 5
    for (case, count), least in zip(right.items(), (9, 8), strict=True):
        targets.show(f"whole CirCor takes, {case}: within 5 bpm", count, "of 10", least=least)


def other_devices(part: Path) -> Iterator[tuple[str, str, Floats, float, Floats]]:
    """Give each recording's set, its mode, frames x channels, their rate, and the labelled beats."""
    import wfdb

    for name in ("wearable", "board", "holter"):
        for header in sorted(part.glob(f"{name}/*.hea")):
            record = read(header)
            beats = wfdb.rdann(str(header.with_suffix("")), "atr").sample / record.rate
            yield name, "ecg", record.samples[:, :1], record.rate, beats
    for each in resting.records(part):
        for lead in range(12):
            yield "resting, one lead", "ecg", each.leads[:, [lead]], resting.RATE, each.beats_s
        yield "resting, all leads", "ecg", each.leads, resting.RATE, each.beats_s
    for name in ("child", "adult"):
        for path in sorted(part.glob(f"{name}/*.flac")):
            segments = np.loadtxt(path.with_suffix(".tsv"))
            firsts = segments[segments[:, 2] == 1, :2].mean(axis=1)
            yield name, "heart", *soundfile.read(path, always_2d=True), firsts


def check_devices(targets: Targets, args: argparse.Namespace) -> None:
    """A rate is right within 10% of the labels' mean or their median."""
    counts, errors = defaultdict(list), defaultdict(list)
    for name, mode, samples, rate, beats in other_devices(args.shared / "field" / "check"):
        found = find_beats(np.column_stack([denoise(x, None, rate, mode) for x in samples.T]), rate, mode)
        intervals = np.diff(beats)
        marks = found.times_s
        if mode != "ecg":  # sounds are labelled in stretches, so marks far from any label do not count
            marks = marks[np.abs(marks[:, None] - beats).min(axis=1) < 0.6 * np.median(intervals)]
        elif name.startswith("resting"):  # their first and last beats have no labels
            marks = marks[(beats[0] - 0.15 < marks) & (marks < beats[-1] + 0.15)]
        counts[name].append(matched(marks, beats, 0.15 if mode == "ecg" else SOUND_WINDOW_S))
        truths = 60 / np.array([intervals.mean(), np.median(intervals)])
        errors[name].append(np.abs((found.rate_bpm or np.nan) / truths - 1).min())
    for name, (least_f1, least_right, most_wrong) in DEVICE_FLOORS.items():
        targets.show(f"{name}: F1", f1(np.sum(counts[name], axis=0)), least=least_f1)
        targets.show(f"{name}: right rates", np.mean(np.less(errors[name], 0.1)), least=least_right)
        targets.show(f"{name}: wrong rates", np.mean(np.greater(errors[name], 0.1)), most=most_wrong)


CHECKS = {
    "r-peaks": check_r_peaks,
    "live": check_live,
    "peers": check_peers,
    "stress": check_stress,
    "trust": check_trust,
    "heart-sounds": check_heart_sounds,
    "rates": check_rates,
    "devices": check_devices,
}

if __name__ == "__main__":
    sys.exit(run_checks(argparse.ArgumentParser(description=__doc__), CHECKS, needs="corpus"))
