"""Which files to clean, and what each one's output is called."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from realtime_anc.errors import InputError
from realtime_anc.files.folders import SOUND, survey
from realtime_anc.files.output import check_writable
from realtime_anc.files.read.formats import wfdb_header
from realtime_anc.files.sidecar import sidecar_path
from realtime_anc.files.write.writers import is_writable_format, output_files, wfdb_name


@dataclass(frozen=True)
class Job:
    input: Path
    output: Path
    refusal: InputError | None = None  # why it cannot be done, where only the other jobs show that


def jobs_into(folder: Path, inputs: Sequence[Path], suffix: str | None) -> tuple[list[Job], list[Path]]:
    """A job for each file and for each recording under each folder, and the files that were passed over.

    An output keeps its input's name, and its format too unless `suffix` is given.
    """
    if is_writable_format(folder) and not folder.is_dir():
        raise InputError(f"several inputs cannot go into the one file {folder}; give a folder with -o")
    found: dict[str, tuple[Path, Path]] = {}  # a file that is named twice is cleaned once
    passed_over = []
    for given in inputs:
        if _identity(given) == _identity(folder):
            raise InputError(f"{folder} holds the inputs; give another folder with -o")
        files = (
            survey(given, lambda inner: _identity(inner) != _identity(folder))
            if given.is_dir()
            else [(given, True)]
        )
        for path, is_recording in files:
            if not is_recording:
                passed_over.append(path)
            else:
                place = folder if path is given else folder / path.parent.relative_to(given)
                found.setdefault(_identity(_header_or_self(path)), (path, place))
    if not found:
        among = f", only files such as {passed_over[0].name}" if passed_over else ""
        raise InputError(
            f"there is no recording in {', '.join(map(str, inputs))}{among}; name the files themselves"
        )
    jobs, taken = [], set[str]()
    for path, place in found.values():
        output = next(
            name for name in _names_for(path, place, suffix) if _identity(name).casefold() not in taken
        )
        taken.add(_identity(output).casefold())  # some disks ignore case
        is_input = any(_identity(file) in found for file in output_files(output))
        refusal = InputError(
            f"{output} is also an input, which is never replaced; give another folder with -o"
        )
        jobs.append(Job(path, output, refusal if is_input else None))
    return jobs, passed_over


def check_report(report: Path, jobs: Sequence[Job], overwrite: bool) -> None:
    inputs = [file for job in jobs for file in (job.input, sidecar_path(job.input))]
    check_writable(report, overwrite, inputs)
    if any(_identity(report) == _identity(file) for job in jobs for file in output_files(job.output)):
        raise InputError(f"{report} cannot be both the report and an output; give it another name")
    if report.exists() and report.suffix.lower() != ".json" and not _is_report_table(report):
        raise InputError(f"{report} is not a report, so it is not replaced; give a name that ends in .json")


def _is_report_table(path: Path) -> bool:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.read(8) == "version,"


def make_folders(jobs: Sequence[Job]) -> None:
    for folder in sorted({job.output.parent for job in jobs}):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot create the folder {folder}: {error.strerror}; give another with -o"
            ) from None


def _identity(path: Path) -> str:
    return os.path.realpath(path)


def _header_or_self(path: Path) -> Path:
    try:
        return wfdb_header(path) or path
    except OSError:  # opening it will say why
        return path


def _names_for(path: Path, folder: Path, suffix: str | None) -> Iterator[Path]:
    path = _header_or_self(path)
    if not suffix:
        own = path.suffix.lower()
        suffix = (
            own
            if is_writable_format(path) and own != ".dat"
            else ".edf"
            if own == ".rec"
            else ".wav"
            if own in SOUND
            else ".csv"
        )
    path = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    stem = wfdb_name(path.stem) if suffix == ".hea" else path.stem
    yield folder / f"{stem}{suffix}"
    yield from (folder / f"{stem}-{number}{suffix}" for number in count(2))
