"""Notices when a sound server moves us to another microphone, as it does when ours is unplugged."""

import json
import os
import re
import subprocess
import threading
from collections.abc import Callable
from functools import cache

from realtime_anc.errors import Notice

_FIRST_LOOK_S, _LOOK_EVERY_S = 0.2, 3.0
_TRIES = 3  # after these, the device is taken to be no sound server


class RouteWatch:
    def __init__(self) -> None:
        self._first: str | None = None
        self._now: str | None = None
        self._stopped = threading.Event()
        threading.Thread(target=self._watch, name="route watch", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    @property
    def notices(self) -> list[Notice]:
        message = (
            f"The sound server has moved us from {self._first!r} to {self._now!r}, so this may not be "
            "the stethoscope. Plug it in again, or choose it in the system's sound settings."
        )
        return [Notice("input-changed", message)] if self._now != self._first else []

    def _watch(self) -> None:
        ways: list[Callable[[], str | None]] = [_pulse_source, _pipewire_source]
        looks = 0
        while (self._first or looks < _TRIES) and not self._stopped.wait(
            _LOOK_EVERY_S if looks else _FIRST_LOOK_S
        ):
            looks += 1
            for way in ways:
                if source := way():
                    self._first, self._now, ways = self._first or source, source, [way]
                    break


def _ask(*command: str) -> str:
    try:
        plain = os.environ | {"LC_ALL": "C.UTF-8", "LANGUAGE": "C"}
        return subprocess.run(command, env=plain, capture_output=True, timeout=2).stdout.decode(
            errors="replace"
        )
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
