"""Clean files, as fast as possible.

Reads sound, EDF, WFDB, MATLAB, NumPy and tables. Writes every sound and every ECG lead,
cleaned, at the input's rate, length and units.
Several files, or a folder, go into a folder; a bad file does not stop the rest.
"""

import argparse
import gc
import os
import re
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from realtime_anc.cli import options
from realtime_anc.cli.console import announcing_waits, complain, printable, say, warn
from realtime_anc.errors import AncError, InputError, Notice
from realtime_anc.settings import Settings, check_range

if TYPE_CHECKING:
    from realtime_anc.session.report import Report
    from realtime_anc.tasks.batch import Batch
    from realtime_anc.tasks.targets import Job

_MOST_NAMED, _MOST_JOBS = 20, 256
_SUFFIXES = {"wav": ".wav", "flac": ".flac", "csv": ".csv", "edf": ".edf", "bdf": ".bdf", "wfdb": ".hea"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
    gc.disable()  # importing numba makes many objects and no garbage
    from realtime_anc.filters.registry import find_algorithm
    from realtime_anc.session.report import VERSION, write_report
    from realtime_anc.tasks.batch import Batch

    gc.freeze()
    gc.enable()

    args.files = [path for matches in args.files for path in matches]
    if args.jobs is not None:
        check_range("--jobs", args.jobs, 1, _MOST_JOBS)
    find_algorithm(options.profile_from(args).settings.algorithm)  # one message, not one for each file
    batch = Batch(
        options.selection_from(args),
        partial(_settings_for, args),
        args.overwrite,
        measures=bool(args.report or args.beats),
        keeps_annotations=args.keep_annotations,
    )
    is_one = len(args.files) == 1 and not args.files[0].is_dir()
    jobs, passed_over = _plan(args, is_one)
    with _terminating_as_interrupt(), announcing_waits():
        reports, failures = (
            ([_clean_one(batch, jobs[0])], {}) if is_one else _clean_many(batch, jobs, args.jobs)
        )
    if args.report:
        files = [report.as_json() for report in reports]
        failed = [{"input": str(path), "error": str(error)} for path, error in failures.items()]
        whole = {"version": VERSION, "files": files, "failed": failed, "skipped": passed_over}
        write_report(args.report, files[0] if is_one else whole)
    if args.beats and reports:
        _write_beats(args.beats, reports, is_one)
    statuses = [error.exit_status for error in failures.values()]
    return AncError.exit_status if failures and reports else min(statuses, default=0)


def _write_beats(path: Path, reports: Sequence["Report"], is_one: bool) -> None:
    from realtime_anc.files.write.beats import write_beats

    rows = [
        row if is_one else row | {"input": report.details["input"]}
        for report in reports
        for row in (report.beats.rows() if report.beats else ())
    ]
    write_beats(path, rows, reports[0].details["rate"])


def _settings_for(args: argparse.Namespace, likely_mode: str | None) -> Settings:
    return options.profile_from(args, likely_mode).settings


def _plan(args: argparse.Namespace, is_one: bool) -> tuple[list["Job"], list[Path]]:
    """The jobs and the files that are passed over, with every check made that needs no input opened."""
    from realtime_anc.files.write.writers import output_files
    from realtime_anc.tasks.targets import Job, check_reports, jobs_into, make_folders

    output, suffix = Path(args.output), _SUFFIXES.get(args.format)
    if is_one and not (
        output.is_dir() or args.output.endswith(("/", os.sep)) or (suffix and not output.suffix)
    ):
        jobs, passed_over = [Job(args.files[0], output)], list[Path]()
        if suffix not in (None, output_files(output)[0].suffix.lower()):
            raise InputError(f"--format {args.format} does not match {output}; leave it out, or rename that")
    else:
        jobs, passed_over = jobs_into(output, args.files, suffix)
        _name_skipped(passed_over)
        make_folders(jobs)
    if args.report or args.beats:
        check_reports(args.report, args.beats, jobs, args.overwrite)
    return jobs, passed_over


def _name_skipped(paths: Sequence[Path]) -> None:
    for suffix in sorted({path.suffix for path in paths}):
        alike = [path for path in paths if path.suffix == suffix]
        what = "file that is no recording" if len(alike) == 1 else "files that are no recordings"
        say(f"Skipping {len(alike)} {what}: {_listed(alike)}")


def _listed(paths: Sequence[Path]) -> str:
    more = f", and {len(paths) - _MOST_NAMED} more, which --report lists" * (len(paths) > _MOST_NAMED)
    return ", ".join(map(str, paths[:_MOST_NAMED])) + more


def _clean_one(batch: "Batch", job: "Job") -> "Report":
    with closing(_Progress()) as progress:
        report = batch.clean(job, progress.show)
    _tell(report)
    for notice in report.warnings:
        warn(notice)
    return report


def _clean_many(
    batch: "Batch", jobs: Sequence["Job"], workers: int | None
) -> tuple[list["Report"], dict[Path, AncError]]:
    reports, failed = [], {}
    with (
        closing(_Warnings()) as warnings,
        closing(_Progress()) as progress,
        closing(batch.clean_all(jobs, progress.show, workers)) as results,
    ):
        for number, (job, result) in enumerate(results, 1):
            progress.close()
            if isinstance(result, AncError):
                complain(f"[{number}/{len(jobs)}] {result}")
                failed[job.input] = result
            else:
                _tell(result, f"[{number}/{len(jobs)}] ")
                warnings.add(job.input, result.warnings)
                reports.append(result)
    say(f"Cleaned {len(reports)} of {len(jobs)} files" + (f"; {len(failed)} failed" if failed else ""))
    return reports, failed


def _tell(report: "Report", count: str = "") -> None:
    """Say how the file was understood, so that a wrong guess is seen at once."""
    details = report.details
    facts = [
        f"{details['mode']} mode",
        f"{report.frames / details['rate']:.1f} s at {details['rate']:.7g} Hz",
        f"primary {' + '.join(details['leads'])}",
        f"reference {' + '.join(details['references']) or 'none'}",
        *(f"{each['name']} as {each['kind']}" for each in details.get("channels", ())),
        *([f"suppressor {details['suppress']:g}"] if details["suppress"] else []),
        *([f"{report.heart_rate_bpm:.0f} bpm"] if report.heart_rate_bpm else []),
    ]
    print(printable(f"{count}{details['input']} -> {details['output']} ({', '.join(facts)})"), flush=True)


class _Warnings:
    """Says each when the batch ends, once for all the files that share it."""

    def __init__(self) -> None:
        self._shared: dict[tuple[str, str], tuple[Notice, list[Path]]] = {}

    def add(self, path: Path, notices: Sequence[Notice]) -> None:
        for notice in notices:
            wording = re.sub(rf"{re.escape(path.stem)}(?:-\d+)?\.\w+|[\d.]+", "", notice.message)
            self._shared.setdefault((notice.code, wording), (notice, []))[1].append(path)

    def close(self) -> None:
        for notice, (first, *others) in self._shared.values():
            likewise = f" (likewise {len(others)} more: {_listed(others)})" * bool(others)
            warn(Notice(notice.code, notice.message + likewise), prefix=f"{first}: ")


class _Progress:
    """A percentage that rewrites itself on a terminal, and is an occasional line in a log."""

    def __init__(self) -> None:
        self._in_place = sys.stderr.isatty()
        self._interval = 0.2 if self._in_place else 10.0
        self._due = time.monotonic() + self._interval

    def show(self, share: float) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + self._interval
            print(f"{share:4.0%} done", end="\r" if self._in_place else "\n", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._in_place:
            print(" " * len("100% done"), end="\r", file=sys.stderr, flush=True)


@contextmanager
def _terminating_as_interrupt() -> Iterator[None]:
    """Let SIGTERM unwind as Ctrl-C does, so that drafts are deleted."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
