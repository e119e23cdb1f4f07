"""Shows what Send will put into its file, and lets the user choose the takes and write a message."""

from collections.abc import Sequence

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QListWidget,
    QListWidgetItem,
    QPlainTextEdit,
    QPushButton,
    QWidget,
)

from realtime_anc.files.labels import Labels
from realtime_anc.review.examination import examinations_of, take_title
from realtime_anc.review.phrases import joined
from realtime_anc.review.picture.times import clock
from realtime_anc.ui.widgets import column, label

_TICKED, _UNTICKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked
_WHAT_HAPPENS = (
    "This saves one file, which you then attach to a mail or a chat. Nothing leaves this computer now."
)


class SendDialog(QDialog):
    """Lists the takes that can go. The `chosen` ones are ticked at first, and the `others` are not."""

    def __init__(self, parent: QWidget, chosen: Sequence[Labels], others: Sequence[Labels]) -> None:
        super().__init__(parent)
        offered = {take.path: take for take in (*others, *chosen)}
        self.examinations = examinations_of(offered.values(), groups_unassigned=True)
        self._takes = [take for examination in self.examinations for take in examination.takes]
        is_one = len(self.examinations) == 1
        self.takes = QListWidget()
        self.takes.setAccessibleName("The takes that go")
        for take in self._takes:
            facts = "" if is_one else take.patient, take_title(take), clock(take.seconds or 0), take.quality
            item = QListWidgetItem(joined(*(fact for fact in facts if fact != "0:00")), self.takes)
            item.setCheckState(_TICKED if take in chosen else _UNTICKED)
        self.message = QPlainTextEdit(self.examinations[0].message)
        self.message.setAccessibleName("Message")
        self.message.setPlaceholderText("A message for whoever gets it")
        self.message.setTabChangesFocus(True)
        self.message.setFixedHeight(70)
        self.leaves_name_out = QCheckBox(
            "Leave the name out. The message, notes and marks stay in, without it"
        )
        self.save = QPushButton("Save the file…")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        buttons.addButton(self.save, QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.takes.itemChanged.connect(lambda _: self.save.setEnabled(bool(self.ticked)))
        parts = label(self._heading, "figure", wrap=True), self.takes, self.message, self.leaves_name_out
        self.setLayout(column(*parts, label(_WHAT_HAPPENS, "faint", wrap=True), buttons, margin=14))
        self.message.setVisible(is_one)
        self.save.setDefault(True)
        (self.message if is_one else self.save).setFocus()  # on the button, a typed space would press it
        self.setWindowTitle("Send")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(560, 380)

    @property
    def ticked(self) -> list[Labels]:
        """The takes that are to be sent."""
        items = map(self.takes.item, range(self.takes.count()))
        return [
            take
            for take, item in zip(self._takes, items, strict=True)
            if item and item.checkState() == _TICKED
        ]

    @property
    def _heading(self) -> str:
        if len(self.examinations) > 1:
            return f"{len(self.examinations)} examinations, each under its own heading"
        examination = self.examinations[0]
        return ", ".join(filter(None, (examination.patient or "No name", examination.date_text)))
