"""The list of past recordings: a row for each examination, which opens to its takes."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QPoint, Qt, pyqtSignal
from PyQt6.QtWidgets import QAbstractItemView, QLineEdit, QMenu, QTreeWidget, QTreeWidgetItem, QWidget

from realtime_anc.errors import AncError
from realtime_anc.files.examinations import chosen_takes, grouped
from realtime_anc.files.labels import Labels, recordings_in
from realtime_anc.kinds import MODES
from realtime_anc.review.subject import Subject
from realtime_anc.ui.export.asking import PDF
from realtime_anc.ui.jobs import Jobs
from realtime_anc.ui.listen.recordings import Recordings
from realtime_anc.ui.preferences import Preferences
from realtime_anc.ui.review.filing import Filing
from realtime_anc.ui.review.page import ReviewPage
from realtime_anc.ui.ticks import clock
from realtime_anc.ui.widgets import OneLine, button, column, menu_item, row, shortcut

_HEADINGS = "Date", "Patient", "Site", "Quality", "Rate", "Length", "Note"
DATE, PATIENT, SITE, QUALITY, RATE, LENGTH, NOTE = range(len(_HEADINGS))
_WIDEST = (
    "8888-88-88 88:88:88 ______",
    "A name of usual length",
    "Right middle lung",
    "no heartbeat found",
    "888 breaths a minute",
    "unfinished",
)
_RATED_S = 60


class Row(QTreeWidgetItem):
    """One take, or an examination. That gets its takes' rows only when they are first shown."""

    def __init__(self, takes: Sequence[Labels], examination: Sequence[Labels]) -> None:
        first, is_one = takes[0], len(takes) == 1
        self.takes, self.examination = takes, examination
        seconds = [take.seconds for take in takes if take.seconds is not None]
        qualities = dict.fromkeys(take.quality for take in chosen_takes(takes) if take.quality)
        super().__init__(
            [
                f"{first.started:%Y-%m-%d %H:%M:%S}",
                first.patient,
                _site(first) if is_one else f"{len(takes)} takes",
                ", ".join([each for each in qualities if each != "good"] or qualities),
                "",
                clock(sum(seconds)) if seconds else "unfinished",
                " ".join("; ".join(dict.fromkeys(take.note for take in takes if take.note)).split()),
            ]
        )
        if not is_one:
            self.setChildIndicatorPolicy(self.ChildIndicatorPolicy.ShowIndicator)

    def rows(self) -> list["Row"]:
        if len(self.takes) > 1 and not self.childCount():
            self.addChildren(Row([take], self.takes) for take in self.takes)
        return [each for each in map(self.child, range(self.childCount())) if isinstance(each, Row)]


class Library(QWidget):
    left = pyqtSignal()

    def __init__(self, preferences: Preferences, page: ReviewPage, recordings: Recordings) -> None:
        super().__init__()
        self._preferences, self._page, self.jobs, self._rating = preferences, page, Jobs(), Jobs()
        self.jobs.failed.connect(page.jobs.failed)
        self.filing = filing = Filing(self, self.jobs, recordings)
        filing.changed.connect(self.look)
        self.rows: list[Row] = []
        self._rate_texts: dict[tuple[Path, float | None], str] = {}
        self.search = QLineEdit()
        self.search.setPlaceholderText("Search patients, dates, sites, notes and marks")
        self.search.setAccessibleName("Search")
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._go_to_list)
        self.table = self._new_table()
        self.back = button("◂ Back", "Leave the list", self.left.emit, "Alt+Left")
        self.open = button("Open", "Review what is chosen; two takes go side by side", self._open)
        self.send = button(
            "Send", "Save what is chosen as one page", lambda: page.sharing.send(self._subjects())
        )
        self.more = button("More  ▾", "Rename, move, delete, or export a PDF")
        self.more.setMenu(menu := QMenu(self))
        actions: dict[str, tuple[str, Callable[[], object]]] = {
            "Rename…": ("F2", lambda: filing.rename(self._chosen()[0].examination)),
            "Move to another examination…": (
                "Ctrl+M",
                lambda: filing.move(self._takes(), self._examinations()),
            ),
            "Delete…": ("Del", lambda: filing.delete(self._takes())),
            "Show in folder": ("Ctrl+Shift+O", lambda: filing.show_in_folder(self._takes()[0])),
            "Export a PDF…": ("Ctrl+P", lambda: page.sharing.send(self._subjects(), PDF)),
        }
        for text, (key, action) in actions.items():
            item = menu_item(menu, f"{text}\t{key}", partial(self._if_chosen, action))
            shortcut(self, key, item.trigger, text.rstrip("…"))
        self.folder = OneLine("faint")
        shortcut(self, "Ctrl+F", self.search.setFocus, "Search")
        foot = row(self.folder, self.open, self.send, self.more)
        foot.setStretch(0, 1)
        self.setLayout(column(row(self.back, self.search), self.table, foot))
        self._follow()

    def look(self) -> None:
        folder = self._preferences.folder_for_recordings
        self.folder.setText(str(folder))
        self.jobs.run("Listing", lambda: grouped(recordings_in(folder)), self._list)

    def finish(self) -> None:
        self.hide()
        self.jobs.finish()
        self._rating.finish()

    def _new_table(self) -> QTreeWidget:
        table = QTreeWidget()
        table.setAccessibleName("Recordings")
        table.setHeaderLabels(_HEADINGS)
        table.setUniformRowHeights(True)
        table.setExpandsOnDoubleClick(False)
        table.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        for index, text in enumerate(_WIDEST):
            table.setColumnWidth(index, self.fontMetrics().horizontalAdvance(text) + 16)
        table.itemSelectionChanged.connect(self._follow)
        table.itemActivated.connect(lambda *_: self._open())
        table.itemExpanded.connect(Row.rows)
        table.itemExpanded.connect(lambda _: self._rate_the_next())
        if bar := table.verticalScrollBar():
            bar.valueChanged.connect(lambda _: self._rate_the_next())
        return table

    def _list(self, examinations: list[list[Labels]]) -> None:
        self.table.clear()
        self.rows = [Row(takes, takes) for takes in examinations]
        self.table.addTopLevelItems(self.rows)
        if not examinations:
            self.folder.setText(f"No recordings yet in {self.folder.text()}")
        if self.search.text():
            self._filter()
        self._follow()
        self._rate_the_next()

    def _rate_the_next(self) -> None:
        """Of the takes in view, and one at a time, so that leaving the list ends the work."""
        item, wanting = self.table.itemAt(QPoint(1, 1)), []
        while isinstance(item, Row) and self.table.visualItemRect(item).top() < self.table.height():
            if len(item.takes) == 1:
                item.setText(RATE, text := self._rate_texts.get(_key(item.takes[0]), ""))
                wanting += [item.takes[0]] * (not text)
            item = self.table.itemBelow(item)
        if not wanting or not self.isVisible() or self._rating.doing:
            return

        def measure() -> str:
            with suppress(AncError):
                review = self._page.subject_for(wanting[0].path).open((0, _RATED_S))
                review.clean()
                return review.rate_text
            return ""

        def show(rate_text: str) -> None:
            self._rate_texts[_key(wanting[0])] = rate_text or "–"
            self._rate_the_next()

        self._rating.run("Measuring", measure, show)

    def _filter(self) -> None:
        words = self.search.text().casefold().split()
        for each in self.rows:
            found = [all(word in text for word in words) for text in map(_searched, each.takes)]
            each.setHidden(not any(found))
            if each.childCount() or (any(found) and not all(found)):
                for take, is_found in zip(each.rows(), found, strict=True):
                    take.setHidden(not is_found)
                each.setExpanded(each.isExpanded() or not all(found))
        self._follow()
        self._rate_the_next()

    def _go_to_list(self) -> None:
        if first := next((each for each in self.rows if not each.isHidden()), None):
            self.table.setCurrentItem(first)
            self.table.setFocus(Qt.FocusReason.TabFocusReason)

    def _if_chosen(self, action: Callable[[], object]) -> None:
        if self._chosen():
            action()

    def _chosen(self) -> list[Row]:
        rows = [each for each in self.table.selectedItems() if isinstance(each, Row)]
        return [each for each in rows if not (each.isHidden() or (each.parent() or each).isHidden())]

    def _takes(self, with_redone: bool = True) -> list[Labels]:
        """The oldest first."""
        groups = (each.takes if with_redone else chosen_takes(each.takes) for each in self._chosen())
        takes = {take.path: take for group in groups for take in group}
        return sorted(takes.values(), key=lambda take: (take.started, take.path))

    def _subjects(self) -> list[Subject]:
        return [self._page.subject_for(take.path) for take in self._takes(with_redone=False)]

    def _examinations(self) -> list[Sequence[Labels]]:
        return [each.takes for each in self.rows]

    def _follow(self) -> None:
        count = len(self._takes(with_redone=False))
        self.open.setText("Open side by side" if count == 2 else "Open")
        for widget in (self.open, self.send, self.more):
            widget.setEnabled(count > 0)

    def _open(self) -> None:
        if subjects := self._subjects():
            self._page.open(subjects)


def _site(take: Labels) -> str:
    mode = MODES.get(str(take.details.get("mode")))
    return take.site.capitalize() or (mode.title if mode else "")


def _searched(take: Labels) -> str:
    texts = str(take.started), take.patient, _site(take), take.quality, take.note, take.path.name, *take.marks
    return " ".join(texts).casefold()


def _key(take: Labels) -> tuple[Path, float | None]:
    return take.path, take.seconds
