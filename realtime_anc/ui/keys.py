"""Which keys belong to the focused control, and the list of all the others that F1 shows."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeyEvent, QKeySequence, QShortcut
from PyQt6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSlider,
    QComboBox,
    QDialog,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from realtime_anc.ui.widgets import button, column

_K = Qt.Key
ENTER = {_K.Key_Return, _K.Key_Enter}
_PRESSING = {*ENTER, _K.Key_Space}
_MOVING = {
    _K.Key_Up,
    _K.Key_Down,
    _K.Key_Left,
    _K.Key_Right,
    _K.Key_Home,
    _K.Key_End,
    _K.Key_PageUp,
    _K.Key_PageDown,
}
_OWNED = {
    QAbstractButton: _PRESSING,
    QComboBox: _PRESSING | _MOVING,
    QAbstractSlider: _MOVING,
    QAbstractItemView: _PRESSING | _MOVING,
}
_EVERYWHERE = {
    "Tab, Shift+Tab": "Go to the next or the previous control",
    "Enter, Space": "Press the button that has the focus",
}


def belongs_to(focused: QWidget | None, event: QKeyEvent) -> bool:
    """Whether the control that has the focus uses this key itself, so that no shortcut may have it."""
    is_plain = not event.modifiers() & ~Qt.KeyboardModifier.KeypadModifier
    return is_plain and any(
        isinstance(focused, kind) and event.key() in keys for kind, keys in _OWNED.items()
    )


class KeyList(QDialog):
    """Lists the keys that work on the page in view."""

    def __init__(self, window: QWidget, more: dict[str, str]) -> None:
        super().__init__(window)
        self.setWindowTitle("Keys")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        keys: dict[str, list[str]] = {}
        for each in window.findChildren(QShortcut):
            if isinstance(owner := each.parent(), QWidget) and owner.isVisible():
                keys.setdefault(each.whatsThis(), []).append(
                    each.key().toString(QKeySequence.SequenceFormat.NativeText)
                )
        self.entries = {", ".join(names): meaning for meaning, names in keys.items()} | more | _EVERYWHERE
        table = QTreeWidget()
        table.setAccessibleName("Keys")
        table.setHeaderLabels(["Key", "What it does"])
        table.setRootIsDecorated(False)
        table.addTopLevelItems(QTreeWidgetItem(entry) for entry in self.entries.items())
        table.resizeColumnToContents(0)
        self.setLayout(column(table, button("Close", "Close this list", self.accept), margin=10))
        self.resize(min(680, window.width() - 20), min(640, window.height() - 20))
