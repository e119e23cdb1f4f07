"""Cleans files into files, as fast as the machine allows, and reports on each."""

import os
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from realtime_anc import __version__
from realtime_anc.errors import AncError, InputError, Notice
from realtime_anc.files.channels import ALL
from realtime_anc.files.marks import Marks
from realtime_anc.files.pieces import Samples
from realtime_anc.files.protection import is_result, with_sidecar_and_marks
from realtime_anc.files.read.reader import open_recording
from realtime_anc.files.read.selection import Selection
from realtime_anc.files.recording import Recording
from realtime_anc.files.track import Channel
from realtime_anc.files.write.tracks import OutputTrack, merged_description
from realtime_anc.files.write.writers import check_output, output_files, write_tracks
from realtime_anc.kinds import MODES
from realtime_anc.review.beat_edits import edits_in
from realtime_anc.review.cleaning import Cleaning, TrackCleaning, settings_for_tracks
from realtime_anc.review.results import describe_passed, describe_result
from realtime_anc.session.report import Report
from realtime_anc.settings import Settings
from realtime_anc.tasks.ledger import Entry
from realtime_anc.tasks.parallel import Progress, in_processes
from realtime_anc.tasks.targets import Job


@dataclass(frozen=True)
class Outcome:
    """What came of one file, as plain values that a later run can take over."""

    report: dict[str, Any]
    beat_rows: list[dict[str, Any]]

    @property
    def warnings(self) -> list[Notice]:
        return [Notice(each["code"], each["message"]) for each in self.report["warnings"]]


@dataclass(frozen=True)
class Batch:
    """The options that all files of one run share, and the cleaning of those files. It must pickle."""

    selection: Selection
    settings_for: Callable[[str | None], Settings]  # takes the mode that a file seems to need
    overwrite: bool = False
    measures: bool = True  # whether to find beats and the noise removed, which takes longer than cleaning
    keeps_annotations: bool = False

    def clean(self, job: Job, progress: Progress = lambda _: None, entry: Entry | None = None) -> Outcome:
        """Clean one file, and note that in its `entry`.

        `progress` hears the share that is done. If it raises, nothing is left behind.
        """
        if job.refusal:
            raise job.refusal
        recording = open_recording(job.input, self.selection)
        settings = self.settings_for(recording.main.likely_mode)
        outputs = self._outputs(recording, settings)
        description = merged_description(outputs)
        # An output that is done comes out the same again. It is redone only for a report of new marks.
        is_our_own = bool(entry and (entry.is_done or (entry.was_interrupted and is_result(job.output))))
        check_output(job.output, description, self.overwrite or is_our_own, recording.files)
        if entry:
            entry.begin()
        try:
            cleaning = Cleaning(recording, settings, self.measures)
        except InputError as error:
            raise error.after(f"{job.input}: ") from None
        done = 0
        total = sum(track.frames for track in recording.tracks)

        def cleaned(track: TrackCleaning) -> Iterator[Samples]:
            nonlocal done
            for _, piece in track.pieces():
                done += len(piece)
                progress(done / total)
                yield piece

        for number, track in enumerate(cleaning.tracks):
            outputs[number] = replace(outputs[number], pieces=cleaned(track))
        started = time.thread_time()
        notices = write_tracks(job.output, outputs)
        cpu_load = (time.thread_time() - started) / recording.seconds
        report = self._report(job, recording, cleaning, cpu_load)
        report.warnings.extend(notices)
        if len(outputs) > 1:
            report.details["channels"] = [
                {"name": each.name, "kind": each.kind} for each in description.channels
            ]
        outcome = Outcome(report.as_json(), list(report.beats.rows()) if report.beats else [])
        if entry:
            files = [*recording.files, *output_files(job.output)]
            notes = with_sidecar_and_marks(recording.files[0])
            entry.finish(files, [outcome.report, outcome.beat_rows], notes)
        return outcome

    def done_earlier(self, job: Job) -> Outcome | None:
        """Find what an earlier run made of the same input with the same settings, if that still stands."""
        entry = self._entry(job)
        if job.refusal or not entry.has_fresh_result:
            return None
        report, beat_rows = entry.result
        names = {"input": str(job.input), "output": str(job.output)}
        return Outcome(report | names, beat_rows)

    def _entry(self, job: Job) -> Entry:
        """Find a job's entry in the ledger, for all the options that decide its output."""
        settings = [self.settings_for(mode) for mode in (None, *MODES)]
        request = __version__, os.path.realpath(job.input), self.selection, settings, self.keeps_annotations
        return Entry(job.output, repr(request))

    def _outputs(self, recording: Recording, settings: Settings) -> list[OutputTrack]:
        """Describe the result's tracks, the cleaned ones first. They have the raw samples for now."""
        each_tracks = zip(recording.tracks, settings_for_tracks(recording, settings), strict=True)
        descriptions = [
            describe_result(each, own, each.channels[: each.primaries]) for each, own in each_tracks
        ]
        descriptions += map(describe_passed, recording.others)
        first = descriptions[0]
        wants_all = (self.selection.primary or "").strip().casefold() == ALL
        if len(descriptions) == len(first.channels) == 1 and not wants_all:
            name, unit = first.channels[0].name.removeprefix("cleaned "), first.channels[0].unit
            first = replace(first, channels=(Channel(f"cleaned {name}", unit),))
        if self.keeps_annotations:
            first = replace(first, annotations=recording.main.annotations())
        return [
            OutputTrack(description, track.frames, track.blocks(), track.picks[: track.primaries])
            for track, description in zip(
                recording.tracks + recording.others, [first, *descriptions[1:]], strict=True
            )
        ]

    def _report(self, job: Job, recording: Recording, cleaning: Cleaning, cpu_load: float) -> Report:
        main = recording.main
        settings = cleaning.tracks[0].settings
        marks = Marks(recording.files, recording.seconds) if self.measures else None
        edits = edits_in(marks) if marks else {}
        findings = cleaning.findings(edits)
        beats = findings.beats()
        names = [channel.name for channel in main.channels]
        return Report(
            frames=main.frames,
            dropouts=0,
            latency_ms=1000 * cleaning.tracks[0].delay / main.rate,
            cpu_load=cpu_load,
            heart_rate_bpm=findings.median_rate(recording.seconds),
            beats_s=beats.times_s.tolist(),
            warnings=[*job.notices, *recording.notices, *_left_out(recording), *cleaning.warnings(edits)],
            details={
                "input": str(job.input),
                "output": str(job.output),
                "rate": main.rate,
                "mode": settings.mode,
                "algorithm": settings.algorithm,
                "suppress": settings.suppress,
                "offline": settings.offline,
                "primary": names[0],
                "leads": names[: main.primaries],
                "references": names[main.primaries :],
                "quality": cleaning.quality(edits) if self.measures else None,
                **findings.details(beats, marks.wave_edges if marks else None),
            },
            beats=beats,
        )

    def clean_all(
        self, jobs: Sequence[Job], progress: Progress, workers: int | None = None
    ) -> Generator[tuple[Job, Outcome | AncError], None, None]:
        """Clean the jobs in several processes, and yield each with its outcome or its error, in order.

        By default it uses every core. Closing the generator abandons the rest.
        """
        with closing(in_processes(self._attempt, jobs, workers or _cores(), progress)) as results:
            for job, result in zip(jobs, results, strict=True):
                yield (
                    job,
                    result or AncError(f"{job.input} crashed its reader or ran out of memory; convert it"),
                )

    def _attempt(self, job: Job, progress: Progress) -> Outcome | AncError:
        try:
            return self.clean(job, progress, self._entry(job))
        except AncError as error:
            return error
        except Exception as error:  # one file must not cost the others
            return AncError(f"{job.input} could not be cleaned: {error!r}")


def _left_out(recording: Recording) -> list[Notice]:
    """Warn if the file holds both sound and an ECG, and only one was cleaned."""
    if not recording.has_other_kind:
        return []
    cause = (
        f"{recording.name} holds both sound and an ECG, and only the {recording.main.kind.title} was cleaned"
    )
    return [Notice("one-kind", f"{cause}; with no --mode and no --primary, each is cleaned as what it is")]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
