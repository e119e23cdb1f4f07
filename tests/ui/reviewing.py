"""Steps that the tests of the review view share."""

import numpy as np
from PyQt6.QtCore import Qt

LEFT = Qt.MouseButton.LeftButton


def write_leads(path, *leads, rate=250):
    names = ["time", *(f"V{n + 1} (mV)" for n in range(len(leads)))]
    np.savetxt(
        path,
        np.column_stack([np.arange(len(leads[0])) / rate, *leads]),
        delimiter=",",
        header=",".join(names),
        comments="",
    )
    return path


def go_to(desk, text):
    desk.key("G")
    desk.type(desk.window.review.finding.time, text)
    desk.window.grab()


def hear(desk, seconds):
    """What reaches the ear, from a moment after the last change."""
    desk.settle()
    playback = desk.window.review.transport.playback
    for wait_s in (0.3, seconds):
        playback._session._pipeline.player.heard()
        goal = playback._session._pipeline.main.stream.frames + wait_s * 16_000
        desk.until(lambda goal=goal: playback._session._pipeline.main.stream.frames >= goal)
    return playback._session._pipeline.player.heard()
