"""Measure beats and heart rate on labelled recordings, beside peers; exit 1 on a missed target."""

import argparse
import csv
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from realtime_anc import denoise
from realtime_anc.analysis.beats.tracker import BeatTracker
from realtime_anc.native.memory import Floats
from scripts.bench.support import ecg_recordings as real
from scripts.bench.support import scenes
from scripts.bench.support.ecg_recordings import MIT_BIH_RATE, f1, matched
from scripts.bench.support.targets import Targets, run_checks

NOISE_STRESS_S = 300
SOUND_WINDOW_S = 0.1


def our_r_peaks(lead: Floats, rate: int = MIT_BIH_RATE, band: str | None = None) -> Floats:
    return real.track(denoise(lead, None, rate, "ecg", band=band), rate, "ecg")[0]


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


def check_cost(targets: Targets, args: argparse.Namespace) -> None:
    _, sound, sound_rate, _ = next(real.circor(args.shared))
    lead = real.mit_bih(args.shared, "100")[: 60 * MIT_BIH_RATE]
    for mode, samples, rate in (("heart", np.tile(sound, 3), sound_rate), ("ecg", lead, MIT_BIH_RATE)):
        stream, tracker = signal.resample_poly(samples, 48_000, rate), BeatTracker(48_000, mode)
        began = time.process_time()
        for start in range(0, len(stream), 4800):
            tracker.feed(stream[start : start + 4800])
        load = (time.process_time() - began) * 48_000 / len(stream)
        targets.show(f"beats in {mode} mode, 48 kHz in 100 ms blocks", 100 * load, "% of a core", most=0.4)


CHECKS = {
    "r-peaks": check_r_peaks,
    "peers": check_peers,
    "stress": check_stress,
    "trust": check_trust,
    "heart-sounds": check_heart_sounds,
    "rates": check_rates,
    "cost": check_cost,
}

if __name__ == "__main__":
    sys.exit(run_checks(argparse.ArgumentParser(description=__doc__), CHECKS, needs="corpus"))
