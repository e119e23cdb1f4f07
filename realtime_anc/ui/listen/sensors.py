"""Choosing a sensor that has to be searched for. Nothing scans until the user asks."""

from collections.abc import Callable

from PyQt6.QtWidgets import QWidget

from realtime_anc.devices import polar
from realtime_anc.devices.profile import LSL_PREFIX
from realtime_anc.errors import AncError
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.widgets import ask, ask_for_text, choice

_SCAN_S = 4.0

Chosen = Callable[[str], object]


def look_for_straps(parent: QWidget, controller: Controller, then: Chosen) -> None:
    """Scan for straps, and ask which to use. Even a lone one is shown first: it may be the next person's."""

    def scan() -> list[str]:
        if not (found := polar.scan(_SCAN_S)):
            raise AncError(f"no Polar H10 was found; {polar.NOT_FOUND}")
        return found

    def offer(found: list[str]) -> None:
        straps = choice(
            "Strap", ((f"Polar H10 {name.partition(':')[2]}", name) for name in found), lambda _: None
        )
        ask(
            parent,
            "Which strap? Its ID is printed on its side.",
            "Connect",
            lambda: then(straps.currentData()),
            straps,
        )

    controller.jobs.run("Looking for straps", scan, offer)


def ask_for_stream(parent: QWidget, _: Controller, then: Chosen) -> None:
    """Ask for the name of a stream of Lab Streaming Layer."""
    question = "The stream's name. It is looked for on the whole local network."
    ask_for_text(parent, question, "", lambda name: then(LSL_PREFIX + name.strip()))


SEARCHES = {
    "Look for a Polar H10 strap…": look_for_straps,
    "A stream of Lab Streaming Layer…": ask_for_stream,
}
