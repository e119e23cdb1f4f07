"""Measure ECG cleaning, beats and heart rate on real recordings; exit 1 on a missed target."""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from realtime_anc import denoise
from realtime_anc.analysis.beats.tracker import BeatTracker
from realtime_anc.native.memory import Floats
from scripts.bench import score
from scripts.bench.support import ecg_recordings as real
from scripts.bench.support import scenes
from scripts.bench.support.targets import Targets, run_checks

KINDS = ("mains", "motion", "spikes", "clean-ecg")
SEEDS, SLACK_DB = 5, 2  # the slack is for all seeds but the first
NOISE_STRESS_S = 300


def plot(folder: Path | None, name: str, before: Floats, after: Floats, rate: float) -> None:
    if folder is None:
        return
    from matplotlib.figure import Figure

    figure = Figure((14, 7), layout="constrained")
    waves, spectra = figure.subplots(2)
    for label, samples in (("before", before), ("after", after)):
        waves.plot(np.arange(len(samples)) / rate, samples, linewidth=0.7, label=label)
        spectra.plot(*real.spectrum(samples, rate), linewidth=0.7)
    waves.set(title=name, xlabel="s")
    spectra.set(xlabel="Hz", ylabel="dB")
    waves.legend()
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png")


def check_scenes(targets: Targets, args: argparse.Namespace) -> None:
    for seed in range(SEEDS):
        gains: dict[str, list[float]] = {kind: [] for kind in KINDS}
        for scene in scenes.scenes(args.shared / "data", seed):
            if scene.kind in KINDS:
                before = 0 if scene.kind in score.ALREADY_CLEAN else scenes.snr(scene, scene.primary)
                gains[scene.kind].append(scenes.snr(scene, score.run(scene, "auto")) - before)
        for kind, values in gains.items():
            mean, worst = (floor - SLACK_DB * (seed > 0) for floor in score.FLOORS[kind])
            targets.show(f"seed {seed}, {kind}: mean", float(np.mean(values)), "dB", least=mean)
            targets.show(f"seed {seed}, {kind}: worst", min(values), "dB", least=worst)


def check_interference(targets: Targets, args: argparse.Namespace) -> None:
    for name, samples, rate, mains in real.hummed(args.shared):
        cleaned = denoise(samples, None, rate, "ecg", band="off")
        for span, start, least in (("whole file", 0, -np.inf), ("from 1 s", round(rate), 30)):
            (before, _), (after, around) = (real.line_db(x[start:], rate, mains) for x in (samples, cleaned))
            targets.show(f"{name}, {span}: the {mains} Hz line falls", before - after, "dB", least=least)
            targets.show(f"{name}, {span}: what is left, over its neighbours", after - around, "dB")
        plot(args.plots, name, samples, cleaned, rate)

    abdomen, chest = real.foetal(args.shared)
    for number, lead in enumerate(abdomen.T, 1):
        cleaned = denoise(lead, chest, real.TWO_CHANNEL_RATE, "ecg")
        fall = real.maternal_fall_db(lead, cleaned, chest[:, 0])
        targets.show(f"foetal, lead {number}: the mother's QRS falls", fall, "dB", least=10)
        if number == 1:  # the lead nearest to the foetus
            _, bpm = real.track(cleaned, real.TWO_CHANNEL_RATE, "ecg")
            targets.show("foetal, lead 1: heart rate (the mother's is 85)", bpm or 0, "bpm", least=120)
        plot(args.plots, f"foetal-{number}", lead, cleaned, real.TWO_CHANNEL_RATE)

    lead, strain = real.pressed(args.shared)
    cleaned = denoise(lead, strain, real.TWO_CHANNEL_RATE, "ecg", band="off")
    for span, start in (("whole file", 0), ("second half", len(lead) // 2)):
        fall = 20 * np.log10(lead[start:].std() / cleaned[start:].std())
        targets.show(f"pressed electrode, {span}: the artefact falls", fall, "dB", least=1)
    plot(args.plots, "pressed", lead, cleaned, real.TWO_CHANNEL_RATE)


def check_r_peaks(targets: Targets, args: argparse.Namespace) -> None:
    records = [
        (real.mit_bih(args.shared, r), real.labelled_beats(args.shared, r)) for r in real.MIT_BIH_RECORDS
    ]

    def pooled_f1(pairs: list[tuple[Floats, Floats]], rate: int, band: str) -> float:
        counts = np.zeros(2)
        for lead, beats in pairs:
            found, _ = real.track(denoise(lead, None, rate, "ecg", band=band), rate, "ecg")
            counts += real.matched(found, beats)
        return real.f1(counts)

    for band in ("diagnostic", "monitor"):
        targets.show(f"MIT-BIH, {band}: pooled F1", pooled_f1(records, real.MIT_BIH_RATE, band), least=0.99)
    frames = NOISE_STRESS_S * real.MIT_BIH_RATE
    records = [(lead[:frames], beats[beats < NOISE_STRESS_S]) for lead, beats in records]
    for rate in (100, 2000):
        pairs = [(signal.resample_poly(x, rate, real.MIT_BIH_RATE, padtype="line"), b) for x, b in records]
        targets.show(
            f"first 5 minutes at {rate} Hz: pooled F1", pooled_f1(pairs, rate, "diagnostic"), least=0.99
        )
    for name in ("bw", "em", "ma"):
        noise = real.mit_bih(args.shared, name)[:frames]
        for snr_db in (6, 0):
            pairs = [(x + noise * x.std() / noise.std() / 10 ** (snr_db / 20), b) for x, b in records]
            value = pooled_f1(pairs, real.MIT_BIH_RATE, "diagnostic")
            targets.show(f"first 5 minutes, {name} at {snr_db} dB: pooled F1", value)


def check_heart_sounds(targets: Targets, args: argparse.Namespace) -> None:
    rng = np.random.default_rng(0)
    noises = sorted((args.shared / "data/noise").glob("*.wav"))
    right, counts = {"as recorded": 0, "after cancelling 0 dB noise": 0}, np.zeros(2)
    for (path, samples, rate, first_sounds), noise in zip(real.circor(args.shared), noises, strict=False):
        body = scenes.read(path)
        outside = np.resize(scenes.read(noise), len(body))
        scene = scenes.stethoscope("ward", path.stem, body, outside, outside, 0, rng)
        found, recorded = real.track(denoise(samples, None, rate), rate, "heart")
        _, cancelled = real.track(denoise(scene.primary, scene.reference, scene.rate), scene.rate, "heart")
        truths = real.median_bpm(first_sounds), real.median_bpm(first_sounds[first_sounds < scenes.SECONDS])
        for case, bpm, truth in zip(right, (recorded, cancelled), truths, strict=True):
            right[case] += bpm is not None and abs(bpm - truth) <= 5
        counts += real.matched(found, first_sounds, window_s=0.1)
        print(f"  {path.stem}: labels {truths[0]:.1f} bpm, recorded {recorded}, cancelled {cancelled}")
    for (case, count), least in zip(right.items(), (9, 8), strict=True):
        targets.show(f"CirCor, {case}: within 5 bpm", count, "of 10", least=least)
    targets.show("CirCor: F1 of first sounds, 100 ms window", real.f1(counts))
    rates = [real.track(*soundfile.read(noise), "heart")[1] for noise in noises]
    targets.show("noise recordings that get a heart rate", len(rates) - rates.count(None), most=0)


def check_cost(targets: Targets, args: argparse.Namespace) -> None:
    _, sound, sound_rate, _ = next(real.circor(args.shared))
    lead = real.mit_bih(args.shared, "100")[: 60 * real.MIT_BIH_RATE]
    for mode, samples, rate in (("heart", np.tile(sound, 3), sound_rate), ("ecg", lead, real.MIT_BIH_RATE)):
        real.track(samples, rate, mode)  # compiles
        stream, tracker = signal.resample_poly(samples, 48_000, rate), BeatTracker(48_000, mode)
        began = time.process_time()
        for start in range(0, len(stream), 4800):
            tracker.feed(stream[start : start + 4800])
        load = (time.process_time() - began) * 48_000 / len(stream)
        targets.show(f"beats in {mode} mode, 48 kHz in 100 ms blocks", 100 * load, "% of a core", most=0.4)


CHECKS = {
    "scenes": check_scenes,
    "interference": check_interference,
    "r-peaks": check_r_peaks,
    "heart-sounds": check_heart_sounds,
    "cost": check_cost,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plots", type=Path, help="write a picture of each real interference to this folder")
    return run_checks(parser, CHECKS, needs="data")


if __name__ == "__main__":
    sys.exit(main())
