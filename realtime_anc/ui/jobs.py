"""Slow work, such as compiling, opening and closing, done in order on one thread beside the window."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from PyQt6.QtCore import QCoreApplication, QEvent, QObject, Qt, pyqtSignal

from realtime_anc.errors import AncError


class Jobs(QObject):
    """Runs work in order on its own thread, and hands each result or error to the window's."""

    failed = pyqtSignal(object)  # the error
    _ended = pyqtSignal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self._thread = ThreadPoolExecutor(1, "window jobs")
        self._waiting: list[str] = []
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def doing(self) -> str | None:
        return self._waiting[0] if self._waiting else None

    def run(self, doing: str, work: Callable[[], Any], then: Callable[[Any], object] | None = None) -> None:
        """Queue some work, which `doing` names for the user.

        `then` gets its result, on the window's thread.
        """
        self._waiting.append(doing)
        self._thread.submit(work).add_done_callback(lambda future: self._ended.emit(future, then))

    def finish(self) -> None:
        while self._waiting:
            self._thread.submit(lambda: None).result()  # it runs after all that is queued
            QCoreApplication.sendPostedEvents(None, QEvent.Type.MetaCall)

    def _deliver(self, future: "Future[Any]", then: Callable[[Any], object] | None) -> None:
        self._waiting.pop(0)
        error = future.exception()
        if error is None:
            if then:
                then(future.result())
            return
        if not isinstance(error, AncError | OSError):
            logging.getLogger(__name__).error("a job failed", exc_info=error)
        self.failed.emit(error)
