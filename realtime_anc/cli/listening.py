"""What `demo`, `live` and `replay` share: their options, and a session from start to report."""

import argparse
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from realtime_anc.cli import options, sharing
from realtime_anc.cli.console import announcing_waits, say, warn
from realtime_anc.cli.status_line import show_until_over, summary
from realtime_anc.errors import AncError
from realtime_anc.settings import MAX_PITCH_RAISE_HZ, START_VOLUME, check_range
from realtime_anc.ui.availability import why_no_window

if TYPE_CHECKING:
    from realtime_anc.session.config import Config
    from realtime_anc.session.reconciler import Client
    from realtime_anc.session.report import Report

T = TypeVar("T")


def add_arguments(parser: argparse.ArgumentParser, *, has_input: bool) -> None:
    """Add the options that the three commands share. `has_input` is true for the one that opens a device."""
    options.add_chain_options(parser)
    options.add_device_options(parser, has_input=has_input)
    sharing.add_arguments(parser)
    group = parser.add_argument_group("running")
    group.add_argument("--headless", action="store_true", help="show a status line instead of the window")
    group.add_argument("--duration", type=options.seconds, metavar="S", help="stop after this many seconds")
    group.add_argument(
        "--volume", type=float, default=START_VOLUME, metavar="0-100", help="default: %(default)s"
    )
    group.add_argument(
        "--auto-level",
        action=argparse.BooleanOptionalAction,
        help="bring a faint body sound up, in the headphones (default: with the window)",
    )
    group.add_argument(
        "--raise-pitch", type=float, default=0, metavar="HZ", help="shift what is heard up, as for a laptop"
    )
    group.add_argument("--record", type=Path, metavar="FILE", help="save raw and cleaned channels as a WAV")
    group.add_argument(
        "--report", type=Path, metavar="FILE", help="figures, beats and warnings, as .json or .csv"
    )
    options.add_beats_option(group)
    options.add_overwrite_option(group)
    options.add_budget_options(group)
    if not has_input:
        group.add_argument("--loop", action="store_true", help="start again at the end")


def check_outputs(args: argparse.Namespace, inputs: Sequence[Path] = (), more: Sequence[Path] = ()) -> None:
    """Refuse now what would otherwise fail after the examination. `more` are the command's other outputs."""
    from realtime_anc.files import output
    from realtime_anc.files.sidecar import sidecar_path
    from realtime_anc.files.track_file import check_recordable
    from realtime_anc.files.write.beats import check_beats_output

    check_range("--volume", args.volume, 0, 100)
    check_range("--raise-pitch", args.raise_pitch, 0, MAX_PITCH_RAISE_HZ)
    if args.beats:
        check_beats_output(args.beats, inputs)
    output.check_outputs(
        [args.report, args.beats, *more], args.overwrite, [*inputs, *map(sidecar_path, inputs)]
    )
    output.check_text_output(args.report)
    if args.record:
        check_recordable(args.record, args.overwrite, inputs)
        output.check_distinct(
            filter(None, (args.record, sidecar_path(args.record), args.report, args.beats, *more))
        )


def choose_in_window(args: argparse.Namespace) -> int:
    """Open the window with no source, for the user to choose one. The bare command does this."""
    if reason := why_no_window():
        raise AncError(f"no window: {reason}. `realtime-anc demo` and the other commands work without one")
    from realtime_anc.devices.sound.modules import remove_abandoned
    from realtime_anc.tasks.warm_up import warm_up_in_background
    from realtime_anc.ui.app import run_window

    remove_abandoned()
    warm_up_in_background()
    with announcing_waits(), stop_requests() as asked_to_stop:
        run_window(asked_to_stop)
    return 0


def in_background(work: Callable[[], T]) -> Callable[[], T]:
    """Start slow work in a thread, and return a function that waits for its result.

    The commands use this to get on with something while numba is being imported.
    """
    pool = ThreadPoolExecutor(1)
    result = pool.submit(work).result
    pool.shutdown(wait=False)
    return result


def look_for_a_screen(args: argparse.Namespace) -> Callable[[], bool]:
    """Start to check for a screen, and return a function that tells whether there will be a window.

    If a window was wanted and cannot open, that function also prints the reason.
    """
    reason = in_background(lambda: None if args.headless else why_no_window())

    def has_window() -> bool:
        if reason():
            say(f"No window: {reason()}. Showing a status line instead.")
        return not (args.headless or reason())

    return has_window


def listen(args: argparse.Namespace, config: "Config", window: bool, client: "Client | None" = None) -> None:
    """Add the options that the three commands share to a config, and run until the source or user ends."""
    from realtime_anc.files.write.beats import write_beats
    from realtime_anc.session.reconciler import Client
    from realtime_anc.session.report import write_report
    from realtime_anc.session.session import Session
    from realtime_anc.session.sinks.options import RecordTo, ToScreen

    auto_level = window if args.auto_level is None else args.auto_level
    config = config.with_listening(volume=args.volume, auto_level=auto_level, raise_pitch_hz=args.raise_pitch)
    config = sharing.with_listeners(args, replace(config, duration_s=args.duration))
    if args.record:
        config = config.with_sink(RecordTo(args.record, args.overwrite))
    if window:
        config = config.with_sink(ToScreen())
    shown = set[str]()
    with (
        announcing_waits(),
        Session(config, client=replace(client or Client(), waiting=say)) as session,
        stop_requests() as asked_to_stop,
    ):
        sharing.announce(session.status())
        if window:
            from realtime_anc.tasks.warm_up import warm_up_in_background
            from realtime_anc.ui.app import run_window

            warm_up_in_background()  # not earlier, where it would slow the session's start
            run_window(asked_to_stop, session)
        else:
            shown = show_until_over(session, asked_to_stop)
        session.close()
        report = session.report()
        if args.report:
            write_report(args.report, report.as_json())
        if args.beats and report.beats:
            write_beats(args.beats, report.beats.rows(), report.details["rate"])
    _conclude(report, shown)


def _conclude(report: "Report", shown: set[str]) -> None:
    """Print the warnings that were not `shown` yet, and the summary. Raise if a failure is among them."""
    warnings = report.warnings
    failures = [
        notice
        for notice in warnings
        if notice.code in ("device-lost", "recording-failed", "sound-lost", "ecg-lost")
    ]
    for notice in warnings:
        if notice.code not in {*shown, "preparing"} and notice not in failures:
            warn(notice)
    say(summary(report))
    if failures:  # the run is over, so drop the message's promise that it goes on
        raise AncError(re.sub(r"\. (Listening|The \w+) goes on\.$", "", failures[0].message))


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Yield an event that Ctrl-C, SIGTERM or a closed terminal sets, so nothing is cut off half done."""
    asked = threading.Event()
    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform == "win32":
        numbers.append(signal.SIGBREAK)
    elif signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # not under nohup
        numbers.append(signal.SIGHUP)
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    before = {number: signal.signal(number, lambda *_: asked.set()) for number in numbers}
    try:
        yield asked
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
