"""Warnings and errors in plain words, with the button that helps."""

from collections.abc import Callable

from PyQt6.QtWidgets import QFrame

from realtime_anc.ui.widgets import button, label, row, set_tone

Remedy = tuple[str, Callable[[], object]]


class Banner(QFrame):
    def __init__(self, dismiss: Callable[[], object]) -> None:
        super().__init__()
        self.setObjectName("banner")
        self._remedy: Remedy | None = None
        self.text = label(wrap=True)
        self.remedy = button("", "", lambda: self._remedy and self._remedy[1]())
        self.dismiss = button("Dismiss", "Hide this message", dismiss)
        layout = row(self.text, self.remedy, self.dismiss)
        layout.setContentsMargins(12, 6, 6, 6)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.hide()

    def present(self, messages: list[str], tone: str, remedy: Remedy | None = None) -> None:
        self._remedy = remedy
        self.setVisible(bool(messages))
        self.text.setText("\n".join(messages))
        self.remedy.setVisible(remedy is not None)
        self.remedy.setText(remedy[0] if remedy else "")
        set_tone(self, tone)
        set_tone(self.text, tone)
