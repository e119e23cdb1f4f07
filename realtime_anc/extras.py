"""Libraries that only some users need."""

from importlib import import_module
from typing import Any

from realtime_anc.errors import AncError


def import_extra(module: str, extra: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        # By the library's own name, which works however this program was installed.
        raise AncError(
            f"{purpose} needs {module}, of the extra [{extra}]; type: python -m pip install {module}"
        ) from None
