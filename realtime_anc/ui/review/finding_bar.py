"""The row under a recording's traces: going places in it, measuring, and marking."""

from collections.abc import Callable, Sequence
from functools import partial

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QLineEdit, QMenu, QWidget

from realtime_anc.errors import AncError, InputError
from realtime_anc.files.marks import MARKS, MEASUREMENTS, Entry, Mark
from realtime_anc.review.picture.times import clock, parse_clock
from realtime_anc.ui.commands import Commands
from realtime_anc.ui.review.pane import Pane
from realtime_anc.ui.review.traces import Traces
from realtime_anc.ui.widgets import OneLine, ask_for_text, button, menu_item, row, shortcut

_SMALL_STEP, _LARGE_STEP = 0.002, 0.03  # of the view
_APART_S = 1e-3
_MOST_LISTED = 200
_KEYS: dict[str, tuple[str, Callable[[Traces], object]]] = {
    "Left": ("Scroll", lambda t: t.scroll_by(-0.2)),
    "Right": ("Scroll", lambda t: t.scroll_by(0.2)),
    "PgUp": ("Turn the page", lambda t: t.scroll_by(-1)),
    "PgDown": ("Turn the page", lambda t: t.scroll_by(1)),
    "Home": ("Go to the start or the end", lambda t: t.go_to(0)),
    "End": ("Go to the start or the end", lambda t: t.go_to(float("inf"))),
    "Shift+Left": ("Move the cursor", lambda t: t.go_to(t.cursor_s - _LARGE_STEP * t.width_s)),
    "Shift+Right": ("Move the cursor", lambda t: t.go_to(t.cursor_s + _LARGE_STEP * t.width_s)),
    "Ctrl+Left": ("Move the cursor a little", lambda t: t.go_to(t.cursor_s - _SMALL_STEP * t.width_s)),
    "Ctrl+Right": ("Move the cursor a little", lambda t: t.go_to(t.cursor_s + _SMALL_STEP * t.width_s)),
    "=": ("Zoom in", lambda t: t.zoom_by(0.5)),
    "I": ("Put the first or the second calliper at the cursor", lambda t: t.set_calliper(is_start=True)),
    "O": ("Put the first or the second calliper at the cursor", lambda t: t.set_calliper(is_start=False)),
    "X": ("Take the callipers away", lambda t: t.set_callipers(None)),
    "Z": ("Zoom to the callipers", lambda t: t.show_span(*_around(*t.callipers)) if t.callipers else None),
    "Shift+Up": ("Make the traces taller or lower", lambda t: t.make_taller(2)),
    "Shift+Down": ("Make the traces taller or lower", lambda t: t.make_taller(0.5)),
}


class FindingBar(QWidget):
    """Moves through the active pane's recording, and keeps marks and measurements with it."""

    said = pyqtSignal(str)
    failed = pyqtSignal(object)

    def __init__(self, active: Callable[[], Pane], commands: Commands) -> None:
        super().__init__()
        self._active = active
        self.time = QLineEdit()
        self.time.setAccessibleName("Go to a time")
        self.time.setToolTip("The cursor's time. Type seconds, m:ss or h:mm:ss to go there (G)")
        self.time.setFixedWidth(86)
        self.time.returnPressed.connect(self._go_to_typed)
        self.zoom_out = button("−", "Zoom out", lambda: self._traces.zoom_by(2), "-")
        self.zoom_in = button("+", "Zoom in", lambda: self._traces.zoom_by(0.5), "+")
        self.whole = button("All", "Show the whole recording", lambda: self._traces.show_span(0, 1e9), "0")
        self.unusual_back = button(
            "◂", "The previous unusual interval", partial(self._to_unusual, -1), "Shift+N"
        )
        self.unusual = button(
            "Unusual ▸",
            "The next interval that differs from those around it",
            partial(self._to_unusual, 1),
            "N",
        )
        self.noisy_back = button("◂", "The previous noisy stretch", partial(self._to_noise, -1), "Shift+U")
        self.noisy = button(
            "Noisy ▸", "The next stretch that is too noisy to trust", partial(self._to_noise, 1), "U"
        )
        self.reading = OneLine()
        self.reading.setAccessibleName("Callipers")
        self.mark = button(
            "Mark", "Name the cursor's moment, and save that with the recording", self._mark, "M"
        )
        self.keep = button(
            "Keep", "Name what the callipers measure, and save that with the recording", self._keep, "K"
        )
        groups = (
            (self.zoom_out, self.zoom_in, self.whole),
            (self.unusual_back, self.unusual),
            (self.noisy_back, self.noisy),
        )
        layout = row(
            self.time, *(row(*group, spacing=2) for group in groups), self.reading, self.keep, self.mark
        )
        layout.setStretchFactor(self.reading, 1)
        self.setLayout(layout)
        self.add = layout.addWidget
        commands.add_list("Marks", "Go to", self._list_places, self._places)
        commands.add_list("Marks", "Remove", self._list_removals, self._places)
        commands.add(
            "View", "Invert the lead last clicked", self._invert, "Ctrl+I", is_possible=self._has_leads
        )
        for key, (meaning, action) in _KEYS.items():
            shortcut(self, key, partial(self._do, action), meaning, repeats=True)
        shortcut(self, "G", self._ask_for_time, "Go to a time")

    def follow(self) -> None:
        """Bring the controls up to date with the active recording, its cursor and its callipers."""
        traces = self._traces
        review = self._traces.review
        if not review:
            return
        if not self.time.hasFocus():
            self.time.setText(clock(traces.cursor_s, 2))
        self.reading.setText(traces.reading or "Drag to measure")
        self.keep.setEnabled(bool(traces.callipers))
        for widget in (self.unusual_back, self.unusual):
            widget.setVisible(review.settings.mode != "lung")
        for widget in (self.noisy_back, self.noisy):
            widget.setVisible(review.time_scale_track.settings.kind.on_paper)

    @property
    def _traces(self) -> Traces:
        return self._active().traces

    def _do(self, action: Callable[[Traces], object]) -> None:
        action(self._traces)

    def _ask_for_time(self) -> None:
        self.time.setFocus()
        self.time.selectAll()

    def _go_to_typed(self) -> None:
        if (seconds := parse_clock(self.time.text())) is None:
            self.failed.emit(InputError(f"{self.time.text()!r} is no time; type seconds, or as in 20:05"))
            return
        self._traces.setFocus()
        self._traces.go_to(seconds)

    def _to_unusual(self, direction: int) -> None:
        if review := self._traces.review:
            self._to_next(
                [(stop, (start, stop)) for start, stop in review.beats.unusual()],
                direction,
                "unusual interval",
            )

    def _to_noise(self, direction: int) -> None:
        if review := self._traces.review:
            stretches = review.beats.noisy_s
            self._to_next([(stretch[0], stretch) for stretch in stretches], direction, "noisy stretch")

    def _to_next(
        self, places: Sequence[tuple[float, tuple[float, float]]], direction: int, name: str
    ) -> None:
        traces = self._traces
        assert traces.review is not None
        found = next(
            (place for place in places[::direction] if direction * (place[0] - traces.cursor_s) > _APART_S),
            None,
        )
        if found:
            traces.go_to(*found)
            self.said.emit(
                f"{name.capitalize()} {places.index(found) + 1} of {len(places)}, at {clock(found[0], 2)}"
            )
        else:
            so_far = (
                ""
                if traces.review.is_done
                else f" in the {traces.review.progress:.0%} that is cleaned so far"
            )
            self.said.emit(f"No {name} {'after' if direction > 0 else 'before'} the cursor{so_far}")

    def _mark(self) -> None:
        pane = self._active()
        time_s = self._traces.cursor_s

        def save(name: str) -> None:
            self._save(pane, MARKS, added=[Mark(time_s, name.strip() or "Mark")])

        if pane.review:
            ask_for_text(self, f"A name for {clock(time_s, 2)}", "", save)

    def _keep(self) -> None:
        pane = self._active()
        measurement = self._traces.measurement

        def save(name: str) -> None:
            assert measurement
            self._save(pane, MEASUREMENTS, added=[measurement._replace(name=name.strip() or "Measurement")])
            pane.traces.set_callipers(None)

        if measurement:
            ask_for_text(self, f"A name for {self._traces.reading}", "", save)

    def _save(self, pane: Pane, key: str, added: Sequence[Entry] = (), removed: Sequence[Entry] = ()) -> None:
        assert pane.review is not None
        try:
            self.said.emit(f"Saved in {pane.review.stored_marks.change(added, removed, key)}")
        except AncError as error:
            self.failed.emit(error)
        pane.redraw()

    def _has_leads(self) -> bool:
        review = self._traces.review
        return bool(review and review.time_scale_track.kind.on_paper)

    def _invert(self) -> None:
        pane = self._active()
        lead = self._traces.lead
        if pane.review and lead is not None:
            try:
                pane.review.stored_marks.invert(lead)
            except AncError as error:
                self.failed.emit(error)
            pane.redraw()

    def _places(self) -> list[tuple[str, str, Entry]]:
        """List the marks and the measurements, each with its text and its list's key."""
        if not (review := self._traces.review):
            return []
        entries: list[tuple[str, Entry]] = [
            *((MARKS, each) for each in review.marks),
            *((MEASUREMENTS, each) for each in review.measurements),
        ]
        entries.sort(key=lambda pair: pair[1][0])
        return [
            (f"{clock(entry[0], 2)}  {entry.name[:60]}", key, entry) for key, entry in entries[:_MOST_LISTED]
        ]

    def _list_places(self, menu: QMenu) -> None:
        for text, _, entry in self._places():
            menu_item(menu, text, partial(self._traces.go_to, entry[0]))

    def _list_removals(self, menu: QMenu) -> None:
        for text, key, entry in self._places():
            menu_item(menu, text, partial(self._save, self._active(), key, removed=[entry]))


def _around(start_s: float, stop_s: float) -> tuple[float, float]:
    return 1.25 * start_s - 0.25 * stop_s, 1.25 * stop_s - 0.25 * start_s
