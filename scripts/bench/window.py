"""The window's frame rate, CPU and memory under Xvfb at 1280x720; exit 1 on a missed target."""

import argparse
import os
import sys
import tempfile
import time

import psutil
from PyQt6.QtCore import QEvent, QEventLoop, QObject, QTimer
from PyQt6.QtWidgets import QApplication

from realtime_anc.devices.profile import NO_OUTPUT, VIRTUAL, Profile
from realtime_anc.settings import Settings
from realtime_anc.ui.app import open_window
from scripts.bench.support import servers
from scripts.bench.support.targets import Targets


class PaintCounter(QObject):
    frames = 0

    def eventFilter(self, _: QObject | None, event: QEvent | None) -> bool:
        self.frames += event is not None and event.type() == QEvent.Type.Paint
        return False


def run_for(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def measure(targets: Targets, seconds: float) -> None:
    window, counter, process = open_window(), PaintCounter(), psutil.Process()
    window.listen.scope.viewport().installEventFilter(counter)
    for mode, rate in (("heart", 48_000), ("lung", 48_000), ("ecg", 500)):
        window.controller.open_device(
            Profile(device=VIRTUAL, output_device=NO_OUTPUT, rate=rate, settings=Settings(mode))
        )
        window.controller.session.wait()
        run_for(15)  # until the traces fill the screen
        counter.frames, memory, began = 0, process.memory_info().rss, time.perf_counter()
        process.cpu_percent()
        run_for(seconds)
        targets.show(
            f"{mode}: frames painted", counter.frames / (time.perf_counter() - began), "a second", least=30
        )
        targets.show(f"{mode}: whole process", process.cpu_percent(), "% of a core", most=30)
        growth = (process.memory_info().rss - memory) / 1e6
        targets.show(f"{mode}: growth from {memory / 1e6:.0f} MB in {seconds:g} s", growth, "MB", most=5)
    window.close()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=70, help="for each mode")
    args, targets = parser.parse_args(), Targets()
    with servers.xvfb() as screen, tempfile.TemporaryDirectory() as folder:
        os.environ.update(screen, XDG_CONFIG_HOME=folder)
        app = QApplication([])
        measure(targets, args.seconds)
        del app  # before its server goes
    return targets.exit_status()


if __name__ == "__main__":
    sys.exit(main())
