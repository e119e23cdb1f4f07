"""A day of signal at 48 kHz, unpaced, through the callback, the rings, the worker and the analysis.

Memory must stay flat, and the last hour must score within 1 dB of the first. Exit 1 otherwise.
"""

import argparse
import sys

import numpy as np
import psutil

from realtime_anc import denoise
from realtime_anc.analysis.observer import Observer
from realtime_anc.devices.synthetic import SECONDS, examination
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.engine.stream import Stream
from realtime_anc.files.read.memory import MemoryTrack
from realtime_anc.settings import Settings
from scripts.bench.support.targets import Targets

RATE, ROOMS = 48_000, 8


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    hours = parser.parse_args().hours
    scenes = [examination("heart", RATE, seed) for seed in range(ROOMS)]
    frames = np.concatenate([np.c_[scene.primary, scene.reference] for scene in scenes]).astype(np.float32)
    wanted = denoise(np.concatenate([scene.clean for scene in scenes]), None, RATE)
    stream = Stream(VirtualDevice(MemoryTrack("soak", frames[:1], RATE), block_size=128), Settings())
    observer = Observer(RATE, Settings(), full_scale=1.0, references=1)
    tap = stream.tap("analysis")

    scores, megabytes = [], []
    for hour in range(hours):
        signal_energy = error_energy = 0.0
        for second in range(3600):
            stream.hook.call(frames[second % (ROOMS * SECONDS) * RATE :][:RATE])
            stream.serve()
            (run,) = tap.read()
            observer.feed(run.frames[:, :-1], run.frames[:, -1:])
            clean = wanted.take(np.arange(run.start, run.end, 8) % len(wanted))
            signal_energy += np.sum(clean**2)
            error_energy += np.sum((run.frames[::8, -1] - clean) ** 2)
        scores.append(10 * np.log10(signal_energy / error_energy))
        megabytes.append(psutil.Process().memory_info().rss / 1e6)
        print(
            f"hour {hour + 1:2}: SNR {scores[-1]:.2f} dB, {megabytes[-1]:.1f} MB, {observer.heart_rate} bpm",
            flush=True,
        )

    targets = Targets()
    targets.show("the last hour's SNR against the first's", abs(scores[-1] - scores[0]), "dB", most=1)
    targets.show("growth after the first hour", megabytes[-1] - megabytes[0], "MB", most=5)
    targets.show("dropouts", stream.dropouts.total, most=0)
    return targets.exit_status()


if __name__ == "__main__":
    sys.exit(main())
