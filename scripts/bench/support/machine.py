"""What a virtual machine adds to a measurement of time, on Linux."""

import argparse
import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import psutil

from scripts.bench.support.targets import Targets


def add_awake_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--awake", action="store_true", help="keep every core busy at the lowest priority")


@contextmanager
def watched_machine(targets: Targets, awake: bool) -> Iterator[None]:
    """A host gives an idle core away, and may take milliseconds to hand it back. `awake` prevents that."""
    with ExitStack() as stack:
        for core in sorted(os.sched_getaffinity(0)) if awake else ():
            spinning = ["taskset", "-c", str(core), "chrt", "--idle", "0", "sh", "-c", "while :; do :; done"]
            stack.callback(stack.enter_context(subprocess.Popen(spinning)).kill)
        before = psutil.cpu_times()
        yield
        after = psutil.cpu_times()
    stolen = getattr(after, "steal", 0) - getattr(before, "steal", 0)
    targets.show("time that the host took", 100 * stolen / (sum(after) - sum(before)), "%")
