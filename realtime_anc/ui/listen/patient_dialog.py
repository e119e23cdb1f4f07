"""Asks who the next patient is. It completes the names that are known, and says when they were last seen."""

from PyQt6.QtCore import QStringListModel, Qt
from PyQt6.QtWidgets import QCompleter, QDialog, QDialogButtonBox, QLineEdit, QPushButton, QWidget

from realtime_anc.review.examination import LONGEST_NAME, Examination, patient_name, visits_of
from realtime_anc.ui.listen.recordings import Recordings
from realtime_anc.ui.widgets import column, label


class PatientDialog(QDialog):
    """Begins an examination under the name that is typed, or resumes that patient's last one."""

    def __init__(self, parent: QWidget, recordings: Recordings) -> None:
        super().__init__(parent)
        self._recordings = recordings
        self._names = QStringListModel(self)
        completer = QCompleter(self._names, self)
        completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        completer.setFilterMode(Qt.MatchFlag.MatchContains)
        self.name = QLineEdit()
        self.name.setAccessibleName("The patient's name or ID")
        self.name.setMaxLength(LONGEST_NAME)
        self.name.setCompleter(completer)
        self.name.textChanged.connect(self._follow)
        self.history = label("", "faint")
        self.history.setMinimumHeight(2 * self.history.fontMetrics().lineSpacing())
        self.begin = QPushButton()
        self.resume = QPushButton("Resume that visit")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        buttons.addButton(self.begin, QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.addButton(self.resume, QDialogButtonBox.ButtonRole.ActionRole)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.resume.clicked.connect(self._resume)
        self.accepted.connect(self._begin)
        question = label("The patient's name or ID. It may be left empty.")
        self.setLayout(column(question, self.name, self.history, buttons, margin=16, spacing=12))
        self.begin.setDefault(True)
        self.begin.setMinimumWidth(120)
        self.setWindowTitle("New patient")
        self.setMinimumWidth(440)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._follow()
        recordings.changed.connect(self._list_names)
        recordings.look_up()

    @property
    def _last_visit(self) -> Examination | None:
        return next(iter(visits_of(self.name.text(), self._recordings.earlier)), None)

    def _list_names(self) -> None:
        names = dict.fromkeys(visit.patient for visit in self._recordings.earlier if visit.patient)
        self._names.setStringList(names)
        self._follow()

    def _follow(self) -> None:
        visit = self._last_visit
        self.history.setText(
            f"Last seen {visit.date_text}.\nIf this is someone else, add to the name." if visit else ""
        )
        self.begin.setText("Examine again" if visit else "Begin")
        self.resume.setEnabled(bool(visit and visit.identity))

    def _begin(self) -> None:
        visit = self._last_visit
        self._recordings.begin(Examination(visit.patient if visit else patient_name(self.name.text())))

    def _resume(self) -> None:
        if visit := self._last_visit:
            self._recordings.begin(visit)
            self.reject()
