"""Housekeeping threads, off the audio path."""

import logging
import threading
from collections.abc import Callable

_log = logging.getLogger(__name__)


class Periodic:
    """Calls `step` at intervals on a thread of its own. A step that raises is the last."""

    def __init__(self, name: str, interval_s: float, step: Callable[[], None]) -> None:
        self.interval_s = interval_s
        self._step = step
        self.has_died = False
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Stop, and return once no step runs any more. A step may call this too."""
        self._stopped.set()
        if self._thread.is_alive() and self._thread is not threading.current_thread():
            self._thread.join()

    def finish(self) -> None:
        """Stop, after one more step."""
        was_stopped = self._stopped.is_set()
        self.stop()
        if not (was_stopped or self.has_died):
            self._try_step()

    def _run(self) -> None:
        while not (self.has_died or self._stopped.wait(self.interval_s)):
            self._try_step()

    def _try_step(self) -> None:
        try:
            self._step()
        except (Exception, SystemExit):
            self.has_died = True
            _log.exception("the %s thread died", self._thread.name)
