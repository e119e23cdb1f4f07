"""The list of past recordings."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import QAbstractItemView, QLineEdit, QTreeWidget, QTreeWidgetItem, QWidget

from realtime_anc.errors import AncError
from realtime_anc.files.labels import Labels, recordings_in
from realtime_anc.ui.jobs import Jobs
from realtime_anc.ui.preferences import Preferences
from realtime_anc.ui.review.page import ReviewPage
from realtime_anc.ui.ticks import clock
from realtime_anc.ui.widgets import OneLine, as_tip, button, column, row, shortcut

_COLUMNS = DATE, SITE, RATE, LENGTH, NOTE = range(5)
_RATED_S = 60


class Library(QWidget):
    left = pyqtSignal()

    def __init__(self, preferences: Preferences, page: ReviewPage) -> None:
        super().__init__()
        self._preferences, self._page, self.jobs = preferences, page, Jobs()
        self.jobs.failed.connect(page.jobs.failed)
        self._recordings: list[Labels] = []
        self._rate_texts: dict[tuple[Path, float | None], str] = {}
        self.search = QLineEdit()
        self.search.setPlaceholderText("Search dates, sites, notes and marks")
        self.search.setAccessibleName("Search")
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._go_to_list)
        self.table = QTreeWidget()
        self.table.setAccessibleName("Recordings")
        self.table.setHeaderLabels(["Date", "Site", "Rate", "Length", "Note"])
        self.table.setRootIsDecorated(False)
        self.table.setUniformRowHeights(True)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.table.itemSelectionChanged.connect(self._follow)
        self.table.itemActivated.connect(lambda *_: self._open(self._chosen()))
        self.back = button("◂ Back", "Leave the list", self.left.emit, "Alt+Left")
        self.open = button(
            "Open", "Review the chosen recordings; two go side by side", lambda: self._open(self._chosen())
        )
        self.open_all = button(
            "Open its examination",
            "Review all the sites that were recorded with it",
            lambda: self._open(self._examination()),
        )
        self.export = button(
            "Export PDF…",
            "One PDF of the chosen recordings, or of one's whole examination",
            self._export,
            "Ctrl+P",
        )
        self.folder = OneLine("faint")
        shortcut(self, "Ctrl+F", self.search.setFocus, "Search")
        foot = row(self.folder, self.open, self.open_all, self.export)
        foot.setStretch(0, 1)
        self.setLayout(column(row(self.back, self.search), self.table, foot))
        self._follow()

    def look(self) -> None:
        folder = self._preferences.folder_for_recordings
        self.folder.setText(str(folder))
        self.jobs.run("Listing", lambda: recordings_in(folder), self._list)

    def _list(self, recordings: list[Labels]) -> None:
        self.table.clear()
        self._recordings = recordings
        for labels in recordings:
            mode = labels.settings.mode if labels.settings else ""
            length = "unfinished" if labels.seconds is None else clock(labels.seconds)
            site = labels.site.capitalize() or {"ecg": "ECG"}.get(mode, mode.capitalize())
            cells = (
                f"{labels.started:%Y-%m-%d %H:%M:%S}",
                site,
                self._rate_texts.get(_key(labels), ""),
                length,
                " ".join(labels.note.split()),
            )
            self.table.addTopLevelItem(item := QTreeWidgetItem(cells))
            item.setToolTip(NOTE, as_tip(f"{labels.path.name}: {labels.note}"))
        for index in (DATE, SITE):
            self.table.resizeColumnToContents(index)
        self.table.setColumnWidth(RATE, self.fontMetrics().horizontalAdvance("888 breaths a minute"))
        if not recordings:
            self.folder.setText(f"No recordings yet in {self.folder.text()}")
        self._filter()
        self._rate_the_next()

    def _rate_the_next(self) -> None:
        """One at a time, so that leaving the list ends the work."""
        labels = next((each for each in self._recordings if _key(each) not in self._rate_texts), None)
        if labels is None or not self.isVisible() or self.jobs.doing:
            return

        def measure() -> str:
            with suppress(AncError):
                review = self._page.subject_for(labels.path).open((0, _RATED_S))
                review.clean()
                return review.rate_text
            return ""

        def show(rate_text: str) -> None:
            self._rate_texts[_key(labels)] = rate_text or "–"
            for each, item in zip(self._recordings, self._items(), strict=True):
                if each.path == labels.path:
                    item.setText(RATE, rate_text or "–")
            self._rate_the_next()

        self.jobs.run("Measuring", measure, show)

    def _items(self) -> list[QTreeWidgetItem]:
        return [item for item in map(self.table.topLevelItem, range(self.table.topLevelItemCount())) if item]

    def _filter(self) -> None:
        words = self.search.text().casefold().split()
        for labels, item in zip(self._recordings, self._items(), strict=True):
            text = " ".join([*map(item.text, _COLUMNS), *labels.marks, labels.path.name]).casefold()
            item.setHidden(not all(word in text for word in words))
        self._follow()

    def _go_to_list(self) -> None:
        if shown := [item for item in self._items() if not item.isHidden()]:
            self.table.setCurrentItem(shown[0])
            self.table.setFocus(Qt.FocusReason.TabFocusReason)

    def _chosen(self) -> list[Labels]:
        """The oldest first."""
        pairs = zip(self._recordings, self._items(), strict=False)
        return [labels for labels, item in pairs if item.isSelected() and not item.isHidden()][::-1]

    def _examination(self) -> list[Labels]:
        names = {labels.examination for labels in self._chosen()} - {""}
        return [labels for labels in self._recordings if labels.examination in names][::-1]

    def _follow(self) -> None:
        chosen = self._chosen()
        self.open.setText("Open side by side" if len(chosen) == 2 else "Open")
        self.open.setEnabled(bool(chosen))
        self.export.setEnabled(bool(chosen))
        self.open_all.setEnabled(len(self._examination()) > 1)

    def _open(self, recordings: Sequence[Labels]) -> None:
        self._with(recordings, self._page.open)

    def _export(self) -> None:
        chosen = self._chosen()
        self._with((len(chosen) == 1 and self._examination()) or chosen, self._page.sharing.examination)

    def _with(self, recordings: Sequence[Labels], action: Callable[..., object]) -> None:
        if recordings:
            action([self._page.subject_for(labels.path) for labels in recordings])


def _key(labels: Labels) -> tuple[Path, float | None]:
    return labels.path, labels.seconds
