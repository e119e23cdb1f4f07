"""The main window: its pages, and the menus, header, banner, keys and timers that they share."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from PyQt6.QtCore import QByteArray, QEvent, QSize, Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent, QResizeEvent
from PyQt6.QtWidgets import QAbstractButton, QApplication, QComboBox, QMenu, QWidget

from realtime_anc.native.jit import on_compiling
from realtime_anc.review.examination import Examination
from realtime_anc.review.subject import Subject
from realtime_anc.session.sources import FileSource
from realtime_anc.ui import keys, theme
from realtime_anc.ui.commands import Commands, MenuBar, list_choices
from realtime_anc.ui.header import Header
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.frame_rate import QUICKEST_MS, FrameRate
from realtime_anc.ui.listen.page import ListeningPage
from realtime_anc.ui.listen.patient_dialog import PatientDialog
from realtime_anc.ui.listen.recordings import Recordings
from realtime_anc.ui.listen.sources import SourceMenu, Welcome, ask_for_files
from realtime_anc.ui.messages import GRAVE, Messages
from realtime_anc.ui.review.library import Library
from realtime_anc.ui.review.page import ReviewPage
from realtime_anc.ui.widgets import ask_for_text, column, set_tone, shortcut

_TEXT_MS = 200
_SLOW_MS = 1000
_USUAL = QSize(1280, 720)
_SMALLEST = QSize(760, 440)
_ROOMY = QSize(1100, 620)
_FRAME = QSize(8, 36)  # about what a window manager adds
_USUAL_COMPILE = 120  # functions; the bar is half full after that many
_SLOW_JOBS = ("Opening", "Preparing", "Exporting", "Looking")

Page = Welcome | ListeningPage | ReviewPage | Library


class Window(QWidget):
    """Turns between the pages, and keeps them up to date on timers."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self.controller = controller
        self._news = ""
        self._compiled = 0
        self._is_compact = False
        self._came_from_library = False
        self.recordings = Recordings(controller)
        self.welcome = Welcome(controller)
        self.listen = ListeningPage(controller, self.recordings)
        self.review = ReviewPage(controller.preferences)
        self.library = Library(controller.preferences, self.review, self.recordings)
        self.page: Page = self.welcome
        self.header = Header(controller)
        self.messages = Messages(self, controller, self.review)
        self.sources = SourceMenu(self, controller)
        self.menus = MenuBar(self.sources)
        self._first_commands = Commands(self)
        self._last_commands = Commands(self)
        self._add_commands()
        self._lay_out()
        self._connect()
        self.setWindowTitle("realtime-anc (not a medical device)")
        self.setAcceptDrops(True)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self._fit_the_screen()
        self.set_theme(controller.preferences.theme)
        self._watching = ExitStack()
        self._watching.enter_context(on_compiling(self._count_compiled))
        frames = self._every(QUICKEST_MS, self._draw_frame)
        frame_rate = FrameRate()
        self._timers = [
            frames,
            self._every(_SLOW_MS, lambda: frames.setInterval(frame_rate.next_interval_ms())),
            self._every(_TEXT_MS, self.refresh),
            self._every(_SLOW_MS, self.listen.draw_advanced),
        ]

    def _lay_out(self) -> None:
        pages = self.welcome, self.listen, self.review, self.library
        layout = column(self.header, *pages, self.messages.banner)
        layout.setMenuBar(self.menus)
        self.setLayout(layout)
        for page in pages:
            layout.setStretchFactor(page, 1)
            page.setVisible(page is self.page)
        self._follow_page()

    def _add_commands(self) -> None:
        controller = self.controller
        first = self._first_commands
        last = self._last_commands
        first.add("File", "New patient…", self._ask_for_patient, "Ctrl+N")
        first.add(
            "File", "Name this patient…", self._ask_for_name, is_possible=lambda: self.page is self._home
        )
        first.add("File", "Past recordings", controller.library_wanted.emit, "Ctrl+L")
        first.add(
            "File", "Review a file…", lambda: ask_for_files(self, controller, self.review_files), "Ctrl+O"
        )
        first.separate("File")
        last.separate("File")
        last.add("File", "Show the recordings folder", self.recordings.show_folder)
        last.add("File", "Choose the recordings folder…", lambda: self.recordings.choose_folder(self))
        last.add("File", "Quit", self.close, "Ctrl+Q")
        last.separate("View")
        last.add_list("View", "Theme", self._list_themes)
        last.add("View", "Full screen", self._switch_full_screen, "F11", is_on=self.isFullScreen)
        last.add("Help", "Keys", self._list_keys, "F1")
        self.header.sharing.add_commands(self.listen.commands)
        shortcut(self, "Ctrl+D", controller.open_demo, "Play the demo")
        shortcut(self, "Escape", self._leave_control, "Leave a control, so that the keys act on the view")

    def _connect(self) -> None:
        controller = self.controller
        sharing = self.review.sharing
        for said in (controller.said, self.review.said):
            said.connect(self._say)
        controller.cleared.connect(lambda: self._say(""))  # a saved file's name may be the last patient's
        controller.waiting.connect(self.messages.show_wait)
        controller.adopted.connect(lambda: self._turn_to(self.listen))
        controller.review_wanted.connect(self.review_files)
        self.listen.sites.review_wanted.connect(self._review_takes)
        controller.library_wanted.connect(lambda: self._turn_to(self.library))
        self.header.anew.clicked.connect(self._ask_for_patient)
        self.header.back.clicked.connect(self._go_back)
        self.recordings.began.connect(self._go_home)
        self.review.opened.connect(lambda: self._turn_to(self.review))
        self.review.left.connect(self._go_back)
        self.review.replay_wanted.connect(self._replay)
        for changed in (self.library.filing.changed, sharing.message_stored):
            changed.connect(self.recordings.follow_files)
        self.listen.sites.send_wanted.connect(self._send)

    def review_files(self, paths: Sequence[Path]) -> None:
        """Open files for review. One that is being replayed opens as it is heard, and at the same place."""
        controller = self.controller
        source = controller.shown and controller.shown.source
        if not (isinstance(source, FileSource) and list(paths) == [source.path]):
            self.review.open([self.review.subject_for(path) for path in paths])
            return
        settings = controller.settings
        profile = controller.config.profile
        profile = profile if settings.kind.has_ambient else replace(profile, primary=None)
        subject = Subject(source.path, lambda *_: settings, source.selection(profile, settings.mode))
        self.review.open([subject], (controller.session.status().position or 0) / controller.session.rate)

    def set_theme(self, name: str) -> None:
        """Apply a theme by its name, and remember it."""
        self.controller.preferences.theme = name
        look = theme.theme_named(name)
        QApplication.setPalette(theme.palette(look))
        self.setStyleSheet(theme.style_sheet(look, self._is_compact))
        if layout := self.layout():
            layout.setContentsMargins(*[4 if self._is_compact else 10] * 4)
            layout.setSpacing(4 if self._is_compact else 8)
        for strip in (self.header, self.messages.banner):
            strip.set_compact(self._is_compact)
        for page in (self.listen, self.review):
            page.set_look(look, self._is_compact)

    def refresh(self) -> None:
        """Bring the texts and the meters up to date, which change slowly."""
        status = self.controller.status()
        notices = self.listen.refresh(status) if status else []
        if self.page is self.review:
            self.review.refresh()
        if self.page is not self.listen:
            notices = [notice for notice in notices if notice.code in GRAVE] + self.review.notices
        self.messages.show_notices(notices, is_reviewing=self.page is self.review)
        self.header.sharing.refresh()
        self.header.light.show_status(status if self.page is self.listen else None)
        self.menus.refresh()
        self._show_name()
        self._show_news()

    def _show_name(self) -> None:
        """Name whoever is on the page, who need not be the patient being examined."""
        if self.page is self.library:
            name = "Past recordings"
        else:
            name = self.review.patients if self.page is self.review else self.recordings.examination.patient
        self.header.name.setText(name or "No name")
        set_tone(self.header.name, "" if name else "faint")

    def _show_news(self) -> None:
        jobs = (self.controller.doing, self.review.jobs.doing, self.review.transport.jobs.doing)
        doing = next((each for each in jobs if each and each.startswith(_SLOW_JOBS)), None)
        review = self.review.active.review
        if not (doing or (review and not (review.failure or review.progress))):
            self._compiled = 0
        self.header.progress.setVisible(self._compiled > 0)
        self.header.progress.setValue(100 * self._compiled // (self._compiled + _USUAL_COMPILE))
        if self._compiled:
            self.header.news.setText(
                f"Compiling for this processor, which happens once: {self._compiled} parts"
            )
        else:
            self.header.news.setText(f"{doing}…" if doing else self._news)

    @property
    def _home(self) -> Page:
        return self.listen if self.controller.view else self.welcome

    def _go_home(self) -> None:
        if self.page is not self._home:
            self._turn_to(self._home)
        self._show_name()

    def _go_back(self) -> None:
        self._turn_to(self.library if self.page is self.review and self._came_from_library else self._home)

    def _turn_to(self, page: Page) -> None:
        before = self.page
        self.page = page
        if page is self.review and before is not page:
            self._came_from_library = before is self.library
        if before is self.review and page is not before:
            self.review.let_go()
        if page is not before:
            before.hide()
            page.show()
            self._follow_page()
            self._leave_control()
        self.controller.set_listening(in_background=page is not self.listen)
        if page is self.library:
            self.library.look()
            self.library.search.setFocus()
        elif page is self.welcome:
            self.welcome.find_devices()
        if page is not self.listen:
            self.messages.show_error(None)
        if not self.recordings.target and (page is not before or page is self.review):
            self._news = ""

    def _follow_page(self) -> None:
        is_home = self.page in (self.welcome, self.listen)
        self.header.back.setVisible(not is_home)
        self.header.anew.setVisible(is_home)
        self.header.past.setVisible(self.page is not self.library)
        self.header.light.setVisible(self.page is self.listen)
        self.menus.show_commands([self._first_commands, self.page.commands, self._last_commands])
        self._show_name()

    def _ask_for_patient(self) -> None:
        PatientDialog(self, self.recordings).open()

    def _ask_for_name(self) -> None:
        question = "The patient's name or ID, for this whole examination"
        ask_for_text(self, question, self.recordings.examination.patient, self.recordings.rename)

    def _review_takes(self, paths: Sequence[Path]) -> None:
        if len(paths) == 1:
            self.review_files(paths)
        else:
            self.review.open([self.review.subject_for(path) for path in paths], side_by_side=False)

    def _send(self, examination: Examination) -> None:
        self.review.sharing.send(self.review.subjects_for(examination.best_takes), examination.takes)

    def _list_themes(self, menu: QMenu) -> None:
        themes = ((name.capitalize(), name) for name in theme.CHOICES)
        list_choices(menu, themes, self.controller.preferences.theme, self.set_theme)

    def _leave_control(self) -> None:
        if self.page is self.review:
            self.review.active.grab_focus()
        else:
            self.setFocus()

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
        held = {"R, held": "Hear or see the raw signal"} if self.page is self.listen else {}
        keys.KeyList(self, self.menus.keys() | held).open()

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
        self.recordings.finish()
        self.listen.average.jobs.finish()
        self.controller.close()
        self.library.finish()
        self.review.finish()
        self.controller.preferences.geometry = self.saveGeometry().toBase64().data().decode()
        self.controller.preferences.save()
        super().closeEvent(event)


def _dropped_files(event: QDropEvent) -> list[Path]:
    data = event.mimeData()
    return [Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()] if data else []
