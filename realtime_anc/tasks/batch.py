"""Files to files, as fast as possible: which output each input gets, and the cleaning itself."""

import os
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from realtime_anc.analysis import findings
from realtime_anc.analysis.beats.together import timed_by_ecg
from realtime_anc.errors import AncError, InputError, Notice
from realtime_anc.files.marks import Marks
from realtime_anc.files.pieces import Samples
from realtime_anc.files.sidecar import Description
from realtime_anc.files.signal import Channel, Signal
from realtime_anc.files.write.tracks import Track, merged_description
from realtime_anc.files.write.writers import check_output, write_tracks
from realtime_anc.session.report import Report
from realtime_anc.settings import Settings
from realtime_anc.tasks.cleaning import Cleaning
from realtime_anc.tasks.parallel import Progress, in_processes
from realtime_anc.tasks.results import describe_result, settings_of
from realtime_anc.tasks.review.beat_edits import BeatEdits
from realtime_anc.tasks.targets import Job


@dataclass(frozen=True)
class Batch:
    """What is the same for every file. It must pickle."""

    open: Callable[[Path], Signal]
    settings_for: Callable[[Signal], Settings]
    overwrite: bool = False
    measures: bool = True  # beats and the noise removed; they take longer than the cleaning
    keeps_annotations: bool = False
    keeps_names: bool = False  # as when several leads were asked for

    def clean(self, job: Job, progress: Progress = lambda _: None) -> Report:
        """`progress` hears the share that is done; if it raises, nothing is left behind."""
        if job.refusal:
            raise job.refusal
        signal = self.open(job.input)
        settings = self.settings_for(signal)
        plans = [(track, settings_of(track, signal, settings)) for track in signal.tracks]
        tracks = [
            Track(
                self._described(track, own, len(plans) == 1),
                track.frames,
                track.blocks(),
                track.picks[: track.primaries],
            )
            for track, own in plans
        ]
        if self.keeps_annotations:
            tracks[0] = replace(
                tracks[0], description=replace(tracks[0].description, annotations=signal.annotations())
            )
        check_output(job.output, merged_description(tracks), self.overwrite, signal.files)
        try:
            cleanings = {track: Cleaning(track, own, self.measures) for track, own in plans if own}
        except InputError as error:
            raise InputError(f"{job.input}: {error}") from None
        cleaning, beside = cleanings[signal], cleanings[signal.ecg] if signal.ecg else None
        observer, ecg, leads = (
            cleaning.observer,
            beside.observer if beside else None,
            signal.channels[: signal.primaries],
        )
        done, total = 0, sum(track.frames for track in cleanings)

        def cleaned(track: Signal) -> Iterator[Samples]:
            nonlocal done
            for _, piece in cleanings[track].pieces():
                done += len(piece)
                progress(done / total)
                yield piece

        started = time.thread_time()
        tracks = [
            replace(each, pieces=cleaned(track)) if own else each
            for each, (track, own) in zip(tracks, plans, strict=True)
        ]
        notices = write_tracks(job.output, tracks)
        leader = findings.leading(observer, ecg)
        beats, bpm = leader.beats(), leader.median_heart_rate
        if self.measures:
            edits = BeatEdits(
                Marks(signal.files, signal.frames / signal.rate), "ecg" if leader is ecg else settings.mode
            )
            if edits.known:
                beats = edits.applied_to(beats)
                bpm = beats.median_rate(signal.frames / signal.rate)
        beats = timed_by_ecg(observer.beats(), beats) if leader is ecg else beats
        warnings = findings.warnings_of(cleaning.warnings, beside.warnings if beside else [], leader is ecg)
        warnings = findings.still_holding(warnings, beats)
        kinds = [
            {"name": channel.name, "kind": channel.kind} for channel in merged_description(tracks).channels
        ]
        return Report(
            frames=signal.frames,
            dropouts=0,
            latency_ms=1000 * cleaning.delay / signal.rate,
            cpu_load=(time.thread_time() - started) * signal.rate / signal.frames,
            heart_rate_bpm=bpm,
            beats_s=beats.times_s.tolist(),
            warnings=[*job.notices, *signal.notices, *_left_out(signal), *warnings, *notices],
            details={
                "input": str(job.input),
                "output": str(job.output),
                "rate": signal.rate,
                "mode": settings.mode,
                "algorithm": settings.algorithm,
                "suppress": settings.suppress,
                "offline": settings.offline,
                "primary": leads[0].name,
                "leads": [lead.name for lead in leads],
                "references": [channel.name for channel in signal.channels[len(leads) :]],
                **findings.details_of(observer, ecg, beats),
                **({"channels": kinds} if len(tracks) > 1 else {}),
            },
            beats=beats,
        )

    def _described(self, signal: Signal, settings: Settings | None, is_alone: bool) -> Description:
        leads = signal.channels[: signal.primaries]
        if len(leads) == 1 and is_alone and not self.keeps_names:
            leads = (Channel(f"cleaned {leads[0].name.removeprefix('cleaned ')}", leads[0].unit),)
        return describe_result(signal, settings, leads)

    def clean_all(
        self, jobs: Sequence[Job], progress: Progress, workers: int | None = None
    ) -> Generator[tuple[Job, Report | AncError], None, None]:
        """By default on every core. Gives each job's result in order. Closing this abandons the rest."""
        with closing(in_processes(self._attempt, jobs, workers or _cores(), progress)) as results:
            for job, result in zip(jobs, results, strict=True):
                yield (
                    job,
                    result or AncError(f"{job.input} crashed its reader or ran out of memory; convert it"),
                )

    def _attempt(self, job: Job, progress: Progress) -> Report | AncError:
        try:
            return self.clean(job, progress)
        except AncError as error:
            return error
        except Exception as error:  # one file must not cost the others
            return AncError(f"{job.input} could not be cleaned: {error!r}")


def _left_out(signal: Signal) -> list[Notice]:
    if signal.has_other_kind:
        message = f"{signal.name} holds both sound and an ECG, and only {signal.channels[0].name} was cleaned"
        return [
            Notice("one-kind", f"{message}; --primary all, with no --mode ecg, cleans each as what it is")
        ]
    if signal.primaries > 1 or len(signal.leads) < 2:
        return []
    message = f"only {signal.channels[0].name}, 1 of {len(signal.leads)} leads in {signal.name}, was cleaned"
    return [Notice("one-lead", f"{message}; --primary all cleans each")]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
