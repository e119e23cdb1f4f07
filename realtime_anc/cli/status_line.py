"""The window's stand-in: one line that is kept up to date, and each warning once."""

import sys
import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING

from realtime_anc.cli.console import overwrite_line, say, warn

if TYPE_CHECKING:
    from realtime_anc.session.report import Report
    from realtime_anc.session.session import Session
    from realtime_anc.session.status import Status

_POLL_S = 0.25
_LOOK_EVERY_S = 1.0
_LOG_EVERY_S = 5.0


def show_until_over(session: "Session", asked_to_stop: threading.Event) -> set[str]:
    """Keep the status line up to date until the session ends or is stopped.

    Return the codes of the warnings that were shown.
    """
    opening = session.status().opening
    in_place = sys.stderr.isatty()
    say(f"Listening to {opening.name} at {session.rate:g} Hz. Ctrl-C stops. Not a medical device.")
    shown = {"device-lost"}  # that one ends the run, and is the last line
    next_look = 0.0
    due = time.monotonic() + _LOOK_EVERY_S
    while not session.is_over and not asked_to_stop.is_set():
        time.sleep(_POLL_S)
        if time.monotonic() < next_look:
            continue
        status = session.status()
        next_look = time.monotonic() + _LOOK_EVERY_S
        with suppress(OSError):  # a closed terminal must not end a recording
            for notice in status.notices:
                if notice.code not in shown:
                    shown.add(notice.code)
                    if in_place:
                        overwrite_line("")
                    warn(notice)
            if time.monotonic() >= due:
                due = time.monotonic() + (0 if in_place else _LOG_EVERY_S)
                (overwrite_line if in_place else say)(describe(status))
    if in_place:
        with suppress(OSError):
            overwrite_line("")
    return shown


def describe(status: "Status") -> str:
    """Put a status into one line."""
    parts = (
        f"{status.seconds:.0f} s",
        "REC" if status.recorded_s is not None else "",
        f"sharing, {status.link.listeners} listening" if status.link else "",
        f"suppressor {status.suppress:g}" if status.suppress else "",
        " ".join(f"[{notice.code}]" for notice in status.notices),
        f"{status.heart_rate:.0f} bpm" if status.heart_rate else status.no_rate_reason or "",
        f"{status.noise_removed_db:.0f} dB quieter" if status.noise_removed_db is not None else "",
        f"latency {status.latency_ms:.1f} ms",
        f"CPU {status.cpu_load:.0%}",
        f"dropouts {status.dropouts}",
    )
    return " | ".join(filter(None, parts))


def summary(report: "Report") -> str:
    """Put a finished session's report into one line."""
    removed = report.details["noise_removed_db"]
    parts = (
        f"{report.frames / report.details['rate']:.1f} s",
        f"median heart rate {report.heart_rate_bpm:.0f} bpm" if report.heart_rate_bpm else "",
        f"{removed:.0f} dB quieter" if removed is not None else "",
        f"latency {report.latency_ms:.1f} ms",
        f"CPU {report.cpu_load:.1%} of a core",
        f"{report.dropouts} dropouts",
    )
    return f"Done: {', '.join(filter(None, parts))}."
