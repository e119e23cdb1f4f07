"""Notices when a sound server moves us to another microphone, as it does when ours is unplugged."""

import os
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from realtime_anc.devices.sound.endpoints import is_own, pulse_positions
from realtime_anc.devices.sound.servers import (
    ENGLISH,
    move_on_pipewire,
    move_on_pulse,
    pipewire_source,
    pulse_source,
)
from realtime_anc.errors import Notice

_SETTLING_S = 0.2
_LOOK_EVERY_S = 3.0
_TRIES = 3  # after these, the device is taken to be no sound server
_FEEDBACK = (
    "the sound server made our own virtual microphone the input; plug the stethoscope in, then connect again"
)


class _Server(NamedTuple):
    source: Callable[[], str | None]  # names the source that feeds us
    move: Callable[[str], None]  # moves us to a source
    monitor: tuple[str, ...]  # a command that prints each change
    of_interest: bytes  # in what it prints; our own questions are changes too


class RouteWatch:
    """Follows, on a thread of its own, which source feeds our input stream."""

    def __init__(self, master: str | None = None) -> None:
        """Start to watch. `master` is the device behind a remapped source, whose loss is a failure."""
        self._master = master
        self._first: str | None = None
        self._now: str | None = None
        self._monitor: subprocess.Popen[bytes] | None = None
        self.failure: str | None = None
        self._stopped = threading.Event()
        threading.Thread(target=self._watch, name="route watch", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()
        if self._monitor:
            self._monitor.kill()

    @property
    def notices(self) -> list[Notice]:
        message = (
            f"The sound server has moved us from {self._first!r} to {self._now!r}, so this may not be "
            "the stethoscope. Plug it in again, or choose it in the system's sound settings."
        )
        return [Notice("input-changed", message)] if self._now and self._now != self._first else []

    def _watch(self) -> None:
        if server := self._find_server():
            with suppress(OSError):
                self._follow(server)
            while not self._stopped.wait(_LOOK_EVERY_S):  # the monitor is missing, or has ended
                self._look(server)

    def _look(self, server: _Server) -> None:
        """See which source feeds us now, and move back if that is our own virtual microphone.

        A user may make that the default input for a call, and the server then moves us to it.
        """
        source = server.source() or self._now
        if source and is_own(source) and self._now and not self.failure:
            server.move(self._now)
            self._stopped.wait(_SETTLING_S)
            source = server.source() or self._now
            if is_own(source):
                self.failure = _FEEDBACK
        if self._master and not pulse_positions(self._master):
            self.failure = "the interface went away; check its cable, then connect again"
        if not self.failure:
            self._now = source

    def _find_server(self) -> _Server | None:
        servers = (
            _Server(pulse_source, move_on_pulse, ("pactl", "subscribe"), b"source-output"),
            _Server(pipewire_source, move_on_pipewire, ("pw-link", "--monitor", "--links"), b"\n"),
        )
        for tries in range(_TRIES):
            if self._stopped.wait(_LOOK_EVERY_S if tries else _SETTLING_S):
                break
            for server in servers:
                if source := server.source():
                    self._first = source
                    self._now = source
                    self.failure = _FEEDBACK if is_own(source) else None
                    return server
        return None

    def _follow(self, server: _Server) -> None:
        """Look whenever the server reports a change.

        Polling would cost a tenth of all the CPU that we use.
        """
        with subprocess.Popen(
            server.monitor, env=os.environ | ENGLISH, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as monitor:
            self._monitor = monitor
            said = server.of_interest
            while said and monitor.stdout and not self._stopped.wait(_SETTLING_S):
                if server.of_interest in said:
                    self._look(server)
                said = os.read(monitor.stdout.fileno(), 1 << 16)
            monitor.kill()
