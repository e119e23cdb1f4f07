"""The listening view: puts its panels together."""

from PyQt6.QtWidgets import QWidget

from realtime_anc.errors import Notice
from realtime_anc.review.chest import recorded_site
from realtime_anc.session.sinks.options import ToLink
from realtime_anc.ui.listen.advanced import AdvancedPanel
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.examination import Examination
from realtime_anc.ui.listen.listening_bar import ListeningBar
from realtime_anc.ui.listen.readouts import Readouts
from realtime_anc.ui.listen.saving_bar import SavingBar
from realtime_anc.ui.listen.scope import Scope
from realtime_anc.ui.listen.view_bar import ViewBar
from realtime_anc.ui.theme import Theme
from realtime_anc.ui.widgets import Card, button, column, row, toggle

_OF_A_REFERENCE = ("identical-channels", "silent-input")


class ListeningPage(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller, self._is_compact = controller, False
        self._recorded_site = ""  # of the file being replayed
        self.scope = Scope(controller)
        self.listening = ListeningBar(controller)
        self.viewing = ViewBar(controller, self.scope)
        self.saving = SavingBar(controller, self.scope)
        self.readouts = Readouts()
        self.advanced = AdvancedPanel(controller)
        self.examination = Examination(controller, self.saving.recordings)
        self.examine = toggle(
            "Examine", "Record the heart's sites or the lung fields in turn", self._examine, "E"
        )
        self.review = button(
            "Review", "Review the last recording, or the file being replayed", self._review, "V"
        )
        self.unfold = toggle("Advanced", "The algorithm, and what it has learnt", self._unfold, "A")
        plots = Card()
        plots.setLayout(row(self.scope, margin=4))
        middle = row(plots, self.readouts, self.examination, self.advanced)
        middle.setStretch(0, 1)
        below = row(self.viewing, self.examine, self.review, self.unfold, spacing=4)
        below.setStretch(0, 1)
        self.setLayout(layout := column(self.listening, middle, below, self.saving))
        layout.setStretch(1, 1)
        self.examination.review_wanted.connect(controller.review_wanted)
        controller.changed.connect(self._arrange)
        controller.adopted.connect(self._read_site)
        self._arrange()

    def set_look(self, theme: Theme, is_compact: bool) -> None:
        self._is_compact, self.examination.chest.theme = is_compact, theme
        for part in (self.scope, self.readouts, self.advanced):
            part.set_theme(theme)
        self.readouts.set_compact(is_compact)
        if layout := self.layout():
            layout.setSpacing(4 if is_compact else 8)
        self._arrange()

    def refresh(self) -> list[Notice]:
        """Bring the figures up to date. Returns the notices that hold."""
        controller, recordings = self._controller, self.saving.recordings
        if not ((view := controller.view) and (status := controller.status())):
            return []
        self.readouts.show_status(status)
        self.readouts.show_levels(view.main, is_running=not status.is_stopped)
        for part in (self.saving, self.examination):
            part.show_status(status, is_running=not (status.is_stopped or controller.is_switching))
        self.saving.record.setVisible(self.examination.isHidden() or self._is_recording_freely)
        self.viewing.show_position(status)
        site = (
            recordings.site if self.examination.isHidden() else self.examination.site
        ) or self._recorded_site
        if (link := controller.config.sink(ToLink)) and link.site != site:
            controller.change(lambda config: config.with_sink_adjusted(ToLink, site=site))
        self.review.setEnabled(bool(recordings.last or view.opening.config.path))
        controller.drop_false_reference(status)
        is_one_channel = controller.may_drop_reference and status.lacks_reference
        return [
            notice for notice in status.notices if not (is_one_channel and notice.code in _OF_A_REFERENCE)
        ]

    def draw_advanced(self) -> None:
        if self.advanced.isVisible():
            self.advanced.draw()

    @property
    def _is_recording_freely(self) -> bool:
        """Whether a recording runs that the examination's panel did not begin, and so cannot stop."""
        recordings = self.saving.recordings
        return bool(recordings.target and not recordings.guided_site)

    def _read_site(self) -> None:
        shown = self._controller.shown
        self._recorded_site = recorded_site(shown.path if shown else None)

    def _examine(self, on: bool) -> None:
        self.unfold.setChecked(self.unfold.isChecked() and not (on and self._is_compact))
        self._arrange()

    def _unfold(self, on: bool) -> None:
        self.examine.setChecked(self.examine.isChecked() and not (on and self._is_compact))
        self._arrange()
        self.advanced.follow()
        self.draw_advanced()

    def _arrange(self) -> None:
        """A small screen has room for one panel beside the traces."""
        is_sound = self._controller.settings.kind.is_played
        is_examining = is_sound and self.examine.isChecked()
        self.examine.setVisible(is_sound)
        self.examination.setVisible(is_examining)
        self.saving.site.setVisible(not is_examining)
        self.saving.record.setVisible(not is_examining or self._is_recording_freely)
        self.advanced.setVisible(self.unfold.isChecked())
        self.readouts.setVisible(not (self._is_compact and (is_examining or self.unfold.isChecked())))

    def _review(self) -> None:
        shown = self._controller.shown
        if path := self.saving.recordings.last or (shown and shown.path):
            self._controller.review_wanted.emit([path])
