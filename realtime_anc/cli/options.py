"""Options that keep one name and one meaning in every command.

They all default to `None`, so that a profile can fill in what was not typed.
"""

import argparse
from dataclasses import replace
from pathlib import Path

from realtime_anc.settings import BANDS, MAINS_CHOICES, MODES, Settings


def add_chain_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("cleaning")
    add_mode_option(group)
    group.add_argument("--algorithm", metavar="NAME", help="auto (default), or see `realtime-anc algorithms`")
    add_parameter_options(group)
    group.add_argument("--band", help=f"{', '.join(BANDS)}, LOW-HIGH in Hz, or off (default: by mode)")
    group.add_argument("--mains", choices=MAINS_CHOICES, help="remove hum (default: auto for ECG, else off)")
    group.add_argument(
        "--despike", action="store_true", default=None, help="remove impulses; also erases pacemaker spikes"
    )
    group.add_argument("--suppress", type=float, metavar="0-1", help="turn down leftover noise (default: 0)")


def add_mode_option(group: argparse._ActionsContainer) -> None:
    group.add_argument("--mode", choices=MODES, type=str.lower, help="default: heart, or ecg for an ECG file")


def add_parameter_options(group: argparse._ActionsContainer) -> None:
    group.add_argument("--taps", type=int, metavar="N", help="the algorithm's filter length")
    group.add_argument(
        "--param", action="append", type=_parameter, metavar="NAME=VALUE", help="such as mu=0.01; repeatable"
    )


def add_input_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("input")
    group.add_argument(
        "--primary", metavar="CHANNEL", help="the chest or ECG channel: number from 1, or name"
    )
    group.add_argument(
        "--reference",
        action="extend",
        type=lambda text: [text] if _is_file(text) else [part.strip() for part in text.split(",")],
        metavar="CHANNEL",
        help="the noise channel: number, name, a second file, or none; separate several with commas",
    )
    group.add_argument("--rate", type=float, metavar="HZ", help="sample rate, where it is not known")


def add_overwrite_option(group: argparse._ActionsContainer) -> None:
    group.add_argument("--overwrite", "--force", action="store_true", help="replace files that exist")


def parameters_from(args: argparse.Namespace) -> dict[str, float]:
    return dict(args.param or ()) | ({} if args.taps is None else {"taps": args.taps})


def settings_from(args: argparse.Namespace, base: Settings) -> Settings:
    """`base`, overridden by the chain options that were typed."""
    names = ("mode", "algorithm", "band", "mains", "despike", "suppress")
    typed = {name: value for name in names if (value := getattr(args, name, None)) is not None}
    # What belonged to the mode or the algorithm that was overridden does not carry over.
    if typed.get("mode", base.mode) != base.mode:
        base = replace(base, band=None, mains=None)
    kept = base.parameters if typed.get("algorithm", base.algorithm) == base.algorithm else {}
    return replace(base, **typed, parameters={**kept, **parameters_from(args)})


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except OSError:
        return False


def _parameter(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=NUMBER, such as mu=0.01") from None
