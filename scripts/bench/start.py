"""The first compile, the time to first audio, and `denoise`'s speed; exit 1 on a missed target."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

from realtime_anc import denoise
from realtime_anc.devices.synthetic import SECONDS, examination
from scripts.bench.support import servers
from scripts.bench.support.targets import COMMAND, Targets


def seconds_to_first_audio(environment: dict[str, str], *options: str) -> float:
    """From starting `demo` until sound reaches the server's output."""
    parec = ["parec", "--device=ears.monitor", "--format=float32le", "--latency-msec=10"]
    with subprocess.Popen(parec, env=environment, stdout=subprocess.PIPE) as ears:
        assert ears.stdout is not None
        ears.stdout.read(4096)
        began = time.perf_counter()
        with subprocess.Popen(
            [*COMMAND, "demo", *options], env=environment, stderr=subprocess.DEVNULL
        ) as demo:
            while not any(ears.stdout.read(1024)):
                if demo.poll() is not None:
                    raise RuntimeError("the demo ended without a sound")
            elapsed = time.perf_counter() - began
            demo.kill()
        ears.kill()
    return elapsed


def main() -> int:
    targets = Targets()
    with servers.pulseaudio() as pulse, servers.xvfb() as screen, tempfile.TemporaryDirectory() as cache:
        environment = pulse.environment | screen | {"NUMBA_CACHE_DIR": cache}
        targets.show("first audio, compiling everything", seconds_to_first_audio(environment), "s", most=30)
        subprocess.run([*COMMAND, "demo", "--duration=3"], env=environment, capture_output=True, check=True)
        for name, options in (("with the window", []), ("headless", ["--headless"])):
            times = [seconds_to_first_audio(environment, *options) for _ in range(5)]
            targets.show(f"first audio, warm, {name} (median of 5)", float(np.median(times)), "s", most=2)

    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    scene = examination("heart", 48_000)
    primary, reference, times = np.tile(scene.primary, 4), np.tile(scene.reference, 4), []
    for _ in range(6):
        began = time.perf_counter()
        denoise(primary, reference, 48_000)
        times.append(time.perf_counter() - began)
    speed = 4 * SECONDS / float(np.median(times[1:]))
    targets.show("denoise, 48 kHz stereo, one core (median of 5)", speed, "x real time", least=100)
    return targets.exit_status()


if __name__ == "__main__":
    sys.exit(main())
