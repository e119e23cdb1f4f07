"""Small makers that keep the panels short, and users' text plain."""

import html
from collections.abc import Callable, Iterable
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeySequence, QPainter, QPaintEvent, QShortcut, QWheelEvent
from PyQt6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFrame,
    QLabel,
    QLayout,
    QMenu,
    QPushButton,
    QSlider,
    QStyledItemDelegate,
    QWidget,
)

STRETCH = None  # in a row or a column


def label(text: str = "", style: str = "", wrap: bool = False) -> QLabel:
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)  # a file's name may look like HTML
    widget.setText(text)
    widget.setObjectName(style)
    widget.setWordWrap(wrap)
    return widget


def button(text: str, tip: str, action: Callable[..., object] | None = None, key: str = "") -> QPushButton:
    widget = QPushButton(text)
    widget.setToolTip(f"{tip} ({key})" if key else tip)
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # a click must not take the keys from the window
    if action:
        widget.clicked.connect(lambda: action())
    if key:
        shortcut(widget, key, widget.click)
    return widget


def toggle(text: str, tip: str, action: Callable[[bool], object], key: str = "") -> QPushButton:
    """`action` hears only of the user's own changes."""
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

    def paintEvent(self, event: QPaintEvent | None) -> None:
        super().paintEvent(event)
        centred_right = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        QPainter(self).drawText(self.rect().adjusted(0, 0, -8, 0), centred_right, "▾")


def choice(tip: str, entries: Iterable[tuple[str, Any]], action: Callable[[Any], object]) -> QComboBox:
    widget = Choice()
    widget.setItemDelegate(QStyledItemDelegate(widget))  # the default one ignores the style sheet
    widget.setToolTip(tip)
    widget.setAccessibleName(tip)
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    for text, value in entries:
        widget.addItem(text, value)
    widget.activated.connect(lambda index: action(widget.itemData(index)))
    return widget


def select(widget: QComboBox, value: object) -> None:
    widget.setCurrentIndex(max(0, widget.findData(value)))


class Slider(_Unscrollable, QSlider):
    pass


def slider(tip: str, highest: int) -> QSlider:
    widget = Slider(Qt.Orientation.Horizontal)
    widget.setRange(0, highest)
    widget.setToolTip(tip)
    widget.setAccessibleName(tip)
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return widget


def shortcut(owner: QWidget, key: str, action: Callable[[], object], repeats: bool = False) -> None:
    """It works while `owner` is visible and enabled."""
    keys = QShortcut(QKeySequence(key), owner)
    keys.setAutoRepeat(repeats)
    keys.activated.connect(action)


def menu_item(menu: QMenu, text: str, action: Callable[[], object], enabled: bool = True) -> None:
    item = menu.addAction(literal(text))
    assert item is not None
    item.setEnabled(enabled)
    item.triggered.connect(lambda: action())


def literal(text: str) -> str:
    """For buttons and menus, where & marks a key."""
    return text.replace("&", "&&")


def as_tip(text: str) -> str:
    """Tool tips have no plain-text mode."""
    return f"<qt>{html.escape(text)}</qt>"


def row(*parts: QWidget | QLayout | None, margin: int = 0, spacing: int = 8) -> QBoxLayout:
    return _box(QBoxLayout.Direction.LeftToRight, parts, margin, spacing)


def column(*parts: QWidget | QLayout | None, margin: int = 0, spacing: int = 8) -> QBoxLayout:
    return _box(QBoxLayout.Direction.TopToBottom, parts, margin, spacing)


class Card(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("card")


def set_tone(widget: QWidget, tone: str) -> None:
    """The style sheet colours the tones "caution" and "alarm"."""
    if widget.property("tone") != tone and (style := widget.style()):
        widget.setProperty("tone", tone)
        style.polish(widget)
        widget.update()


def clock(seconds: float) -> str:
    return f"{int(seconds) // 60}:{int(seconds) % 60:02}"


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
