"""Asks PulseAudio and PipeWire through their own commands. Where those are missing, nothing is known."""

import json
import os
import re
import subprocess
from functools import cache

ENGLISH = {"LC_ALL": "C.UTF-8", "LANGUAGE": "C"}


def ask(*command: str) -> str:
    """Run a command in English and return its output, which is empty if the command is missing or hangs."""
    try:
        answer = subprocess.run(command, env=os.environ | ENGLISH, capture_output=True, timeout=2)
        return answer.stdout.decode(errors="replace")
    except (OSError, subprocess.TimeoutExpired):
        return ""


def is_pulse_served_by_pipewire() -> bool:
    """Tell whether the PulseAudio server is really PipeWire."""
    return "on PipeWire" in ask("pactl", "info")


def pipewire_least_period_s() -> float | None:
    """Return the shortest period that PipeWire's settings allow. In a virtual machine it is raised."""
    said = ask("pw-metadata", "--name", "settings")
    clock = {key: int(value) for key, value in re.findall(r"key:'clock\.([\w-]+)' value:'(\d+)'", said)}
    frames = clock.get("force-quantum") or clock.get("min-quantum")
    rate = clock.get("force-rate") or clock.get("rate")
    return frames / rate if frames and rate else None


def pulse_source() -> str | None:
    """Name the PulseAudio source that feeds this process, if there is one."""
    at = re.search(r"Source: (\d+)", _pulse_stream())
    return _pulse_source_name(at[1]) if at else None


def move_on_pulse(source: str) -> None:
    """Move this process's input stream to that PulseAudio source."""
    if number := re.search(r"#(\d+)", _pulse_stream()):
        ask("pactl", "move-source-output", number[1], source)


def _pulse_stream() -> str:
    streams = ask("pactl", "list", "source-outputs").split("\n\n")
    is_ours = f'application.process.id = "{os.getpid()}"'
    return next((stream for stream in streams if is_ours in stream), "")


@cache
def _pulse_source_name(number: str) -> str:
    name = re.search(rf"^{number}\t(\S+)", ask("pactl", "list", "short", "sources"), re.MULTILINE)
    return name[1] if name else f"source {number}"


def pipewire_source() -> str | None:
    """Name the PipeWire node that feeds this process, if there is one."""
    return _pipewire_route()[1] or None


def move_on_pipewire(source: str) -> None:
    """Move this process's input stream to that PipeWire node."""
    if stream := _pipewire_route()[0]:
        ask("pw-metadata", stream, "target.object", source)


def _pipewire_route() -> tuple[str, str]:
    """Return the number of our input stream, and the name of the node that feeds it."""
    try:
        graph = {part["id"]: (part.get("info") or {}).get("props", {}) for part in json.loads(ask("pw-dump"))}
    except (ValueError, KeyError, TypeError):
        return "", ""

    def is_ours(node: dict[str, object]) -> bool:
        return os.getpid() in (
            each.get("application.process.id") for each in (node, graph.get(node.get("client.id"), {}))
        )

    for link in graph.values():
        if "link.input.node" in link and is_ours(graph.get(link["link.input.node"], {})):
            feeding_node = graph.get(link["link.output.node"], {})
            return str(link["link.input.node"]), str(feeding_node.get("node.name", ""))
    return "", ""
