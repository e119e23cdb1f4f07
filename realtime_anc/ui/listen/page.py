"""The listening view: puts its panels together."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtWidgets import QLineEdit, QWidget

from realtime_anc.errors import AncError, Notice
from realtime_anc.review.chest import recorded_site
from realtime_anc.review.picture.colours import Theme
from realtime_anc.session.sinks.options import ToLink
from realtime_anc.session.status import Status
from realtime_anc.ui.commands import Commands
from realtime_anc.ui.export.asking import PDF, PNG, ask_where, save_picture
from realtime_anc.ui.export.sheet import write_pdf
from realtime_anc.ui.export.strip import strip_of
from realtime_anc.ui.listen.advanced import AdvancedPanel
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.listening_bar import ListeningBar
from realtime_anc.ui.listen.live_average import LiveAverageView
from realtime_anc.ui.listen.readouts import Readouts
from realtime_anc.ui.listen.recordings import CLIP_S, Recordings
from realtime_anc.ui.listen.scope import Scope
from realtime_anc.ui.listen.site_panel import SitePanel
from realtime_anc.ui.listen.view_bar import ViewBar
from realtime_anc.ui.widgets import Card, column, row

_OF_A_REFERENCE = ("identical-channels", "silent-input")
_LONGEST_NOTE = 5000


class ListeningPage(QWidget):
    """Shows the running source, with the examination beside it."""

    def __init__(self, controller: Controller, recordings: Recordings) -> None:
        super().__init__()
        self._controller = controller
        self._recordings = recordings
        self._recorded_site = ""  # of the file being replayed
        self.commands = Commands(self)
        self.scope = Scope(controller)
        self.average = LiveAverageView(controller, self.scope)
        self.listening = ListeningBar(controller, self.commands)
        self.viewing = ViewBar(controller, self.scope, self.commands)
        self.readouts = Readouts()
        self.sites = SitePanel(controller, recordings)
        self.advanced = AdvancedPanel(controller)
        self.note = QLineEdit()
        self.note.setPlaceholderText("Note, kept and sent with this examination")
        self.note.setAccessibleName("Note")
        self.note.setMaxLength(_LONGEST_NOTE)
        self._side = Card()
        self._lay_out()
        self._add_commands()
        self.note.textEdited.connect(recordings.set_message)
        self.note.editingFinished.connect(recordings.finish)
        self.note.returnPressed.connect(lambda: (window := self.window()) and window.setFocus())
        for signal in (recordings.began, recordings.changed):
            signal.connect(self._show_note)
        controller.adopted.connect(self._read_site)
        controller.changed.connect(self._arrange)
        self.sites.site_changed.connect(self.average.begin_again)

    def set_look(self, theme: Theme, is_compact: bool) -> None:
        """Apply a theme, and the sizes for a small screen or a usual one."""
        for view in (self.scope, self.average, self.advanced):
            view.set_theme(theme)
        for panel in (self.readouts, self.sites):
            panel.set_look(theme, is_compact)
        self.average.setFixedWidth(228 if is_compact else 330)
        self._side.setFixedWidth(224 if is_compact else 290)
        if (layout := self.layout()) and (side := self._side.layout()):
            layout.setSpacing(4 if is_compact else 8)
            side.setContentsMargins(*[5 if is_compact else 12] * 4)

    def refresh(self, status: Status) -> list[Notice]:
        """Bring the figures up to date. Returns the notices that hold."""
        controller = self._controller
        assert controller.view
        self.readouts.show_status(status)
        self.readouts.show_levels(controller.view.main, is_running=not status.is_stopped)
        self.sites.show_status(status, is_running=not (status.is_stopped or controller.is_switching))
        self.viewing.show_position(status)
        self.average.refresh(has_rate=bool(status.heart_rate))
        site = self._site or self._recorded_site
        if (link := controller.config.sink(ToLink)) and link.site != site:
            controller.change(lambda config: config.with_sink_adjusted(ToLink, site=site))
        controller.drop_false_reference(status)
        is_one_channel = controller.may_drop_reference and status.lacks_reference
        return [
            notice for notice in status.notices if not (is_one_channel and notice.code in _OF_A_REFERENCE)
        ]

    def draw_advanced(self) -> None:
        if self.advanced.isVisible():
            self.advanced.draw()

    @property
    def _site(self) -> str | None:
        """The site at which the chestpiece is known to be, or `None`."""
        return self._recordings.site_in_turn or self._recordings.site

    def _lay_out(self) -> None:
        plots = Card()
        plots.setLayout(row(self.scope, self.average, margin=4, spacing=2))
        below = row(self.viewing, self.note, spacing=6)
        below.setStretch(1, 1)
        left = column(plots, below, spacing=5)
        left.setStretch(0, 1)
        side = column(self.readouts, self.sites, spacing=2)
        side.setStretch(1, 1)
        self._side.setLayout(side)
        middle = row(left, self.advanced, self._side, spacing=6)
        middle.setStretch(0, 1)
        layout = column(self.listening, middle)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.advanced.hide()

    def _add_commands(self) -> None:
        add = self.commands.add
        recordings = self._recordings
        preferences = self._controller.preferences
        add("File", "Record until stopped", self._record_freely, "Ctrl+R", is_on=lambda: recordings.target)
        add("File", f"Save the last {CLIP_S} s", self._save_clip, "Ctrl+S")
        add(
            "File",
            "Give the last recording this site and note",
            recordings.label_last,
            is_possible=lambda: recordings.last,
        )
        add("File", "Export a PDF strip…", self._export_pdf, "Ctrl+P")
        add("File", "Export a picture…", self._export_png, "Ctrl+E")
        add("View", "Average beat", self._switch_average, "Ctrl+A", is_on=lambda: preferences.shows_average)
        add("Cleaning", "Advanced", self._switch_advanced, "A", is_on=self.advanced.isVisible)

    def _read_site(self) -> None:
        shown = self._controller.shown
        self._recorded_site = recorded_site(shown.path if shown else None)

    def _show_note(self) -> None:
        if self.note.text() != (message := self._recordings.examination.message):
            self.note.setText(message)

    def _arrange(self) -> None:
        """Give the place beside the traces to the advanced panel, or else to the average beat."""
        controller = self._controller
        has_beats = controller.settings.mode != "lung"
        self.average.setVisible(
            controller.preferences.shows_average and has_beats and self.advanced.isHidden()
        )

    def _switch_average(self) -> None:
        self._controller.preferences.shows_average = not self._controller.preferences.shows_average
        self.average.begin_again()
        self._arrange()

    def _switch_advanced(self) -> None:
        self.advanced.setVisible(self.advanced.isHidden())
        self._arrange()
        self.advanced.follow()
        self.draw_advanced()

    def _record_freely(self) -> None:
        if self._recordings.target:
            self._recordings.stop()
        elif self.sites.record.isEnabled():
            self._recordings.start()

    def _save_clip(self) -> None:
        if view := self.scope.view:
            self._recordings.save_clip(view)

    def _export_png(self) -> None:
        picture = self.scope.grab().toImage()  # before the dialog, while it is the one that was meant
        self._export(PNG, lambda path: save_picture(picture, path))

    def _export_pdf(self) -> None:
        scope = self.scope
        if view := scope.view:
            measurements = [*scope.measurements, *filter(None, [scope.measurement])]
            span = scope.span if scope.is_frozen else (view.now_s - scope.width_s, view.now_s)
            strip = strip_of(view, span, scope.look, measurements, self._recordings.examination, self._site)
            self._export(PDF, lambda path: write_pdf(path, strip.title, [strip]))

    def _export(self, kinds: dict[str, str], write: Callable[[Path], object]) -> None:
        try:
            if path := ask_where(self, self._recordings.new_path(next(iter(kinds))), kinds):
                write(path)
                self._controller.said.emit(f"Saved {path}")
        except AncError as error:
            self._controller.jobs.failed.emit(error)
