"""Hostile files must be read or refused within 2 s of CPU and 500 MB; exit 1 if one is not."""

import io
import struct
import subprocess
import sys
import tempfile
import time
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import openpyxl

from realtime_anc.tasks.targets import jobs_into
from scripts.bench.support.targets import Targets

LEAD = np.exp(-(((np.arange(2500) / 250 % 0.8 - 0.4) / 0.012) ** 2)).round(4)
ROWS = "".join(f"\n{n / 250},{value}" for n, value in enumerate(LEAD))
_MEASURE = """
import sys, time, resource
from realtime_anc import InputError, read
began = time.process_time()
try:
    read(sys.argv[1])
except InputError:
    pass
print(time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def text(head: str, filler: str, count: int, tail: str, path: Path) -> None:
    path.write_text(head + filler * count + tail)


def element(kind: int, data: bytes) -> bytes:
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix_head(matrix_class: int, rows: int) -> bytes:
    return (
        element(6, struct.pack("<II", matrix_class, 0))
        + element(5, struct.pack("<ii", rows, 1))
        + element(1, b"ecg")
    )


def mat(variable: bytes, path: Path) -> None:
    packed = zlib.compress(variable)
    path.write_bytes(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed)


def deep_mat(path: Path) -> None:
    head = matrix_head(1, 1)
    heads = (struct.pack("<II", 14, depth * (len(head) + 8)) + head for depth in range(30_000, 0, -1))
    mat(b"".join(heads) + element(14, b""), path)


def far_row(path: Path) -> None:
    book, plain = openpyxl.Workbook(), io.BytesIO()
    for row in enumerate(LEAD.tolist()):
        book.active.append(row)
    book.save(plain)
    far = b'<row r="2000000000"><c r="A2000000000"><v>1</v></c></row></sheetData>'
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", far))


def hdf5(groups: list[str], characters: int, path: Path) -> None:
    with h5py.File(path, "w") as file:
        file["fs"], file["ecg"] = 250, LEAD
        for name in groups:
            file.create_group(name)
        note = file.create_dataset("note", (characters, 1), "u2", chunks=True, fillvalue=65)
        note.attrs["MATLAB_class"] = np.bytes_("char")


# Each with a word of its refusal, or none if it is read.
HOSTILE: dict[str, tuple[Callable[[Path], object], str]] = {
    "deep.mat": (deep_mat, "levels of nesting"),
    "many-cells.mat": (partial(mat, element(14, matrix_head(1, 300_000_000))), "limit of 50,000"),
    "long-text.mat": (partial(mat, element(14, matrix_head(4, 2**31 - 1) + element(16, b""))), "more values"),
    "large-part.mat": (partial(mat, element(14, matrix_head(6, 8) + struct.pack("<II", 9, 2**31))), "larger"),
    "far-row.xlsx": (far_row, "rows"),
    "many.npz": (lambda path: np.savez(path, **{f"v{n}": LEAD[:20] for n in range(5000)}), "variables"),
    "deep.h5": (partial(hdf5, ["g/" * 3000], 1), "levels of nesting"),
    "wide.h5": (partial(hdf5, list(map(str, range(5000))), 1), "variables"),
    "long-text.h5": (partial(hdf5, [], 200_000_000), ""),
    "blank.csv": (partial(text, "time,ecg", "\n", 100_000_000, ROWS), "blank lines"),
    "commas.csv": (partial(text, "time,ecg" + ROWS, "\n,", 10_000_000, ""), "blank lines"),
    **{
        f"long-name-{number}.csv": (partial(text, "time,ecg ", filler, 90_000 // len(filler), ROWS), "")
        for number, filler in enumerate(("(", "( ", "a", "a ", "1", "_", "sample", '"', "[1 ", "=", ":"))
    },
}


def planning_s(count: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        for number in range(count):
            Path(folder, f"{number}.wav").touch()
        began = time.process_time()
        jobs_into(Path(folder, "out"), [Path(folder)], None)
        return time.process_time() - began


def main() -> int:
    targets = Targets()
    for name, (make, _) in HOSTILE.items():
        with tempfile.TemporaryDirectory() as folder:
            make(path := Path(folder, name))
            seconds, megabytes = map(
                float, subprocess.check_output([sys.executable, "-c", _MEASURE, path]).split()
            )
        targets.show(f"{name}: CPU", seconds, "s", most=2)
        targets.show(f"{name}: memory", megabytes, "MB", most=500)
    targets.show(
        "planning 10,000 files, against 1,000", planning_s(10_000) / planning_s(1000), "times", most=13
    )
    return targets.exit_status()


if __name__ == "__main__":
    sys.exit(main())
