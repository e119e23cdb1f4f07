"""Clean files, as fast as possible.

Reads sound, EDF, WFDB, MATLAB, NumPy and tables. Writes every sound and every ECG lead,
cleaned, at the input's rate, length and units.
Several files, or a folder, go into a folder; a bad file does not stop the rest.
Run again, a batch skips what it has done.
"""

import argparse
import gc
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from realtime_anc.cli import options
from realtime_anc.cli.console import announcing_waits
from realtime_anc.errors import InputError
from realtime_anc.settings import Settings, check_range

if TYPE_CHECKING:
    from realtime_anc.files.folders import PassedOver
    from realtime_anc.tasks.targets import Job

_MOST_JOBS = 256
_SUFFIXES = {"wav": ".wav", "flac": ".flac", "csv": ".csv", "edf": ".edf", "bdf": ".bdf", "wfdb": ".hea"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `denoise`."""
    parser.add_argument(
        "files", nargs="+", type=options.matches, metavar="FILE", help="a recording, or a folder of them"
    )
    group = parser.add_argument_group("output")
    group.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help=f"a {' '.join(_SUFFIXES.values())} file, or a folder",
    )
    group.add_argument(
        "--format",
        choices=_SUFFIXES,
        type=str.lower,
        help="for the files in a folder (default: each input's)",
    )
    group.add_argument(
        "--report", type=Path, metavar="FILE", help="beats, heart rate and warnings, as .json or .csv"
    )
    options.add_beats_option(group)
    group.add_argument(
        "--keep-annotations",
        action="store_true",
        help="carry over the start time, and an EDF's annotations or a WFDB record's annotation files",
    )
    options.add_overwrite_option(group)
    group.add_argument("--jobs", type=int, metavar="N", help="files to clean at once (default: one a core)")
    options.add_input_options(parser, files=True)
    options.add_profile_option(parser)
    options.add_chain_options(parser).add_argument(
        "--offline",
        action="store_true",
        help="look ahead, and learn from each file's start before cleaning it",
    )


def run(args: argparse.Namespace) -> int:
    """Clean one file, or a batch of them, and return the exit status."""
    gc.disable()  # importing numba makes many objects and no garbage
    from realtime_anc.cli.batch_run import BatchRun, clean_one
    from realtime_anc.filters.registry import find_algorithm
    from realtime_anc.tasks.batch import Batch

    gc.freeze()
    gc.enable()

    args.files = [path for matches in args.files for path in matches]
    if args.jobs is not None:
        check_range("--jobs", args.jobs, 1, _MOST_JOBS)
    find_algorithm(options.profile_from(args).settings.algorithm)  # one message, not one for each file
    is_single_file = len(args.files) == 1 and not args.files[0].is_dir()
    batch = Batch(
        options.selection_from(args),
        partial(_settings_for, args),
        args.overwrite,
        measures=bool(args.report or args.beats) or not is_single_file,
        keeps_annotations=args.keep_annotations,
    )
    jobs, passed_over = _plan(args, is_single_file)
    with _terminating_as_interrupt(), announcing_waits():
        if is_single_file:
            clean_one(batch, jobs[0], args.report, args.beats)
            return 0
        run = BatchRun(batch, jobs, passed_over)
        try:
            run.clean(args.jobs)
        finally:  # after Ctrl-C too
            run.write_reports(args.report, args.beats)
    return run.exit_status


def _settings_for(args: argparse.Namespace, likely_mode: str | None) -> Settings:
    return options.profile_from(args, likely_mode).settings


def _plan(args: argparse.Namespace, is_single_file: bool) -> tuple[list["Job"], dict[Path, "PassedOver"]]:
    """List the jobs and the files that are passed over. Make every check that needs no input opened."""
    from realtime_anc.cli.batch_run import is_from_earlier_run
    from realtime_anc.files.write.writers import output_files
    from realtime_anc.tasks.targets import Job, check_reports, jobs_into, make_folders

    output = Path(args.output)
    suffix = _SUFFIXES.get(args.format)
    if is_single_file and not _names_a_folder(args.output, suffix):
        jobs = [Job(args.files[0], output)]
        passed_over = dict[Path, "PassedOver"]()
        if suffix not in (None, output_files(output)[0].suffix.lower()):
            raise InputError(f"--format {args.format} does not match {output}; leave it out, or rename that")
    else:
        jobs, passed_over = jobs_into(output, args.files, suffix)
        make_folders(jobs)
    if args.report or args.beats:
        check_reports(
            args.report,
            args.beats,
            jobs,
            lambda path: args.overwrite or (not is_single_file and is_from_earlier_run(path, jobs)),
        )
    return jobs, passed_over


def _names_a_folder(output: str, format_suffix: str | None) -> bool:
    """Tell whether `--output` means a folder. With `--format`, any name that has no suffix does."""
    path = Path(output)
    return path.is_dir() or output.endswith(("/", os.sep)) or bool(format_suffix and not path.suffix)


@contextmanager
def _terminating_as_interrupt() -> Iterator[None]:
    """Let SIGTERM unwind as Ctrl-C does, so that drafts are deleted."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
