"""One recording in the review view: what it is, its traces and its overview. Two may stand side by side."""

from collections.abc import Callable, Sequence

from PyQt6.QtWidgets import QProgressBar

from realtime_anc.review.examination import take_title
from realtime_anc.review.picture.colours import Theme
from realtime_anc.review.picture.times import clock
from realtime_anc.review.review import Review
from realtime_anc.review.subject import Subject
from realtime_anc.settings import strength_name
from realtime_anc.ui.review.overview import Overview
from realtime_anc.ui.review.traces import Traces
from realtime_anc.ui.widgets import Card, OneLine, choice, column, row, set_tone


class Pane(Card):
    def __init__(self, choose: Callable[["Pane", int], object]) -> None:
        super().__init__()
        self.subject: Subject | None = None
        self.traces = Traces()
        self.overview = Overview(self.traces)
        self.chooser = choice("Recording", (), lambda index: choose(self, index))
        self.chooser.setMaximumWidth(230)
        self.heading, self.note = OneLine(), OneLine("faint")
        self.progress = QProgressBar()
        self.progress.setAccessibleName("Cleaning")
        self.progress.setFormat("Cleaning %p%")
        self.progress.setFixedSize(110, 16)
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
            self.chooser.addItem(take_title(subject.labels), index)
            if self.subject and subject.path == self.subject.path:
                self.chooser.setCurrentIndex(index)
        self.chooser.setVisible(len(subjects) > 1)

    def set_look(self, theme: Theme, is_compact: bool) -> None:
        self.traces.set_theme(theme)
        self.overview.setFixedHeight(48 if is_compact else 84)
        self.redraw()

    def set_active(self, is_active: bool) -> None:
        set_tone(self, "active" if is_active else "")

    def redraw(self) -> None:
        self.traces.redraw()
        self.overview.redraw()

    def refresh(self) -> None:
        """Follows the cleaning."""
        if not (review := self.review) or self._is_finished:
            return
        self._is_finished = review.is_done or bool(review.failure)
        if self._is_finished or (
            self.traces.span[1] + 2 > self._drawn_to_s and self.traces.span[0] < review.ready_s
        ):
            self.traces.redraw()
        self._drawn_to_s = review.ready_s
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
                f"{strength_name(review.settings.suppress)} cleaning"
                if review.settings.is_suppressing
                else "",
                f"{labels.started:%Y-%m-%d %H:%M}" if labels.started else "",
                review.name,
                clock(review.seconds),
            )
            self.heading.setText("  ·  ".join(filter(None, facts)))
            self.note.setText("  ·  ".join(dict.fromkeys(filter(None, (labels.message, review.note)))))
            self.note.setVisible(bool(self.note.text()))
