"""One recording in the review view: what it is, its traces and its overview. Two may stand side by side."""

from collections.abc import Callable, Sequence

from PyQt6.QtWidgets import QProgressBar

from realtime_anc.files.labels import labels_of
from realtime_anc.files.track import millivolts_per_unit
from realtime_anc.review.review import Review
from realtime_anc.review.reviewed_track import ReviewedTrack
from realtime_anc.review.subject import Subject
from realtime_anc.ui.review.overview import Overview
from realtime_anc.ui.review.traces import Traces
from realtime_anc.ui.theme import Theme
from realtime_anc.ui.ticks import clock
from realtime_anc.ui.widgets import Card, OneLine, choice, column, row, set_tone


class Pane(Card):
    def __init__(self, choose: Callable[["Pane", int], object]) -> None:
        super().__init__()
        self.subject: Subject | None = None
        self.traces = Traces()
        self.overview = Overview(self.traces)
        self.chooser = choice("Recording", (), lambda index: choose(self, index))
        self.chooser.setMaximumWidth(190)
        self.heading, self.note = OneLine(), OneLine("faint")
        self.progress = QProgressBar()
        self.progress.setAccessibleName("Cleaning")
        self.progress.setFormat("Cleaning %p%")
        self.progress.setFixedWidth(120)
        self._drawn_to_s, self._is_finished = 0.0, False
        head = row(self.chooser, self.heading, self.progress)
        head.setStretch(1, 1)
        self.setLayout(layout := column(head, self.note, self.traces, self.overview, margin=5, spacing=2))
        layout.setStretch(2, 1)

    @property
    def review(self) -> Review | None:
        return self.traces.review

    def show_review(self, subject: Subject, review: Review) -> None:
        self.let_go()
        self.subject, self._drawn_to_s, self._is_finished = subject, 0.0, False
        self.traces.show_review(review)
        self.overview.redraw()
        self.refresh()

    def let_go(self) -> None:
        if self.review:
            self.review.close()

    def offer(self, subjects: Sequence[Subject]) -> None:
        self.chooser.clear()
        for index, subject in enumerate(subjects):
            self.chooser.addItem(labels_of(subject.path).site.capitalize() or subject.path.name, index)
            if self.subject and subject.path == self.subject.path:
                self.chooser.setCurrentIndex(index)
        self.chooser.setVisible(len(subjects) > 1)

    def set_look(self, theme: Theme, is_compact: bool) -> None:
        self.traces.theme = theme
        self.overview.setFixedHeight(48 if is_compact else 104)
        self.redraw()

    def set_active(self, is_active: bool) -> None:
        set_tone(self, "active" * is_active)

    def redraw(self) -> None:
        self.traces.redraw()
        self.overview.redraw()

    def refresh(self) -> None:
        """Follows the cleaning."""
        if not (review := self.review) or self._is_finished:
            return
        self._is_finished = review.is_done or bool(review.failure)
        if self.traces.span[1] + 2 > self._drawn_to_s and self.traces.span[0] < review.cleaned_s:
            self.traces.redraw()
        self._drawn_to_s = review.cleaned_s
        self.overview.redraw()
        self.progress.setVisible(not self._is_finished)
        self.progress.setValue(int(100 * review.progress))
        self.describe()

    def describe(self) -> None:
        if review := self.review:
            labels = review.labels
            facts = (
                labels.patient,
                labels.site.capitalize(),
                review.rate_text,
                "Strong cleaning" * review.settings.is_suppressing,
                f"{labels.started:%Y-%m-%d %H:%M}" if labels.started else "",
                review.name,
                clock(review.seconds),
                _squares(review.ruling),
            )
            self.heading.setText("  ·  ".join(filter(None, facts)))
            self.note.setText(review.note)
            self.note.setVisible(bool(review.note))


def _squares(track: ReviewedTrack) -> str:
    if not track.settings.kind.on_paper:
        return ""
    is_calibrated = all(millivolts_per_unit(lead.unit) for lead in track.leads)
    return "squares of 0.2 s by 0.5 mV" if is_calibrated else "lines 0.2 s apart"
