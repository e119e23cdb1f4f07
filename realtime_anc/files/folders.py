"""The recordings that a folder holds, each once, and all else that lies among them."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from realtime_anc.files.identity import is_companion
from realtime_anc.files.read.formats import file_described_by, read_failure
from realtime_anc.files.read.text.lines import find_encoding
from realtime_anc.files.read.wfdb_header import Header

SOUND = {".wav", ".wave", ".bwf", ".rf64", ".w64", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".aif", ".aiff"}
SOUND |= {".aifc", ".au", ".caf", ".m4a", ".aac", ".3gp", ".3gpp", ".amr", ".webm", ".wma"}
_BIOSIGNALS = {".edf", ".bdf", ".rec", ".hea"}
_ARRAYS = {".mat", ".npy", ".npz", ".h5", ".xlsx", ".xdf", ".xdfz", ".gz"}
_TEXT = {".csv", ".tsv", ".txt", ".dat", ".log", ".lvm"}
_EXAMINED = 32_768  # characters


def survey(folder: Path, enters: Callable[[Path], bool]) -> Iterator[tuple[Path, bool]]:
    """Each file under `folder` and whether it is a recording; but no hidden file, sidecar or signal file."""

    def fail(error: OSError) -> None:
        raise read_failure(folder, error)

    for parent, folders, names in os.walk(folder, onerror=fail):
        folders[:] = sorted(name for name in folders if name[0] != "." and enters(Path(parent, name)))
        paths = [Path(parent, name) for name in sorted(names) if name[0] != "."]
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
            if path in recordings:
                yield path, True
            elif path not in parts and not file_described_by(path):
                suffix = path.suffix.lower()
                # Data sets keep labels beside a recording under its name, as 1.tsv beside 1.wav.
                yield (
                    path,
                    path.stem not in stems
                    and (suffix in _ARRAYS or (suffix in _TEXT and not _is_notes(path))),
                )


def _signal_files(header: Path) -> set[Path]:
    with suppress(OSError, ValueError):  # opening it will say why
        return set(Header(header).signal_files)
    return set()


def _is_notes(path: Path) -> bool:
    """A patient sheet, an index or a licence has ever new words, or many. A log repeats its few labels."""
    try:
        if not (path.is_file() and (encoding := find_encoding(path))):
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
