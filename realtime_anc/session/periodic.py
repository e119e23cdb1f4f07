"""Housekeeping threads, off the audio path."""

import threading
from collections.abc import Callable


class Periodic:
    """Calls `step` at intervals on a thread of its own."""

    def __init__(self, name: str, interval_s: float, step: Callable[[], None]) -> None:
        self.interval_s, self._step = interval_s, step
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Returns once no step runs any more; a step may call this too."""
        self._stopped.set()
        if self._thread.is_alive() and self._thread is not threading.current_thread():
            self._thread.join()

    def _run(self) -> None:
        while not self._stopped.wait(self.interval_s):
            self._step()
