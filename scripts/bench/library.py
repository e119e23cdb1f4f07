"""How long the list of past recordings takes to open; exit 1 on a missed target."""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

from realtime_anc.files.sidecar import sidecar_path
from realtime_anc.files.track import Channel
from realtime_anc.files.track_file import TrackFile
from realtime_anc.ui.app import open_window, start_without_a_screen
from scripts.bench.support.targets import Targets

COUNT = 5000


def fill(folder: Path) -> None:
    details = {"mode": "heart", "algorithm": "auto", "parameters": {}, "suppress": 0.0, "source": "USB"}
    recording = TrackFile(first := folder / "0.wav", 48_000, [Channel("chest"), Channel("cleaned")], details)
    recording.describe(examination="NUMBER", patient="P-NUMBER", site="aortic", quality="good")
    recording.close()
    sound, sidecar = first.read_bytes(), sidecar_path(first).read_text()
    for number in range(COUNT):
        (path := folder / f"{number}.wav").write_bytes(sound)
        sidecar_path(path).write_text(sidecar.replace("NUMBER", str(number // 4)))


def main() -> int:
    targets, times = Targets(), []
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CONFIG_HOME"] = folder
        fill(Path(folder))
        start_without_a_screen()
        window = open_window()
        window.controller.preferences.recordings_folder = folder
        for _ in range(5):
            began = time.perf_counter()
            window.controller.library_wanted.emit()
            window.library.jobs.finish()
            window.grab()
            times.append(time.perf_counter() - began)
            window.header.back.click()
        targets.show("examinations listed", len(window.library.rows), least=COUNT // 4)
        window.library.finish()
    targets.show(
        f"opening the list of {COUNT} recordings (median of 5)", statistics.median(times), "s", most=1
    )
    return targets.exit_status()


if __name__ == "__main__":
    sys.exit(main())
