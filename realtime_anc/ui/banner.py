"""Warnings and errors in plain words, with the button that helps."""

from collections.abc import Callable, Sequence

from PyQt6.QtWidgets import QFrame

from realtime_anc.ui.widgets import button, label, row, set_tone

Offer = tuple[str, Callable[[], object]]  # a button's text, and what it does


class Banner(QFrame):
    def __init__(self, dismiss: Callable[[], object]) -> None:
        super().__init__()
        self.setObjectName("banner")
        self._offers: Sequence[Offer] = ()
        self.text = label(wrap=True)
        self.remedy = button("", "", lambda: self._offers[0][1]())
        self.other_remedy = button("", "", lambda: self._offers[1][1]())
        self.dismiss = button("Dismiss", "Hide this message", dismiss)
        layout = row(self.text, self.remedy, self.other_remedy, self.dismiss)
        layout.setContentsMargins(10, 3, 3, 3)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.hide()

    def present(self, messages: list[str], tone: str, offers: Sequence[Offer] = ()) -> None:
        self._offers = offers
        self.setVisible(bool(messages))
        self.text.setText("\n".join(messages))
        for index, widget in enumerate((self.remedy, self.other_remedy)):
            widget.setVisible(index < len(offers))
            widget.setText(offers[index][0] if index < len(offers) else "")
            widget.setAccessibleName(widget.text())
        set_tone(self, tone)
        set_tone(self.text, tone)
