"""The field scoreboard: the suppressor on other devices' recordings; exit 1 below a floor.

python -m scripts.bench.field [--only child,moving] [--way offline] [--each]
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from realtime_anc import denoise
from scripts.bench.clinic import WAYS
from scripts.bench.support import field_trials as trials
from scripts.bench.support.field_trials import Cleaner, Figures
from scripts.bench.support.targets import add_only_option, add_shared_option, exit_status, need_folder

# In dB, over a row's recordings: the mean removed, the mean kept, and the tenth percentile of kept.
FLOORS = {
    "child": (12, -0.3, -0.6),
    "adult": (10.5, -0.3, -0.8),
    "murmur": (11, -0.6, -1.8),
    "repeats": (0, -0.4, -0.6),
    "false-murmur": (6.5, -1.3, -2.5),
    "diastolic": (0, -1, -2),
    "valve-quiet": (0, -0.3, -0.5),
    "valve-voice": (14.5, -0.4, -0.8),
    "valve-room": (11, -0.4, -0.8),
    "valve-hiss": (15, -0.4, -0.8),
    "lung-voice": (6, -1.5, -3),
    "lung-room": (5.2, -1.2, -2.6),
    "valve-room-pair": (24, -0.4, -0.8),
    "lung-room-pair": (18.5, -0.7, -1),
    "moving": (3.2, -0.3, -0.5),
    "board-noise": (3.3, -0.3, -0.6),
}
_NORMAL = ("adult/normal*.flac", "child/normal*.flac")
_FILES = {
    "child": _NORMAL[1:],
    "adult": _NORMAL[:1],
    "murmur": ("child/murmur*.flac", "adult/abnormal*.flac"),
    "repeats": ("child/*.flac", "adult/*.flac"),
    "false": _NORMAL,
    "diastolic": _NORMAL,
    "valve": ("valve/*.flac",),
    "lung": ("lung/crackles*.flac", "lung/wheeze*.flac", "breath/*.flac"),
    "moving": (),
    "board": ("holter/*.hea",),
}


def cleaner(way: str) -> Cleaner:
    return lambda primary, reference, rate, mode: denoise(
        primary, reference, rate, mode, band="off", **WAYS[way]
    )


def row_trials(part: Path, row: str) -> Iterator[tuple[Path, Callable[[Path, Cleaner], Figures]]]:
    """Added noise is as loud as the body, and in every other recording 10 dB under it."""
    group, *words = row.split("-")
    paths = [path for pattern in _FILES[group] for path in sorted(part.glob(pattern))]
    for number, path in enumerate(trials.moving_boards(part) if row == "moving" else paths):
        match row:
            case "child" | "adult" | "murmur":
                yield path, trials.as_recorded
            case "repeats":
                yield path, trials.what_repeats
            case "false-murmur":
                yield path, trials.false_murmur
            case "diastolic":
                yield path, partial(trials.made_murmur, number=number)
            case "valve-quiet":
                yield path, partial(trials.in_noise, kind="hiss", snr_db=50)
            case "moving":
                yield path, trials.moving_wearer
            case "board-noise":
                yield from ((path, partial(trials.under_board_noise, snr_db=snr_db)) for snr_db in (0, 9))
            case _:
                snr_db, has_ambient = 10 * (number % 2), "pair" in words
                yield path, partial(trials.in_noise, kind=words[0], snr_db=snr_db, has_ambient=has_ambient)


def measure(part: Path, row: str, way: str, each: bool = False) -> list[float]:
    """The three figures of `FLOORS`, to a tenth."""
    results = []
    for path, trial in row_trials(part, row):
        results.append(result := trial(path, cleaner(way)))
        if each:
            print(f"  {path.stem:44}", *(f"{figure:6.1f}" for figure in result if figure is not None))
    kept = [result.kept for result in results if result.kept is not None]
    figures = np.mean([result.removed for result in results]), np.mean(kept), np.quantile(kept, 0.1)
    return [round(float(figure), 1) for figure in figures]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_shared_option(parser)
    add_only_option(parser, FLOORS)
    parser.add_argument("--way", choices=("suppress", "offline"), default="suppress")
    parser.add_argument("--each", action="store_true", help="print every recording")
    args, missed = parser.parse_args(), []
    need_folder(parser, part := args.shared / "field" / "check")
    print(f"{'':16}{'removed (floor)':>17}{'kept':>17}{'its lowest tenth':>17}")
    for row in args.only:
        pairs = list(zip(measure(part, row, args.way, args.each), FLOORS[row], strict=True))
        print(f"{row:16}" + "".join(f"{figure:10.1f} ({floor:4.1f})" for figure, floor in pairs), flush=True)
        if any(figure < floor for figure, floor in pairs):
            missed.append(row)
    return exit_status(missed)


if __name__ == "__main__":
    sys.exit(main())
