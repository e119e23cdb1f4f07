"""Small makers that keep the panels short, and users' text plain."""

import html
from collections.abc import Callable, Iterable
from typing import Any

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QAction, QKeyEvent, QKeySequence, QPainter, QPaintEvent, QShortcut, QWheelEvent
from PyQt6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFrame,
    QInputDialog,
    QLabel,
    QLayout,
    QMenu,
    QPushButton,
    QSizePolicy,
    QSlider,
    QStyledItemDelegate,
    QWidget,
)

STRETCH = None  # in a row or a column


def label(text: str = "", style: str = "", wrap: bool = False) -> QLabel:
    """Make a label that shows its text as it is."""
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)  # a file's name may look like HTML
    widget.setText(text)
    widget.setObjectName(style)
    widget.setWordWrap(wrap)
    return widget


def button(text: str, tip: str, action: Callable[..., object] | None = None, key: str = "") -> QPushButton:
    """Make a button, which `key` presses too."""
    widget = QPushButton(text)
    widget.setToolTip(f"{tip} ({key})" if key else tip)
    widget.setAccessibleName(text.strip(" ▾◂▸▶●") if len(text) > 2 else tip)
    widget.setAccessibleDescription(tip)
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # a click must not take the keys from the window
    if action:
        widget.clicked.connect(lambda: action())
    if key:
        shortcut(widget, key, widget.click, tip)
    return widget


def toggle(text: str, tip: str, action: Callable[[bool], object], key: str = "") -> QPushButton:
    """Make a button that stays down. `action` hears only of the user's own changes."""
    widget = button(text, tip, None, key)
    widget.setCheckable(True)
    widget.clicked.connect(action)
    return widget


class _Unscrollable:
    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event:
            event.ignore()  # scrolling past a control must not change the sound


class Choice(_Unscrollable, QComboBox):
    """Draws its own arrow, since a style sheet takes the platform's away."""

    opening = pyqtSignal()

    def showPopup(self) -> None:
        self.opening.emit()
        super().showPopup()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        super().paintEvent(event)
        centred_right = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        QPainter(self).drawText(self.rect().adjusted(0, 0, -8, 0), centred_right, "▾")


def choice(tip: str, entries: Iterable[tuple[str, Any]], action: Callable[[Any], object]) -> Choice:
    """Make a drop-down list of texts with their values. `action` gets the value that the user picks."""
    widget = Choice()
    widget.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
    widget.setItemDelegate(QStyledItemDelegate(widget))  # the default one ignores the style sheet
    widget.setToolTip(tip)
    widget.setAccessibleName(tip)
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    for text, value in entries:
        widget.addItem(text, value)
    widget.activated.connect(lambda index: action(widget.itemData(index)))
    return widget


def select(widget: QComboBox, value: object) -> None:
    """Show the entry that has a value, or else the first."""
    widget.setCurrentIndex(max(0, widget.findData(value)))


class Slider(_Unscrollable, QSlider):
    """A slider that the wheel does not move."""

    pass


def slider(tip: str, highest: int) -> QSlider:
    """Make a slider that runs from 0 to `highest`."""
    widget = Slider(Qt.Orientation.Horizontal)
    widget.setRange(0, highest)
    widget.setToolTip(tip)
    widget.setAccessibleName(tip)
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return widget


class VolumeSlider(Slider):
    """A slider in percent, which no single click or key takes to full volume."""

    STEP = 5  # percent; 3 dB

    def __init__(self, action: Callable[[int], object]) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setRange(0, 100)
        self.setToolTip("Volume (Up, Down)")
        self.setAccessibleName("Volume")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setFixedWidth(110)
        self.setSingleStep(self.STEP)
        self.setPageStep(self.STEP)  # a stray click must not jump to full volume
        self.valueChanged.connect(action)
        shortcut(self, "Up", lambda: self.setValue(self.value() + self.STEP), "Volume", repeats=True)
        shortcut(self, "Down", lambda: self.setValue(self.value() - self.STEP), "Volume", repeats=True)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() != Qt.Key.Key_End:  # nor must a stray key
            super().keyPressEvent(event)


def shortcut(
    owner: QWidget, key: str, action: Callable[[], object], meaning: str, repeats: bool = False
) -> None:
    """Give an action a key. It works, and F1 lists it, while `owner` is visible."""
    keys = QShortcut(QKeySequence(key), owner)
    keys.setAutoRepeat(repeats)
    keys.setWhatsThis(meaning)
    keys.activated.connect(action)


def menu_item(menu: QMenu, text: str, action: Callable[[], object], enabled: bool = True) -> QAction:
    """Add an entry to a menu."""
    item = menu.addAction(literal(text))
    assert item is not None
    item.setEnabled(enabled)
    item.triggered.connect(lambda: action())
    return item


def ask_for_text(parent: QWidget, question: str, text: str, then: Callable[[str], object]) -> None:
    """Ask for a line of text, and give it to `then`."""
    dialog = QInputDialog(parent)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowTitle("realtime-anc")
    dialog.setLabelText(question)
    dialog.setTextValue(text)
    dialog.textValueSelected.connect(then)
    dialog.resize(420, dialog.height())
    dialog.open()


def ask(parent: QWidget, question: str, verb: str, then: Callable[[], object], *controls: QWidget) -> None:
    """Ask a question, and call `then` if the user presses `verb` or Enter."""
    dialog = QDialog(parent)
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowTitle("realtime-anc")
    dialog.setMinimumWidth(420)
    buttons.addButton(agree := QPushButton(verb), QDialogButtonBox.ButtonRole.AcceptRole)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    dialog.accepted.connect(then)
    dialog.setLayout(column(label(question, wrap=True), *controls, buttons, margin=16, spacing=12))
    agree.setDefault(True)
    dialog.open()


def literal(text: str) -> str:
    """Escape text for a button or a menu, where & marks a key."""
    return text.replace("&", "&&")


def as_tip(text: str) -> str:
    """Escape text for a tool tip, which has no plain-text mode."""
    return f"<qt>{html.escape(text)}</qt>"


def row(*parts: QWidget | QLayout | None, margin: int = 0, spacing: int = 8) -> QBoxLayout:
    """Lay widgets out from left to right."""
    return _box(QBoxLayout.Direction.LeftToRight, parts, margin, spacing)


def column(*parts: QWidget | QLayout | None, margin: int = 0, spacing: int = 8) -> QBoxLayout:
    """Lay widgets out from top to bottom."""
    return _box(QBoxLayout.Direction.TopToBottom, parts, margin, spacing)


class OneLine(QLabel):
    """Takes what room there is, and has the whole text in its tool tip."""

    def __init__(self, style: str = "") -> None:
        super().__init__()
        self.setObjectName(style)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def setText(self, text: str | None) -> None:
        if (text := " ".join((text or "").splitlines())) != self.text():
            super().setText(text)
            self.setToolTip(as_tip(text) if text else "")

    def fix_width(self, pixels: int) -> None:
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
        self.setFixedWidth(pixels)

    def paintEvent(self, _: QPaintEvent | None) -> None:
        shown = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        QPainter(self).drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, shown)


class Card(QFrame):
    """A frame with a rounded border."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("card")


def keep_room_for(widget: QWidget) -> None:
    """Let nothing else move when a widget is hidden or shown."""
    policy = widget.sizePolicy()
    policy.setRetainSizeWhenHidden(True)
    widget.setSizePolicy(policy)


def set_tone(widget: QWidget, tone: str) -> None:
    """Give a widget a tone, such as "caution" or "alarm", which the style sheet colours."""
    if widget.property("tone") != tone and (style := widget.style()):
        widget.setProperty("tone", tone)
        style.polish(widget)
        widget.update()


def _box(direction: QBoxLayout.Direction, parts: tuple[Any, ...], margin: int, spacing: int) -> QBoxLayout:
    box = QBoxLayout(direction)
    box.setContentsMargins(margin, margin, margin, margin)
    box.setSpacing(spacing)
    for part in parts:
        if part is STRETCH:
            box.addStretch(1)
        elif isinstance(part, QLayout):
            box.addLayout(part)
        else:
            box.addWidget(part)
    return box
