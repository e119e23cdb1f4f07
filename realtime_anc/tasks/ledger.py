"""Remembers which files a batch has cleaned, so that one that was stopped can be run again.

Each output has an entry in the user's cache folder. Losing one costs nothing but the skipping.
"""

import hashlib
import json
import os
import shutil
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import platformdirs

from realtime_anc.errors import AncError
from realtime_anc.files.output import write_json
from realtime_anc.files.privacy import make_private_folder

_KEPT_S = 90 * 86_400  # a folder's entries are kept this long after a batch last wrote to it


def stamps_of(paths: Iterable[Path | str]) -> dict[str, list[int] | None]:
    """Give each file's size and time of change, or `None` for one that is not there."""
    stamps: dict[str, list[int] | None] = {}
    for path in map(os.path.realpath, paths):
        stamps[path] = None
        with suppress(OSError):
            facts = Path(path).stat()
            stamps[path] = [facts.st_size, facts.st_mtime_ns]
    return stamps


@dataclass(frozen=True)
class Entry:
    """The ledger's entry for one output.

    `request` is all that decides the output's content, apart from the input's content.
    """

    output: Path
    request: str

    def begin(self) -> None:
        """Note that the output is about to be written."""
        self._write({})

    def finish(self, files: Iterable[Path], result: Any = None, notes: Iterable[Path] = ()) -> None:
        """Note that the output is done. It stays so for as long as none of those files changes.

        `notes` are files that bear only on the `result`, such as the input's marks.
        """
        self._write({"files": stamps_of(files), "notes": stamps_of(notes), "result": result})

    @property
    def was_interrupted(self) -> bool:
        """Whether the same request was begun and never finished. Its output may be in place all the same."""
        entry = self._read()
        return bool(entry) and "files" not in entry

    @property
    def is_done(self) -> bool:
        """Whether the same request was finished, and none of its files has changed since."""
        files = self._read().get("files")
        return isinstance(files, dict) and files == stamps_of(files)

    @property
    def has_fresh_result(self) -> bool:
        """Whether it is done, and none of its notes has changed either."""
        notes = self._read().get("notes", {})
        return self.is_done and notes == stamps_of(notes)

    @property
    def result(self) -> Any:
        return self._read().get("result")

    @property
    def _place(self) -> Path:
        output = Path(os.path.realpath(self.output))
        return _root() / _digest(str(output.parent)) / f"{_digest(output.name)}.json"

    def _read(self) -> dict[str, Any]:
        with suppress(OSError, ValueError, KeyError, TypeError):
            entry: dict[str, Any] = json.loads(self._place.read_bytes())
            if entry["request"] == _digest(self.request):
                return entry
        return {}

    def _write(self, entry: dict[str, Any]) -> None:
        with suppress(OSError, AncError):
            make_private_folder(_root())
            make_private_folder(self._place.parent)
            write_json(self._place, {"request": _digest(self.request), **entry}, will_be_retried=True)


def forget_old_batches() -> None:
    """Delete the entries of each folder that no batch has written to for a long time."""
    with suppress(OSError):
        for folder in _root().iterdir():
            if time.time() - folder.stat().st_mtime > _KEPT_S:
                shutil.rmtree(folder)


def _root() -> Path:
    return platformdirs.user_cache_path("realtime-anc", False) / "batches"


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:24]
