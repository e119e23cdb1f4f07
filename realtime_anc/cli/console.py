"""What the commands say besides their results. All of it goes to standard error."""

import mmap
import re
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from realtime_anc.errors import Notice

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def printable(text: object) -> str:
    """Replace control characters by spaces, so that a file's or a device's name cannot steer the terminal."""
    return _CONTROL.sub(" ", str(text))


def say(text: str) -> None:
    """Print one line on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


def warn(notice: Notice, prefix: str = "") -> None:
    """Print a warning with its code."""
    say(f"{prefix}warning [{notice.code}]: {notice.message}")


def complain(error: object) -> None:
    """Print an error after the program's name."""
    say(f"realtime-anc: {error}")


def overwrite_line(text: str) -> None:
    """Write over the terminal's present line."""
    width = shutil.get_terminal_size().columns - 1
    print(f"\r{text[:width]:{width}}\r", end="", file=sys.stderr, flush=True)


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows progress.

    On a terminal it rewrites one line, which is erased at the end. Elsewhere it prints line after line.
    """
    if not sys.stderr.isatty():
        yield say
        return
    try:
        yield overwrite_line
    finally:
        overwrite_line("")


@contextmanager
def announcing_waits() -> Iterator[None]:
    """Tell the user whenever the enclosed code waits for the compiler or for a device."""
    from realtime_anc.devices.waiting import Waiter, waited_for_by
    from realtime_anc.native.jit import on_compiling

    has_said = mmap.mmap(-1, 1)  # shared with a batch's forked workers

    def announce() -> None:
        if not has_said[0]:
            has_said[0] = 1
            say("Compiling for this processor. Each part is compiled once, when first used...")

    with on_compiling(announce), waited_for_by(Waiter(say)):
        yield
