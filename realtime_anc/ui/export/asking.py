"""Asks where an export goes."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from PyQt6.QtGui import QImage
from PyQt6.QtWidgets import QFileDialog, QWidget

from realtime_anc.errors import AncError
from realtime_anc.files.output import staged
from realtime_anc.files.write.writers import check_replaceable

PDF, PNG = {".pdf": "PDF"}, {".png": "PNG picture"}


def ask_where(
    parent: QWidget, suggestion: Path, kinds: Mapping[str, str], inputs: Iterable[Path] = ()
) -> Path | None:
    """`kinds` names each extension. Raises `InputError` for a path that must not or cannot be written."""
    filters = {f"{name} (*{suffix})": suffix for suffix, name in kinds.items()}
    name, chosen = QFileDialog.getSaveFileName(parent, "Export", str(suggestion), ";;".join(filters))
    if not name:
        return None
    path = Path(name if Path(name).suffix.lower() in kinds else name + filters.get(chosen, next(iter(kinds))))
    check_replaceable(path, path == Path(name), inputs)  # the dialog asked only about the name as typed
    return path


def save_picture(picture: QImage, path: Path) -> None:
    with staged(path) as draft:
        if not picture.save(str(draft), "PNG"):
            raise AncError(f"cannot write {path}; free some space, or use another disk")
