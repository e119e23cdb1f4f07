"""The small rotating log, and `--verbose`. The log holds no name, path or note."""

import logging
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import Any

import platformdirs

_FORMAT = "%(asctime)s %(levelname)s %(name)s: %(message)s"
_MOST_BYTES = 250_000  # in the log, and in the one before it


def log_path() -> Path:
    """Return the log file's path, in the user's log folder."""
    return platformdirs.user_log_path("realtime-anc", False) / "realtime-anc.log"


class _WithoutNames(logging.Formatter):
    """Formats a traceback without the error's text or any folder.

    The text may name a patient's file, and a folder may name the user.
    """

    def format(self, record: logging.LogRecord) -> str:
        record.exc_text = None  # another handler may have left its own there
        text = super().format(record)
        record.exc_text = None
        return text

    def formatException(self, info: Any) -> str:
        places = (
            f"  {Path(frame.filename).name}:{frame.lineno} {frame.name}"
            for frame in traceback.extract_tb(info[2])
        )
        return "\n".join([*places, f"  {info[0].__name__}"])


class _LogFile(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """Ignore a failed write, as on a full disk or when a second instance holds the file."""


@contextmanager
def logging_to_file(is_verbose: bool) -> Iterator[None]:
    """Send the package's log to the log file, and with `is_verbose` to standard error too."""
    logger = logging.getLogger("realtime_anc")
    handlers = list[logging.Handler]()
    with suppress(OSError):
        log_path().parent.mkdir(parents=True, exist_ok=True)
        handlers.append(_LogFile(log_path(), maxBytes=_MOST_BYTES, backupCount=1, encoding="utf-8"))
        handlers[-1].setFormatter(_WithoutNames(_FORMAT))
    if is_verbose:
        handlers.append(logging.StreamHandler())
        handlers[-1].setFormatter(logging.Formatter(_FORMAT))
    logger.setLevel(logging.INFO)
    for handler in handlers:
        logger.addHandler(handler)
    try:
        yield
    finally:
        for handler in handlers:
            logger.removeHandler(handler)
            with suppress(OSError):
                handler.close()
