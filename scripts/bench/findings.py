"""Made findings on every kind of stethoscope's own recordings, faint and loud; exit 1 where one is lost.

No noise is added. A faint finding stands 10 dB over the recording's floor in its own band. A loud one is as
loud against the body as `support.findings` makes it, and at least 10 dB louder than the faint one.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

from realtime_anc import denoise, find_beats
from realtime_anc.native.memory import Floats
from scripts.bench.clinic import WAYS
from scripts.bench.support.clinic_scenes import BODY, RATE, Clinic, gain, level
from scripts.bench.support.field_trials import SETTLED_S, gain_of, seeded
from scripts.bench.support.findings import FINDINGS
from scripts.bench.support.targets import Targets, add_only_option, add_shared_option, need_folder

DEVICES = {
    "heart": ("child/normal*.flac", "adult/normal*.flac", "valve/N_*.flac"),
    "lung": ("lung/normal*.flac", "breath/*.flac"),
}
LEAST_KEPT_DB = -1
_FAINT_DB = 10


def _segments(path: Path, sound: Floats) -> Floats:
    """Rows of start s, end s and state. Where the data set has none, the beat finder gives them."""
    if path.with_suffix(".tsv").exists():
        return np.loadtxt(path.with_suffix(".tsv"), ndmin=2)
    firsts = find_beats(sound, RATE).times_s
    systoles = 0.33 * np.sqrt(np.diff(firsts))
    starts, ends = firsts[:-1], firsts[1:]
    bounds = np.c_[
        starts - 0.05, starts + 0.06, starts + systoles - 0.04, starts + systoles + 0.05, ends - 0.05
    ]
    return np.c_[bounds[:, :-1].ravel(), bounds[:, 1:].ravel(), np.resize([1, 2, 3, 4], 4 * len(starts))]


def _faint_size(finding: Floats, sound: Floats) -> float:
    """The factor by which its loud moments stand `_FAINT_DB` over the sound's lower quartile."""
    spectrum = ndimage.uniform_filter1d(np.abs(np.fft.rfft(finding)) ** 2, 20 * len(finding) // RATE)
    in_band = np.fft.irfft(np.fft.rfft(sound) * (spectrum > 0.1 * spectrum.max()), len(sound))
    power, floor = (ndimage.uniform_filter1d(x**2, RATE // 40).clip(1e-30) for x in (finding, in_band))
    return float(gain(_FAINT_DB) * np.sqrt(np.quantile(floor, 0.25) * power.sum() / (power @ power)))


def gains(part: Path, name: str, pattern: str, way: str, count: int) -> Iterator[tuple[float, float]]:
    """In dB, faint and loud, for `count` recordings spread over those that match."""
    (mode, make), paths = FINDINGS[name], sorted(part.glob(pattern))
    for path in paths[:: max(1, len(paths) // count)][:count]:
        rng = seeded(path.stem, name)
        sound = Clinic(part, rng).read(path)[: 12 * RATE]
        sound = BODY * (sound - sound.mean()) / level(sound)
        finding = make(sound, _segments(path, sound), rng)
        if not finding[SETTLED_S * RATE :].any():
            continue
        faint, kept = _faint_size(finding, sound), []
        for added in (faint * finding, max(1, gain(10) * faint) * finding):
            plus, minus = (
                denoise(sound + x, None, RATE, mode, band="off", **WAYS[way]) for x in (added, -added)
            )
            kept.append(gain_of(added[SETTLED_S * RATE :], (plus - minus)[SETTLED_S * RATE :] / 2))
        yield kept[0], kept[1]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_shared_option(parser)
    add_only_option(parser, FINDINGS)
    parser.add_argument("--way", choices=("suppress", "offline"), default="suppress")
    parser.add_argument("--count", type=int, default=6, help="recordings of each kind of stethoscope")
    args, targets = parser.parse_args(), Targets()
    need_folder(parser, part := args.shared / "field" / "check")
    for name in args.only:
        for pattern in DEVICES[FINDINGS[name][0]]:
            means = np.mean(list(gains(part, name, pattern, args.way, args.count)), axis=0)
            for size, mean in zip(("faint", "loud"), means, strict=True):
                targets.show(f"{name}, {Path(pattern).parent}, {size}: kept", mean, "dB", least=LEAST_KEPT_DB)
    return targets.exit_status()


if __name__ == "__main__":
    sys.exit(main())
