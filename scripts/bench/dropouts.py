"""Listen and record on a JACK dummy server beside a thread that hogs the GIL; exit 1 on a dropout of ours.

The server's own xruns are counted apart, by another client in the same run.
"""

import argparse
import json
import os
import sys
import tempfile
import threading
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import soundfile

from realtime_anc.cli.main import main as realtime_anc
from realtime_anc.devices.synthetic import examination
from scripts.bench.support import servers
from scripts.bench.support.jack_client import Monitor
from scripts.bench.support.targets import Targets


def hog(monitor: Monitor, done: threading.Event, xruns: list[int]) -> None:
    monitor.connect()
    xruns.append(monitor.xruns)
    while not done.is_set():
        sum(range(2_000_000))  # one call, so the GIL is held for tens of ms at a time


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--block-size", type=int, default=256)
    parser.add_argument("--window", action="store_true", help="with the window open, under Xvfb")
    args = parser.parse_args()
    scene, done, xruns = examination("heart", servers.RATE), threading.Event(), list[int]()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        os.environ.update(stack.enter_context(servers.jack(args.block_size)).environment)
        os.environ.update(
            stack.enter_context(servers.xvfb()) if args.window else {}, XDG_CONFIG_HOME=str(folder)
        )
        monitor = Monitor(np.c_[scene.primary, scene.reference])
        threading.Thread(target=hog, args=(monitor, done, xruns), daemon=True).start()
        status = realtime_anc(
            [
                *("live", "--profile", "jack-pipewire", f"--block-size={args.block_size}", "--max-cpu=200%"),
                *(
                    f"--duration={args.seconds}",
                    f"--record={folder}/take.wav",
                    f"--report={folder}/report.json",
                ),
                *(() if args.window else ("--headless",)),
            ]
        )
        done.set()
        monitor.close()
        report = json.loads((folder / "report.json").read_text())
        recorded = soundfile.info(folder / "take.wav").frames

    targets, causes = Targets(), report["dropouts_by_cause"]
    targets.show("exit status", status, most=0)
    targets.show("the process, hog included", 100 * report["cpu_load"], "% of a core", least=50)
    targets.show("dropouts from a late worker", causes["late_worker"] + causes["lost_input"], most=0)
    targets.show("frames missing from the recording", args.seconds * servers.RATE - recorded, most=0)
    targets.show("xruns that the other client saw", server_xruns := monitor.xruns - xruns[0])
    targets.show("xruns that we saw", causes["driver"], most=server_xruns)
    return targets.exit_status()


if __name__ == "__main__":
    sys.exit(main())
