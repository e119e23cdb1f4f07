"""The list of past recordings: a row for each examination, which opens to its takes."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtWidgets import QAbstractItemView, QLineEdit, QTreeWidget, QTreeWidgetItem, QWidget

from realtime_anc.errors import AncError
from realtime_anc.files.labels import Labels
from realtime_anc.review.examination import Examination, examinations_in, site_title
from realtime_anc.review.phrases import date_and_time, rate_in_words
from realtime_anc.review.picture.times import clock
from realtime_anc.review.subject import Subject
from realtime_anc.ui.commands import Commands
from realtime_anc.ui.export.asking import PDF
from realtime_anc.ui.jobs import Jobs
from realtime_anc.ui.listen.recordings import Recordings
from realtime_anc.ui.preferences import Preferences
from realtime_anc.ui.review.filing import Filing
from realtime_anc.ui.review.page import ReviewPage
from realtime_anc.ui.review.sharing import PAGE_OR_PDF
from realtime_anc.ui.widgets import OneLine, button, column, row, shortcut

_HEADINGS = "Date", "Patient", "Site", "Quality", "Rate", "Length", "Note"
DATE, PATIENT, SITE, QUALITY, RATE, LENGTH, NOTE = range(len(_HEADINGS))
_WIDEST_RATE = rate_in_words(None, breaths=88)  # rates come later, and must not move the columns then
_MOST_COLUMN_LETTERS = 30
_COLUMN_PADDING = 20
_RATED_S = 60


class Row(QTreeWidgetItem):
    """One take, or an examination. That gets its takes' rows only when they are first shown."""

    def __init__(self, examination: Examination, take: Labels | None = None) -> None:
        self.examination = examination
        self.takes = takes = [take] if take else examination.takes
        self.best_takes = [take] if take else examination.best_takes
        seconds = [each.seconds for each in takes if each.seconds is not None]
        qualities = dict.fromkeys(each.quality for each in self.best_takes if each.quality)
        notes = dict.fromkeys(text for each in takes for text in (each.message, each.note) if text)
        super().__init__(
            [
                date_and_time(takes[0].started),
                examination.patient,
                site_title(takes[0]) if len(takes) == 1 else f"{len(takes)} takes",
                ", ".join([each for each in qualities if each != "good"] or qualities),
                "",
                clock(sum(seconds)) if seconds else "unfinished",
                " ".join("; ".join(notes).split()),
            ]
        )
        if len(takes) > 1:
            self.setChildIndicatorPolicy(self.ChildIndicatorPolicy.ShowIndicator)

    def rows(self) -> list["Row"]:
        if len(self.takes) > 1 and not self.childCount():
            self.addChildren(Row(self.examination, take) for take in self.takes)
        return [each for each in map(self.child, range(self.childCount())) if isinstance(each, Row)]


class Library(QWidget):
    """The page that lists and searches the recordings folder."""

    def __init__(self, preferences: Preferences, page: ReviewPage, recordings: Recordings) -> None:
        super().__init__()
        self._preferences = preferences
        self._page = page
        self._recordings = recordings
        self.jobs = Jobs()
        self._rating = Jobs()
        self.jobs.failed.connect(page.jobs.failed)
        self.filing = Filing(self, self.jobs, recordings)
        self.filing.changed.connect(self.look)
        self.rows: list[Row] = []
        self._rate_texts: dict[tuple[Path, float | None], str] = {}
        self.search = QLineEdit()
        self.search.setPlaceholderText("Search patients, dates, sites, notes and marks")
        self.search.setAccessibleName("Search")
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._go_to_list)
        self.table = self._new_table()
        self.again = button("Examine again", "Begin a new visit of this patient", self._examine_again)
        self.resume = button("Resume", "Add more takes to this examination", self._resume)
        self.open = button("Open", "Review what is chosen; two takes go side by side", self._open)
        self.send = button("Send", "Save what is chosen as one file, to send", self._send)
        self.folder = OneLine("faint")
        self.commands = Commands(self)
        self._add_commands()
        foot = row(self.folder, self.again, self.resume, self.open, self.send)
        foot.setStretch(0, 1)
        self.setLayout(column(self.search, self.table, foot))
        self._follow()

    def look(self) -> None:
        folder = self._preferences.folder_for_recordings
        self.folder.setText(str(folder))
        self.jobs.run("Listing", partial(examinations_in, folder), self._list)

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
        table.setColumnWidth(NOTE, 0)  # as the last column, it gets all the room that is left
        table.itemSelectionChanged.connect(self._follow)
        table.itemActivated.connect(lambda *_: self._open())
        table.itemExpanded.connect(Row.rows)
        table.itemExpanded.connect(lambda _: self._rate_the_next())
        if bar := table.verticalScrollBar():
            bar.valueChanged.connect(lambda _: self._rate_the_next())
        return table

    def _list(self, examinations: list[Examination]) -> None:
        self.table.clear()
        self.rows = [Row(examination) for examination in examinations]
        self.table.addTopLevelItems(self.rows)
        self._fit_columns([take for examination in examinations for take in examination.takes])
        if not examinations:
            self.folder.setText(f"No recordings yet in {self.folder.text()}")
        if self.search.text():
            self._filter()
        self._follow()
        self._rate_the_next()

    def _fit_columns(self, takes: list[Labels]) -> None:
        """Make each column as wide as its texts need, counting the takes whose rows are not shown yet."""
        metrics = self.table.fontMetrics()
        most_width = _MOST_COLUMN_LETTERS * metrics.averageCharWidth()
        texts_to_come = {
            SITE: {site_title(take) for take in takes},
            QUALITY: {take.quality for take in takes},
            RATE: {_WIDEST_RATE},
        }
        for index, heading in enumerate(_HEADINGS[:NOTE]):
            texts = {heading, *texts_to_come.get(index, ()), *(each.text(index) for each in self.rows)}
            width = min(max(map(metrics.horizontalAdvance, texts)), most_width)
            indentation = 2 * self.table.indentation() if index == DATE else 0
            self.table.setColumnWidth(index, indentation + width + _COLUMN_PADDING)

    def _rate_the_next(self) -> None:
        """Measure the rate of a take in view. They go one at a time, so leaving the list ends the work."""
        item = self.table.itemAt(QPoint(1, 1))
        wanting: list[Labels] = []
        while isinstance(item, Row) and self.table.visualItemRect(item).top() < self.table.height():
            if len(item.takes) == 1:
                item.setText(RATE, text := self._rate_texts.get(_key(item.takes[0]), ""))
                wanting += [] if text else item.takes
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

    def _chosen(self) -> list[Row]:
        rows = [each for each in self.table.selectedItems() if isinstance(each, Row)]
        return [each for each in rows if not (each.isHidden() or (each.parent() or each).isHidden())]

    def _takes(self, with_redone: bool = True) -> list[Labels]:
        """List the takes that are chosen, the oldest first."""
        groups = (each.takes if with_redone else each.best_takes for each in self._chosen())
        takes = {take.path: take for group in groups for take in group}
        return sorted(takes.values(), key=lambda take: (take.started, take.path))

    def _subjects(self) -> list[Subject]:
        return self._page.subjects_for(self._takes(with_redone=False))

    @property
    def _examination(self) -> Examination | None:
        """The one that all the chosen takes are of."""
        chosen = [each.examination for each in self._chosen()]
        return chosen[0] if chosen and all(each is chosen[0] for each in chosen) else None

    def _add_commands(self) -> None:
        filing = self.filing
        for text, key, action in (
            ("Rename…", "F2", lambda: filing.rename(self._chosen()[0].examination)),
            ("Move to another examination…", "Ctrl+M", self._move),
            ("Delete…", "Del", lambda: filing.delete(self._takes())),
            ("Show in folder", "Ctrl+Shift+O", lambda: filing.show_in_folder(self._takes()[0])),
            ("Export a PDF…", "Ctrl+P", lambda: self._send(PDF)),
        ):
            self.commands.add("File", text, action, key, is_possible=self._chosen)
        shortcut(self, "Ctrl+F", self.search.setFocus, "Search")

    def _follow(self) -> None:
        examination = self._examination
        self.again.setEnabled(bool(examination and examination.patient))
        self.resume.setEnabled(bool(examination and examination.identity))
        for widget in (self.open, self.send):
            widget.setEnabled(bool(self._chosen()))
        self.commands.refresh()

    def _open(self) -> None:
        if subjects := self._subjects():
            self._page.open(subjects, side_by_side=len(self._chosen()) == len(subjects) == 2)

    def _send(self, kinds: Mapping[str, str] = PAGE_OR_PDF) -> None:
        others = [take for each in self._chosen() for take in each.examination.takes]
        self._page.sharing.send(self._subjects(), others, kinds)

    def _move(self) -> None:
        self.filing.move(self._takes(), [each.examination for each in self.rows])

    def _examine_again(self) -> None:
        if examination := self._examination:
            self._recordings.begin(Examination(examination.patient))

    def _resume(self) -> None:
        if examination := self._examination:
            self._recordings.begin(examination)


def _searched(take: Labels) -> str:
    texts = take.patient, site_title(take), take.quality, take.message, take.note, take.path.name, *take.marks
    return " ".join([str(take.started), *texts]).casefold()


def _key(take: Labels) -> tuple[Path, float | None]:
    return take.path, take.seconds
