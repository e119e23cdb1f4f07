"""Peak memory of `realtime-anc denoise` for a 2-hour 48 kHz stereo file against a 12-minute one.

Exits 1 if the long file needs over 20% more. Takes 3 GB of temporary disk space. Linux and macOS.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

RATE = 48_000
SHORT_MINUTES, LONG_MINUTES = 12, 120
MOST_GROWTH = 0.2


def write_scene(path: Path, minutes: int) -> None:
    """Thumps at 75 a minute, so that beats pile up as they would, under noise that the reference hears."""
    random = np.random.default_rng(0)
    times = np.arange(4 * RATE) / RATE
    envelope = sum(np.exp(-(((times % 0.8 - at) / 0.02) ** 2)) for at in (0.1, 0.4))
    heart = 0.3 * envelope * np.sin(2 * np.pi * 60 * times)
    room = random.normal(0, 0.1, len(times))
    block = (np.c_[heart + 0.5 * np.roll(room, 24), room] * 32_767).astype(np.int16)
    with soundfile.SoundFile(path, "w", RATE, 2, "PCM_16") as file:
        for _ in range(minutes * 60 * RATE // len(block)):
            file.write(block)


def measure(minutes: int, suffix: str) -> tuple[float, float]:
    """Peak resident megabytes and CPU seconds of one run."""
    with tempfile.TemporaryDirectory() as name:
        scene, output = Path(name, "scene.wav"), Path(name, f"cleaned.{suffix}")
        write_scene(scene, minutes)
        arguments = ["denoise", str(scene), "-o", str(output), "--report", str(Path(name, "report.json"))]
        process = subprocess.Popen(
            [sys.executable, "-m", "realtime_anc", *arguments], stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit(f"denoise failed with status {process.returncode}")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6, usage.ru_utime + usage.ru_stime


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--format", choices=("wav", "flac", "edf", "hea"), default="wav", help="of the output"
    )
    suffix = parser.parse_args().format
    measure(1, suffix)  # compiling takes more memory than any file, and would hide growth
    peaks = []
    for minutes in (SHORT_MINUTES, LONG_MINUTES):
        megabytes, seconds = measure(minutes, suffix)
        peaks.append(megabytes)
        print(
            f"{minutes:3} min: peak {megabytes:.0f} MB, {60 * minutes / seconds:.0f}x real time on one core"
        )
    growth = peaks[1] / peaks[0] - 1
    print(f"growth {growth:+.1%} (target: at most {MOST_GROWTH:.0%})")
    return int(growth > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
