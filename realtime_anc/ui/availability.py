"""Whether a window can open. Qt aborts the whole process when it cannot, so another process tries first."""

import ctypes
import os
import subprocess
import sys

_TRY_QT = "from PyQt6.QtWidgets import QApplication; QApplication([])"
_TRY_FOR_S = 20
_CURE = "`scripts/setup` installs Qt's system libraries"


def why_no_window() -> str | None:
    """Say why no window can open and what cures that, or give `None` if one can.

    It loads no Qt itself, so any thread may ask.
    """
    is_bundled = sys.platform in ("win32", "darwin")  # their wheels bring all that Qt needs
    if is_bundled:
        return None
    if not any(map(os.environ.get, ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY"))):
        return "there is no screen; run this from a desktop"
    command = [sys.executable, "-P", "-c", _TRY_QT]
    try:
        trial = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_TRY_FOR_S)
    except subprocess.TimeoutExpired:
        return "the screen does not answer; check DISPLAY"
    if trial.returncode == 0:
        return None
    if "Traceback" in trial.stderr:
        return f"Qt cannot load ({trial.stderr.splitlines()[-1]}); {_CURE}"
    if not _has_library("libxcb-cursor.so.0"):
        return "Qt needs libxcb-cursor; install libxcb-cursor0 (or xcb-util-cursor)"
    return f"Qt cannot reach the screen; check DISPLAY, and note that {_CURE}"


def _has_library(name: str) -> bool:
    try:
        ctypes.CDLL(name)
    except OSError:
        return False
    return True
