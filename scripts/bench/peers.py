"""Time NLMS and RLS beside padasip, pyroomacoustics and liquid-dsp's C; exit 1 on a missed target.

Needs gcc and liquid-dsp's headers (Debian: libliquid-dev). Also checks that the inner loops were
vectorised and that a fading signal is no slower than a loud one.
"""

import ctypes
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle BLAS threads would count as the peers' CPU time

import numpy as np
import padasip
import pyroomacoustics
from numpy.lib.stride_tricks import sliding_window_view

from realtime_anc.filters import NAMES, AdaptiveFilter
from realtime_anc.filters.algorithm import BARE
from realtime_anc.filters.registry import ALGORITHMS
from realtime_anc.native.jit import Compiled
from realtime_anc.native.memory import Floats
from scripts.bench.support.targets import exit_status

# (algorithm, taps): the least speed-up over each peer
TARGETS = {
    ("nlms", 32): {"liquid-dsp": 8, "padasip": 200},
    ("nlms", 256): {"liquid-dsp": 12},
    ("rls", 32): {"padasip": 45},
}
MAX_FADING_SLOWDOWN = 1.5
MU, FORGETTING = 0.5, 0.999
ROUNDS = 5
NATIVE_SAMPLES, PYTHON_SAMPLES = 65_536, 4096
PATH = (0.1, 0.3, 0.5, 0.3, 0.1)

# liquid-dsp's eqlms normalises its step by the window's energy: it is NLMS, in float32.
LIQUID_LOOP = """
#include <liquid/liquid.h>
void cancel(unsigned taps, float mu, unsigned count, const float *d, const float *x, float *e) {
    eqlms_rrrf filter = eqlms_rrrf_create(NULL, taps);
    eqlms_rrrf_set_bw(filter, mu);
    for (unsigned n = 0; n < count; n++) {
        float estimate;
        eqlms_rrrf_push(filter, x[n]);
        eqlms_rrrf_execute(filter, &estimate);
        eqlms_rrrf_step(filter, d[n], estimate);
        e[n] = d[n] - estimate;
    }
    eqlms_rrrf_destroy(filter);
}
"""

Run = Callable[[], Floats]  # filters a prepared signal, and returns the error


def scene(count: int) -> tuple[Floats, Floats]:
    reference, body = np.random.default_rng(0).standard_normal((2, count))
    return np.convolve(reference, PATH)[:count] + 0.01 * body, reference


def ours(name: str, taps: int) -> Run:
    d, x = scene(NATIVE_SAMPLES)
    parameters = {"mu": MU} if name == "nlms" else {"forgetting": FORGETTING}
    return partial(AdaptiveFilter(name, taps=taps, **parameters).process, d, x)


def with_padasip(name: str, taps: int) -> Run:
    d, x = scene(PYTHON_SAMPLES)
    rows = sliding_window_view(np.r_[np.zeros(taps - 1), x], taps).copy()
    kind, mu = (padasip.filters.FilterNLMS, MU) if name == "nlms" else (padasip.filters.FilterRLS, FORGETTING)
    return lambda: kind(taps, mu=mu, w="zeros").run(d, rows)[1]


def with_pyroomacoustics(name: str, taps: int) -> Run:
    d, x = scene(PYTHON_SAMPLES)

    def run() -> Floats:
        family = pyroomacoustics.adaptive
        peer = family.NLMS(taps, MU) if name == "nlms" else family.RLS(taps, FORGETTING, dtype=np.float64)
        for sample, wanted in zip(x, d, strict=True):
            peer.update(sample, wanted)
        return d - np.convolve(x, peer.w)[: len(d)]  # it does not hand out its error

    return run


def with_liquid(library: ctypes.CDLL, taps: int) -> Run:
    d, x = (channel.astype(np.float32) for channel in scene(NATIVE_SAMPLES))

    def run() -> Floats:
        e = np.empty_like(d)
        library.cancel(taps, ctypes.c_float(MU), len(d), d.ctypes, x.ctypes, e.ctypes)
        return e

    return run


def build_liquid(folder: Path) -> ctypes.CDLL:
    source, library = folder / "loop.c", folder / "loop.so"
    source.write_text(LIQUID_LOOP)
    flags = ["-O3", "-march=native", "-shared", "-fPIC", "-w"]
    try:
        subprocess.run(["gcc", *flags, source, "-o", library, "-lliquid"], check=True)
    except (OSError, subprocess.CalledProcessError):
        sys.exit("cannot build the liquid-dsp loop; install gcc and libliquid-dev")
    return ctypes.CDLL(str(library))


def best_ns(runs: dict[str, Run]) -> dict[str, float]:
    """Each run's least CPU time a sample. They take turns, so that a busy spell slows them alike."""
    best = dict.fromkeys(runs, np.inf)
    for _ in range(ROUNDS):
        for name, run in runs.items():
            for _ in range(3):  # the first finds the caches full of its rival's data
                start = time.process_time_ns()
                error = run()
                best[name] = min(best[name], (time.process_time_ns() - start) / len(error))
            if not error[-500:].std() < 0.05:
                sys.exit(f"{name} did not cancel the noise, so its time means nothing")
    return best


def check_peers(liquid: ctypes.CDLL) -> list[str]:
    missed = []
    for (name, taps), targets in TARGETS.items():
        runs = {
            "ours": ours(name, taps),
            "padasip": with_padasip(name, taps),
            "pyroomacoustics": with_pyroomacoustics(name, taps),
        }
        times = best_ns(runs | ({"liquid-dsp": with_liquid(liquid, taps)} if name == "nlms" else {}))
        own = times.pop("ours")
        print(f"{name}, {taps} taps: {own:.1f} ns a sample")
        for peer, ns in times.items():
            print(f"  {peer:16}{ns:8.0f} ns {ns / own:7.1f}x  (target {targets.get(peer, 1)}x)")
            if ns / own < targets.get(peer, 1):
                missed.append(f"{name} {taps} against {peer}")
    return missed


def check_vectorised() -> list[str]:
    kernels = dict.fromkeys(
        ALGORITHMS[name].start(BARE, ALGORITHMS[name].values(BARE, {})).kernel for name in NAMES
    )
    scalar = []
    for kernel in kernels:
        function = kernel.function
        function.__module__, module = "uncached", function.__module__  # cached code cannot be inspected
        code = Compiled(function, kernel.signature).cfunc.inspect_llvm()
        function.__module__ = module
        lanes = max(map(int, re.findall(r"fmul [a-z ]*<(\d+) x double>", code)), default=1)
        print(f"{function.__name__:16}{lanes} doubles at a time")
        scalar += [f"{function.__name__} is not vectorised"] * (lanes == 1)
    return scalar


def from_start(name: str, d: Floats, x: Floats) -> Floats:
    return AdaptiveFilter(name).process(d, x)


def check_fading() -> list[str]:
    """The signal, or its square, is denormal for most of the fade."""
    d, x = scene(20_000)
    fade = np.r_[np.logspace(-150, -165, len(d) // 2), np.logspace(-300, -320, len(d) // 2)]
    slowdowns = {}
    for name in NAMES:
        times = best_ns(
            {
                label: partial(from_start, name, d * gain, x * gain)
                for label, gain in (("loud", 1), ("fading", fade))
            }
        )
        slowdowns[name] = times["fading"] / times["loud"]
    worst = max(slowdowns, key=slowdowns.__getitem__)
    print(f"a fading signal takes at most {slowdowns[worst]:.2f}x as long ({worst})")
    return [f"{name} slows on a fade" for name, ratio in slowdowns.items() if ratio > MAX_FADING_SLOWDOWN]


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        missed = check_peers(build_liquid(Path(folder)))
    missed += check_vectorised() + check_fading()
    return exit_status(missed)


if __name__ == "__main__":
    sys.exit(main())
