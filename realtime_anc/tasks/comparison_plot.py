"""Plots a comparison of algorithms."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from realtime_anc.analysis.metrics import Summary
from realtime_anc.tasks.comparison import Comparison, Result

_COLUMNS = 1000  # about one a pixel
_ROW_INCHES = 0.62
_NOISY = "#c4c4c4"
_OUTPUT = "#0b62a4"
_CLEAN = "#111111"


def draw_comparison(comparison: Comparison, title: str, unit: str | None) -> Figure:
    """Draw a row for the input, and one for each algorithm with its waveform and its learning curve."""
    rows = 1 + len(comparison.results)
    figure = Figure(figsize=(13, max(5, 1.2 + _ROW_INCHES * rows)), layout="constrained")
    waves, curves = figure.subplots(rows, 2, sharex=True, sharey="col", width_ratios=(3, 2)).T
    figure.suptitle(title, parse_math=False)

    for axes in waves:
        _draw_wave(axes, comparison.noisy, comparison.rate, _NOISY, "input")
    _name_row(waves[0], "input")
    if comparison.clean is not None:
        _draw_wave(waves[0], comparison.clean, comparison.rate, _CLEAN, "clean")
    for result, wave, curve in zip(comparison.results, waves[1:], curves[1:], strict=True):
        _name_row(wave, _caption(result))
        _draw_wave(wave, result.output, comparison.rate, _OUTPUT, "output")
        for other in comparison.results:
            _draw_curve(curve, other, comparison.rate, color=_NOISY, linewidth=0.4)
        _draw_curve(curve, result, comparison.rate, color=_OUTPUT, linewidth=1.2)

    curves[0].set_axis_off()
    entries = {part.get_label(): part for axes in waves[:2] for part in axes.collections}
    curves[0].legend(entries.values(), entries, loc="center", ncols=3, frameon=False)
    waves[0].set_title(f"Waveform ({unit})" if unit else "Waveform", parse_math=False)
    measure = "Output against input" if comparison.clean is None else "Noise that is left"
    curves[0].set_title(f"{measure} (dB; others in grey)")
    for axes in (waves[-1], curves[-1]):
        axes.set(
            xlabel="seconds",
            xlim=(0, len(comparison.noisy.lowest) * comparison.noisy.window / comparison.rate),
        )
    for axes in (*waves, *curves):
        axes.tick_params(labelsize="x-small")
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _caption(result: Result) -> str:
    figures = result.figures
    gain = "" if figures.snr_gain_db is None else f"\n{figures.snr_gain_db:+.1f} dB"
    return figures.algorithm + gain + ("" if figures.stable else "\nunstable")


def _name_row(axes: Axes, name: str) -> None:
    axes.set_ylabel(name, rotation=0, horizontalalignment="right", verticalalignment="center")


def _column_starts(windows: int) -> np.ndarray:
    return np.arange(0, windows, math.ceil(windows / _COLUMNS))


def _draw_wave(axes: Axes, wave: Summary, rate: float, colour: str, label: str) -> None:
    starts = _column_starts(len(wave.lowest))
    lowest, highest = np.minimum.reduceat(wave.lowest, starts), np.maximum.reduceat(wave.highest, starts)
    axes.fill_between(starts * wave.window / rate, lowest, highest, color=colour, linewidth=0.5, label=label)


def _draw_curve(axes: Axes, result: Result, rate: float, color: str, linewidth: float) -> None:
    starts = _column_starts(len(result.curve))
    axes.plot(starts * result.output.window / rate, result.curve[starts], color=color, linewidth=linewidth)
