"""Measure every algorithm at its defaults; exit 1 on a missed target.

live: its share of a core on the running engine. scenes: the SNR that it gains on the scoreboard's
scenes. tones, separation: the line enhancer and `separate`, on mixtures of real recordings.
"""

import argparse
import sys
import threading
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from realtime_anc import denoise, separate
from realtime_anc.devices.profile import VIRTUAL, Profile
from realtime_anc.filters import NAMES
from realtime_anc.filters.registry import ALGORITHMS
from realtime_anc.native.memory import Floats
from realtime_anc.settings import Settings
from realtime_anc.tasks.latency import measure
from scripts.bench.support import scenes as bench
from scripts.bench.support.targets import add_only_option, add_shared_option, exit_status, need_folder

MAX_CPU = 0.10
LIVE_S = 1.5
LEAST_GAIN_DB = 10.0  # the mean over each kind of scene
LEAST_KEPT_DB = 20.0  # the SNR of a sound without tones after the line enhancer
KINDS = ("ward", "lung", "motion")
RATE, SECONDS, SETTLING_S = 4000, 18, 6  # of the chest recordings


def check_live(shared: Path) -> Iterator[str]:
    print("Live at 48 kHz on the virtual device, the whole process")
    for name in ALGORITHMS:
        profile = Profile(device=VIRTUAL, settings=Settings(algorithm=name))
        load = measure(profile, LIVE_S, loopback=False, cancel=threading.Event()).cpu_load
        print(f"  {name:18}{load:7.1%} of a core")
        if not load < MAX_CPU:
            yield f"{name} live"


def check_scenes(shared: Path) -> Iterator[str]:
    scenes = [(s, bench.snr(s, s.primary)) for s in bench.scenes(shared / "data", 0) if s.kind in KINDS]
    print(f"{'dB gained: mean, worst':20}" + "".join(f"{kind:>14}" for kind in KINDS))
    for name in NAMES:
        gains: dict[str, list[float]] = {kind: [] for kind in KINDS}
        for scene, before in scenes:
            output = denoise(scene.primary, scene.reference, scene.rate, scene.mode, name, "off")
            gains[scene.kind].append(bench.snr(scene, output) - before)
        print(f"  {name:20}" + "".join(f"{np.mean(each):8.1f}{min(each):6.1f}" for each in gains.values()))
        yield from (f"{name} on {kind}" for kind in KINDS if not np.mean(gains[kind]) >= LEAST_GAIN_DB)


def recordings(shared: Path, folder: str) -> list[Floats]:
    sounds = (soundfile.read(path, SECONDS * RATE)[0] for path in sorted(shared.glob(f"data/{folder}/*.wav")))
    return [(sound - sound.mean()) / sound.std() for sound in sounds]


def snr(clean: Floats, output: Floats, start: int = 0) -> float:
    return float(20 * np.log10(clean[start:].std() / (output - clean)[start:].std()))


def check_tones(shared: Path) -> Iterator[str]:
    phase = 2 * np.pi * np.arange(SECONDS * RATE) / RATE
    hum = np.sin(50 * phase) + 0.5 * np.sin(100 * phase + 1) + 0.5 * np.sin(150 * phase + 2)
    noises = {
        "437 Hz tone": np.sqrt(2) * np.sin(437 * phase),
        "50 Hz hum": hum / hum.std(),
        "nothing": 0 * hum,
    }
    print("line-enhancer: SNR in dB afterwards (mean, worst), with the noise as loud as the sound")
    for mode, folder in (("heart", "pcg"), ("lung", "lung")):
        for label, noise in noises.items():
            snrs = [
                snr(
                    clean, denoise(clean + noise, None, RATE, mode, "line-enhancer", "off"), SETTLING_S * RATE
                )
                for clean in recordings(shared, folder)
            ]
            print(f"  {mode + ' + ' + label:22}{np.mean(snrs):6.1f}{min(snrs):6.1f}")
            if not np.mean(snrs) >= (LEAST_GAIN_DB if noise.any() else LEAST_KEPT_DB):
                yield f"line-enhancer on {mode} + {label}"


def check_separation(shared: Path) -> Iterator[str]:
    rng = np.random.default_rng(1)

    def heard(own: Floats, other: Floats) -> Floats:
        """A model of the chest: the far sound comes at half strength, 1-6 ms late and muffled."""
        late = np.r_[np.zeros(rng.integers(4, 24)), other][: len(own)]
        muffled = signal.lfilter(*signal.butter(2, rng.uniform(150, 600), fs=RATE), late)
        return own + 0.5 * muffled + 0.01 * rng.standard_normal(len(own))

    rows = []
    for heart, breath in zip(recordings(shared, "pcg"), cycle(recordings(shared, "lung"))):
        sounds = heart, 0.5 * breath
        sensors = heard(*sounds), heard(*sounds[::-1])
        rows.append([list(map(snr, sounds, outputs)) for outputs in (sensors, separate(*sensors, RATE))])
    print("separate: SNR in dB at the sensor, afterwards, and the worst afterwards")
    for name, (before, after) in zip(("heart", "lung"), np.transpose(rows), strict=True):
        print(f"  {name:22}{before.mean():6.1f}{after.mean():6.1f}{after.min():6.1f}")
        if not (after - before).mean() >= LEAST_GAIN_DB:
            yield f"separating the {name}"


CHECKS = {"live": check_live, "scenes": check_scenes, "tones": check_tones, "separation": check_separation}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_shared_option(parser)
    add_only_option(parser, CHECKS)
    args = parser.parse_args()
    if args.only != ["live"]:
        need_folder(parser, args.shared / "data")
    missed = [miss for name in args.only for miss in CHECKS[name](args.shared)]
    return exit_status(missed)


if __name__ == "__main__":
    sys.exit(main())
