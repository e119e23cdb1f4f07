"""Draw real recordings before and after the suppressor, to be looked at: a mean score hides chirps.

python -m scripts.bench.spectrograms FOLDER [--way offline]
"""

import argparse
from pathlib import Path

import numpy as np
import soundfile
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import signal

from realtime_anc.native.memory import Floats
from scripts.bench.field import cleaner
from scripts.bench.support.field_trials import Cleaner, Lead, a_weighted, moving_boards
from scripts.bench.support.targets import add_shared_option, need_folder

MODES = {"child": "heart", "adult": "heart", "valve": "heart", "lung": "lung", "breath": "lung"}
FOR_README = "child/murmur_49574_PV.flac"
_ROWS, _PAIRS = 10, 2
_SHOWN_S, _RANGE_DB = (3, 8), 55


def draw_sound(before: Axes, after: Axes, path: Path, clean: Cleaner) -> None:
    """A-weighted, and on one scale."""
    sound, rate = soundfile.read(path)
    levels = []
    for each in (sound, clean(sound, None, rate, MODES[path.parent.name])):
        shown = a_weighted(each, rate)[_SHOWN_S[0] * rate : _SHOWN_S[1] * rate]
        hertz, seconds, power = signal.spectrogram(shown, rate, "hann", rate // 30, rate // 36, rate // 10)
        levels.append(10 * np.log10(power + 1e-30))
    top = np.quantile(levels[0], 0.9995)
    for axes, level in zip((before, after), levels, strict=True):
        axes.pcolormesh(seconds, hertz, level, vmin=top - _RANGE_DB, vmax=top, cmap="magma")
        axes.set_ylim(0, min(1500, rate / 2))


def draw_lead(before: Axes, after: Axes, header: Path, clean: Cleaner) -> None:
    lead = Lead(header)
    after.sharey(before)
    for axes, wave in ((before, lead.wave), (after, clean(lead.wave, None, lead.rate, "ecg"))):
        shown: Floats = wave[20 * lead.rate : 25 * lead.rate]
        axes.plot(np.arange(len(shown)) / lead.rate, shown, linewidth=0.7)


def sheet(paths: list[Path], clean: Cleaner) -> Figure:
    figure = Figure((20, 1.6 * _ROWS), layout="constrained")
    picks = np.linspace(0, len(paths) - 1, _ROWS * _PAIRS).round().astype(int)
    for (before, after), pick in zip(figure.subplots(_ROWS, 2 * _PAIRS).reshape(-1, 2), picks, strict=True):
        (draw_lead if paths[pick].suffix == ".hea" else draw_sound)(before, after, paths[pick], clean)
        before.set_title(paths[pick].stem, fontsize=9)
    return figure


def for_readme(path: Path, clean: Cleaner) -> Figure:
    figure = Figure((11, 2.9), layout="constrained")
    before, after = figure.subplots(1, 2, sharey=True)
    draw_sound(before, after, path, clean)
    before.set(title="As recorded", xlabel="s", ylabel="Hz")
    after.set(title="With --suppress 1", xlabel="s")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_shared_option(parser)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--way", choices=("suppress", "offline"), default="suppress")
    args = parser.parse_args()
    need_folder(parser, part := args.shared / "field" / "check")
    args.folder.mkdir(parents=True, exist_ok=True)
    devices = {name: sorted(part.glob(f"{name}/*.flac")) for name in MODES} | {"board": moving_boards(part)}
    for name, paths in devices.items():
        sheet(paths, cleaner(args.way)).savefig(args.folder / f"{name}.png", dpi=80)
    for_readme(part / FOR_README, cleaner(args.way)).savefig(args.folder / "before-after.png", dpi=80)


if __name__ == "__main__":
    main()
