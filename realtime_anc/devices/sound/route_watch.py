"""Notices when a sound server moves us to another microphone, as it does when ours is unplugged."""

import json
import os
import re
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from realtime_anc.errors import Notice

_SETTLING_S, _LOOK_EVERY_S = 0.2, 3.0
_TRIES = 3  # after these, the device is taken to be no sound server
_ENGLISH = {"LC_ALL": "C.UTF-8", "LANGUAGE": "C"}


class _Server(NamedTuple):
    source: Callable[[], str | None]
    monitor: tuple[str, ...]  # a command that prints each change
    of_interest: bytes  # in what it prints; our own questions are changes too


class RouteWatch:
    def __init__(self) -> None:
        self._first: str | None = None
        self._now: str | None = None
        self._monitor: subprocess.Popen[bytes] | None = None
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
                self._now = server.source() or self._now

    def _find_server(self) -> _Server | None:
        servers = (
            _Server(_pulse_source, ("pactl", "subscribe"), b"source-output"),
            _Server(_pipewire_source, ("pw-link", "--monitor", "--links"), b"\n"),
        )
        for tries in range(_TRIES):
            if self._stopped.wait(_LOOK_EVERY_S if tries else _SETTLING_S):
                break
            for server in servers:
                if source := server.source():
                    self._first, self._now = source, source
                    return server
        return None

    def _follow(self, server: _Server) -> None:
        """Asking every few seconds instead would cost a tenth of all the CPU that we use."""
        with subprocess.Popen(
            server.monitor, env=os.environ | _ENGLISH, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as monitor:
            self._monitor, said = monitor, server.of_interest
            while said and monitor.stdout and not self._stopped.wait(_SETTLING_S):
                if server.of_interest in said:
                    self._now = server.source() or self._now
                said = os.read(monitor.stdout.fileno(), 1 << 16)
            monitor.kill()


def _ask(*command: str) -> str:
    try:
        answer = subprocess.run(command, env=os.environ | _ENGLISH, capture_output=True, timeout=2)
        return answer.stdout.decode(errors="replace")
    except (OSError, subprocess.TimeoutExpired):
        return ""


def _pulse_source() -> str | None:
    for stream in _ask("pactl", "list", "source-outputs").split("\n\n"):
        if f'application.process.id = "{os.getpid()}"' in stream and (
            at := re.search(r"Source: (\d+)", stream)
        ):
            return _pulse_source_name(at[1])
    return None


@cache
def _pulse_source_name(number: str) -> str:
    name = re.search(rf"^{number}\t(\S+)", _ask("pactl", "list", "short", "sources"), re.MULTILINE)
    return name[1] if name else f"source {number}"


def _pipewire_source() -> str | None:
    try:
        graph = {
            part["id"]: (part.get("info") or {}).get("props", {}) for part in json.loads(_ask("pw-dump"))
        }
    except (ValueError, KeyError, TypeError):
        return None

    def is_ours(node: dict[str, object]) -> bool:
        return os.getpid() in (
            each.get("application.process.id") for each in (node, graph.get(node.get("client.id"), {}))
        )

    for link in graph.values():
        if "link.input.node" in link and is_ours(graph.get(link["link.input.node"], {})):
            return str(graph.get(link["link.output.node"], {}).get("node.name", "")) or None
    return None
