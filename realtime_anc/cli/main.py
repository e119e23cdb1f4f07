"""The `realtime-anc` command.

Each command is a module with `add_arguments(parser)` and `run(args) -> exit status`, whose docstring
is its help. It imports numba, Qt and PortAudio inside `run`, so that `--help` stays quick.
"""

import argparse
import atexit
import gc
import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from realtime_anc import __version__
from realtime_anc.cli.console import complain
from realtime_anc.cli.log import logging_to_file
from realtime_anc.engine import compile_worker_ahead
from realtime_anc.errors import AncError, InputError

_log = logging.getLogger(__name__)

_COMMANDS = (
    "demo",
    "live",
    "replay",
    "denoise",
    "review",
    "compare",
    "algorithms",
    "latency",
    "devices",
    "doctor",
)
_INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def build_parser(names: Sequence[str] = _COMMANDS) -> argparse.ArgumentParser:
    """Build the parser for the named commands, importing the module of each."""
    parser = _Parser(
        prog="realtime-anc",
        description="Real-time noise cancelling for stethoscopes and ECG. With no command, opens the window.",
        epilog="This is not a certified medical device, and it diagnoses nothing.",
    )
    parser.add_argument("--version", action="version", version=f"realtime-anc {__version__}")
    parser.set_defaults(run=_choose_in_window, verbose=False)
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")
    for name in names:
        module = import_module(f"realtime_anc.cli.{name}")
        description = module.__doc__ or ""
        command = commands.add_parser(name, help=description.partition("\n")[0], description=description)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    for each in (parser, *commands.choices.values()):
        each.add_argument(
            "--verbose", action="store_true", default=argparse.SUPPRESS, help="show the log as it is written"
        )
    return parser


def _choose_in_window(args: argparse.Namespace) -> int:
    from realtime_anc.cli.listening import choose_in_window

    return choose_in_window(args)


def _parse(words: Sequence[str]) -> argparse.Namespace:
    if words and words[0] not in _COMMANDS and os.path.isfile(words[0]):  # noqa: PTH113 (it never raises)
        raise InputError(
            f"{words[0]} is a file, not a command; put `replay`, `review` or `denoise` before it"
        )
    named = [name for name in words[:1] if name in _COMMANDS]  # then no other command is imported
    args, unknown = build_parser(named or _COMMANDS).parse_known_args(words)
    if unknown:
        command = " ".join(filter(None, ("realtime-anc", args.command)))
        raise InputError(f"unrecognized arguments: {' '.join(unknown)}; see `{command} --help`")
    return args


def _prepare_process() -> None:
    """Tune the garbage collector, OpenBLAS and the console for a command."""
    gc.set_threshold(50_000)  # importing numba makes many objects and no garbage
    atexit.register(gc.freeze)  # collecting them at the exit would take a fifth of a second
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and nothing here needs them
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy console cannot show µ or every file name


def _run(args: argparse.Namespace) -> int:
    _log.info(
        "%s, version %s, Python %s on %s",
        args.command or "window",
        __version__,
        sys.version.split()[0],
        sys.platform,
    )
    if args.command in (None, "demo", "live", "replay"):
        compile_worker_ahead()
    try:
        return int(args.run(args))
    except Exception:
        _log.exception("the command failed")
        raise


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status. An expected error is printed as one line."""
    _prepare_process()
    try:
        args = _parse(sys.argv[1:] if argv is None else argv)
        with logging_to_file(args.verbose):
            return _run(args)
    except AncError as error:
        complain(error)
        return error.exit_status
    except BrokenPipeError:  # as in `| head`; the interpreter would complain again when it flushes
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        complain(
            f"{error.filename or 'system error'}: {error.strerror or error}; check the path and the disk"
        )
        return 1
    except KeyboardInterrupt:
        return _INTERRUPTED
