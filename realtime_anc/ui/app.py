"""Starts Qt and shows the window."""

import sys
import threading
import traceback
from dataclasses import dataclass
from types import TracebackType

from PyQt6.QtCore import QCoreApplication, QTimer
from PyQt6.QtWidgets import QApplication

from realtime_anc.session.session import Session
from realtime_anc.session.source import Source
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.window import Window
from realtime_anc.ui.preferences import Preferences


@dataclass(frozen=True)
class Running:
    """A session that a command has started, and hands to the window."""

    source: Source
    session: Session
    volume: float
    closes_at_end: bool


def open_window(running: Running | None = None) -> Window:
    """A `QApplication` must exist."""
    QApplication.setStyle("Fusion")  # the one style that follows our palette on every system
    window = Window(Controller(Preferences.load()))
    if running:
        window.controller.adopt(running.source, running.session, running.volume)
    else:
        window.welcome.find_devices()
    window.show()
    return window


def run_window(asked_to_stop: threading.Event, running: Running | None = None) -> Session | None:
    """Returns the last session, stopped, when the window closes."""
    app: QCoreApplication = QApplication.instance() or QApplication(["realtime-anc"])
    window = open_window(running)

    def close_if_due() -> None:
        session = window.controller.session
        ended = running and running.closes_at_end and session is running.session and session.is_over
        if asked_to_stop.is_set() or (ended and window.controller.jobs.doing is None):
            QApplication.closeAllWindows()

    def report(_: object, error: BaseException, __: TracebackType | None) -> None:
        # Without a hook PyQt aborts the process, and a fault in the window would end the recording.
        traceback.print_exception(error)
        window.messages.show_error(f"the window met a fault ({error!r}); the sound and any recording go on")

    timer = QTimer()
    timer.timeout.connect(close_if_due)
    timer.start(100)
    previous, sys.excepthook = sys.excepthook, report
    try:
        app.exec()
    finally:
        sys.excepthook = previous
        window.controller.close()
    return window.controller.session
