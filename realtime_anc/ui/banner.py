"""The strip at the window's foot, for one warning or error at a time, with the buttons that help.

It is always there and always as high, so nothing moves when a message comes or goes.
"""

from collections.abc import Callable, Sequence

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFont, QFontMetrics, QPainter, QPaintEvent
from PyQt6.QtWidgets import QFrame, QLabel, QSizePolicy

from realtime_anc.ui.widgets import as_tip, button, row, set_tone

Offer = tuple[str, Callable[[], object]]  # a button's text, and what it does
_DISCLAIMER = "Not a certified medical device. It diagnoses nothing."
_FLAGS = Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextWordWrap
_SMALLEST_PIXELS = 9


class _FittedText(QLabel):
    """Plain text that wraps, in a smaller type where it would not fit otherwise."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def paintEvent(self, _: QPaintEvent | None) -> None:
        font = QFont(self.font())
        for pixels in range(self.fontInfo().pixelSize(), _SMALLEST_PIXELS - 1, -1):
            font.setPixelSize(pixels)
            if QFontMetrics(font).boundingRect(self.rect(), _FLAGS, self.text()).height() <= self.height():
                break
        with QPainter(self) as painter:
            painter.setFont(font)
            painter.drawText(self.rect(), _FLAGS, self.text())


class Banner(QFrame):
    """Shows one message with up to two remedies, or else the disclaimer."""

    def __init__(self, dismiss: Callable[[], object]) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.message = ""
        self._offers: Sequence[Offer] = ()
        self.text = _FittedText()
        self.remedy = button("", "", lambda: self._offers[0][1]())
        self.other_remedy = button("", "", lambda: self._offers[1][1]())
        self.dismiss = button("Dismiss", "Hide this message", dismiss)
        layout = row(self.text, self.remedy, self.other_remedy, self.dismiss)
        layout.setContentsMargins(10, 0, 4, 0)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.present("", "")

    def set_compact(self, is_compact: bool) -> None:
        self.setFixedHeight(34 if is_compact else 42)

    def present(self, message: str, tone: str, offers: Sequence[Offer] = (), waiting: int = 0) -> None:
        """Show a message, behind which so many more are `waiting`."""
        self.message = message
        self._offers = offers
        self.text.setText(message or _DISCLAIMER)
        self.text.setToolTip(as_tip(message) if message else "")
        for index, widget in enumerate((self.remedy, self.other_remedy)):
            widget.setVisible(index < len(offers))
            widget.setText(offers[index][0] if index < len(offers) else "")
            widget.setAccessibleName(widget.text())
        self.dismiss.setText(f"Next ({waiting})" if waiting else "Dismiss")
        self.dismiss.setVisible(bool(message))
        for part in (self, self.text):
            set_tone(part, tone if message else "faint")
