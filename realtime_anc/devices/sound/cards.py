"""Chooses among the devices that PortAudio lists."""

import re
from dataclasses import replace

from realtime_anc.devices.profile import look_again
from realtime_anc.devices.sound import portaudio
from realtime_anc.devices.sound.portaudio import Card, Direction
from realtime_anc.errors import InputError, Remedy, unknown

_PREFERRED_HOST_API = "WASAPI"  # Windows' default, MME, is ten times as late
_HEADPHONES = re.compile("head|ear|kopfh|casque|auricular|cuffi", re.IGNORECASE)


def matching(cards: list[Card], name: str | None, host_api: str | None) -> list[Card]:
    """Keep the cards whose name and host API contain the given ones, in upper or lower case."""
    return [
        card
        for card in cards
        if any((name or "").casefold() in known for known in _names(card))
        and (host_api or "").casefold() in card.host_api.casefold()
    ]


def _names(card: Card) -> list[str]:
    return [name.casefold() for name in (card.name, *([card.endpoint.name] if card.endpoint else []))]


def offered(direction: Direction) -> list[Card]:
    """List the cards for a user to choose from. A sound server's own devices replace ALSA's plug-ins."""
    cards = [card for card in portaudio.list_cards() if card.channels(direction) and not card.is_own]
    if served := [card for card in cards if card.endpoint]:
        wanted = [card for card in served if card.default_for or not _is_monitor(card)]
        cards = wanted + [card for card in cards if not card.is_alsa_plugin]
    return sorted(cards, key=lambda card: (not card.is_wasapi, direction not in card.default_for))


def behind(card: Card, direction: Direction) -> Card:
    """Return the server's device that a name such as `default` leads to, still opened by that name.

    Any other card is returned as it is.
    """
    served = None if card.endpoint else server_card(card, direction)
    return replace(served, endpoint=None, plugin=card) if served else card


def server_card(card: Card, direction: Direction) -> Card | None:
    """Return the sound server's own entry for a card, or `None` if the card is not on a server."""
    if card.endpoint or portaudio.plugin_of(card) not in ("pulse", "pipewire"):
        return card if card.endpoint else None
    return next(
        (each for each in portaudio.list_cards() if each.endpoint and direction in each.default_for), None
    )


def _is_monitor(card: Card) -> bool:
    return bool(card.endpoint and card.endpoint.is_monitor)


def candidates(direction: Direction, name: str | None, host_api: str | None = None) -> list[Card]:
    """List the cards that fit a number, a name, or else a part of a name.

    The preferred host API's come first.
    """
    cards = [card for card in portaudio.list_cards() if card.channels(direction)]
    if name is not None and name.isdecimal():
        return [card for card in cards if card.index == int(name)]
    if not name and any(card.is_jack for card in cards) and (graph := portaudio.look_at_jack()):
        # To JACK every program is a device, and under PipeWire every output is an input too.
        cards = [card for card in cards if not card.is_jack or graph.is_device(card.name, direction)]
    found = sorted(matching(cards, name, host_api), key=lambda card: _PREFERRED_HOST_API not in card.host_api)
    exact = [card for card in found if (name or "").casefold() in _names(card)]
    return exact or [card for card in found if not (name and _is_monitor(card))] or found


def find_card(direction: Direction, name: str | None, host_api: str | None = None) -> Card:
    """Find the one card that is meant. With no name, that is the default of the first host API with any."""
    found = candidates(direction, name, host_api)
    if not found:
        raise _not_found(direction, name, host_api)
    found = [card for card in found if card.host_api == found[0].host_api]
    if name and len({card.name for card in found}) > 1:
        names = ", ".join(f"{card.index} {card.name!r}" for card in found)
        raise InputError(
            f"{name!r} fits several {direction} devices ({names}); give its number or whole name"
        )
    return next((card for card in found if direction in card.default_for), found[0])


def find_microphones(name: str | None, host_api: str | None) -> Card:
    """Find the input card, but never our own virtual microphone, which would feed back.

    A user may have made that the default input for a call. Then the only other input is used.
    """
    card = find_card("input", name, host_api)
    if not behind(card, "input").is_own:
        return card
    others = [each for each in candidates("input", None) if each.endpoint and not each.is_own]
    others = [each for each in others if not _is_monitor(each)] or others
    if (card.is_own and name) or len(others) != 1:
        raise InputError(
            "that input is our own virtual microphone",
            Remedy("choose the stethoscope (--device NAME)", "choose the stethoscope"),
        )
    return others[0]


def output_for(microphones: Card) -> Card:
    """Choose an output on the microphones' adapter, where headphones are likely, or else the default."""
    outputs = candidates("output", None, microphones.host_api)
    if microphones in outputs:
        return microphones
    # A sound server's user has chosen its default.
    paired = [card for card in outputs if not card.endpoint and _share_an_adapter(card, microphones)]
    if not paired:
        return find_card("output", None, microphones.host_api if outputs else None)
    return max(paired, key=lambda card: ("output" in card.default_for, bool(_HEADPHONES.match(card.name))))


def adapter_of(card: Card) -> str:
    """Extract the adapter's name. Windows says "Microphone (2- ADAPTER)", and macOS just "ADAPTER"."""
    return card.lasting_name.split("(", 1)[-1].rstrip(") ")


def _share_an_adapter(a: Card, b: Card) -> bool:
    """Tell whether two cards are on one adapter, allowing for MME, which cuts names to 31 characters."""
    first, second = adapter_of(a), adapter_of(b)
    is_cut = a.host_api == "MME" and 31 in (len(a.name), len(b.name))
    return first == second or (is_cut and (first.startswith(second) or second.startswith(first)))


def _not_found(direction: Direction, name: str | None, host_api: str | None) -> InputError:
    cards = portaudio.list_cards()
    if re.match(r"/dev/|COM\d", name or ""):
        return InputError(
            f"{name} is no sound device",
            Remedy(f"for a serial ECG board use --device serial:{name}", "choose an ECG board from the list"),
        )
    if cards and host_api and "jack" not in host_api.casefold() and not matching(cards, None, host_api):
        return unknown("host API", host_api, dict.fromkeys(card.host_api for card in cards))
    wanted = (f" named {name!r}" if name else "") + (f" on {host_api}" if host_api else "")
    return InputError(f"no {direction} device{wanted} was found", look_again("plug it in, and "))
