"""Starts Qt and shows the window."""

import logging
import sys
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from types import TracebackType

from PyQt6.QtCore import QCoreApplication, QTimer
from PyQt6.QtGui import QIcon, QPixmap
from PyQt6.QtWidgets import QApplication

from realtime_anc.errors import AncError
from realtime_anc.review.review import Review
from realtime_anc.review.subject import Subject
from realtime_anc.session.session import Session
from realtime_anc.tasks.shortcut import NAME, icon_png
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.preferences import Preferences
from realtime_anc.ui.window import Window


@dataclass(frozen=True)
class Reviewing:
    """Files that a command has been given, the first of them opened."""

    subjects: Sequence[Subject]
    first: Review
    start_s: float = 0.0
    stop_s: float | None = None
    output_device: str | None = None


_without_a_screen: list[QApplication] = []


def start_without_a_screen() -> None:
    """Start Qt for drawing to a file. Windows and macOS always have a screen, and keep their fonts there."""
    if not QApplication.instance():
        platform = [] if sys.platform in ("win32", "darwin") else ["-platform", "offscreen"]
        _without_a_screen.append(QApplication(["realtime-anc", *platform]))


def open_window(running: Session | Reviewing | None = None) -> Window:
    """Show the window, on a running session, on files to review, or on its first page.

    A `QApplication` must exist.
    """
    QApplication.setStyle("Fusion")  # the one style that follows our palette on every system
    icon = QPixmap()
    icon.loadFromData(icon_png())
    QApplication.setWindowIcon(QIcon(icon))
    QApplication.setDesktopFileName(NAME)  # by which Wayland finds the icon
    window = Window(Controller(Preferences.load(), running if isinstance(running, Session) else None))
    if isinstance(running, Session):
        window.controller.receive_news(running.view)
    elif running:
        window.review.transport.output_device = running.output_device
        window.review.open(running.subjects, running.start_s, running.first)
        if running.stop_s:
            window.review.active.traces.show_span(running.start_s, running.stop_s)
    else:
        window.welcome.find_devices()
    window.show()
    return window


def run_window(asked_to_stop: threading.Event, running: Session | Reviewing | None = None) -> None:
    """Show the window, and return when it is closed or `asked_to_stop` is set."""
    app: QCoreApplication = QApplication.instance() or QApplication(["realtime-anc"])
    window = open_window(running)

    def close_if_due() -> None:
        shown = window.controller.shown
        has_ended = shown and shown.duration_s is not None and window.controller.session.is_over
        if asked_to_stop.is_set() or (has_ended and window.controller.doing is None):
            QApplication.closeAllWindows()

    def report(_: object, error: BaseException, __: TracebackType | None) -> None:
        # Without a hook PyQt aborts the process, and a fault in the window would end the recording.
        logging.getLogger(__name__).error("the window met a fault", exc_info=error)
        window.messages.show_error(
            AncError(f"the window met a fault ({error!r}); the sound and any recording go on")
        )

    timer = QTimer()
    timer.timeout.connect(close_if_due)
    timer.start(100)
    previous = sys.excepthook
    sys.excepthook = report
    try:
        app.exec()
    finally:
        sys.excepthook = previous
        window.controller.close()
        window.review.finish()
