"""Sound with twelve ECG leads, all with strong cleaning, headless: its CPU, and its delay to the ear.

The sound comes through PulseAudio, and the leads from a board on a pseudo-terminal, at 500 Hz.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import tty
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from realtime_anc.devices.synthetic import examination
from realtime_anc.session.periodic import Periodic
from scripts.bench.support import desktops
from scripts.bench.support.machine import add_awake_option, watched_machine
from scripts.bench.support.targets import COMMAND, Targets

_RATE, _LEADS = 500, ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
_SETTLING_S = 8


def _board() -> tuple[str, Periodic]:
    def print_what_is_due() -> None:
        nonlocal sent
        due = int((time.monotonic() - began) * _RATE)
        with suppress(BlockingIOError):  # nobody reads it
            os.write(master, b"".join(lines[n % len(lines)] for n in range(sent, due)))
        sent = due

    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    table = 512 + np.outer(examination("ecg", _RATE).primary, np.linspace(200, -150, len(_LEADS)))
    lines = [" ".join(map("{}:{:.0f}".format, _LEADS, row)).encode() + b"\n" for row in table]
    sent, began = 0, time.monotonic()
    return f"serial:{os.ttyname(slave)}", Periodic("board", 0.008, print_what_is_due)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    add_awake_option(parser)
    args, targets, delays = parser.parse_args(), Targets(), []
    port, board = _board()
    board.start()
    with (
        watched_machine(targets, args.awake),
        desktops.pulseaudio() as desktop,
        tempfile.TemporaryDirectory() as folder,
    ):
        for name, options, most in (
            ("sound alone", [], np.inf),
            ("with 12 leads", ["--ecg-device", port], 15),
        ):
            take, report = Path(folder, f"{name}.wav"), Path(folder, f"{name}.json")
            command = [*COMMAND, "live", "--headless", "--suppress", "1", *desktop.options, *options]
            command += ["--record", str(take), "--report", str(report)]
            with subprocess.Popen(command, env=desktop.environment, stderr=subprocess.DEVNULL) as process:
                while not take.exists() and process.poll() is None:
                    time.sleep(0.2)
                time.sleep(_SETTLING_S)
                share = psutil.Process(process.pid).cpu_percent(args.seconds)
                process.terminate()
            facts = json.loads(report.read_text())
            targets.show(name, share, "% of a core", most=most)
            targets.show(f"{name}: dropouts", facts["dropouts"])
            targets.show(f"{name}: our own delay", facts["own_latency_ms"], "ms")
            delays.append(facts["own_latency_ms"])
    targets.show("the ECG's rate", facts["heart_rate_bpm"] or 0, "a minute", least=70, most=74)
    # The buffer moves by a block.
    targets.show("delay that the ECG adds", delays[1] - delays[0], "ms", most=5.4)
    return targets.exit_status()


if __name__ == "__main__":
    sys.exit(main())
