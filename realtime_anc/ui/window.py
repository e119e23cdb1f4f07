"""The main window: its pages, the banner above them, and the keys and timers that they share."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from PyQt6.QtCore import QByteArray, QEvent, QSize, Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent, QResizeEvent
from PyQt6.QtWidgets import QAbstractButton, QApplication, QComboBox, QProgressBar, QWidget

from realtime_anc.native.jit import on_compiling
from realtime_anc.review.subject import Subject
from realtime_anc.session.sources import FileSource
from realtime_anc.ui import keys, theme
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.frame_rate import QUICKEST_MS, FrameRate
from realtime_anc.ui.listen.page import ListeningPage
from realtime_anc.ui.listen.share_bar import ShareBar
from realtime_anc.ui.listen.sources import Welcome, ask_for_files
from realtime_anc.ui.messages import GRAVE, Messages
from realtime_anc.ui.review.library import Library
from realtime_anc.ui.review.page import ReviewPage
from realtime_anc.ui.widgets import OneLine, button, choice, column, label, row, select, shortcut

_TEXT_MS, _SLOW_MS = 200, 1000
_USUAL, _SMALLEST, _ROOMY = QSize(1280, 720), QSize(720, 400), QSize(1100, 620)
_FRAME = QSize(8, 36)  # about what a window manager adds
_USUAL_COMPILE = 120  # functions; the bar is half full after that many


class Window(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self.controller, preferences = controller, controller.preferences
        self._news, self._compiled, self._is_compact = "", 0, False
        self.welcome, self.listen = Welcome(controller), ListeningPage(controller)
        self.review = ReviewPage(preferences)
        self.library = Library(preferences, self.review, self.listen.saving.recordings)
        self._pages = self.welcome, self.listen, self.review, self.library
        self.page: QWidget = self.welcome
        self._came_from_library = False
        self.messages = Messages(self, controller, self.review)
        self.look = choice("Light or dark", ((n.capitalize(), n) for n in theme.CHOICES), self.set_theme)
        self.full = button("Full screen", "And back (F11)", self._switch_full_screen)
        self.help = button("Keys", "List the keys", self._list_keys, "F1")
        self.disclaimer = label(style="faint")
        self.sharing = ShareBar(controller)
        self.foot, self.progress = OneLine("faint"), QProgressBar()
        self._lay_out()
        self._connect()

        self.setWindowTitle("realtime-anc")
        self.setAcceptDrops(True)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self._fit_the_screen()
        self.set_theme(preferences.theme)
        self._watching = ExitStack()
        self._watching.enter_context(on_compiling(self._count_compiled))
        frames, frame_rate = self._every(QUICKEST_MS, self._draw_frame), FrameRate()
        self._timers = [
            frames,
            self._every(_SLOW_MS, lambda: frames.setInterval(frame_rate.next_interval_ms())),
            self._every(_TEXT_MS, self.refresh),
            self._every(_SLOW_MS, self.listen.draw_advanced),
        ]

    def _lay_out(self) -> None:
        self.progress.setAccessibleName("Compiling")
        self.progress.setTextVisible(False)
        self.progress.setFixedSize(110, 10)
        self.progress.hide()
        for small in (self.look, self.full, self.help):
            small.setStyleSheet("padding: 1px 8px")
        footer = row(
            self.progress,
            self.foot,
            self.disclaimer,
            self.sharing,
            self.full,
            self.help,
            self.look,
        )
        footer.setStretch(1, 1)
        self.setLayout(layout := column(self.messages.banner, *self._pages, footer))
        for page in self._pages:
            layout.setStretchFactor(page, 1)
            page.setVisible(page is self.page)

    def _connect(self) -> None:
        controller = self.controller
        shortcut(self, "Ctrl+D", controller.open_demo, "Play the demo")
        shortcut(
            self,
            "Ctrl+O",
            lambda: ask_for_files(self, controller, controller.review_wanted.emit),
            "Review a file",
        )
        shortcut(self, "Ctrl+L", controller.library_wanted.emit, "List past recordings")
        shortcut(self, "F11", self._switch_full_screen, "Full screen, and back")
        shortcut(self, "Ctrl+Q", self.close, "Quit")
        shortcut(self, "Escape", self._leave_control, "Leave a control, so that the keys act on the view")
        for said in (controller.said, self.review.said):
            said.connect(self._say)
        controller.waiting.connect(self.messages.show_wait)
        controller.adopted.connect(lambda: self._turn_to(self.listen))
        controller.review_wanted.connect(self.review_files)
        controller.library_wanted.connect(lambda: self._turn_to(self.library))
        self.review.opened.connect(lambda: self._turn_to(self.review))
        self.review.left.connect(
            lambda: self._turn_to(self.library if self._came_from_library else self._home)
        )
        self.review.replay_wanted.connect(self._replay)
        self.library.filing.changed.connect(self.listen.examination.follow_files)
        self.listen.examination.send_wanted.connect(
            lambda paths: self.review.sharing.send([self.review.subject_for(path) for path in paths])
        )
        self.library.left.connect(lambda: self._turn_to(self._home))

    def review_files(self, paths: Sequence[Path]) -> None:
        """A file that is being replayed opens as it is being heard, and at the same place."""
        controller = self.controller
        source = controller.shown and controller.shown.source
        if not (isinstance(source, FileSource) and list(paths) == [source.path]):
            self.review.open([self.review.subject_for(path) for path in paths])
            return
        settings, profile = controller.settings, controller.config.profile
        profile = profile if settings.kind.has_ambient else replace(profile, primary=None)
        subject = Subject(source.path, lambda *_: settings, source.selection(profile, settings.mode))
        self.review.open([subject], (controller.session.status().position or 0) / controller.session.rate)

    def set_theme(self, name: str) -> None:
        self.controller.preferences.theme, look = name, theme.theme_named(name)
        select(self.look, name)
        self.disclaimer.setText("Not a medical device." + " It diagnoses nothing." * (not self._is_compact))
        QApplication.setPalette(theme.palette(look))
        self.setStyleSheet(theme.style_sheet(look, self._is_compact))
        if layout := self.layout():
            layout.setContentsMargins(*[4 if self._is_compact else 10] * 4)
            layout.setSpacing(4 if self._is_compact else 8)
        for part in (self.listen, *self.review.panes):
            part.set_look(look, self._is_compact)

    def refresh(self) -> None:
        """Text and meters, which change slowly."""
        notices = self.listen.refresh()
        self.sharing.refresh(self.page is self.listen)
        if self.page is self.review:
            self.review.refresh()
        if self.page is not self.listen:
            notices = [notice for notice in notices if notice.code in GRAVE] + self.review.notices
        self.messages.show_notices(notices, is_reviewing=self.page is self.review)
        slow = (self.controller.doing, self.review.jobs.doing, self.review.transport.jobs.doing)
        doing = next(
            (
                each
                for each in slow
                if each and each.startswith(("Opening", "Preparing", "Exporting", "Looking"))
            ),
            None,
        )
        review = self.review.active.review
        if not (doing or (review and not (review.failure or review.progress))):
            self._compiled = 0
        self.progress.setVisible(self._compiled > 0)
        self.progress.setValue(100 * self._compiled // (self._compiled + _USUAL_COMPILE))
        compiling = f"Compiling for this processor, which happens once: {self._compiled} parts so far"
        self.foot.setText(compiling if self._compiled else f"{doing}…" if doing else self._news)

    @property
    def _home(self) -> QWidget:
        return self.listen if self.controller.view else self.welcome

    def _turn_to(self, page: QWidget) -> None:
        before, self.page = self.page, page
        if page is self.review and before is not page:
            self._came_from_library = before is self.library
        if before is self.review and page is not before:
            self.review.let_go()
        if page is not before:
            before.hide()
            page.show()
            self._leave_control()
        self.controller.set_listening(in_background=page is not self.listen)
        if page is self.library:
            self.library.look()
            self.library.search.setFocus()
        elif page is self.welcome:
            self.welcome.find_devices()
        if page is not self.listen:
            self.messages.show_error(None)
        if not self.listen.saving.recordings.target and (page is not before or page is self.review):
            self._news = ""

    def _leave_control(self) -> None:
        (self.review.active.traces if self.page is self.review else self).setFocus()

    def _replay(self, subject: Subject) -> None:
        selection = subject.selection
        source = FileSource(subject.path, selection.decimal, ecg_calibration=selection.ecg_calibration)
        self.controller.replay(source, self.controller.new_profile().with_selection(selection))

    def _fit_the_screen(self) -> None:
        self.setMinimumSize(_SMALLEST)
        self.resize(_USUAL)
        self.restoreGeometry(
            QByteArray.fromBase64(self.controller.preferences.geometry.encode(errors="ignore"))
        )
        if screen := self.screen():
            room = screen.availableGeometry().size() - _FRAME
            self.setMinimumSize(_SMALLEST.boundedTo(room))
            self.resize(self.size().boundedTo(room))

    def _switch_full_screen(self) -> None:
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    def _list_keys(self) -> None:
        keys.KeyList(self, {"R, held": "Hear the raw sound"} if self.page is self.listen else {}).open()

    def _count_compiled(self) -> None:
        self._compiled += 1  # on the thread that compiles

    def _every(self, milliseconds: int, action: Callable[[], None]) -> QTimer:
        timer = QTimer(self)
        timer.setTimerType(Qt.TimerType.PreciseTimer)
        timer.timeout.connect(action)
        timer.start(milliseconds)
        return timer

    def _draw_frame(self) -> None:
        if (
            (view := self.controller.view)
            and view.pull()
            and self.page is self.listen
            and not self.isMinimized()
        ):
            self.listen.scope.draw_frame()

    def _say(self, news: str) -> None:
        self._news = news
        self.refresh()

    def event(self, event: QEvent | None) -> bool:
        is_offer = isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride
        if is_offer and isinstance(event, QKeyEvent) and keys.belongs_to(self.focusWidget(), event):
            event.accept()
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        focused = self.focusWidget()
        if event and event.key() in keys.ENTER and isinstance(focused, QAbstractButton):
            focused.click()
        elif event and event.key() in keys.ENTER and isinstance(focused, QComboBox):
            focused.showPopup()
        elif event and event.key() == Qt.Key.Key_R and not event.modifiers() and self.page is self.listen:
            self.listen.listening.hold_raw(True)

    def keyReleaseEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() == Qt.Key.Key_R and not event.isAutoRepeat():
            self.listen.listening.hold_raw(False)

    def changeEvent(self, event: QEvent | None) -> None:
        if event and event.type() == QEvent.Type.ActivationChange and not self.isActiveWindow():
            self.listen.listening.hold_raw(False)  # the key's release will go to another window
        super().changeEvent(event)

    def resizeEvent(self, _: QResizeEvent | None) -> None:
        is_compact = self.size().expandedTo(_ROOMY) != self.size()
        if is_compact != self._is_compact:
            self._is_compact = is_compact
            self.set_theme(self.controller.preferences.theme)

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event and _dropped_files(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event and (paths := _dropped_files(event)):
            self.review_files(paths)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        for timer in self._timers:
            timer.stop()
        self._watching.close()
        self.listen.saving.label()
        self.controller.close()
        self.library.finish()
        self.review.finish()
        self.controller.preferences.geometry = self.saveGeometry().toBase64().data().decode()
        self.controller.preferences.save()
        super().closeEvent(event)


def _dropped_files(event: QDropEvent) -> list[Path]:
    data = event.mimeData()
    return [Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()] if data else []
