"""Score `auto` on the scoreboard's sound scenes and on harder ones; exit 1 on a missed target.

mild: a faint room over another stethoscope's hearts. peers: beside NLMS and RLS. rig: other gains,
polarity and delay. rooms: other leaks and reverberation. murmurs: what is left of them.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

from realtime_anc import denoise
from realtime_anc.native.memory import Floats
from scripts.bench import field
from scripts.bench.support import scenes as bench
from scripts.bench.support.scenes import Scene
from scripts.bench.support.targets import Targets, add_only_option, add_shared_option, need_folder

LEAST_MILD_GAIN_DB = 6
SWEEPS = {
    "nlms": [{"mu": mu} for mu in (0.005, 0.025, 0.1)],
    "rls": [{"forgetting": forgetting} for forgetting in (0.9999, 0.99997)],
}
ROOMS = {"quiet": (40, -25), "mild": (15, -50), "leak": (0, -25)}  # SNR and leak in dB
SYSTOLE, DIASTOLE = 2, 4  # in the CirCor segmentation


class Board:
    """The scoreboard's scenes, and more like them."""

    def __init__(self, shared: Path) -> None:
        self.data = shared / "data"
        self.read = cache(bench.read)

    def scenes(self, seed: int) -> list[Scene]:
        return list(bench.audio_scenes(self.data, np.random.default_rng(seed)))

    def mixed(
        self, kind: str, folder: str, snr_db: float, leak_db: float, stray: float = 0.1
    ) -> Iterator[Scene]:
        """Every recording of a folder, with a steady noise of which `stray` misses the reference."""
        rng = np.random.default_rng(5)
        noises = [p for p in sorted(self.data.glob("noise/*.wav")) if not p.stem.startswith(bench.IMPULSIVE)]
        rooms = cycle(sorted(self.data.glob("rir/*.wav")))
        for body, noise, room in zip(sorted(self.data.glob(f"{folder}/*.wav")), cycle(noises), rooms):
            source = np.resize(self.read(noise), bench.SECONDS * bench.AUDIO_RATE)
            near, far = (signal.fftconvolve(source, h)[: len(source)] for h in self.read(room).T)
            at_chest = near + stray * far * bench.level(near) / bench.level(far)
            mode = "lung" if folder == "lung" else "heart"
            yield bench.stethoscope(
                kind, body.stem, self.read(body), near, at_chest, snr_db, rng, leak_db, mode
            )

    def scores(self, scenes: Iterable[Scene], **options: Any) -> dict[str, list[float]]:
        """The SNR gained in each scene, by kind; for `quiet`, the output's SNR."""
        scores = defaultdict(list)
        for scene in scenes:
            before = 0 if scene.kind == "quiet" else bench.snr(scene, scene.primary)
            scores[scene.kind].append(bench.snr(scene, cleaned(scene, **options)) - before)
        return scores

    def means(self, scenes: Iterable[Scene], **options: Any) -> dict[str, float]:
        return {kind: float(np.mean(scores)) for kind, scores in self.scores(scenes, **options).items()}


def cleaned(scene: Scene, **options: Any) -> Floats:
    return denoise(scene.primary, scene.reference, scene.rate, mode=scene.mode, band="off", **options)


def check_mild(board: Board, targets: Targets) -> None:
    rows = list(field.row_trials(board.data.parent / "field" / "check", "valve-room-pair"))[1::2]
    gains, kept = np.transpose([trial(path, field.cleaner("cancel")) for path, trial in rows])
    targets.show("a room 10 dB(A) under real hearts: gain", gains.mean(), "dB(A)", least=LEAST_MILD_GAIN_DB)
    targets.show("a room 10 dB(A) under real hearts: kept", kept.mean(), "dB", least=-0.5)


def check_peers(board: Board, targets: Targets) -> None:
    scenes = board.scenes(0)
    for name, sweep in SWEEPS.items():
        runs = [board.means(scenes, algorithm=name, parameters=parameters) for parameters in sweep]
        for kind in runs[0]:
            targets.show(f"{kind}, {name} at its best for this kind", max(run[kind] for run in runs), "dB")


def check_rig(board: Board, targets: Targets) -> None:
    scenes = board.scenes(0)[::2]
    plain = board.means(scenes)
    changes: dict[str, tuple[Callable[[Scene], Scene], float]] = {
        "both 40 dB down": (
            lambda s: replace(s, clean=s.clean / 100, primary=s.primary / 100, reference=s.reference / 100),
            1,
        ),
        "reference 20 dB up": (lambda s: replace(s, reference=s.reference * 10), 3),
        "reference 20 dB down": (lambda s: replace(s, reference=s.reference / 10), 3),
        "reference inverted": (lambda s: replace(s, reference=-s.reference), 1),
        "reference 2 ms late": (lambda s: replace(s, reference=np.pad(s.reference, (32, 0))[:-32]), 3),
    }
    for name, (change, most) in changes.items():
        changed = board.means(map(change, scenes))
        moved = max(abs(changed[kind] - plain[kind]) for kind in plain)
        targets.show(f"{name}, largest change of a kind", moved, "dB", most=most)


def check_rooms(board: Board, targets: Targets) -> None:
    for name, *mixture in [
        ("reverberant, SNR -5 dB", "pcg", -5, -50, 0.4),
        ("leak -15 dB, SNR 0 dB", "pcg", 0, -15),
        ("leak -25 dB, SNR 12 dB", "pcg", 12, -25),
        ("leak -25 dB, SNR 25 dB", "pcg", 25, -25),
        ("lungs, leak -25 dB, SNR 0 dB", "lung", 0, -25),
    ]:
        gains = board.scores(board.mixed(name, *mixture))[name]
        targets.show(f"{name}, mean", np.mean(gains), "dB")
        targets.show(f"{name}, worst", min(gains), "dB", least=0)


def energy_changes(board: Board, scene: Scene) -> dict[str, float]:
    """In dB against the clean recording: in systole and diastole, or in a lung's loudest and all moments."""
    band = signal.butter(4, (100 if scene.mode == "lung" else 20, 1000), "band", fs=scene.rate, output="sos")
    clean, output = signal.sosfiltfilt(band, [scene.clean, cleaned(scene)]) ** 2
    t = np.arange(len(clean)) / scene.rate
    if scene.mode == "lung":
        envelope = signal.fftconvolve(clean, np.ones(scene.rate // 100), "same")
        parts = {"wheezes and crackles": envelope > np.quantile(envelope, 0.9), "all breath": t >= 0}
    else:
        starts, _, states = np.loadtxt(board.data / "pcg" / f"{scene.name}.tsv").T
        state = states[np.searchsorted(starts, t, "right") - 1]
        parts = {"systole": state == SYSTOLE, "diastole": state == DIASTOLE}
    scored = t >= scene.scored_from
    return {
        part: 10 * np.log10(output[at & scored].sum() / clean[at & scored].sum())
        for part, at in parts.items()
    }


def show_energy(board: Board, targets: Targets, kind: str) -> None:
    for folder in ("pcg", "lung"):
        changes = [energy_changes(board, scene) for scene in board.mixed(kind, folder, *ROOMS[kind])]
        for part in changes[0]:
            largest = max((change[part] for change in changes), key=abs)
            name = f"{kind}, {part}, largest {'rise' if largest > 0 else 'fall'}"
            targets.show(name, abs(largest), "dB", most=1)


def check_murmurs(board: Board, targets: Targets) -> None:
    for kind in ROOMS:
        show_energy(board, targets, kind)


CHECKS = {
    "mild": check_mild,
    "peers": check_peers,
    "rig": check_rig,
    "rooms": check_rooms,
    "murmurs": check_murmurs,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_shared_option(parser)
    add_only_option(parser, CHECKS, rare=["peers"])
    args = parser.parse_args()
    need_folder(parser, args.shared / "data")
    board, targets = Board(args.shared), Targets()
    for name in args.only:
        CHECKS[name](board, targets)
    return targets.exit_status()


if __name__ == "__main__":
    sys.exit(main())
