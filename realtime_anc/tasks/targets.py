"""Decides which files a batch cleans, and what each one's output is called."""

import os
from collections import Counter
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from pathlib import Path

from realtime_anc.errors import InputError, Notice
from realtime_anc.files.folders import SOUND, PassedOver, survey
from realtime_anc.files.output import check_distinct, check_text_output, check_writable, file_key
from realtime_anc.files.protection import is_result
from realtime_anc.files.read.formats import wfdb_header
from realtime_anc.files.sidecar import sidecar_path
from realtime_anc.files.write.beats import check_beats_output
from realtime_anc.files.write.writers import is_writable_format, output_files, wfdb_name


@dataclass(frozen=True)
class Job:
    """One file to clean, and the file that its result goes to."""

    input: Path
    output: Path
    refusal: InputError | None = None  # why it cannot be done, where only the other jobs show that
    notices: tuple[Notice, ...] = ()


def jobs_into(
    folder: Path, inputs: Sequence[Path], suffix: str | None
) -> tuple[list[Job], dict[Path, PassedOver]]:
    """Plan a job for each file and each recording under each folder. Also returns what was passed over.

    An output keeps its input's name, and its format too unless `suffix` is given.
    """
    if is_writable_format(folder) and not folder.is_dir():
        raise InputError(f"several inputs cannot go into the one file {folder}; give a folder with -o")
    found: dict[str, tuple[Path, Path]] = {}  # a file that is named twice is cleaned once
    passed_over: dict[Path, PassedOver] = {}
    for given in inputs:
        if _real_path(given) == _real_path(folder):
            raise InputError(f"{folder} holds the inputs; give another folder with -o")
        files = (
            survey(given, lambda inner: _real_path(inner) != _real_path(folder))
            if given.is_dir()
            else [(given, None)]
        )
        for path, reason in files:
            if reason:
                passed_over[path] = reason
                continue
            place = folder if path is given else folder / path.parent.relative_to(given)
            first, _ = found.setdefault(_real_path(_header_or_self(path)), (path, place))
            if path is not given and first.absolute() != path.absolute() and first.suffix == path.suffix:
                passed_over[path] = PassedOver.TWICE
    if not found:
        among = f", only files such as {next(iter(passed_over)).name}" if passed_over else ""
        raise InputError(
            f"there is no recording in {', '.join(map(str, inputs))}{among}; name the files themselves"
        )
    searched = [Path(_real_path(given)) for given in inputs if given.is_dir()]
    jobs = []
    taken = set[str]()
    numbers = Counter[Path]()
    for path, place in found.values():
        output = first = _name_for(path, place, suffix)
        while file_key(output) in taken:
            numbers[first] += 1
            output = first.with_stem(f"{first.stem}-{numbers[first] + 1}")
        taken.add(file_key(output))
        notices: tuple[Notice, ...] = ()
        if first.suffix == ".hea" and not path.name.startswith(first.stem):
            message = f"WFDB allows only plain names, so {path.name} becomes {output.name}"
            notices = (Notice("renamed", message),)
        jobs.append(Job(path, output, _refusal(output, found, searched), notices))
    return jobs, passed_over


def _refusal(output: Path, inputs: Container[str], searched: Sequence[Path]) -> InputError | None:
    """Make the error for an output that would replace an input, if it would.

    The output folder may lie among the inputs, and hold raw files that were not searched.
    """
    for file in (Path(_real_path(file)) for file in output_files(output)):
        is_raw = file.exists() and any(map(file.is_relative_to, searched)) and not is_result(file)
        if is_raw or str(file) in inputs:
            return InputError(
                f"{output} is also an input, which is never replaced; give another folder with -o"
            )
    return None


def check_reports(
    report: Path | None, beats: Path | None, jobs: Sequence[Job], may_replace: Callable[[Path], bool]
) -> None:
    """Refuse a report or a list of beats that cannot be written, or would replace another file of the run."""
    inputs = [file for job in jobs for file in (job.input, sidecar_path(job.input))]
    if beats:
        check_beats_output(beats, inputs, len(jobs) > 1)
    reports = list(filter(None, (report, beats)))
    for path in reports:
        check_writable(path, may_replace(path), inputs)
    check_text_output(report)
    tables = [sidecar_path(job.output) for job in jobs if job.output.suffix.lower() == ".csv"]
    check_distinct([*(file for job in jobs for file in output_files(job.output)), *tables, *reports])


def make_folders(jobs: Sequence[Job]) -> None:
    """Create the folders that the jobs' outputs go to."""
    for folder in sorted({job.output.parent for job in jobs}):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot create the folder {folder}: {error.strerror}; give another with -o"
            ) from None


def _real_path(path: Path) -> str:
    return os.path.realpath(path)


def _header_or_self(path: Path) -> Path:
    try:
        return wfdb_header(path) or path
    except OSError:  # opening it will say why
        return path


def _name_for(path: Path, folder: Path, suffix: str | None) -> Path:
    path = _header_or_self(path)
    suffix = suffix or _output_suffix(path)
    if path.suffix.lower() == ".gz":
        path = path.with_suffix("")
    stem = wfdb_name(path.stem) if suffix == ".hea" else path.stem
    return folder / f"{stem}{suffix}"


def _output_suffix(path: Path) -> str:
    """Choose an input's own format if that can be written, and else the nearest one."""
    own = path.suffix.lower()
    if is_writable_format(path) and own != ".dat":
        return own
    if own == ".rec":
        return ".edf"
    return ".wav" if own in SOUND else ".csv"
