"""Finds the recordings that a folder holds, each once, and says why its other files are none."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from enum import StrEnum
from pathlib import Path

from realtime_anc.errors import InputError
from realtime_anc.files.identity import is_companion
from realtime_anc.files.read.formats import file_described_by, open_source, read_failure
from realtime_anc.files.read.wfdb_header import Header
from realtime_anc.files.text_encoding import find_encoding
from realtime_anc.kinds import ECG

SOUND = {".wav", ".wave", ".bwf", ".rf64", ".w64", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".aif", ".aiff"}
SOUND |= {".aifc", ".au", ".caf", ".m4a", ".aac", ".3gp", ".3gpp", ".amr", ".webm", ".wma"}
_BIOSIGNALS = {".edf", ".bdf", ".rec", ".hea"}
_ARRAYS = {".mat", ".npy", ".npz", ".h5", ".xlsx", ".xdf", ".xdfz", ".gz"}
_TEXT = {".csv", ".tsv", ".txt", ".dat", ".log", ".lvm"}
_EXAMINED = 32_768  # characters
_LARGEST_LABELS = 200_000  # bytes
_LITTER = re.compile(r"\.DS_Store$|\._|\.realtime-anc-")


class PassedOver(StrEnum):
    """Why something in a folder is not cleaned."""

    OTHER = "no recording"
    LABELS = "taken for the labels of the recording with the same name; name it to clean it"
    HIDDEN = "hidden; name it to clean it"
    TWICE = "a link to what is cleaned under another name"


def survey(folder: Path, enters: Callable[[Path], bool]) -> Iterator[tuple[Path, PassedOver | None]]:
    """List what lies under a folder: each recording, and all else with the reason why it is none.

    It leaves out only what belongs to a recording, such as a sidecar, and a system's own litter. `enters`
    says whether to search a subfolder.
    """

    def fail(error: OSError) -> None:
        raise read_failure(folder, error)

    entered = {os.path.realpath(folder)}
    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        inner = [Path(parent, name) for name in sorted(folders) if not _LITTER.match(name)]
        folders.clear()
        for path in filter(enters, sorted(inner, key=Path.is_symlink)):
            if path.name.startswith("."):
                yield path, PassedOver.HIDDEN
            elif os.path.realpath(path) in entered:
                yield path, PassedOver.TWICE
            else:
                entered.add(os.path.realpath(path))
                folders.append(path.name)
        paths = [Path(parent, name) for name in sorted(names) if not _LITTER.match(name)]
        yield from ((path, PassedOver.HIDDEN) for path in paths if path.name.startswith("."))
        yield from _sorted_out([path for path in paths if not path.name.startswith(".")])


def _sorted_out(paths: Sequence[Path]) -> Iterator[tuple[Path, PassedOver | None]]:
    """Tell the recordings among the files of one folder from the rest."""
    companions = set(filter(is_companion, paths))
    sounds = {path for path in paths if path.suffix.lower() in SOUND} - companions
    records = {path: _signal_files(path) for path in paths if path.suffix == ".hea"}
    # A header that describes one sound file and no more adds nothing to it.
    labels = {header for header, files in records.items() if len(files) == 1 and files <= sounds}
    whole = {path for path in paths if path.suffix.lower() in _BIOSIGNALS} - labels
    parts = companions.union(*(records.get(header, ()) for header in whole))
    recordings = (sounds - parts) | whole
    stems = {path.stem for path in recordings}
    for path in paths:
        suffix = path.suffix.lower()
        if path in recordings:
            yield path, None
        elif path in parts or file_described_by(path):
            continue
        elif not (suffix in _ARRAYS or (suffix in _TEXT and not _is_notes(path))):
            yield path, PassedOver.OTHER
        elif path.stem in stems and not _holds_a_signal(path):
            yield path, PassedOver.LABELS
        else:
            yield path, None


def _holds_a_signal(path: Path) -> bool:
    """Tell samples from the labels that data sets keep under a recording's name, as 1.tsv beside 1.wav."""
    with suppress(InputError, OSError):
        if path.stat().st_size > _LARGEST_LABELS:
            return True
        source = open_source(path, None, None)
        extents = map(source.extent, source.choices)
        return any(rate >= ECG.lowest_rate and frames >= rate for rate, frames in extents)
    return False


def _signal_files(header: Path) -> set[Path]:
    with suppress(OSError, ValueError):  # opening it will say why
        return set(Header(header).signal_files)
    return set()


def _is_notes(path: Path) -> bool:
    """Whether a text file is prose, such as a patient sheet, an index or a licence.

    Prose has many words, or ever new ones. A log of samples repeats its few labels.
    """
    try:
        encoding = find_encoding(path) if path.is_file() else None
        if not encoding:
            return False
        with path.open(encoding=encoding, errors="replace") as file:
            lines = [line for line in file.read(_EXAMINED).splitlines() if line.strip()]
    except OSError:
        return False
    lines = lines[len(lines) // 2 :]
    tokens = re.findall(r"[^\s,;:=|\"]+", "\n".join(lines))
    words = [token for token in tokens if re.match(r"\W*[^\W\d]", token) and token.lower() != "nan"]
    is_wordy = len(words) > 4 * len(lines) and len(words) > 0.6 * len(tokens)
    return len(tokens) < 50 * len(words) and (len(set(words)) > 0.3 * len(lines) or is_wordy)
