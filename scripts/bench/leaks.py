"""What `auto` does to a body that the ambient microphone hears too; exit 1 on harm in a quiet room."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import signal

from realtime_anc import denoise
from realtime_anc.native.memory import Floats
from scripts.bench.support.clinic_scenes import RATE, Clinic, after, band, gain
from scripts.bench.support.targets import Targets, run_checks
from scripts.bench.suppressor import share_kept

SCENES = 40
_MODES = ("heart", "lung") * (SCENES // 2)
LEAST_MEAN_DB, LEAST_DB = 30, 15
_LOW_CUT = signal.butter(4, 100, "high", fs=RATE, output="sos")

# From the chest and the ambient channel, and handling noise that starts in the first two seconds.
Mishap = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]


def _plain(chest: Floats, ambient: Floats, _: Floats) -> tuple[Floats, Floats]:
    return chest, ambient


RIGS: dict[str, tuple[float, Mishap]] = {
    "leak at -35 dB": (-35, _plain),
    "leak at -15 dB": (-15, _plain),
    "leak at -6 dB": (-6, _plain),
    "reference 20 dB up": (-20, lambda chest, ambient, _: (chest, 10 * ambient)),
    "reference turned up at 4 s": (-25, lambda c, a, _: (c, a * gain(20) ** after(4, len(a)))),
    "bumps from the start": (-25, lambda chest, ambient, bumps: (chest + bumps, ambient)),
    "low-cut on the chest alone": (-35, lambda chest, ambient, _: (signal.sosfilt(_LOW_CUT, chest), ambient)),
}


def faithfulness_db(corpus: Path, rig: str, count: int = SCENES) -> list[float]:
    """The body over all that cancelling changes, from 1 s on, for hearts and lungs in turn."""
    clinic, (leak_db, mishap), scores = Clinic(corpus, np.random.default_rng(0)), RIGS[rig], []
    for mode in _MODES[:count]:
        scene = clinic.sound(rig, f"{mode}/*.flac", 60, leak_db=leak_db)
        bumps = np.roll(clinic.handling(len(scene.clean)), -2 * RATE)
        chest, ambient = mishap(scene.primary, scene.reference, bumps)
        body = mishap(scene.clean, scene.reference, 0 * bumps)[0]
        change = denoise(chest, ambient, RATE, mode, band="off") - chest
        wanted, error = band(np.c_[body, change], RATE, 20, 1000)[RATE:].std(axis=0)
        scores.append(min(60.0, 20 * np.log10(wanted / (error + 1e-12))))
    return scores


def check_quiet(targets: Targets, args: argparse.Namespace) -> None:
    for rig in RIGS:
        scores = faithfulness_db(args.shared / "corpus" / "check", rig)
        targets.show(f"{rig}: mean", np.mean(scores), "dB", least=LEAST_MEAN_DB)
        targets.show(f"{rig}: worst", min(scores), "dB", least=LEAST_DB)


def check_loud(targets: Targets, args: argparse.Namespace) -> None:
    """No target: any filter that cancels the room subtracts the leak with it."""
    for leak_db in (-25, -15, -6):
        clinic = Clinic(args.shared / "corpus" / "check", np.random.default_rng(0))
        kept = [
            share_kept(clinic.sound("loud", f"{mode}/*.flac", 0, leak_db=leak_db), "cancel")
            for mode in _MODES
        ]
        targets.show(f"leak at {leak_db} dB in a loud room: kept", np.mean(kept), "dB")
        targets.show(f"leak at {leak_db} dB in a loud room: worst", min(kept), "dB")


if __name__ == "__main__":
    checks = {"quiet": check_quiet, "loud": check_loud}
    sys.exit(run_checks(argparse.ArgumentParser(description=__doc__), checks, needs="corpus"))
