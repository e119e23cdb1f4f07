"""How a benchmark finds the recordings, prints its figures and decides its exit status."""

import argparse
import math
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

COMMAND = [sys.executable, "-m", "realtime_anc"]
SHARED = Path(os.environ.get("REALTIME_ANC_SHARED", Path(__file__).parents[4] / "shared"))


def add_shared_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--shared",
        type=Path,
        default=SHARED,
        help="the data folder of docs/design/benchmarks.md",
    )


def add_only_option(
    parser: argparse.ArgumentParser, choices: Iterable[str], flag: str = "--only", rare: Iterable[str] = ()
) -> None:
    """A list with commas. The default is all but the `rare` ones."""
    known = list(dict.fromkeys(choices))

    def names(text: str) -> list[str]:
        if wrong := [name for name in text.split(",") if name not in known]:
            raise argparse.ArgumentTypeError(f"there is no {wrong[0]!r}; choose from {','.join(known)}")
        return text.split(",")

    usual = [name for name in known if name not in rare]
    parser.add_argument(flag, type=names, default=usual, metavar="A,B", help=f"some of {', '.join(known)}")


def need_folder(parser: argparse.ArgumentParser, folder: Path) -> None:
    if not folder.is_dir():
        parser.error(
            f"{folder} is missing; see docs/design/benchmarks.md, and name the data folder with --shared"
        )


class Targets:
    def __init__(self) -> None:
        self._missed: list[str] = []

    def show(
        self, name: str, value: float, unit: str = "", most: float = math.inf, least: float = -math.inf
    ) -> None:
        """With no bound, the figure is for information."""
        holds = least <= value <= most
        bound = f"at most {most:g}" if most < math.inf else f"at least {least:g}" if least > -math.inf else ""
        print(f"{name:56}{value:10.4g} {unit:14}{bound}{'' if holds else '  MISSED'}", flush=True)
        if not holds:
            self._missed.append(name)

    def exit_status(self) -> int:
        return exit_status(self._missed)


def run_checks(
    parser: argparse.ArgumentParser,
    checks: Mapping[str, Callable[[Targets, argparse.Namespace], None]],
    needs: str,
) -> int:
    """The whole of a benchmark that `needs` a part of the data folder."""
    add_shared_option(parser)
    add_only_option(parser, checks)
    args, targets = parser.parse_args(), Targets()
    need_folder(parser, args.shared / needs)
    for name in args.only:
        checks[name](targets, args)
    return targets.exit_status()


def exit_status(missed: list[str]) -> int:
    print("missed: " + "; ".join(missed) if missed else "every target holds")
    return 1 if missed else 0
