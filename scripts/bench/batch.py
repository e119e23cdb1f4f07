"""`denoise` on 200 short files, with one job and with one for each core; exit 1 on a missed target."""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from realtime_anc.devices.synthetic import examination
from scripts.bench.support.targets import COMMAND, Targets

FILES, SECONDS = 200, 10
CASES = {  # rate, channels, options
    "4 kHz mono": (4000, 1, []),
    "4 kHz mono, suppressor, report": (4000, 1, ["--suppress=1", "--report=table.csv", "--overwrite"]),
    "48 kHz stereo": (48_000, 2, []),
}


def run(folder: Path, options: list[str]) -> tuple[float, list[bytes]]:
    began = time.perf_counter()
    subprocess.run(
        [*COMMAND, "denoise", "in", "-o", "out", *options], cwd=folder, capture_output=True, check=True
    )
    seconds, outputs = (
        time.perf_counter() - began,
        [path.read_bytes() for path in sorted(folder.glob("out/*"))],
    )
    shutil.rmtree(folder / "out")
    return seconds, outputs


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds, targets = parser.parse_args().rounds, Targets()
    for name, (rate, channels, options) in CASES.items():
        scene = examination("heart", rate)
        sound = np.c_[scene.primary, scene.reference][:, :channels]
        with tempfile.TemporaryDirectory() as place:
            (inputs := Path(place, "in")).mkdir()
            for number in range(FILES):
                soundfile.write(inputs / f"{number}.wav", sound[number : number + SECONDS * rate], rate)
            _, expected = run(Path(place), options)  # and fills the compile cache
            runs = [run(Path(place), options + jobs) for _ in range(rounds) for jobs in (["--jobs=1"], [])]
        one, every = (statistics.median(seconds for seconds, _ in runs[first::2]) for first in (0, 1))
        targets.show(f"{name}: one job", one, "s")
        targets.show(f"{name}: every core, against that", every / one, most=0.65)
        targets.show(f"{name}: runs with other bytes", sum(out != expected for _, out in runs), most=0)
    return targets.exit_status()


if __name__ == "__main__":
    sys.exit(main())
