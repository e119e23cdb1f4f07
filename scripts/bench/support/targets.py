"""How a benchmark finds the recordings, prints its figures and decides its exit status."""

import argparse
import math
import sys
from pathlib import Path

COMMAND = [sys.executable, "-m", "realtime_anc"]


def add_shared_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[4] / "shared")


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

    def verdict(self) -> int:
        return verdict(self._missed)


def verdict(missed: list[str]) -> int:
    print("missed: " + "; ".join(missed) if missed else "every target holds")
    return 1 if missed else 0
