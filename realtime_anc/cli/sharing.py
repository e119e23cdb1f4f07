"""The options that let someone else listen: a link, a virtual microphone, and LSL."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from realtime_anc.cli.console import say
from realtime_anc.errors import InputError
from realtime_anc.kinds import Kind
from realtime_anc.settings import MAX_PITCH_RAISE_HZ, check_range

if TYPE_CHECKING:
    from realtime_anc.session.config import Config
    from realtime_anc.session.status import Status

_NEEDED_OPTION = {
    "share_certificate": "share",
    "share_key": "share_certificate",
    "virtual_microphone_pitch": "virtual_microphone",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the sharing options."""
    group = parser.add_argument_group("sharing")
    group.add_argument(
        "--share",
        metavar="[HOST:]PORT",
        help="print a link for any browser; 0 is any port, and 0.0.0.0:0 opens it to the local network",
    )
    group.add_argument(
        "--share-certificate", type=Path, metavar="FILE", help="encrypt it with this PEM certificate"
    )
    group.add_argument("--share-key", type=Path, metavar="FILE", help="its key, if that is a file of its own")
    group.add_argument(
        "--lsl-out", metavar="NAME", help="send the cleaned signal and beats through Lab Streaming Layer"
    )
    group.add_argument(
        "--virtual-microphone", action="store_true", help="offer the cleaned sound to a video call"
    )
    group.add_argument(
        "--virtual-microphone-device", metavar="NAME", help="do that through this loopback device's output"
    )
    group.add_argument(
        "--virtual-microphone-pitch",
        type=float,
        metavar="HZ",
        help="shift it up, as by 250 (default: --raise-pitch)",
    )


def with_listeners(args: argparse.Namespace, config: "Config") -> "Config":
    """Return `config` with the sinks that the sharing options ask for."""
    from realtime_anc.devices.sound.modules import remove_abandoned
    from realtime_anc.review.chest import recorded_site
    from realtime_anc.session.sinks.options import ToLink, ToLsl, ToMicrophone
    from realtime_anc.session.sinks.share.address import Address

    args.virtual_microphone |= bool(args.virtual_microphone_device)
    for option, needed in _NEEDED_OPTION.items():
        if getattr(args, option) is not None and getattr(args, needed) in (None, False):
            raise InputError(f"--{option} needs --{needed}; add it".replace("_", "-"))
    remove_abandoned()
    if args.share is not None:
        address = Address.parse(args.share, args.share_certificate, args.share_key)
        config = config.with_sink(ToLink(address, recorded_site(config.path)))
    if args.virtual_microphone:
        hertz = args.raise_pitch if args.virtual_microphone_pitch is None else args.virtual_microphone_pitch
        check_range("--virtual-microphone-pitch", hertz, 0, MAX_PITCH_RAISE_HZ)
        check_microphone(args, config.settings.kind)
        config = config.with_sink(ToMicrophone(args.virtual_microphone_device, hertz))
    if args.lsl_out is not None:
        if not args.lsl_out.strip():
            raise InputError("--lsl-out needs a name for the stream, such as cleaned-ecg")
        config = config.with_sink(ToLsl(args.lsl_out))
    return config


def check_microphone(args: argparse.Namespace, kind: Kind) -> None:
    """Refuse a virtual microphone for a kind of signal that is not played."""
    if args.virtual_microphone and not kind.is_played:
        raise InputError("an ECG is not played, so it makes no microphone; use --share to show it")


def announce(status: "Status") -> None:
    """Print the link, and how to use the virtual microphone, where the session has them."""
    if link := status.link:
        say(f"Whoever has this link can listen{', on this computer only' if link.is_local else ''}:")
        print(link.url, flush=True)
    if status.microphone_advice:
        say(status.microphone_advice)
