"""Asking PulseAudio and PipeWire, through their own commands. Where those are missing, nothing is known."""

import json
import os
import re
import subprocess
from functools import cache

ENGLISH = {"LC_ALL": "C.UTF-8", "LANGUAGE": "C"}


def ask(*command: str) -> str:
    try:
        answer = subprocess.run(command, env=os.environ | ENGLISH, capture_output=True, timeout=2)
        return answer.stdout.decode(errors="replace")
    except (OSError, subprocess.TimeoutExpired):
        return ""


def is_pulse_served_by_pipewire() -> bool:
    return "on PipeWire" in ask("pactl", "info")


def pipewire_least_period_s() -> float | None:
    """Its settings may hold the graph's period above the one asked for, as they do in virtual machines."""
    said = ask("pw-metadata", "--name", "settings")
    clock = {key: int(value) for key, value in re.findall(r"key:'clock\.([\w-]+)' value:'(\d+)'", said)}
    frames = clock.get("force-quantum") or clock.get("min-quantum")
    rate = clock.get("force-rate") or clock.get("rate")
    return frames / rate if frames and rate else None


def pulse_source() -> str | None:
    for stream in ask("pactl", "list", "source-outputs").split("\n\n"):
        if f'application.process.id = "{os.getpid()}"' in stream and (
            at := re.search(r"Source: (\d+)", stream)
        ):
            return _pulse_source_name(at[1])
    return None


@cache
def _pulse_source_name(number: str) -> str:
    name = re.search(rf"^{number}\t(\S+)", ask("pactl", "list", "short", "sources"), re.MULTILINE)
    return name[1] if name else f"source {number}"


def pipewire_source() -> str | None:
    try:
        graph = {part["id"]: (part.get("info") or {}).get("props", {}) for part in json.loads(ask("pw-dump"))}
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
