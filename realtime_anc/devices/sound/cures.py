"""Finds settings of the system that keep a card from being used, and says where to change them."""

import re
import sys
from contextlib import suppress

from realtime_anc.devices.sound import portaudio
from realtime_anc.devices.sound.cards import adapter_of, server_card
from realtime_anc.devices.sound.portaudio import Card
from realtime_anc.devices.sound.servers import ask
from realtime_anc.errors import Notice

_CONSENT = r"Software\Microsoft\Windows\CurrentVersion\CapabilityAccessManager\ConsentStore\microphone"
_ACCESS_DENIED = 0x80070005
_UCM_SOURCE = re.compile(r"alsa_input\.(.+)\.HiFi__.+__source")
_WHOLE_PROFILE = re.compile(
    r"^\t\t((?:Direct|pro-audio|input:analog-stereo)[^:\n]*): (.+?) \(sinks", re.MULTILINE
)


def privacy_cure(host_error: int = 0) -> str | None:
    """Say how to unblock the microphone, if Windows' privacy settings block it.

    WASAPI's error names that cause. MME's does not, so the switches are also read from the registry.
    """
    if host_error % 2**32 != _ACCESS_DENIED and not _is_denied_in_the_registry():
        return None
    return (
        "Windows blocks the microphone; under Settings > Privacy & security > Microphone, "
        "turn on access, also for desktop apps"
    )


def _is_denied_in_the_registry() -> bool:
    if sys.platform == "win32":
        import winreg

        user = winreg.HKEY_CURRENT_USER
        machine = winreg.HKEY_LOCAL_MACHINE
        for hive, path in ((machine, _CONSENT), (user, _CONSENT), (user, rf"{_CONSENT}\NonPackaged")):
            with suppress(OSError), winreg.OpenKey(hive, path) as key:
                if winreg.QueryValueEx(key, "Value")[0] == "Deny":
                    return True
    return False


def hidden_second_input(card: Card) -> Notice | None:
    """Return a notice with the cure, if a card shows one input where its hardware has more."""
    if card.inputs != 1 or not (cure := _on_windows(card) or _on_a_sound_server(card)):
        return None
    return Notice("hidden-input", f"{card.name!r} gives one of its inputs. For a second microphone, {cure}.")


def _on_windows(card: Card) -> str | None:
    """Give the cure if WASAPI, which follows the Sound panel's format, shows fewer inputs than the driver."""
    drivers = (each for each in portaudio.list_cards() if "WDM-KS" in each.host_api and each.inputs > 1)
    if card.is_wasapi and any(adapter_of(card).endswith(adapter_of(each)) for each in drivers):
        return "choose 2 channels in the Sound panel, under Recording > Properties > Advanced"
    return None


def _on_a_sound_server(card: Card) -> str | None:
    """Give the cure if a UCM profile has split an interface into one source for each input."""
    served = server_card(card, "input")
    if not (served and served.endpoint and (own := _UCM_SOURCE.fullmatch(served.endpoint.name))):
        return None
    names = (each.endpoint.name for each in portaudio.list_cards() if each.endpoint and each.inputs == 1)
    if sum(bool(other and other[1] == own[1]) for other in map(_UCM_SOURCE.fullmatch, names)) < 2:
        return None
    listed = (
        each for each in ask("pactl", "list", "cards").split("\n\n") if f"Name: alsa_card.{own[1]}\n" in each
    )
    if profile := _WHOLE_PROFILE.search(next(listed, "")):
        command = f"pactl set-card-profile alsa_card.{own[1]} '{profile[1]}'"
        return f"choose its profile {profile[2]!r}, as by: {command}"
    return "choose its profile 'Direct' or 'Pro Audio' in the system's sound settings"
