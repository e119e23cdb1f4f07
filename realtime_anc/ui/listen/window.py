"""The main window: puts the panels together, and pulls from the engine on timers."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import QByteArray, QEvent, Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent
from PyQt6.QtWidgets import QApplication, QSizePolicy, QStackedWidget, QWidget

from realtime_anc.ui import theme
from realtime_anc.ui.listen.advanced import AdvancedPanel
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.frame_rate import QUICKEST_MS, FrameRate
from realtime_anc.ui.listen.listening_bar import ListeningBar
from realtime_anc.ui.listen.messages import Messages
from realtime_anc.ui.listen.readouts import Readouts
from realtime_anc.ui.listen.saving_bar import SavingBar
from realtime_anc.ui.listen.scope import Scope
from realtime_anc.ui.listen.sources import Welcome, ask_for_file
from realtime_anc.ui.listen.view_bar import ViewBar
from realtime_anc.ui.widgets import Card, choice, column, label, row, select, shortcut, toggle

_TEXT_MS, _SLOW_MS = 200, 1000


class Window(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self.controller, preferences = controller, controller.preferences
        self._news = ""
        self.messages = Messages(self, controller)
        self.welcome = Welcome(controller)
        self.scope = Scope(controller)
        self.listening = ListeningBar(controller)
        self.viewing = ViewBar(controller, self.scope)
        self.saving = SavingBar(controller, self.scope)
        self.readouts = Readouts()
        self.advanced = AdvancedPanel(controller)
        self.unfold = toggle("Advanced", "The algorithm, and what it has learnt", self._unfold, "A")
        self.look = choice("Light or dark", ((n.capitalize(), n) for n in theme.CHOICES), self.set_theme)
        self.foot = label("", "faint")
        self._lay_out()

        self.setWindowTitle("realtime-anc")
        self.setAcceptDrops(True)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.resize(1280, 720)
        self.restoreGeometry(QByteArray.fromBase64(preferences.geometry.encode(errors="ignore")))
        self.set_theme(preferences.theme)
        shortcut(self, "Ctrl+D", controller.open_demo)
        shortcut(self, "Ctrl+O", lambda: ask_for_file(self, controller))
        shortcut(self, "Ctrl+Q", self.close)
        shortcut(self, "Escape", self.setFocus)
        controller.said.connect(self._say)
        controller.waiting.connect(self.messages.show_wait)
        controller.changed.connect(self._follow)
        frames, frame_rate = self._every(QUICKEST_MS, self._draw_frame), FrameRate()
        self._timers = [
            frames,
            self._every(_SLOW_MS, lambda: frames.setInterval(frame_rate.next_interval_ms())),
            self._every(_TEXT_MS, self.refresh),
            self._every(_SLOW_MS, self._draw_advanced),
        ]

    def _lay_out(self) -> None:
        plots = Card()
        plots.setLayout(row(self.scope, margin=4))
        middle = row(plots, self.readouts, self.advanced, spacing=10)
        middle.setStretch(0, 1)
        page = QWidget()
        page.setLayout(layout := column(middle, self.viewing, row(self.saving, self.unfold)))
        layout.setStretch(0, 1)
        self.listening.hide()
        self.advanced.hide()
        self.pages = QStackedWidget()
        self.pages.addWidget(self.welcome)
        self.pages.addWidget(page)
        self.foot.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.look.setStyleSheet("padding: 1px 8px")
        footer = row(self.foot, label("Not a medical device. It diagnoses nothing.", "faint"), self.look)
        footer.setStretch(0, 1)
        self.setLayout(layout := column(self.listening, self.messages.banner, self.pages, footer, margin=10))
        layout.setStretch(2, 1)

    def set_theme(self, name: str) -> None:
        self.controller.preferences.theme, look = name, theme.theme_named(name)
        select(self.look, name)
        QApplication.setPalette(theme.palette(look))
        self.setStyleSheet(theme.style_sheet(look))
        for part in (self.scope, self.readouts, self.advanced):
            part.set_theme(look)

    def refresh(self) -> None:
        """Text and meters, which change slowly."""
        controller, session, history = self.controller, self.controller.session, self.controller.history
        doing = controller.jobs.doing
        self.foot.setText(
            f"{doing}… The first time, this compiles for a moment." if _is_slow(doing) else self._news
        )
        if session and history:
            status = session.status()
            self.readouts.show_status(session, status)
            self.readouts.show_levels(session, history)
            self.saving.show_status(status, is_running=not session.is_stopped)
            self.viewing.show_position()
            self.messages.show_notices(status.notices)

    def _every(self, milliseconds: int, action: Callable[[], None]) -> QTimer:
        timer = QTimer(self)
        timer.setTimerType(Qt.TimerType.PreciseTimer)
        timer.timeout.connect(action)
        timer.start(milliseconds)
        return timer

    def _draw_frame(self) -> None:
        if self.controller.pull() and not self.isMinimized():
            self.scope.draw_frame()

    def _draw_advanced(self) -> None:
        if self.advanced.isVisible():
            self.advanced.draw()

    def _follow(self) -> None:
        if self.controller.session and self.pages.currentWidget() is self.welcome:
            self.pages.setCurrentIndex(1)
            self.listening.show()
            self.setFocus()

    def _say(self, news: str) -> None:
        self._news = news
        self.refresh()

    def _unfold(self, shown: bool) -> None:
        self.advanced.setVisible(shown)
        self.advanced.follow()
        self._draw_advanced()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() == Qt.Key.Key_R and not event.modifiers():
            self.listening.hold_raw(True)

    def keyReleaseEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() == Qt.Key.Key_R and not event.isAutoRepeat():
            self.listening.hold_raw(False)

    def changeEvent(self, event: QEvent | None) -> None:
        if event and event.type() == QEvent.Type.ActivationChange and not self.isActiveWindow():
            self.listening.hold_raw(False)  # the key's release will go to another window
        super().changeEvent(event)

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event and _dropped_file(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event and (path := _dropped_file(event)):
            self.controller.open_file(path)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        for timer in self._timers:
            timer.stop()
        self.saving.recordings.set_label(self.saving.site.currentData(), self.saving.note.text())
        self.controller.close()
        self.controller.preferences.geometry = self.saveGeometry().toBase64().data().decode()
        self.controller.preferences.save()
        super().closeEvent(event)


def _is_slow(doing: str | None) -> bool:
    return doing is not None and doing.startswith(("Opening", "Preparing"))


def _dropped_file(event: QDropEvent) -> Path | None:
    data = event.mimeData()
    return next((Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()), None) if data else None
