import numpy as np
import pytest

pytest.importorskip("PyQt6.QtWidgets", reason="Qt's system libraries are missing", exc_type=ImportError)

from PyQt6.QtCore import QMimeData, QPointF, Qt, QUrl
from PyQt6.QtGui import QDropEvent
from PyQt6.QtWidgets import QApplication, QDialog, QFileDialog, QLineEdit

from realtime_anc.devices import opening
from realtime_anc.devices.opening import Route
from realtime_anc.devices.profile import Profile
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.files.read.memory import MemoryTrack
from realtime_anc.files.recording import Recording
from realtime_anc.session import reconciler
from realtime_anc.session.sources import OpenSource
from realtime_anc.settings import Settings
from realtime_anc.ui.app import open_window


class Desk:
    """The real window on a running engine, with an ear at the virtual device's output."""

    def __init__(self, qtbot, folder):
        self.qtbot, self.folder = qtbot, folder
        self.open_window()

    def open_window(self):
        self.window = open_window()
        self.controller = self.window.controller
        self.controller.preferences.recordings_folder = str(self.folder)
        self.qtbot.addWidget(self.window)
        self.window.activateWindow()
        self.until(self.window.isActiveWindow)
        self.window.resize(1280, 720)

    @property
    def pipeline(self):
        return self.controller.session._pipeline

    def play(self, *channels, rate=8000, name="test", labels=None, **settings):
        signal = MemoryTrack(name, np.column_stack(channels), rate, labels)
        self.controller.open(OpenSource(Recording((signal,))), Profile(settings=Settings(**settings)))
        self.settle()
        self.advance(0.3)

    def replay(self, path):
        self.controller.open_file(path)
        self.settle()

    def review(self, *paths):
        """By dropping them on the window. Returns the first one's traces, once all is cleaned."""
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
        no_button, no_key = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
        self.window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, no_button, no_key))
        return self.cleaned()

    def cleaned(self):
        self.settle()
        self.until(lambda: all(pane.review.is_done for pane in self.window.review.panes if pane.review))
        self.window.refresh()
        self.window.grab()
        return self.window.review.active.traces

    def export(self, path, keys):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
            self.key(keys)

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=90_000)

    def settle(self):
        window = self.window
        busy = (
            self.controller,
            window.review.jobs,
            window.review.transport.jobs,
            window.library.jobs,
            window.listen.average.jobs,
        )
        while True:
            self.until(lambda: all(each.doing is None for each in busy))
            QApplication.processEvents()  # the session's news may start a job
            if all(each.doing is None for each in busy):
                break
        self.window.refresh()

    def advance(self, seconds):
        """By the stream's clock, so that a busy machine changes nothing."""
        goal = self.pipeline.status().seconds + seconds
        self.until(lambda: self.controller.view.now_s >= goal)

    def hear(self, after=0.2):
        self.settle()
        self.advance(after)
        self.pipeline.player.heard()
        self.advance(0.15)
        return self.pipeline.player.heard()

    def level(self, after=0.2):
        return np.sqrt(2) * self.hear(after).std()

    def click(self, button):
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)
        self.settle()

    def key(self, keys):
        self.qtbot.keySequence(self.window.focusWidget() or self.window, keys)
        self.settle()

    def action(self, *texts):
        """An entry of the menu bar by the start of its text, or of a submenu's and then its own."""
        menus = [title.menu() for title in self.window.menus.actions() if title.isVisible()]
        for text in texts:
            for menu in menus:
                menu.aboutToShow.emit()
            found = next(each for menu in menus for each in menu.actions() if each.text().startswith(text))
            menus = [found.menu()]
        return found

    def command(self, *texts):
        action = self.action(*texts)
        assert action.isEnabled(), texts
        action.trigger()
        self.settle()

    @property
    def dialog(self):
        return next(each for each in self.window.findChildren(QDialog) if each.isVisible())

    def agree(self, text=None):
        """Accept the dialog that is open, with that text typed into it."""
        if text is not None:
            self.dialog.findChild(QLineEdit).setText(text)
        self.dialog.accept()
        self.regain_focus()

    def regain_focus(self):
        self.window.activateWindow()
        self.until(self.window.isActiveWindow)
        self.settle()

    def new_patient(self, name):
        self.click(self.window.header.anew)
        self.agree(name)

    @property
    def picture(self):
        """What the listening view shows now."""
        self.window.listen.scope.redraw()
        self.window.grab()
        return self.window.listen.scope.picture

    def pick(self, box, text):
        index = box.findText(text, Qt.MatchFlag.MatchStartsWith)
        assert index >= 0, text
        box.setCurrentIndex(index)
        box.activated.emit(index)
        self.settle()

    def type(self, field, text):
        field.selectAll()
        self.qtbot.keyClicks(field, text)
        self.qtbot.keyClick(field, Qt.Key.Key_Return)
        self.settle()

    @property
    def banner(self):
        self.window.refresh()
        return self.window.messages.banner.message


@pytest.fixture
def desk(qtbot, tmp_path, monkeypatch):
    def replay_to_the_test(recording, profile, loop, start=0):
        audible = profile.output_device != "none"
        device = VirtualDevice(recording.main, max(8, int(recording.main.rate / 50)), loop, duplex=audible)
        device.seek(start)
        return Route(device, recording=recording)

    for module in (reconciler, opening):
        monkeypatch.setattr(module, "open_replay", replay_to_the_test)
    desk = Desk(qtbot, tmp_path / "recordings")
    yield desk
    desk.window.close()
