"""Measure ECG cleaning on real recordings; exit 1 on a missed target."""

import argparse
import sys
from pathlib import Path

import numpy as np

from realtime_anc import denoise
from realtime_anc.native.memory import Floats
from scripts.bench.support import ecg_recordings as real
from scripts.bench.support.targets import Targets, run_checks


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

    arm = np.loadtxt(
        args.shared / "faults/signals/ecg_arm_movement_accelerometers.csv", delimiter=",", skiprows=1
    )
    rate = 1 / np.diff(arm[:, 0]).mean()
    for sensor, axes in enumerate(np.split(arm[:, 3:], 3, axis=1), 1):
        alone, helped = (denoise(arm[:, 1], each, rate, "ecg", band="monitor") for each in (None, axes))
        fall = 20 * np.log10(alone.std() / helped.std())
        targets.show(f"moving arm, accelerometer {sensor}: the lead's power falls", fall, "dB")


CHECKS = {
    "interference": check_interference,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plots", type=Path, help="write a picture of each real interference to this folder")
    return run_checks(parser, CHECKS, needs="data")


if __name__ == "__main__":
    sys.exit(main())
