"""Asks where an export goes."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from PyQt6.QtCore import QBuffer
from PyQt6.QtGui import QImage
from PyQt6.QtWidgets import QFileDialog, QWidget

from realtime_anc.files.output import check_writable, staged

PDF, PNG = {".pdf": "PDF"}, {".png": "PNG picture"}


def ask_where(
    parent: QWidget, suggestion: Path, kinds: Mapping[str, str], inputs: Iterable[Path] = ()
) -> Path | None:
    """Ask for a file to save to, and give `None` if the user cancels.

    `kinds` names each extension. Raises `InputError` for a path that must not or cannot be written.
    """
    filters = {f"{name} (*{suffix})": suffix for suffix, name in kinds.items()}
    name, chosen = QFileDialog.getSaveFileName(parent, "Export", str(suggestion), ";;".join(filters))
    if not name:
        return None
    path = Path(name if Path(name).suffix.lower() in kinds else name + filters.get(chosen, next(iter(kinds))))
    check_writable(path, path == Path(name), inputs)  # the dialog asked only about the name as typed
    return path


def save_picture(picture: QImage, path: Path) -> None:
    """Write a PNG file."""
    encoded = QBuffer()  # Qt may not report a full disk
    picture.save(encoded, "PNG")
    with staged(path) as draft:
        draft.write_bytes(encoded.data().data())
