"""Puts a page's scripts and styles together, so that it is one document and needs no build step."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from importlib.resources.abc import Traversable

# They share one scope with the page's own scripts. Each uses only those before it.
_DRAWING = (
    "canvas.js",
    "times.js",
    "signal.js",
    "spectrogram.js",
    "grid.js",
    "markings.js",
    "paper.js",
    "callipers.js",
    "gestures.js",
    "viewer.js",
)


def script_of(folder: Traversable, names: Sequence[str]) -> str:
    """Join the drawing's scripts and a page's own."""
    paths = [*(files(__package__) / name for name in _DRAWING), *(folder / name for name in names)]
    return "\n".join(['"use strict";', *(path.read_text("utf-8") for path in paths)])


def style_of(folder: Traversable) -> str:
    """Join the shared style and a page's own."""
    return "\n".join(
        path.read_text("utf-8") for path in (files(__package__) / "look.css", folder / "page.css")
    )


def policy_source(text: str) -> str:
    """Give the words by which a content security policy allows one script or style, and no other."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
