"""Delay, worker time and CPU at 48 kHz with `auto`, on a JACK dummy server; exit 1 on a missed target."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from realtime_anc import denoise
from realtime_anc.devices.synthetic import SECONDS, examination
from scripts.bench.support import servers
from scripts.bench.support.jack_client import Monitor
from scripts.bench.support.machine import add_awake_option, watched_machine
from scripts.bench.support.targets import COMMAND, Targets

_SUPPRESSOR_MS = 17  # with the chain's own 3, its budget of 20


def measure_inside(period: int, suppress: int) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        options = ["--block-size", str(period), "--duration", "20", "--report", f"{folder}/report.json"]
        options += ["--suppress", str(suppress)]
        subprocess.run([*COMMAND, "latency", "--profile", "jack-pipewire", *options], capture_output=True)
        return json.loads(Path(folder, "report.json").read_text())["runs"][0]


def measure_outside(period: int, suppress: int) -> tuple[float, float]:
    """The delay in ms and the process's share of a core."""
    scene = examination("heart", servers.RATE)
    wanted = denoise(scene.clean, None, servers.RATE)  # with the band's own phase, which is no delay
    monitor = Monitor(np.c_[scene.primary, scene.reference])
    options = [
        "--profile",
        "jack-pipewire",
        "--block-size",
        str(period),
        "--headless",
        "--suppress",
        str(suppress),
    ]
    with subprocess.Popen([*COMMAND, "live", *options], stderr=subprocess.DEVNULL) as live:
        try:
            monitor.connect()
            time.sleep(3)
            process = psutil.Process(live.pid)
            process.cpu_percent()
            time.sleep(SECONDS + 1)
            percent, frames = process.cpu_percent(), monitor.delay_frames(wanted)
        finally:
            monitor.close()
            live.terminate()
    return 1000 * frames / servers.RATE, percent


def check(targets: Targets) -> None:
    for period, suppress in ((64, 0), (128, 0), (128, 1)):
        with servers.jack(period) as jack:
            os.environ.update(jack.environment)
            inside, (delay_ms, percent) = measure_inside(period, suppress), measure_outside(period, suppress)
        name, wait_ms = f"{period} frames{', suppressor' * suppress}:", suppress * _SUPPRESSOR_MS
        most_cpu = np.inf if period < 128 else 7 if suppress else 4.5
        targets.show(f"{name} own path", inside["delays"]["own_path"]["ms"], "ms", most=6 + wait_ms)
        targets.show(f"{name} input to output, by another client", delay_ms, "ms", most=10 + wait_ms)
        for rank, ms in inside["worker_ms"].items():
            bound = 25 if rank == "p99.9" else np.inf
            targets.show(
                f"{name} worker {rank}", 100 * ms / inside["deadline_ms"], "% of a block", most=bound
            )
        targets.show(f"{name} whole headless process", percent, "% of a core", most=most_cpu)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_awake_option(parser)
    targets = Targets()
    with watched_machine(targets, parser.parse_args().awake):
        check(targets)
    return targets.exit_status()


if __name__ == "__main__":
    sys.exit(main())
