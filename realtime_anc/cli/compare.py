"""Compare the algorithms on one recording.

Prints a table. With the clean signal it holds what each algorithm gained; without, only what can be known.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from realtime_anc.cli import options
from realtime_anc.cli.console import announcing_waits, printable, say, warn
from realtime_anc.errors import InputError
from realtime_anc.settings import BANDS, MAINS_CHOICES, Settings

if TYPE_CHECKING:
    from realtime_anc.files.track import Track
    from realtime_anc.tasks.comparison import Comparison

Row = dict[str, Any]

_RATE_TOLERANCE = 1e-3  # a rate taken from a column of times is inexact

# key: (heading, format)
_AGAINST_CLEAN = {
    "snr_before_db": ("SNR in", ".1f"),
    "snr_after_db": ("SNR out", ".1f"),
    "snr_gain_db": ("gain dB", ".1f"),
    "mse": ("MSE", ".2e"),
    "noise_removed_percent": ("removed %", ".1f"),
    "samples_to_converge": ("converged (samples)", "d"),
}
_WITHOUT_CLEAN = {"level_change_db": ("level dB", ".1f")}
_ALWAYS = {
    "ns_per_sample": ("ns/sample", ".0f"),
    "operations_per_sample": ("ops/sample", "d"),
    "stable": ("stable", ""),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `compare`."""
    parser.add_argument("file", type=options.one_file, metavar="FILE", help="the noisy recording")
    parser.add_argument("--clean", type=Path, metavar="FILE", help="the same signal without the noise")
    parser.add_argument("--clean-channel", metavar="CHANNEL", help="its channel: number from 1, or name")
    options.add_input_options(parser, files=True)
    group = parser.add_argument_group("cleaning")
    options.add_mode_option(group)
    group.add_argument(
        "--algorithm",
        "--algorithms",
        dest="algorithms",
        action="extend",
        type=lambda text: [name.strip() for name in text.split(",")],
        metavar="NAMES",
        help="separated by commas (default: all)",
    )
    options.add_parameter_options(group)
    group.add_argument("--band", help=f"{', '.join(BANDS)} or LOW-HIGH in Hz (default: off)")
    group.add_argument("--mains", choices=MAINS_CHOICES, help="default: auto for a lone ECG lead, else off")
    group = parser.add_argument_group("results")
    group.add_argument("--skip", type=float, default=0, metavar="SECONDS", help="leave the start unscored")
    group.add_argument("--csv", type=Path, metavar="FILE", help="save the table as CSV")
    group.add_argument(
        "--json",
        "--report",
        type=Path,
        metavar="FILE",
        help="save it as JSON, or as a table if FILE ends in .csv",
    )
    group.add_argument(
        "--plot", type=options.picture, metavar="FILE", help="draw waveforms and learning curves"
    )
    options.add_overwrite_option(group)
    parser.set_defaults(profile=None)


def run(args: argparse.Namespace) -> int:
    """Run each algorithm on the file, and print and save the table of their figures."""
    from realtime_anc.files.read.reader import open_track
    from realtime_anc.tasks.comparison import compare, contenders

    track = open_track(args.file, options.selection_from(args))
    references = len(track.channels) - 1
    mode = args.mode or track.likely_mode or "heart"
    base = options.settings_from(args, Settings(mode, band="off", mains="off" if references else None))
    entries = contenders(base, args.algorithms, references > 0)
    clean = _open_clean(args, track, mode)
    if not 0 <= args.skip * track.rate < track.frames:
        raise InputError(
            f"--skip {args.skip:g} is outside the recording; give 0 to {track.frames / track.rate:.3g} s"
        )
    _check_outputs(args, [*track.files, *(clean.files if clean else ())])
    for notice in [*track.notices, *(clean.notices if clean else ())]:
        warn(notice)

    with announcing_waits():
        comparison = compare(
            track.blocks(),
            track.frames,
            track.rate,
            references,
            entries,
            clean.blocks() if clean else None,
            int(args.skip * track.rate),
        )
    columns = {"algorithm": ("algorithm", "")} | (_AGAINST_CLEAN if clean else _WITHOUT_CLEAN) | _ALWAYS
    rows = [{key: getattr(result.figures, key) for key in columns} for result in comparison.results]
    _save(args, track, mode, comparison, rows)
    _print_table(columns, rows)
    if mode == "ecg" and not references:
        say("No reference was chosen, so only hum was cancelled; --reference CHANNEL names one.")
    if not clean:
        say("A lower level may be lost signal as well as lost noise; --clean FILE tells them apart.")
    return 0


def _open_clean(args: argparse.Namespace, noisy: "Track", mode: str) -> "Track | None":
    """Open the `--clean` file, if any. It must match the noisy one in length, rate and unit."""
    from realtime_anc.files.read.reader import open_track
    from realtime_anc.files.read.selection import Selection

    if args.clean is None:
        if args.clean_channel:
            raise InputError("--clean-channel picks a channel of the clean file; name that with --clean")
        return None
    try:
        selection = Selection(mode, True, args.clean_channel, ("none",), rate=args.rate, decimal=args.decimal)
        clean = open_track(args.clean, selection)
    except InputError as error:
        raise InputError(f"--clean: {str(error).replace('--primary', '--clean-channel')}") from None
    if clean.frames != noisy.frames or abs(clean.rate / noisy.rate - 1) > _RATE_TOLERANCE:
        raise InputError(
            f"{clean.name} has {clean.frames} samples at {clean.rate:g} Hz and {noisy.name} {noisy.frames} "
            f"at {noisy.rate:g} Hz; --clean needs the same stretch of the signal, sample for sample"
        )
    units = clean.channels[0].unit, noisy.channels[0].unit
    if all(units) and units[0] != units[1]:
        raise InputError(f"{clean.name} is in {units[0]} and {noisy.name} in {units[1]}; convert one of them")
    return clean


def _check_outputs(args: argparse.Namespace, inputs: list[Path]) -> None:
    from realtime_anc.files.output import check_outputs, check_text_output

    check_outputs((args.csv, args.json, args.plot), args.overwrite, inputs)
    for path in (args.csv, args.json):
        check_text_output(path)


def _save(
    args: argparse.Namespace, track: "Track", mode: str, comparison: "Comparison", rows: list[Row]
) -> None:
    """Write the table, the JSON and the plot, each if it was asked for."""
    from realtime_anc.files.output import staged, write_json
    from realtime_anc.files.write.table import write_table

    is_table = args.json and args.json.suffix.lower() == ".csv"
    for path in filter(None, (args.csv, is_table and args.json)):
        write_table(path, rows)
    if args.json and not is_table:
        results = [
            row | {"parameters": result.parameters}
            for row, result in zip(rows, comparison.results, strict=True)
        ]
        about = {"file": args.file, "clean": args.clean, "mode": mode, "rate": track.rate}
        write_json(args.json, about | {"frames": track.frames, "skip_s": args.skip, "results": results})
    if args.plot:
        from realtime_anc.tasks.comparison_plot import draw_comparison

        title = printable(track.name).encode(errors="replace").decode()
        with staged(args.plot) as draft:
            draw_comparison(comparison, title, track.channels[0].unit).savefig(draft, dpi=110)


def _print_table(columns: dict[str, tuple[str, str]], rows: list[Row]) -> None:
    lines = [[heading for heading, _ in columns.values()]]
    lines += [[_cell(row[key], form) for key, (_, form) in columns.items()] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    for name, *cells in lines:
        print(name.ljust(first), *map(str.rjust, cells, widths), sep="  ")


def _cell(value: object, form: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "NO"
    return "-" if value is None else format(value, form)
