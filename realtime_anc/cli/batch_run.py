"""Runs `denoise` on one file or on many, and says what came of each."""

import os
import re
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path

from realtime_anc.cli.console import complain, printable, say, warn
from realtime_anc.errors import AncError, Notice
from realtime_anc.files.folders import PassedOver
from realtime_anc.files.write.beats import write_beats
from realtime_anc.session.report import VERSION, write_report
from realtime_anc.tasks.batch import Batch, Outcome
from realtime_anc.tasks.ledger import Entry, forget_old_batches
from realtime_anc.tasks.targets import Job

_MOST_NAMED = 20


def clean_one(batch: Batch, job: Job, report: Path | None, beats: Path | None) -> None:
    """Clean a single file, print its outcome, and write the report and the beats if asked to."""
    with closing(_Progress()) as progress:
        outcome = batch.clean(job, progress.show)
    _print_outcome(outcome)
    for notice in outcome.warnings:
        warn(notice)
    if report:
        write_report(report, outcome.report)
    if beats:
        write_beats(beats, outcome.beat_rows, outcome.report["rate"])


def is_from_earlier_run(report: Path, jobs: Sequence[Job]) -> bool:
    """Tell whether an earlier run into the same folder wrote `report`, and it is unchanged since."""
    return _entry_of(report, jobs).is_done


class BatchRun:
    """One run of a batch. It reuses the outcomes of files that earlier runs have cleaned."""

    def __init__(self, batch: Batch, jobs: Sequence[Job], passed_over: Mapping[Path, PassedOver]) -> None:
        self._batch = batch
        self._jobs = jobs
        self._passed_over = passed_over
        self._outcomes: dict[Path, Outcome] = {}
        self._failures: dict[Path, AncError] = {}

    def clean(self, workers: int | None) -> None:
        """Clean every file that is still pending, and print each result as it comes."""
        forget_old_batches()
        self._name_what_is_passed_over()
        self._reuse_earlier_outcomes()
        if self._outcomes:
            say(f"Skipping {len(self._outcomes)} that an earlier run cleaned with the same settings")
        with (
            closing(_Warnings()) as warnings,
            closing(_Progress()) as progress,
            closing(self._batch.clean_all(self._pending, progress.show, workers)) as results,
        ):
            for number, (job, result) in enumerate(results, len(self._outcomes) + 1):
                progress.close()
                count = f"[{number}/{len(self._jobs)}] "
                if isinstance(result, AncError):
                    complain(f"{count}{result}")
                    self._failures[job.input] = result
                else:
                    _print_outcome(result, count)
                    warnings.add(job.input, result.warnings)
                    self._outcomes[job.input] = result
        self._print_summary()

    def write_reports(self, report: Path | None, beats: Path | None) -> None:
        """Write the report and the beats of the cleaned files. The report also lists the other files."""
        self._reuse_earlier_outcomes()  # a worker may have finished a file that was never printed
        outcomes = [self._outcomes[job.input] for job in self._jobs if job.input in self._outcomes]
        if report:
            whole = {
                "version": VERSION,
                "files": [outcome.report for outcome in outcomes],
                "failed": [{"input": str(path), "error": str(why)} for path, why in self._failures.items()],
                "pending": [job.input for job in self._pending],
                "skipped": list(self._passed_over),
            }
            write_report(report, whole)
            _entry_of(report, self._jobs).finish([report])
        if beats and outcomes:
            rows = [row | {"input": each.report["input"]} for each in outcomes for row in each.beat_rows]
            write_beats(beats, rows, outcomes[0].report["rate"])
            _entry_of(beats, self._jobs).finish([beats])

    @property
    def exit_status(self) -> int:
        """0 if no file failed, 1 if some did, and the errors' own status if none was cleaned."""
        if self._failures and self._outcomes:
            return AncError.exit_status
        return min((error.exit_status for error in self._failures.values()), default=0)

    @property
    def _pending(self) -> list[Job]:
        settled = self._outcomes.keys() | self._failures.keys()
        return [job for job in self._jobs if job.input not in settled]

    def _reuse_earlier_outcomes(self) -> None:
        for job in self._pending:
            if outcome := self._batch.done_earlier(job):
                self._outcomes[job.input] = outcome

    def _name_what_is_passed_over(self) -> None:
        groups: dict[tuple[str, PassedOver], list[Path]] = defaultdict(list)
        for path, reason in self._passed_over.items():
            groups[path.suffix, reason].append(path)
        for (_, reason), paths in sorted(groups.items()):
            say(f"Skipping {len(paths)} ({reason}): {_listed(paths)}")

    def _print_summary(self) -> None:
        qualities = Counter(outcome.report["quality"] for outcome in self._outcomes.values())
        if qualities:
            say("Quality: " + ", ".join(f"{count} {quality}" for quality, count in qualities.most_common()))
        failed = f"; {len(self._failures)} failed" if self._failures else ""
        say(f"Cleaned {len(self._outcomes)} of {len(self._jobs)} files{failed}")


def _entry_of(report: Path, jobs: Sequence[Job]) -> Entry:
    """Find the ledger's entry for a report. The entry is tied to the batch's output folder."""
    return Entry(report, os.path.commonpath([os.path.realpath(job.output.parent) for job in jobs]))


def _listed(paths: Sequence[Path]) -> str:
    named = ", ".join(map(str, paths[:_MOST_NAMED]))
    more = len(paths) - _MOST_NAMED
    return f"{named}, and {more} more, which --report lists" if more > 0 else named


def _print_outcome(outcome: Outcome, count: str = "") -> None:
    """Say how the file was understood, so that a wrong guess is seen at once."""
    report = outcome.report
    facts = [
        f"{report['mode']} mode",
        f"{report['frames'] / report['rate']:.1f} s at {report['rate']:.7g} Hz",
        f"primary {' + '.join(report['leads'])}",
        f"reference {' + '.join(report['references']) or 'none'}",
        *(f"{each['name']} as {each['kind']}" for each in report.get("channels", ())),
    ]
    if report["suppress"]:
        facts.append(f"suppressor {report['suppress']:g}")
    if report["heart_rate_bpm"]:
        facts.append(f"{report['heart_rate_bpm']:.0f} bpm")
    print(printable(f"{count}{report['input']} -> {report['output']} ({', '.join(facts)})"), flush=True)


class _Warnings:
    """Collects warnings, and prints each once on closing, with all the files that share it."""

    def __init__(self) -> None:
        self._shared: dict[tuple[str, str], tuple[Notice, list[Path]]] = {}

    def add(self, path: Path, notices: Sequence[Notice]) -> None:
        for notice in notices:
            # Warnings that differ only in a file's name or in their numbers count as one.
            wording = re.sub(rf"{re.escape(path.stem)}(?:-\d+)?\.\w+|[\d.]+", "", notice.message)
            self._shared.setdefault((notice.code, wording), (notice, []))[1].append(path)

    def close(self) -> None:
        for notice, (first, *others) in self._shared.values():
            likewise = f" (likewise {len(others)} more: {_listed(others)})" if others else ""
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
