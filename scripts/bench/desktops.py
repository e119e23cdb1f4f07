"""Listen on each of Linux's sound servers through stalls of 0.1 to 5 s; exit 1 on a missed target.

The true delay is measured by other clients. The program is halted in most stalls, and the server in the rest.
"""

import argparse
import itertools
import json
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from scripts.bench.support.desktops import DESKTOPS, Desktop, delay_ms
from scripts.bench.support.machine import add_awake_option, watched_machine
from scripts.bench.support.servers import RATE
from scripts.bench.support.targets import COMMAND, Targets, add_only_option

MOST_DELAY_MS = {
    "pulseaudio": 65,
    "pipewire-pulse": 65,
    "pipewire-alsa": 35,
    "long-period": 100,
    "pw-jack": 12,
    "jack": 12,
}
STALLS = ((0.1, "program"), (2, "program"), (1, "server"), (0.5, "program"), (5, "program"), (5, "server"))
RECOVERY_S = 2
_CALM_S = 15


@dataclass(frozen=True)
class Run:
    ended_by_itself: bool
    cpu_percent: float
    true_ms: np.ndarray  # stalls x moments, twice a second from `RECOVERY_S` after each; NaN for no sound
    reported_ms: np.ndarray  # at the end of each calm
    report: dict[str, Any]
    said: str


def listen(desktop: Desktop, stalls: Iterable[tuple[float, str]], calm_s: float, *options: str) -> Run:
    """A calm, and then another after each stall."""
    with tempfile.TemporaryDirectory() as folder:
        report, said = Path(folder, "report.json"), [""]
        flat = ["--headless", "--band", "off", "--report", str(report)]
        command = [*COMMAND, "live", *desktop.options, *flat, *options]
        with subprocess.Popen(command, env=desktop.environment, stderr=subprocess.PIPE, text=True) as live:
            try:
                while "Listening" not in said[-1] and (line := live.stderr.readline()):
                    said.append(line)
                reader = threading.Thread(target=said.extend, args=(live.stderr,))
                reader.start()
                desktop.connect()
                process, calms, reported, loads = psutil.Process(live.pid), [], [], []
                for seconds, who in [(0, "program"), *stalls]:
                    _halt(live if who == "program" else desktop.server.process, seconds)
                    before = sum(process.cpu_times()[:4])
                    time.sleep(calm_s)
                    if live.poll() is not None:
                        break
                    loads.append(100 * (sum(process.cpu_times()[:4]) - before) / calm_s)
                    # Counted back from now, since a server that was halted may catch up on its own clock.
                    calms.append(len(desktop.monitored()) - RATE * np.arange(calm_s - RECOVERY_S, 0, -0.5))
                    reported.append(float(["nan", *re.findall(r"latency ([\d.]+)", "".join(said))][-1]))
                ended = live.poll() is not None
            finally:
                live.terminate()
                live.wait()
            reader.join()
        monitored = desktop.monitored()
        true = np.array([[delay_ms(monitored, int(end)) for end in calm] for calm in calms])
        document = json.loads(report.read_text("utf-8")) if report.exists() else {}
    return Run(ended, float(np.mean(loads or np.nan)), true, np.array(reported), document, "".join(said))


def _halt(process: subprocess.Popen[Any], seconds: float) -> None:
    if seconds:
        process.send_signal(signal.SIGSTOP)
        time.sleep(seconds)
        process.send_signal(signal.SIGCONT)


def measure(name: str, seconds: float) -> Run:
    count = round(seconds / (_CALM_S + np.mean([length for length, _ in STALLS])))
    with DESKTOPS[name]() as desktop:
        return listen(desktop, itertools.islice(itertools.cycle(STALLS), count), _CALM_S)


def show(targets: Targets, name: str, run: Run) -> None:
    targets.show(f"{name}: ended by itself", run.ended_by_itself, most=0)
    if run.ended_by_itself:
        print(run.said)
        return
    most, settled = MOST_DELAY_MS[name], np.nanmedian(run.true_ms[:, -8:], axis=1)
    targets.show(f"{name}: true delay, median", np.nanmedian(run.true_ms), "ms", most=most)
    targets.show(
        f"{name}: true delay 2 s after a stall, worst", np.nanmax(run.true_ms[:, 0]), "ms", most=most
    )
    targets.show(f"{name}: true delay, worst", np.nanmax(run.true_ms), "ms", most=most)
    targets.show(f"{name}: moments with a gap", 100 * np.isnan(run.true_ms).mean(), "%", most=5)
    targets.show(
        f"{name}: reported against true, worst", np.abs(run.reported_ms - settled).max(), "ms", most=15
    )
    targets.show(f"{name}: whole process", run.cpu_percent, "% of a core", most=8)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_only_option(parser, DESKTOPS)
    parser.add_argument("--seconds", type=float, default=300, help="for each server")
    parser.add_argument("--jobs", type=int, default=1, help="servers at a time")
    add_awake_option(parser)
    args, targets = parser.parse_args(), Targets()
    with watched_machine(targets, args.awake), ThreadPoolExecutor(args.jobs) as pool:
        for name, run in zip(
            args.only, pool.map(measure, args.only, itertools.repeat(args.seconds)), strict=True
        ):
            show(targets, name, run)
    return targets.exit_status()


if __name__ == "__main__":
    sys.exit(main())
