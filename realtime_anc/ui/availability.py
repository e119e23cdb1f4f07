"""Whether a window can open. Qt aborts the whole process when it cannot, so ask before starting it."""

import ctypes
import os
import subprocess
import sys
from importlib import import_module

_TRY_QT = "from PyQt6.QtGui import QGuiApplication; QGuiApplication([])"
_TRY_FOR_S = 20
_CURE = "`scripts/setup` installs Qt's system libraries"


def why_no_window() -> str | None:
    """The cause and the cure, or `None` if it can."""
    platform = os.environ.get("QT_QPA_PLATFORM")
    needs_server = sys.platform not in ("win32", "darwin") and platform not in ("offscreen", "minimal")
    if needs_server and not (platform or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return "there is no screen; run this from a desktop"
    try:
        import_module("PyQt6.QtWidgets")
    except ImportError as error:
        return f"Qt cannot load ({error}); {_CURE}"
    if needs_server and not _qt_starts():
        if not _has_library("libxcb-cursor.so.0"):
            return "Qt needs libxcb-cursor; install libxcb-cursor0 (or xcb-util-cursor)"
        return f"Qt cannot reach the screen; check DISPLAY, and note that {_CURE}"
    return None


def _qt_starts() -> bool:
    try:
        trial = subprocess.run([sys.executable, "-c", _TRY_QT], capture_output=True, timeout=_TRY_FOR_S)
    except subprocess.TimeoutExpired:
        return False
    return trial.returncode == 0


def _has_library(name: str) -> bool:
    try:
        ctypes.CDLL(name)
    except OSError:
        return False
    return True
