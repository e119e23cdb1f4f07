"""How fast beats are found and an ECG is cleaned, beside peers in the same run; exit 1 on a missed target.

The day takes 1 GB of temporary disk space, and Linux or macOS.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import wfdb
from scipy import signal

from realtime_anc import denoise, find_beats
from realtime_anc.analysis.beats.tracker import BeatTracker
from scripts.bench.support import ecg_recordings as real
from scripts.bench.support.ecg_recordings import MIT_BIH_RATE
from scripts.bench.support.targets import COMMAND, Targets, run_checks

_LIVE_RATE, _LIVE_BLOCK = 48_000, 4800


def quickest_s(*runs: Callable[[], object], rounds: int = 5) -> list[float]:
    """Time each in turn, several times over, and give each one's least processor time."""
    seconds = np.empty((rounds, len(runs)))
    for place in np.ndindex(seconds.shape):
        began = time.process_time()
        runs[place[1]]()
        seconds[place] = time.process_time() - began
    return seconds.min(axis=0).tolist()


def check_file(targets: Targets, args: argparse.Namespace) -> None:
    from wfdb.processing import xqrs_detect

    lead = real.mit_bih(args.shared, "100")
    ours, theirs = quickest_s(
        lambda: find_beats(lead, MIT_BIH_RATE, "ecg"),
        lambda: xqrs_detect(lead, MIT_BIH_RATE, verbose=False),
        rounds=3,
    )
    targets.show("the beats of 30 minutes", ours, "s")
    targets.show("that, against XQRS", ours / theirs, "times", most=1 / 3)


def check_chain(targets: Targets, args: argparse.Namespace) -> None:
    import neurokit2

    lead = real.mit_bih(args.shared, "100")
    hum_free = signal.filtfilt(*signal.iircomb(60, 10, fs=MIT_BIH_RATE, pass_zero=True), lead)
    with_hum, without_hum, no_mains, theirs = quickest_s(
        lambda: denoise(lead, None, MIT_BIH_RATE, "ecg"),
        lambda: denoise(hum_free, None, MIT_BIH_RATE, "ecg"),
        lambda: denoise(lead, None, MIT_BIH_RATE, "ecg", mains="off"),
        lambda: neurokit2.ecg_clean(lead, MIT_BIH_RATE),
    )
    targets.show("cleaning 30 minutes", with_hum, "s")
    targets.show("that, against NeuroKit2", with_hum / theirs, "times", most=5.5)
    targets.show("with no hum, so that both mains stay on trial", without_hum / theirs, "times", most=8)
    targets.show("with mains off", no_mains / theirs, "times", most=1.5)


def check_day(targets: Targets, args: argparse.Namespace) -> None:
    half_hour = wfdb.rdrecord(str(args.shared / "data/ecg/100"), physical=False).d_signal.astype("<i2")
    _clean_holter(half_hour, 1)  # compiling takes more memory than any file
    short_mb, _ = _clean_holter(half_hour, 4)
    day_mb, day_s = _clean_holter(half_hour, 48)
    targets.show("a day of two leads, cleaned, with its beats", day_s, "s", most=60)
    targets.show("its peak memory", day_mb, "MB")
    targets.show("that, against two hours", day_mb / short_mb, "times", most=1.2)


def _clean_holter(leads: np.ndarray, repeats: int) -> tuple[float, float]:
    """Run the command on a record of those leads, repeated. Returns its peak megabytes and its seconds."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (folder / "in.dat").open("wb") as file:
            for _ in range(repeats):
                leads.tofile(file)
        channels = (f"in.dat 16 200(1024)/mV 16 0 0 0 0 {lead}\n" for lead in ("MLII", "V5"))
        (folder / "in.hea").write_text(f"in 2 {MIT_BIH_RATE} {repeats * len(leads)}\n{''.join(channels)}")
        arguments = ["denoise", "in.hea", "--primary", "all", "-o", "out.hea", "--beats", "beats.txt"]
        began = time.monotonic()
        process = subprocess.Popen([*COMMAND, *arguments], cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit(f"denoise failed with status {process.returncode}")
        return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6, time.monotonic() - began


def check_live(targets: Targets, args: argparse.Namespace) -> None:
    _, sound, sound_rate, _ = next(real.circor(args.shared))
    lead = real.mit_bih(args.shared, "100")[: 60 * MIT_BIH_RATE]
    for mode, samples, rate in (("heart", np.tile(sound, 3), sound_rate), ("ecg", lead, MIT_BIH_RATE)):
        stream = signal.resample_poly(samples, _LIVE_RATE, rate)
        (seconds,) = quickest_s(lambda stream=stream, mode=mode: _follow(stream, mode))
        load = seconds * _LIVE_RATE / len(stream)
        targets.show(f"beats in {mode} mode, 48 kHz in 100 ms blocks", 100 * load, "% of a core", most=0.3)


def _follow(stream: np.ndarray, mode: str) -> None:
    tracker = BeatTracker(_LIVE_RATE, mode)
    for start in range(0, len(stream), _LIVE_BLOCK):
        tracker.feed(stream[start : start + _LIVE_BLOCK])


CHECKS = {"file": check_file, "chain": check_chain, "day": check_day, "live": check_live}

if __name__ == "__main__":
    sys.exit(run_checks(argparse.ArgumentParser(description=__doc__), CHECKS, needs="data"))
