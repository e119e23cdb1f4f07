"""Files to files, as fast as possible: which output each input gets, and the cleaning itself."""

import os
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from realtime_anc.analysis.observer import Observer
from realtime_anc.dsp.chain import Chain
from realtime_anc.dsp.denoiser import clean_blocks
from realtime_anc.errors import AncError, InputError
from realtime_anc.files.channels import Role
from realtime_anc.files.pieces import PIECE, Samples
from realtime_anc.files.sidecar import Description
from realtime_anc.files.signal import Channel, Signal
from realtime_anc.files.write.writers import check_output, write_signal
from realtime_anc.session.report import Report
from realtime_anc.settings import Settings
from realtime_anc.tasks.targets import Job

_PROGRESS_INTERVAL_S = 0.2
_LONGEST_BLOCK_S = 2.0  # a fault in the signal is seen only if it still holds at the end of a block


@dataclass(frozen=True)
class Batch:
    """What is the same for every file."""

    open: Callable[[Path], Signal]
    settings_for: Callable[[Signal], Settings]
    overwrite: bool = False
    measures: bool = True  # beats and the noise removed; they take longer than the cleaning

    def clean(self, job: Job, progress: Callable[[float], None] = lambda _: None) -> Report:
        """`progress` hears the share that is done; if it raises, nothing is left behind."""
        if job.refusal:
            raise job.refusal
        signal = self.open(job.input)
        check_output(job.output, self.overwrite, signal.files)
        settings = self.settings_for(signal)
        try:
            chain = Chain(signal.rate, settings, references=len(signal.channels) - 1)
        except InputError as error:
            raise InputError(f"{job.input}: {error}") from None
        observer = Observer(signal.rate, settings, signal.full_scale, health_only=not self.measures)
        primary = signal.channels[0]
        cleaned = Channel(f"cleaned {primary.name.removeprefix('cleaned ')}", primary.unit)
        suppress = settings.suppress * settings.is_suppressing
        treatment = f"suppressor {suppress:g}" if suppress else ""
        description = Description(signal.rate, settings.mode, [cleaned], [Role.CLEANED], treatment=treatment)

        def pieces() -> Iterator[Samples]:
            done = 0
            for raw, piece in _beside_raw(
                chain, signal.blocks(min(PIECE, round(_LONGEST_BLOCK_S * signal.rate)))
            ):
                observer.feed(raw, piece)
                done += len(piece)
                progress(done / signal.frames)
                yield np.where(np.isnan(raw[:, 0]), np.nan, piece)[:, None]

        started = time.thread_time()
        notices = write_signal(job.output, description, pieces())
        observer.finish()
        return Report(
            frames=signal.frames,
            dropouts=0,
            latency_ms=1000 * chain.delay / signal.rate,
            cpu_load=(time.thread_time() - started) * signal.rate / signal.frames,
            heart_rate_bpm=observer.median_heart_rate,
            beats_s=list(observer.beats_s),
            warnings=[*signal.notices, *chain.notices, *observer.warnings, *notices],
            details={
                "input": str(job.input),
                "output": str(job.output),
                "rate": signal.rate,
                "mode": settings.mode,
                "algorithm": settings.algorithm,
                "suppress": suppress,
                "offline": settings.offline,
                "noise_removed_db": observer.noise.overall_db,
                "primary": primary.name,
                "references": [channel.name for channel in signal.channels[1:]],
            },
        )

    def clean_all(
        self, jobs: Sequence[Job], progress: Callable[[float], None]
    ) -> Generator[tuple[Job, Report | AncError], None, None]:
        """Use every core, and give each job's result in order. Closing this abandons the rest."""
        shares = [0.0] * len(jobs)
        abandoned = threading.Event()

        def attempt(index: int) -> Report | AncError:
            def note(share: float) -> None:
                if abandoned.is_set():
                    raise CancelledError
                shares[index] = share

            try:
                return self.clean(jobs[index], note)
            except AncError as error:
                return error
            except Exception as error:  # one file must not cost the others
                return AncError(f"{jobs[index].input} could not be cleaned: {error!r}")
            finally:
                shares[index] = 1.0

        pool = ThreadPoolExecutor(_cores())  # the kernels and libsndfile drop the GIL
        try:
            futures = [pool.submit(attempt, index) for index in range(len(jobs))]
            for job, future in zip(jobs, futures, strict=True):
                while wait([future], _PROGRESS_INTERVAL_S).not_done:
                    progress(sum(shares) / len(jobs))
                yield job, future.result()
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)


def _beside_raw(chain: Chain, blocks: Iterable[Samples]) -> Iterator[tuple[Samples, Samples]]:
    """Each cleaned piece with the raw frames that it came from."""
    waiting: list[Samples] = []

    def remembered(block: Samples) -> Samples:
        waiting.append(block)
        return block

    for piece in clean_blocks(chain, map(remembered, blocks)):
        raw = np.concatenate(waiting)
        waiting[:] = [raw[len(piece) :]]
        if len(piece):
            yield raw[: len(piece)], piece


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
