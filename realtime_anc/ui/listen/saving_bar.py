"""The bottom row: recording, labelling and exporting."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QFileDialog, QLineEdit, QMenu, QWidget

from realtime_anc.errors import AncError
from realtime_anc.session.status import Status
from realtime_anc.ui.export.asking import PDF, PNG, ask_where, save_picture
from realtime_anc.ui.export.sheet import write_pdf
from realtime_anc.ui.export.strip import strip_of
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.recordings import CLIP_S, SITES, Recordings
from realtime_anc.ui.listen.scope import Scope
from realtime_anc.ui.ticks import clock
from realtime_anc.ui.widgets import button, choice, label, menu_item, row, shortcut, toggle

_LONGEST_NOTE = 5000


class SavingBar(QWidget):
    def __init__(self, controller: Controller, scope: Scope) -> None:
        super().__init__()
        self._controller, self._scope = controller, scope
        self.recordings = Recordings(controller)
        self.record = toggle("● Record", "Record raw and cleaned channels", self._record, "Ctrl+R")
        self.record.setObjectName("record")
        self.record.setMinimumWidth(96)
        self.clip = button(f"Save last {CLIP_S} s", "Keep what has just been heard", self._clip, "Ctrl+S")
        sites = [("No site", None), *((site.capitalize(), site) for site in SITES)]
        self.site = choice("Where the chestpiece is", sites, lambda _: self.label())
        self.anew = button(
            "New patient",
            "Begin another examination",
            lambda: self.recordings.ask_for_patient(self),
            "Ctrl+N",
        )
        self.patient = label(style="patient")
        self.patient.hide()
        self.note = QLineEdit()
        self.note.setPlaceholderText("Note, saved with each recording")
        self.note.setAccessibleName("Note")
        self.note.setMaxLength(_LONGEST_NOTE)
        self.note.textChanged.connect(lambda note: setattr(self.recordings, "note", note))
        self.note.editingFinished.connect(self.label)
        self.note.returnPressed.connect(lambda: (window := self.window()) and window.setFocus())
        self.export = button("Export  ▾", "Pictures, and where recordings go")
        self.export_menu = menu = QMenu(self)
        menu_item(menu, "Picture (PNG)…\tCtrl+E", self._export_png)
        menu_item(menu, "Strip (PDF)…\tCtrl+P", self._export_pdf)
        menu.addSeparator()
        self.relabel = menu_item(
            menu, "Give the last recording this site and note", self.recordings.label_last
        )
        menu_item(menu, "Show the recordings folder", self._show_folder)
        menu_item(menu, "Choose the recordings folder…", self._choose_folder)
        self.export.setMenu(menu)
        self.recordings.began_anew.connect(self._clear_label)
        self.recordings.renamed.connect(self._show_patient)
        shortcut(self, "Ctrl+E", self._export_png, "Export a picture")
        shortcut(self, "Ctrl+P", self._export_pdf, "Export a PDF strip")
        self.setLayout(
            row(self.anew, self.patient, self.record, self.clip, self.site, self.note, self.export, spacing=4)
        )

    def _clear_label(self) -> None:
        self.site.setCurrentIndex(0)
        self.note.clear()
        self._show_patient()

    def _show_patient(self) -> None:
        name = self.fontMetrics().elidedText(self.recordings.patient, Qt.TextElideMode.ElideRight, 150)
        self.patient.setText(name)
        self.patient.setVisible(bool(name))

    def show_status(self, status: Status, is_running: bool) -> None:
        self.relabel.setEnabled(self.recordings.last is not None)
        self.record.setEnabled(is_running)
        if not self._controller.session.is_busy:  # else the click is still on its way
            self.record.setChecked(status.recorded_s is not None)
            self.record.setText(
                "● Record" if status.recorded_s is None else f"■ Stop {clock(status.recorded_s)}"
            )
            if status.recorded_s is None and self.recordings.target:  # it has ended by itself
                self.recordings.stop()

    def _record(self, on: bool) -> None:
        self.label()
        if on:
            self.recordings.start()
        else:
            self.recordings.stop()

    def _clip(self) -> None:
        if view := self._scope.view:
            self.recordings.save_clip(view)

    def label(self) -> None:
        self.recordings.set_label(self.site.currentData(), self.note.text())

    def _export_png(self) -> None:
        picture = self._scope.grab().toImage()  # before the dialog, while it is the one that was meant
        self._export(PNG, lambda path: save_picture(picture, path))

    def _export_pdf(self) -> None:
        scope, recordings = self._scope, self.recordings
        if view := scope.view:
            strip = strip_of(view, scope.cleaned.span, recordings.site, recordings.note, scope.measuring)
            self._export(PDF, lambda path: write_pdf(path, strip.title, [strip]))

    def _export(self, kinds: dict[str, str], write: Callable[[Path], object]) -> None:
        try:
            if path := ask_where(self, self.recordings.new_path(next(iter(kinds))), kinds):
                write(path)
                self._controller.said.emit(f"Saved {path}")
        except AncError as error:
            self._controller.jobs.failed.emit(error)

    def _show_folder(self) -> None:
        folder = self._controller.preferences.folder_for_recordings
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(folder if folder.is_dir() else folder.parent)))

    def _choose_folder(self) -> None:
        preferences = self._controller.preferences
        if name := QFileDialog.getExistingDirectory(
            self, "Recordings folder", str(preferences.folder_for_recordings)
        ):
            preferences.recordings_folder = name
