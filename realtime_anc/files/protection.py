"""Recognises what no output may replace, by its content and whatever its version."""

import os
import re
from contextlib import suppress
from pathlib import Path

MARKS_ENDING = ".marks.json"
ECG_ENDING = ".ecg.wav"
# A recording's further tracks lie in files whose names add these to its own.
COMPANION_ENDINGS = ECG_ENDING, ".track2.wav", ".track3.wav", ".track4.wav"

_HEAD = 65_536
_OURS = re.compile(rb'"format":\s*"realtime-anc"')
_MARKS = re.compile(rb'"(?:marks|beat_edits)":')
_OF_A_RECORDING = re.compile(rb'"role":\s*"primary"|"started":')
_RESULT = re.compile(
    rb'"role": "cleaned"|Cleaned by realtime-anc|^.{88}Startdate \S+ X X realtime-anc|\n# realtime-anc'
    rb"|^time \(s\),[^\n]*\n\d+\.\d{9},",
    re.DOTALL,
)


def with_sidecar_and_marks(path: Path) -> list[Path]:
    """Name a file, its sidecar and its file of marks, whether they exist or not."""
    return [Path(f"{path}{ending}") for ending in ("", ".json", MARKS_ENDING)]


def protected_as(path: Path) -> str | None:
    """Say in words why the file at a path, or behind a link there, is protected; `None` if it is not."""
    for file in dict.fromkeys((path, Path(os.path.realpath(path)))):
        head = _head_of(file)
        owner = file.with_name(file.name.removesuffix(".json") or file.name)
        if file.name.lower().endswith(MARKS_ENDING) or (
            head[:1] == b"{" and _OURS.search(head) and _MARKS.search(head)
        ):
            return "a file of marks"
        if owner != file and (_describes_a_recording(file) or is_recording(owner)):
            return "a recording's sidecar"
        if is_recording(file):
            return "a recording"
        if head and os.path.lexists(f"{file}{MARKS_ENDING}"):
            return "a file with marks"
    return None


def is_recording(path: Path) -> bool:
    """Whether a file is one of our recordings.

    Its comment or its sidecar says so, even with no sound left.
    """
    return _describes_a_recording(path) or _describes_a_recording(Path(f"{path}.json"))


def is_result(path: Path) -> bool:
    """Whether this program made the file from another one."""
    return bool(_RESULT.search(_head_of(path.with_suffix(".hea") if path.suffix == ".dat" else path)))


def _describes_a_recording(path: Path) -> bool:
    head = _head_of(path)
    return bool(_OURS.search(head) and _OF_A_RECORDING.search(head))


def _head_of(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_HEAD)
    return b""
