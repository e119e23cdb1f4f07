"""Measure the review view on a 24-hour ECG and a 2-hour recording, under Xvfb; exit 1 on a missed target."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from scripts.bench.support.targets import Targets, add_only_option

HOURS = {"ecg": 24, "sound": 2}
WIDTHS_S = (0.02, 2, 10, 10, 10, 60, 900, 1e6)
JUMPS = 64


def write_long(kind: str, folder: Path) -> Path:
    """The generated examination over and over: two leads at 360 Hz, or two microphones at 48 kHz."""
    import soundfile

    from realtime_anc.devices.synthetic import SECONDS, examination

    rounds = HOURS[kind] * 3600 // SECONDS
    if kind == "ecg":
        lead = examination("ecg", 360).clean
        np.tile(np.rint(1000 * np.c_[lead, -0.6 * lead]).astype("<i2"), (rounds, 1)).tofile(
            folder / "day.dat"
        )
        lines = [
            f"day 2 360 {rounds * len(lead)}",
            *(f"day.dat 16 1000/mV 16 0 0 0 0 {n}" for n in ("II", "V1")),
        ]
        (folder / "day.hea").write_text("\n".join(lines) + "\n")
        return folder / "day.hea"
    scene = examination("heart", 48_000)
    with soundfile.SoundFile(folder / "long.wav", "w", 48_000, 2, "PCM_16") as file:
        for _ in range(rounds):
            file.write(np.c_[scene.primary, scene.reference])
    return folder / "long.wav"


def drive(path: str, began: float, is_whole: bool) -> None:
    """Runs the command itself, with a timer that looks at its window and steers it."""
    import resource

    from PyQt6.QtCore import QTimer
    from PyQt6.QtWidgets import QApplication

    from realtime_anc.cli.main import main as command
    from realtime_anc.ui import app as ui

    figures, rng, open_window = {}, np.random.default_rng(0), ui.open_window

    def wait_for(condition: object) -> None:
        while not condition():
            QApplication.processEvents()
            time.sleep(0.002)

    def slowest_jump_ms(window: ui.Window, widths_s: tuple[float, ...]) -> float:
        traces, times = window.review.active.traces, []
        for width_s in np.resize(widths_s, JUMPS):
            start_s, asked = rng.uniform(0, traces.review.seconds), time.perf_counter()
            traces.show_span(start_s, start_s + width_s)
            window.repaint()
            times.append(time.perf_counter() - asked)
            QApplication.processEvents()
        return 1000 * max(times)

    def steer(window: ui.Window) -> None:
        traces = window.review.active.traces
        wait_for(lambda: traces.picture)
        figures["first page"] = time.time() - began
        wait_for(lambda: np.isfinite(traces.picture.traces[0].values).all())
        figures["first page, cleaned"] = time.time() - began
        if is_whole:
            window.resize(1912, 1044)
            figures["while cleaning"] = slowest_jump_ms(window, WIDTHS_S)
            wait_for(lambda: time.sleep(0.1) or traces.review.is_done)
            figures["all cleaned"] = time.time() - began
            figures["afterwards"] = slowest_jump_ms(window, WIDTHS_S)
            figures["memory"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        window.close()

    def open_and_steer(running: object) -> ui.Window:
        window = open_window(running)
        QTimer.singleShot(0, lambda: steer(window))
        return window

    ui.open_window = open_and_steer
    command(["review", path])
    print(json.dumps(figures))


def measure(path: Path, is_whole: bool) -> dict[str, float]:
    code = f"import sys, scripts.bench.review as r; r.drive(sys.argv[1], float(sys.argv[2]), {is_whole})"
    timed = ["sh", "-c", 'exec "$@" "$(date +%s.%N)"', "sh", sys.executable, "-c", code, str(path)]
    environment = os.environ | {"QT_QPA_PLATFORM": "xcb", "XDG_CONFIG_HOME": str(path.parent)}
    return json.loads(
        subprocess.check_output(["xvfb-run", "-a", "-s", "-screen 0 1920x1080x24", *timed], env=environment)
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_only_option(parser, HOURS)
    targets = Targets()
    for kind in parser.parse_args().only:
        with tempfile.TemporaryDirectory() as folder:
            path = write_long(kind, Path(folder))
            measure(path, is_whole=False)  # compiles
            figures = measure(path, is_whole=True)
        name = f"{HOURS[kind]} h of {kind}"
        targets.show(f"{name}: first page", figures["first page"], "s", most=2)
        targets.show(f"{name}: first page, cleaned", figures["first page, cleaned"], "s")
        for when in ("while cleaning", "afterwards"):
            targets.show(f"{name}: slowest of {JUMPS} jumps {when}", figures[when], "ms", most=100)
        targets.show(f"{name}: all cleaned", figures["all cleaned"], "s")
        targets.show(f"{name}: peak memory", figures["memory"], "MB", most=600)
    return targets.exit_status()


if __name__ == "__main__":
    sys.exit(main())
