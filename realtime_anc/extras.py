"""Imports the optional libraries, which only some users need."""

from importlib import import_module
from typing import Any

from realtime_anc.errors import AncError


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import a library of an extra, or raise an `AncError` that says how to install it."""
    try:
        return import_module(module)
    except ImportError:
        # The cure names the library and not the extra, which works however this program was installed.
        raise AncError(
            f"{purpose} needs {module}, of the extra [{extra}]; type: python -m pip install {module}"
        ) from None
