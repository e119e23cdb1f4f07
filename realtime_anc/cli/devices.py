"""List sound devices and serial ports, with the profiles that match them."""

import argparse
from typing import TYPE_CHECKING

from realtime_anc.cli.console import printable, say
from realtime_anc.errors import AncError

if TYPE_CHECKING:
    from realtime_anc.devices.profile import Profile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add nothing: `devices` has no options."""
    pass


def run(args: argparse.Namespace) -> int:
    """Print the sound cards, the other devices and the profiles."""
    from realtime_anc.devices.profile import LSL_PREFIX, POLAR, VIRTUAL
    from realtime_anc.devices.profile_file import readable_profiles, user_folder
    from realtime_anc.devices.serial.ports import serial_ports

    profiles, errors = readable_profiles()
    print("Sound devices (--device, --output-device):")
    _print_cards(profiles)
    print("Other devices (--device):")
    for name, description in serial_ports().items():
        _print_entry(f"{name}  {description}", [p for p in profiles if p.is_serial])
    _print_entry(f"{POLAR}  a Polar H10 strap, when asked for", [p for p in profiles if p.device == POLAR])
    _print_entry(f"{LSL_PREFIX}NAME  a stream of Lab Streaming Layer, likewise", [])
    _print_entry(f"{VIRTUAL}  a generated examination", [p for p in profiles if p.device == VIRTUAL])
    print(printable(f"Profiles (--profile; your own go in {user_folder()}):"))
    for profile in profiles:
        tested = "tested" if profile.tested_on_hardware else "not tested"
        print(printable(f"  {profile.name:20} {profile.description} ({tested} on hardware)"))
    for error in errors:
        say(f"skipped {error}")
    return 0


def _print_cards(profiles: "list[Profile]") -> None:
    from realtime_anc.devices.sound.cards import matching
    from realtime_anc.devices.sound.portaudio import list_cards

    try:
        cards = list_cards()
    except AncError as error:
        print(f"  none: {error}")
        return
    if not cards:
        print("  none found; plug one in, or start the audio server")
    for card in cards:
        default = f", default {' and '.join(card.default_for)}" if card.default_for else ""
        fits = [p for p in profiles if (p.device or p.host_api) and matching([card], p.device, p.host_api)]
        shape = f"{card.host_api}, {card.inputs} in, {card.outputs} out, {card.rate:g} Hz{default}"
        _print_entry(f"{card.index:2} {card.name}  [{shape}]", fits if card.inputs else [])


def _print_entry(text: str, profiles: "list[Profile]") -> None:
    names = ", ".join(profile.name for profile in profiles)
    print(printable(f"  {text}" + (f"  profiles: {names}" if names else "")))
