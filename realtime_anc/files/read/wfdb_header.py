"""Reads WFDB headers as they are found, and mends them into the form that the wfdb package insists on."""

import os
import re
import shutil
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from realtime_anc.files.annotations import UNDATED

_PLAIN_FILE = r"[-\w]+\.?\w*|~"
_DAYS = ("%d/%m/%Y", "%Y-%m-%d", "%Y/%m/%d", "%d-%b-%Y")
_EXPONENTIAL = r"[\d.]+[eE][-+]?0*\d\d?"
_LONGEST = 1 << 20  # characters
_MOST_SIGNALS = 10_000  # of a record in segments, whose own header lists none


class Header:
    """The lines of a .hea file, split into words."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open(encoding="utf-8", errors="replace") as file:
            text = file.read(_LONGEST)
        lines = [line.split() for line in text.lstrip("\ufeff").splitlines()]
        self._record, *self._rest = [line for line in lines if line and not line[0].startswith("#")] or [[""]]
        self._written_rate = self._record[2:3]
        self._record[2:3] = [re.sub(_EXPONENTIAL, _in_full, rate) for rate in self._written_rate]
        self._segments = re.search(r"/\d+$", self._record[0]) if self._has_segments() else None
        self.started = _moment(self._record[4:])
        signals = re.match(r"\d+", "".join(self._record[1:2]))  # wfdb makes room for all of them at once
        if signals and float(signals[0]) > (_MOST_SIGNALS if self._segments else len(self._rest)):
            raise ValueError("its header counts more signals than it lists")

    @property
    def signal_files(self) -> list[Path]:
        """The signal files. They are sought beside the header, whichever folder it names."""
        names = () if self._segments else (re.split(r"[/\\]", line[0])[-1] for line in self._rest)
        return list(dict.fromkeys(self.path.with_name(name) for name in names if name.strip(".~")))

    @property
    def is_plain(self) -> bool:
        """Whether wfdb reads the header rightly as it stands."""
        name = self._record[0]
        name_pattern = r"[-\w]+/\d+" if self._segments else r"[-\w]+"
        moment = " ".join(self._record[4:])
        has_plain_moment = not moment or (
            self.started and re.fullmatch(r"\d\d?:\d\d?:\d\d?(\.\d{1,6})?( \d\d?/\d\d?/\d{4})?", moment)
        )
        return bool(
            re.fullmatch(name_pattern, name, re.ASCII)
            and has_plain_moment
            and self._record[2:3] == self._written_rate
            and (self._segments or self._record[3:4] != ["0"])
            and all(re.fullmatch(_PLAIN_FILE, line[0], re.ASCII) for line in self._rest)
            and all(segment.is_plain for segment in self._segment_headers())
        )

    def mend_into(self, folder: Path, name: str) -> None:
        """Write a mended header as `name.hea` in a folder, with links to the signal files."""
        numbers = self._record[1:3] + [length for length in self._record[3:4] if length != "0"]
        lines = [[name + (self._segments[0] if self._segments else ""), *numbers], *map(list, self._rest)]
        for segment in self._segment_headers():
            segment.mend_into(folder, segment.path.stem)
        for number, file in enumerate(self.signal_files):
            link = folder / f"{name}_{number}.dat"
            _link(file, link)
            for line in lines[1:]:
                if re.split(r"[/\\]", line[0])[-1] == file.name:
                    line[0] = link.name
        (folder / f"{name}.hea").write_text("".join(" ".join(line) + "\n" for line in lines), "utf-8")

    def _has_segments(self) -> bool:
        """Whether the lines after the first name segments: each is then a name and a length.

        A number after a slash in the record's name is not enough, as that may be a record in a folder.
        """
        return bool(self._rest) and all(len(line) == 2 and "." not in line[0] for line in self._rest)

    def _segment_headers(self) -> list["Header"]:
        names = {line[0] for line in self._rest if self._segments and re.fullmatch(r"[-\w]+", line[0])}
        headers = [Header(self.path.with_name(f"{name}.hea")) for name in sorted(names)]
        return [header for header in headers if not header._segments]


def _in_full(number: re.Match[str]) -> str:
    return f"{float(number[0]):.9f}"


def _moment(words: list[str]) -> datetime | None:
    """Parse a time and a day, in either order.

    Returns `None` unless both are read, or a time stands alone.
    """
    time = day = None
    for word in words:
        for form in ("%H:%M:%S", "%H:%M:%S.%f"):
            with suppress(ValueError):
                time = datetime.strptime(word, form).time()
        for form in _DAYS:
            with suppress(ValueError):
                day = datetime.strptime(word, form).date()
    if time is None or (day is None and len(words) != 1):
        return None
    return datetime.combine(day or UNDATED.date(), time)


def _link(file: Path, link: Path) -> None:
    """Link to a file, or else copy it. Windows allows neither kind of link everywhere."""
    target = file.resolve(strict=True)
    for make in (os.symlink, os.link):
        with suppress(OSError):
            make(target, link)
            return
    shutil.copyfile(target, link)
