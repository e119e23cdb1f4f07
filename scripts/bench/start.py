"""The time to first audio, and the speed of `denoise`; exit 1 on a missed target.

With --baseline, the checkout of release 3efee78 in that folder takes turns with this one.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from realtime_anc.devices.synthetic import examination
from scripts.bench.support import servers
from scripts.bench.support.targets import COMMAND, Targets

CHECKOUT = Path(__file__).parents[2]
RATE, SECONDS = 48_000, 60
TIME_DENOISE = """
import sys, time, soundfile
from realtime_anc import denoise
sound, rate = soundfile.read(sys.argv[1])
primary, reference = sound.T.copy()
for line in sys.stdin:
    began = time.perf_counter()
    denoise(primary, reference, rate, suppress=float(line))
    print(time.perf_counter() - began, flush=True)
"""


class Release:
    def __init__(self, checkout: Path, folder: Path, environment: dict[str, str]) -> None:
        self._folder = folder
        self._environment = environment | {
            "PYTHONPATH": str(checkout.resolve()),
            "PYTHONDONTWRITEBYTECODE": "",  # as when installed
            "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
            "OPENBLAS_NUM_THREADS": "1",
        }
        self.empty_cache()

    def empty_cache(self) -> None:
        self._environment["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=self._folder)

    @contextmanager
    def running(self, *command: str) -> Iterator[subprocess.Popen[bytes]]:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, 0, cwd=self._folder, env=self._environment, **pipes) as process:
            yield process
            process.kill()

    def seconds_to_run(self, *words: str) -> float:
        began = time.perf_counter()
        subprocess.run(
            [*COMMAND, *words], cwd=self._folder, env=self._environment, capture_output=True, check=True
        )
        return time.perf_counter() - began

    def seconds_to_first_audio(self, *words: str, is_cold: bool = False) -> float:
        """From starting the command until sound reaches the server's output."""
        if is_cold:
            self.empty_cache()
        with self.running(
            "parec", "--device=ears.monitor", "--format=float32le", "--latency-msec=10"
        ) as ears:
            while any(ears.stdout.read(4096)):
                pass
            began = time.perf_counter()
            with self.running(*COMMAND, *words) as program:
                while not any(ears.stdout.read(1024)):
                    if program.poll() is not None:
                        raise RuntimeError(f"{words[0]} ended without a sound")
                return time.perf_counter() - began


def in_turn(runs: list[Callable[[], float]], rounds: int) -> list[float]:
    """The median of each."""
    return [
        statistics.median(each)
        for each in zip(*([run() for run in runs] for _ in range(rounds)), strict=True)
    ]


def show(
    targets: Targets, name: str, seconds: list[float], most: float = np.inf, share: float = np.inf
) -> None:
    targets.show(name, seconds[0], "s", most=most)
    for baseline in seconds[1:]:
        targets.show(f"  against the baseline's {baseline:.3g} s", seconds[0] / baseline, most=share)


def check_first_audio(targets: Targets, releases: list[Release]) -> None:
    def measure(rounds: int, *words: str, is_cold: bool = False) -> list[float]:
        return in_turn(
            [partial(each.seconds_to_first_audio, *words, is_cold=is_cold) for each in releases], rounds
        )

    for each in releases:
        each.seconds_to_run("demo", "--duration=3")
        each.seconds_to_run("live", "--duration=3")
    # Without a short latency, the null sink would give its sound only every 2 s.
    with releases[0].running("pacat", "--device=mics", "--channels=2", "--latency-msec=10", "/dev/urandom"):
        show(targets, "first audio of `live`, warm", measure(5, "live"), 2, 1.1)
        show(targets, "first audio of `live`, empty cache", measure(1, "live", is_cold=True), 8, 0.25)
        headless = measure(1, "live", "--headless", is_cold=True)
        show(targets, "the same, headless", headless, 8, 0.25)


def check_denoise(targets: Targets, releases: list[Release]) -> None:
    command = [
        partial(each.seconds_to_run, "denoise", "short.wav", "-o", "out.wav", "--overwrite")
        for each in releases
    ]
    in_turn(command, 1)
    show(targets, "`denoise` of 10 s, the whole command", in_turn(command, 9), share=0.5)

    def ask(process: subprocess.Popen[bytes], suppress: int) -> float:
        process.stdin.write(b"%d\n" % suppress)
        return float(process.stdout.readline())

    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with ExitStack() as stack:
        timers = [
            stack.enter_context(each.running(sys.executable, "-c", TIME_DENOISE, "long.wav"))
            for each in releases
        ]
        for suppress in (0, 1):
            calls = [partial(ask, timer, suppress) for timer in timers]
            in_turn(calls, 1)
            name = f"denoise(suppress={suppress}), a minute of 48 kHz stereo, one core"
            show(targets, name, in_turn(calls, 9), SECONDS / (70 if suppress else 100), 1 / 1.5)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, metavar="FOLDER")
    checkouts, targets = [CHECKOUT, *filter(None, [parser.parse_args().baseline])], Targets()
    with servers.pulseaudio() as pulse, servers.xvfb() as screen, tempfile.TemporaryDirectory() as place:
        scene, folder = examination("heart", RATE), Path(place)
        sound = np.resize(np.c_[scene.primary, scene.reference], (SECONDS * RATE, 2))
        soundfile.write(folder / "long.wav", sound, RATE, "FLOAT")
        soundfile.write(folder / "short.wav", sound[: 10 * RATE], RATE)
        releases = [Release(each, folder, pulse.environment | screen) for each in checkouts]
        check_first_audio(targets, releases)
        check_denoise(targets, releases)
    return targets.exit_status()


if __name__ == "__main__":
    sys.exit(main())
