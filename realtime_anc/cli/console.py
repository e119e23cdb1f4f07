"""What the commands say besides their results. All of it goes to standard error."""

import re
import sys
from contextlib import AbstractContextManager

from realtime_anc.errors import Notice

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def printable(text: object) -> str:
    """One line, in which a file's or a device's name cannot steer the terminal."""
    return _CONTROL.sub(" ", str(text))


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def warn(notice: Notice, prefix: str = "") -> None:
    say(f"{prefix}warning [{notice.code}]: {notice.message}")


def complain(error: object) -> None:
    say(f"realtime-anc: {error}")


def announcing_compile() -> AbstractContextManager[None]:
    from realtime_anc.native.jit import on_first_compile

    return on_first_compile(
        lambda: say("Compiling for this processor. Each part is compiled once, when first used...")
    )
