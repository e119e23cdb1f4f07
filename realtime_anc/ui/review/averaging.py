"""Keeps a pane's average beat up to date with its recording, its selection and its edited beats."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFocusEvent

from realtime_anc.errors import AncError
from realtime_anc.review.averages import Averages, averages_of
from realtime_anc.review.chest import SITES
from realtime_anc.review.picture.average import EDGE_NAMES
from realtime_anc.review.picture.model import Stretch
from realtime_anc.review.review import Review
from realtime_anc.review.subject import Subject
from realtime_anc.review.summary import USUAL_S
from realtime_anc.ui.average_view import AverageView
from realtime_anc.ui.review.traces import Traces

_SHORTEST_SELECTION_S = 4.0  # shorter callipers measure, and select nothing
_WAITING = Averages(reason="still working on it")

TakesOf = Callable[[Review], Sequence[Subject]]
Result = tuple[Averages, dict[str, Averages] | None]


class ReviewAverageView(AverageView):
    """Shows the average of what some traces show, and stores the edges that the user moves."""

    def __init__(self, traces: Traces, fail: Callable[[AncError], object]) -> None:
        super().__init__(has_movable_edges=True)
        self._traces = traces
        self._fail = fail
        self.find_takes: TakesOf | None = None  # of its examination, to show all sites
        self._state: object = None  # that what is shown was asked for
        self._coming: Future[Result | None] | None = None
        self.edge_moved.connect(self._keep_edge)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    @property
    def is_busy(self) -> bool:
        return self._coming is not None

    @property
    def stretch(self) -> Stretch:
        """The selection, or else the whole recording."""
        callipers = self._traces.callipers
        review = self._traces.review
        if callipers and callipers[1] - callipers[0] >= _SHORTEST_SELECTION_S:
            return callipers
        return 0.0, review.seconds if review else 0.0

    def refresh(self) -> None:
        """Take a result that has come, and ask for another if anything that it rests on has changed."""
        if not ((review := self._traces.review) and self.isVisible()):
            return
        marks = review.stored_marks
        stretch = self.stretch
        find_takes = self.find_takes
        state = review, stretch, marks.beat_edits, marks.wave_edges, marks.inverted_leads, find_takes
        if state != self._state:
            if not (isinstance(self._state, tuple) and self._state[:2] == state[:2]):
                self.show_averages(_WAITING)
            if self._coming:
                self._coming.cancel()
            self._state = state
            self._coming = review.in_background(lambda: _worked_out(review, stretch, find_takes))
        elif self._coming and self._coming.done():
            result = self._coming.result()
            self._coming = None
            self.show_averages(*result or (Averages(reason="the cleaning has failed"),))

    def focusInEvent(self, _: QFocusEvent | None) -> None:
        self._traces.entered.emit()

    def forget_edges(self) -> None:
        self._store({})

    def _keep_edge(self, name: str, time_s: float) -> None:
        if review := self._traces.review:
            kept = {key: value for key, value in review.stored_marks.wave_edges.items() if key in EDGE_NAMES}
            self._store(kept | {name: time_s})

    def _store(self, edges: dict[str, float]) -> None:
        if review := self._traces.review:
            try:
                review.stored_marks.set_wave_edges(edges)
            except AncError as error:
                self._fail(error)


def _worked_out(review: Review, stretch: Stretch, find_takes: TakesOf | None) -> Result:
    averages = averages_of(review, *stretch)
    if not find_takes:
        return averages, None
    at_other_sites = (
        each
        for each in find_takes(review)
        if each.labels.site in SITES["heart"].keys() - {review.labels.site}
    )
    others = [subject.open((0, USUAL_S)) for subject in at_other_sites]
    by_site = {review.labels.site: averages}
    for other in others:
        other.clean()
        by_site[other.labels.site] = averages_of(other, 0, other.ready_s)
    return averages, by_site
