"""Measure the ECG's suppressor beside peers, and that it does not prettify; exit 1 on a missed target."""

import argparse
import itertools
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy import signal

from realtime_anc import Denoiser, denoise
from realtime_anc.native.memory import Floats
from scripts.bench import clinic
from scripts.bench.support import ecg_findings as findings
from scripts.bench.support import ecg_recordings as real
from scripts.bench.support import resting
from scripts.bench.support.clinic_scenes import Scene, kept, scenes, snr, without_wander_and_hum
from scripts.bench.support.ecg_findings import RATE
from scripts.bench.support.targets import Targets, run_checks

KINDS = ("wander", "muscle", "electrode", "ecg-clean")
WAYS = ("suppress", "offline")
NOISES = ("bw", "ma", "em")
SNR_DB = 6
LEAST_KEPT = 0.7


def cleaned(lead: Floats, way: str) -> Floats:
    return denoise(lead, None, RATE, "ecg", band="off", **clinic.WAYS[way])


def check_peers(targets: Targets, args: argparse.Namespace) -> None:
    import neurokit2

    zero_phase = signal.butter(2, (0.5, 40), "band", fs=RATE, output="sos")
    cleaners = {way: partial(cleaned, way=way) for way in WAYS} | {
        "zero-phase 0.5-40 Hz": partial(signal.sosfiltfilt, zero_phase),
        "NeuroKit2": partial(neurokit2.ecg_clean, sampling_rate=RATE),
    }
    for kind in KINDS:
        dealt = list(scenes(args.shared / "corpus" / "check", args.seed, kind, 12))
        before = [0 if kind == "ecg-clean" else snr(scene, scene.primary) for scene in dealt]
        for name, clean in cleaners.items():
            outputs = [clean(scene.primary) for scene in dealt]
            gains = np.subtract(list(map(snr, dealt, outputs)), before)
            ectopic = [value for value in map(kept, dealt, outputs) if value is not None] or [0.0]
            least_gain, least_kept = clinic.FLOORS.get((name, kind), (-np.inf, -np.inf))
            targets.show(f"{kind}, {name}: gain", gains.mean(), "dB", least=least_gain)
            targets.show(f"{kind}, {name}: kept", np.mean(ectopic), "dB", least=least_kept)
            targets.show(f"{kind}, {name}: kept, worst", min(ectopic), "dB")
            if args.plots and name in WAYS:
                _plot(args.plots / f"{kind}-{name}.png", dealt[gains.argmin()], outputs[gains.argmin()])


def _plot(path: Path, scene: Scene, output: Floats) -> None:
    """The 10 s with the most error."""
    from matplotlib.figure import Figure

    errors = np.convolve(
        (output - scene.clean - np.mean(output - scene.clean)) ** 2, np.ones(10 * RATE), "valid"
    )
    shown, figure = errors.argmax() + np.arange(10 * RATE), Figure((15, 7), layout="constrained")
    for axes, name, wave in zip(
        figure.subplots(2, sharex=True), ("input", "output"), (scene.primary, output), strict=True
    ):
        axes.plot(shown / RATE, scene.clean[shown] - scene.clean.mean(), "0.7", label="clean")
        axes.plot(shown / RATE, wave[shown] - wave.mean(), linewidth=0.7, label=name)
        axes.legend(title=scene.name)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)


def check_shape(targets: Targets, args: argparse.Namespace) -> None:
    """On clean input, beat by beat. A record as it is has wander to lose, so there on its mean beat."""
    recorded = list(findings.excerpts(args.shared / "corpus" / "check", args.seed))
    clean = [each._replace(lead=without_wander_and_hum(each.lead)) for each in recorded]
    for way in WAYS:
        for name, excerpts, summary in (("clean", clean, np.abs), ("as recorded", recorded, np.mean)):
            pairs = [(each, cleaned(each.lead, way)) for each in excerpts]
            heights = [summary(e.qrs_heights(out) / e.qrs_heights(e.lead) - 1) for e, out in pairs]
            levels = [summary(e.st_levels(out) - e.st_levels(e.lead)) for e, out in pairs]
            for part, errors, unit in (("QRS height", heights, "of it"), ("ST level", levels, "mV")):
                worst = max(np.abs(each).mean() for each in errors)
                targets.show(f"{way}, {name}: {part} changes, worst record", worst, unit, most=0.05)


def check_findings(targets: Targets, args: argparse.Namespace) -> None:
    excerpts = list(findings.excerpts(args.shared / "corpus" / "check", args.seed))
    for way in WAYS:
        for name in ("no", *NOISES):
            rng, clean = np.random.default_rng(args.seed), partial(cleaned, way=way)
            noises = [
                0 * each.lead
                if name == "no"
                else findings.noise_at(each, findings.stress(args.shared, name, rng), SNR_DB)
                for each in excerpts
            ]
            for finding, make in findings.ADDED.items():
                shares = [
                    findings.share_kept(e, make, n, clean) for e, n in zip(excerpts, noises, strict=True)
                ]
                targets.show(f"{way}, {name} noise: {finding} kept", np.mean(shares), least=LEAST_KEPT)
                targets.show(f"{way}, {name} noise: {finding}, worst", min(shares))
            grown = max(findings.in_a_pause(e, n, clean) for e, n in zip(excerpts, noises, strict=True))
            targets.show(f"{way}, {name} noise: in a dropped beat's place", grown, "of a QRS", most=0.1)


def check_noise_alone(targets: Targets, args: argparse.Namespace) -> None:
    rng = np.random.default_rng(args.seed)
    noises = {name: findings.stress(args.shared, name, rng, 300) for name in NOISES}
    for name, noise in (noises | {"white": rng.standard_normal(300 * RATE)}).items():
        for way in WAYS:
            share = real.share_with_a_rate(cleaned(noise, way))
            targets.show(
                f"{way}, {name} noise alone: the output has a rate", 100 * share, "% of the time", most=1
            )


def check_cost(targets: Targets, args: argparse.Namespace) -> None:
    lead = real.mit_bih(args.shared, "100")[: 60 * RATE]
    for rate in (100, RATE, 2000, 48_000):
        stream, samples = Denoiser(rate, "ecg", suppress=1), signal.resample_poly(lead, rate, RATE)
        stream.process(samples[:rate])
        began = time.process_time()
        for block in np.split(samples, 600):
            stream.process(block)
        targets.show(
            f"the whole chain at {rate} Hz", (time.process_time() - began) / 0.6, "% of a core", most=2
        )
        targets.show(f"its delay at {rate} Hz", 1000 * stream.latency / rate, "ms", most=300)


def resting_waves_kept(part: Path, way: str) -> Floats:
    """Give the shares of P waves and of T waves that keep their size within 15%, and of steady ST levels.

    They are those of the median beat of leads II, V1 and V5. Waves under 0.05 mV do not count.
    """
    verdicts: dict[int, list[bool]] = {resting.P: [], resting.T: [], resting.QRS: []}
    for record, lead in itertools.product(resting.records(part), (1, 6, 10)):
        before, complexes = record.leads[:, lead], record.waves(lead, resting.QRS)
        if len(complexes) < 3:
            continue
        after = denoise(before, None, resting.RATE, "ecg", band="off", **clinic.WAYS[way])
        for wave in (resting.P, resting.T):
            if len(record.waves(lead, wave)) >= 3:
                was, now = (_median_wave(x, record, lead, wave) for x in (before, after))
                if np.abs(was).max() >= 0.05:
                    verdicts[wave].append(abs(was @ now / (was @ was) - 1) < 0.15)
        change = after - before
        moves = [
            change[end + 25 : end + 35].mean() - change[onset - 10 : onset].mean()
            for onset, _, end in complexes
        ]
        verdicts[resting.QRS].append(bool(abs(np.median(moves)) < 0.025))
    return np.array([np.mean(each) for each in verdicts.values()])


def _median_wave(samples: Floats, record: resting.Resting, lead: int, wave: int) -> Floats:
    """Lay that wave of each beat on the others by their R peaks, each over the line between its ends."""
    peaks, marks = record.waves(lead, resting.QRS)[:, 1], record.waves(lead, wave)
    following = peaks.searchsorted(marks[:, 1])
    own_peaks = peaks.take(following - 1 if wave == resting.T else following, mode="clip")
    onset, offset = np.median(marks[:, ::2] - own_peaks[:, None], axis=0).astype(int)
    waves = samples.take(peaks[:, None] + np.arange(onset, offset + 1), mode="clip")
    chords = np.linspace(waves[:, :3].mean(axis=1), waves[:, -3:].mean(axis=1), waves.shape[1], axis=1)
    return np.asarray(np.median(waves - chords, axis=0))


def check_resting(targets: Targets, args: argparse.Namespace) -> None:
    for way in WAYS:
        shares = resting_waves_kept(args.shared / "field" / "check", way)
        for name, share, least in zip(("P", "T", "ST"), shares, (0.97, 0.97, 0.98), strict=True):
            targets.show(f"{way}: resting leads that keep their {name}", share, least=least)


CHECKS = {
    "peers": check_peers,
    "shape": check_shape,
    "findings": check_findings,
    "resting": check_resting,
    "noise-alone": check_noise_alone,
    "cost": check_cost,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plots", type=Path, help="write a picture of each row's worst scene to this folder")
    return run_checks(parser, CHECKS, needs="corpus")


if __name__ == "__main__":
    sys.exit(main())
