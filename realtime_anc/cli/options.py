"""Options that keep one name and one meaning in every command.

Those that a profile can set default to `None`, so that the profile fills in what was not typed.
"""

import argparse
import glob
import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from realtime_anc.files.read.selection import Calibration, Selection
from realtime_anc.kinds import MODES
from realtime_anc.settings import BANDS, MAINS_CHOICES, Settings

if TYPE_CHECKING:
    from realtime_anc.devices.profile import Profile


def add_chain_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Add the options that say how to clean, and return their group."""
    group = parser.add_argument_group("cleaning")
    add_mode_option(group)
    group.add_argument("--algorithm", metavar="NAME", help="auto (default), or see `realtime-anc algorithms`")
    add_parameter_options(group)
    group.add_argument("--band", help=f"{', '.join(BANDS)}, LOW-HIGH in Hz, or off (default: by mode)")
    group.add_argument("--mains", choices=MAINS_CHOICES, help="remove hum (default: auto for ECG, else off)")
    group.add_argument(
        "--despike", action="store_true", default=None, help="remove impulses; also erases pacemaker spikes"
    )
    group.add_argument("--suppress", type=float, metavar="0-1", help="strong, learnt cleaning (default: 0)")
    return group


def add_mode_option(group: argparse._ActionsContainer) -> None:
    """Add `--mode`."""
    group.add_argument("--mode", choices=MODES, type=str.lower, help="default: heart, or ecg for an ECG file")


def add_parameter_options(group: argparse._ActionsContainer) -> None:
    """Add `--taps` and `--param`, which set an algorithm's parameters."""
    group.add_argument("--taps", type=int, metavar="N", help="the algorithm's filter length")
    group.add_argument(
        "--param", action="append", type=_parameter, metavar="NAME=VALUE", help="such as mu=0.01; repeatable"
    )


def add_input_options(parser: argparse.ArgumentParser, *, files: bool) -> None:
    """Add the options that choose channels. With `files`, add those that only a file needs."""
    group = parser.add_argument_group("input")
    group.add_argument(
        "--primary",
        metavar="CHANNEL",
        help="the chest or ECG channel: number from 1, or name; a list, or all, takes several",
    )
    group.add_argument(
        "--reference",
        action="extend",
        type=lambda text: [text] if _is_file(text) else [part.strip() for part in text.split(",")],
        metavar="CHANNEL",
        help="the noise channel: number, name, a second file, or none; separate several with commas",
    )
    group.add_argument(
        "--kinds",
        action="extend",
        type=lambda text: text.split(","),
        metavar="KIND,...",
        help="what each channel is: sound, ambient, ecg, ecg-reference or other; or CHANNEL=KIND",
    )
    group.add_argument("--rate", type=float, metavar="HZ", help="sample rate, where it is not known")
    if files:
        group.add_argument(
            "--decimal", choices=("point", "comma"), help="a text table's mark, where in doubt"
        )
        group.add_argument("--invert", action="store_true", help="turn an ECG the other way up")
        group.add_argument(
            "--counts-per-mv",
            type=_counts,
            metavar="N",
            help="the values in the file that make 1 mV of an ECG",
        )


def add_profile_option(group: argparse._ActionsContainer) -> None:
    """Add `--profile`."""
    group.add_argument(
        "--profile", metavar="NAME", help="a hardware profile's name or path; flags override it"
    )


def add_device_options(parser: argparse.ArgumentParser, *, has_input: bool) -> None:
    """Add the profile and the output's options. With `has_input`, add the input device's too."""
    group = parser.add_argument_group("devices")
    add_profile_option(group)
    if has_input:
        group.add_argument(
            "--device", metavar="NAME", help="a name, a number, serial:PORT, polar, lsl:NAME or virtual"
        )
        group.add_argument(
            "--ecg-device", metavar="NAME", help="a second device, for an ECG beside the sound"
        )
        group.add_argument(
            "--ecg-delay-ms", type=float, metavar="MS", help="how much later than the sound that arrives"
        )
        group.add_argument("--baud", type=int, metavar="N", help="a serial port's speed (default: found)")
    group.add_argument("--host-api", metavar="NAME", help="such as ALSA, JACK, WASAPI or MME")
    group.add_argument("--output-device", metavar="NAME", help="a name or a number; none mutes")
    group.add_argument("--block-size", type=int, metavar="FRAMES", help="default: 256 at 48 kHz")


def add_budget_options(group: argparse._ActionsContainer) -> None:
    """Add the limits on latency and CPU."""
    group.add_argument("--max-latency-ms", type=float, metavar="MS", help="default: the profile's, or 60")
    group.add_argument("--max-cpu", type=_share, metavar="SHARE", help="of one core, as 0.05 or 5%%")


def add_beats_option(group: argparse._ActionsContainer) -> None:
    """Add `--beats`, which names a file for the beats' times."""
    group.add_argument(
        "--beats",
        type=Path,
        metavar="FILE",
        help="each beat as .csv, intervals as .txt, or WFDB's .qrs or .atr",
    )


def add_overwrite_option(group: argparse._ActionsContainer) -> None:
    """Add `--overwrite`."""
    group.add_argument("--overwrite", "--force", action="store_true", help="replace files that exist")


def _parameters_from(args: argparse.Namespace) -> dict[str, float]:
    taps = getattr(args, "taps", None)
    return dict(getattr(args, "param", None) or ()) | ({} if taps is None else {"taps": taps})


def settings_from(args: argparse.Namespace, base: Settings) -> Settings:
    """Return `base`, overridden by the chain options that were typed."""
    names = ("mode", "algorithm", "band", "mains", "despike", "suppress", "offline")
    typed = {name: value for name in names if (value := getattr(args, name, None)) is not None}
    # What belonged to the mode or the algorithm that was overridden does not carry over.
    if typed.get("mode", base.mode) != base.mode:
        base = replace(base, band=None, mains=None)
    kept = base.parameters if typed.get("algorithm", base.algorithm) == base.algorithm else {}
    return replace(base, **typed, parameters={**kept, **_parameters_from(args)})


def profile_from(args: argparse.Namespace, likely_mode: str | None = None) -> "Profile":
    """Return the named profile or the default one, overridden by the options that were typed."""
    from realtime_anc.devices.profile import Profile
    from realtime_anc.devices.profile_file import load_profile

    names = (
        "device",
        "output_device",
        "rate",
        "block_size",
        "baud",
        "primary",
        "max_latency_ms",
        "max_cpu",
        "ecg_device",
        "ecg_delay_ms",
    )
    typed = {name: value for name in names if (value := getattr(args, name, None)) is not None}
    typed |= {
        name: tuple(value)
        for name in ("reference", "kinds")
        if (value := getattr(args, name, None)) is not None
    }
    if (host_api := getattr(args, "host_api", None)) or "device" in typed:
        typed["host_api"] = host_api  # the profile's host API belongs to the profile's device
    if "max_latency_ms" in typed:
        typed["max_latency_on_windows_ms"] = None
    profile = replace(load_profile(args.profile) if args.profile else Profile(), **typed)
    base = (
        profile.settings
        if args.profile
        else Settings("ecg" if profile.is_ecg_sensor else likely_mode or "heart")
    )
    return replace(profile, settings=settings_from(args, base))


def file_profile(args: argparse.Namespace, likely_mode: str | None = None) -> "Profile":
    """Return the profile for reading a file. It drops the profile's own rate, which is a device's."""
    return replace(profile_from(args, likely_mode), rate=args.rate)


def selection_from(args: argparse.Namespace) -> Selection:
    """Say how to read files: with the mode and the channels that were typed, or else the profile's."""
    profile = file_profile(args)
    mode = profile.settings.mode if args.mode or args.profile else None
    selection = profile.selection(mode, args.decimal, is_sound_alone=bool(args.mode))
    typed = Calibration(args.invert, "mV" if args.counts_per_mv else None, 1 / (args.counts_per_mv or 1))
    return replace(selection, ecg_calibration=typed)


def matches(text: str) -> list[Path]:
    """Parse a file argument, and expand its wildcards, which Windows' shells leave to the program."""
    if os.path.lexists(text) or not re.search("[*?]", text):
        return [Path(text)]
    pattern = re.sub(r"\[", "[[]", text)  # brackets are ordinary in names
    if found := sorted(glob.glob(pattern, recursive=True)):  # noqa: PTH207 (Path.glob takes no drive or root)
        return list(map(Path, found))
    raise argparse.ArgumentTypeError(f"no file matches {text}")


def one_file(text: str) -> Path:
    """Parse a file argument that must match a single file."""
    if len(found := matches(text)) > 1:
        raise argparse.ArgumentTypeError(f"{text} matches {len(found)} files; name one")
    return found[0]


def picture(text: str) -> Path:
    """Parse the path of a picture to write."""
    if Path(text).suffix.lower() not in (".png", ".jpg", ".jpeg", ".svg", ".pdf"):
        raise argparse.ArgumentTypeError(f"cannot draw to {text}; end the name in .png, .svg or .pdf")
    return Path(text)


def seconds(text: str) -> float:
    """Parse a positive length of time."""
    if not 0 < (value := float(text)) < 1e9:
        raise argparse.ArgumentTypeError(f"{text} is not a length of time; give seconds above 0")
    return value


def _counts(text: str) -> float:
    with suppress(ValueError):
        if 1e-9 < (value := float(text)) < 1e12:
            return value
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0, such as 200")


def _share(text: str) -> float:
    """Parse a share of a core. A number above 1 is read as a percentage."""
    try:
        value = float(text.removesuffix("%"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share, such as 0.05 or 5%") from None
    return value / 100 if text.endswith("%") or value > 1 else value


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
