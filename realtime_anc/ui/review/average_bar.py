"""The review view's controls for the average beat."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle

from PyQt6.QtWidgets import QWidget

from realtime_anc.review.chest import SITES
from realtime_anc.review.picture.average import EDGE_NAMES
from realtime_anc.review.review import Review
from realtime_anc.review.subject import Subject
from realtime_anc.ui.commands import Commands
from realtime_anc.ui.review.pane import Pane
from realtime_anc.ui.widgets import row, shortcut, toggle

_NUDGE_S = 0.002


class AverageBar(QWidget):
    """Switches the panes between their traces, their average beat, and all sites."""

    def __init__(
        self,
        panes: Sequence[Pane],
        active: Callable[[], Pane],
        takes_of: Callable[[Review], Sequence[Subject]],
        say: Callable[[str], object],
        commands: Commands,
    ) -> None:
        super().__init__()
        self._panes = panes
        self._active = active
        self._takes_of = takes_of
        self._say = say
        self._edges = cycle(EDGE_NAMES)
        self._edge = "t_end_s"  # that the keys move
        self.average = toggle("Average beat", "Lay the beats over each other", self._show_one, "Ctrl+A")
        self.sites = toggle(
            "All sites", "Show each site's average beat around the chest", self._show_sites, "C"
        )
        self.setLayout(row(self.average, self.sites, spacing=2))
        commands.separate("Marks")
        commands.add("Marks", "Choose the next wave edge", self._next_edge, "E", is_possible=self._has_edges)
        commands.add(
            "Marks", "Forget the wave edges set by hand", self._forget_edges, is_possible=self._has_edges
        )
        for key, seconds in ((",", -_NUDGE_S), (".", _NUDGE_S)):
            shortcut(self, key, partial(self._nudge, seconds), "Move that wave edge", repeats=True)

    def follow(self) -> None:
        """Show in each pane what is asked for, as far as its recording has it."""
        review = self._active().review
        self.setVisible(bool(review and review.settings.mode != "lung"))
        self.sites.setVisible(bool(review and _has_site(review)))
        for pane in self._panes:
            if review := pane.review:
                has_sites = self.sites.isChecked() and _has_site(review)
                is_shown = has_sites or (self.average.isChecked() and review.settings.mode != "lung")
                pane.show_average(is_shown, self._takes_of if has_sites else None)

    def reset(self) -> None:
        for button in (self.average, self.sites):
            button.setChecked(False)

    def _show_one(self, _: bool) -> None:
        self.sites.setChecked(False)
        self.follow()

    def _show_sites(self, _: bool) -> None:
        self.average.setChecked(False)
        self.follow()

    def _has_edges(self) -> bool:
        view = self._active().average
        return view.isVisible() and view.sites is None and view.averages.ecg is not None

    def _next_edge(self) -> None:
        self._edge = next(self._edges)
        self._say(f"The keys , and . now move where {EDGE_NAMES[self._edge]}")

    def _nudge(self, seconds: float) -> None:
        if self._has_edges():
            self._active().average.nudge_edge(self._edge, seconds)

    def _forget_edges(self) -> None:
        self._active().average.forget_edges()


def _has_site(review: Review) -> bool:
    return review.labels.site in SITES["heart"]
