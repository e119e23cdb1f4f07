"""One recording in the review view: what it is, its traces and its overview. Two may stand side by side."""

from collections.abc import Callable, Sequence

from PyQt6.QtWidgets import QProgressBar

from realtime_anc.errors import AncError
from realtime_anc.review.examination import take_title
from realtime_anc.review.phrases import date_and_time, joined
from realtime_anc.review.picture.colours import Theme
from realtime_anc.review.picture.times import clock
from realtime_anc.review.review import Review
from realtime_anc.review.subject import Subject
from realtime_anc.settings import strength_name
from realtime_anc.ui.review.averaging import ReviewAverageView, TakesOf
from realtime_anc.ui.review.overview import Overview
from realtime_anc.ui.review.traces import Traces
from realtime_anc.ui.widgets import Card, OneLine, choice, column, row, set_tone


class Pane(Card):
    """Shows one review, and follows its cleaning."""

    def __init__(self, choose: Callable[["Pane", int], object], fail: Callable[[AncError], object]) -> None:
        super().__init__()
        self.subject: Subject | None = None
        self.traces = Traces()
        self.overview = Overview(self.traces)
        self.average = ReviewAverageView(self.traces, fail)
        self.average.hide()
        self._is_compact = False
        self.chooser = choice("Recording", (), lambda index: choose(self, index))
        self.chooser.setMaximumWidth(230)
        self.heading = OneLine()
        self.note = OneLine("faint")
        self.progress = QProgressBar()
        self.progress.setAccessibleName("Cleaning")
        self.progress.setFormat("Cleaning %p%")
        self.progress.setFixedSize(110, 16)
        self._drawn_to_s = 0.0
        self._is_finished = False
        head = row(self.chooser, self.heading, self.progress)
        head.setStretch(1, 1)
        self.setLayout(
            layout := column(head, self.note, self.traces, self.average, self.overview, margin=5, spacing=2)
        )
        layout.setStretch(2, 1)
        layout.setStretch(3, 2)

    @property
    def review(self) -> Review | None:
        return self.traces.review

    def show_review(self, subject: Subject, review: Review) -> None:
        """Show another recording, and close the one before it."""
        self.let_go()
        self.subject = subject
        self._drawn_to_s = 0.0
        self._is_finished = False
        self.traces.show_review(review)
        self.overview.redraw()
        self.refresh()

    def let_go(self) -> None:
        if self.review:
            self.review.close()

    def offer(self, subjects: Sequence[Subject]) -> None:
        """List the recordings that this pane can change to."""
        self.chooser.clear()
        for index, subject in enumerate(subjects):
            self.chooser.addItem(take_title(subject.labels), index)
            if self.subject and subject.path == self.subject.path:
                self.chooser.setCurrentIndex(index)
        self.chooser.setVisible(len(subjects) > 1)

    def set_look(self, theme: Theme, is_compact: bool) -> None:
        """Apply a theme, and the sizes for a small screen or a usual one."""
        self.traces.set_theme(theme)
        self.average.set_theme(theme)
        self._is_compact = is_compact
        self.overview.setFixedHeight(48 if is_compact else 84)
        self.show_average(not self.average.isHidden(), self.average.find_takes)
        self.redraw()

    def show_average(self, is_shown: bool, find_takes: TakesOf | None) -> None:
        """Show the average beat or, with `find_takes`, every site's. The traces stay if there is room."""
        self.average.find_takes = find_takes
        has_many_leads = bool(self.review and len(self.review.time_scale_track.leads) > 3)
        had_focus = self.traces.hasFocus() or self.average.hasFocus()
        self.traces.setVisible(not is_shown or not (self._is_compact or find_takes or has_many_leads))
        self.average.setVisible(is_shown)
        if had_focus:
            self.grab_focus()
        self.overview.setVisible(not is_shown)

    def grab_focus(self) -> None:
        (self.average if self.traces.isHidden() else self.traces).setFocus()

    def set_active(self, is_active: bool) -> None:
        set_tone(self, "active" if is_active else "")

    def redraw(self) -> None:
        self.traces.redraw()
        self.overview.redraw()

    def refresh(self) -> None:
        """Follow the cleaning."""
        self.average.refresh()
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
        """Write the recording's facts and notes above its traces."""
        if review := self.review:
            labels = review.labels
            is_named = self.chooser.isVisibleTo(self)  # it gives the site and the date
            facts = (
                labels.patient,
                "" if is_named else labels.site.capitalize(),
                review.rate_text,
                f"{strength_name(review.settings.suppress)} cleaning"
                if review.settings.is_suppressing
                else "",
                "" if is_named else date_and_time(labels.started),
                review.name,
                clock(review.seconds),
            )
            self.heading.setText(joined(*facts))
            self.note.setText(joined(*dict.fromkeys((labels.message, review.note))))
            self.note.setVisible(bool(self.note.text()))
