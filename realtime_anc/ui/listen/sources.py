"""Choosing what to listen to: the first page, and the menu that offers the same later."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import (
    QFileDialog,
    QMenu,
    QSizePolicy,
    QWidget,
)

from realtime_anc.devices.profile import Profile
from realtime_anc.devices.profile_file import readable_profiles
from realtime_anc.devices.serial.ports import serial_ports
from realtime_anc.devices.sound.cards import offered
from realtime_anc.devices.sound.portaudio import rescan
from realtime_anc.errors import AncError
from realtime_anc.ui.channels import InputDialog
from realtime_anc.ui.commands import Commands
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.sensors import SEARCHES
from realtime_anc.ui.widgets import STRETCH, Card, button, choice, column, label, menu_item, row

Offer = tuple[str, Profile]

_LOOK_EVERY_MS = 2000


def device_offers(controller: Controller, may_rescan: bool = True) -> list[Offer]:
    """List the sound inputs and then the serial ports, with the last one used first."""
    offers = []
    with suppress(AncError):
        if may_rescan and controller.view is None and controller.doing is None:
            rescan()  # finds what was plugged in since; it would break a running stream
        for card in offered("input"):
            profile = replace(controller.new_profile(card.name), host_api=card.host_api)
            offers.append((card.name if card.endpoint else f"{card.name} ({card.host_api})", profile))
    for name, description in serial_ports().items():
        offers.append((f"ECG board: {description} ({name})", controller.new_profile(name, "ecg")))
    return sorted(offers, key=lambda offer: offer[1].device != controller.preferences.last_device)


def profile_offers() -> list[Offer]:
    """List the hardware profiles."""
    return [(f"Profile {profile.name}: {profile.description}", profile) for profile in readable_profiles()[0]]


def listen_to(controller: Controller, profile: Profile) -> None:
    """Open a device, and remember it for the next start."""
    controller.preferences.last_device = profile.device or ""
    controller.open_device(profile)


def listen_to_sensor(controller: Controller, name: str) -> None:
    """Open an ECG sensor by its name."""
    listen_to(controller, controller.new_profile(name, "ecg"))


def ask_for_files(parent: QWidget, controller: Controller, then: Callable[[list[Path]], object]) -> None:
    """Ask for recordings to open."""
    names, _ = QFileDialog.getOpenFileNames(parent, "Open a recording", controller.preferences.open_folder)
    if names:
        controller.preferences.open_folder = str(Path(names[0]).parent)
        then(list(map(Path, names)))


class Welcome(QWidget):
    """The first page, which offers the demo, the devices and a file."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self._offers: list[Offer] = []
        self.commands = Commands(self)
        self.demo = button("Play the demo", "Needs no hardware (Ctrl+D)", controller.open_demo)
        self.file = button(
            "Open a file…", "Ctrl+O", lambda: ask_for_files(self, controller, controller.review_wanted.emit)
        )
        self.devices = choice("Device or profile", (), lambda _: None)
        self.devices.setSizeAdjustPolicy(self.devices.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.listen = button("Listen", "Start this device", self._listen)
        self.search = button("Look again", "Find devices that were just plugged in", self.find_devices)
        cards = [
            _card(
                "Try it", "A heartbeat in a noisy room, cleaned as you listen. No hardware needed.", self.demo
            ),
            _card(
                "Listen live",
                "A stethoscope with one microphone, or with the room's on channel 2. Or an ECG sensor.",
                self.devices,
                row(self.listen, self.search),
            ),
            _card(
                "Review a recording",
                "Sound or ECG. You can also drop a file on this window.",
                self.file,
            ),
        ]
        has_listened = bool(controller.preferences.last_device)
        (self.listen if has_listened else self.demo).setObjectName("lead")
        if has_listened:
            cards = [cards[1], cards[2], cards[0]]
        title = label("What would you like to hear?", "title")
        advice = label("Put on headphones. The volume starts low.", "faint")
        for text in (title, advice):
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        across = row(STRETCH, *cards, STRETCH, spacing=12)
        for card in cards:
            across.setStretchFactor(card, 1000)
        self.setLayout(column(STRETCH, title, advice, across, STRETCH, spacing=18))
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)  # a lambda could be collected while the timer runs
        self._timer.start(_LOOK_EVERY_MS)

    def _poll(self) -> None:
        if self.isVisible():
            self.find_devices(may_rescan=False)

    def find_devices(self, may_rescan: bool = True) -> None:
        """List the devices again, and choose one that has just been plugged in."""
        found = device_offers(self._controller, may_rescan)
        before = list(map(self.devices.itemText, range(self.devices.count())))
        self._offers = (found or [("No device found", self._controller.new_profile())]) + profile_offers()
        if (texts := [*(text for text, _ in self._offers), *SEARCHES]) != before:
            wanted = [text for text in texts if text not in before] or [self.devices.currentText()]
            self.devices.clear()
            self.devices.addItems(texts)
            self.devices.setCurrentText(wanted[0])

    def _listen(self) -> None:
        if search := SEARCHES.get(self.devices.currentText()):
            search(self, self._controller, partial(listen_to_sensor, self._controller))
            return
        listen_to(self._controller, self._offers[self.devices.currentIndex()][1])


def _card(title: str, text: str, *controls: object) -> Card:
    card = Card()
    card.setMaximumWidth(290)
    card.setFixedHeight(230)
    card.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    parts = (label(title, "figure"), label(text, "faint", wrap=True), STRETCH, *controls)
    card.setLayout(column(*parts, margin=16))  # type: ignore[arg-type]
    return card


class SourceMenu(QMenu):
    """Lists the sources afresh each time that it opens."""

    def __init__(self, parent: QWidget, controller: Controller) -> None:
        super().__init__(parent)
        self._owner = parent
        self._controller = controller
        self.aboutToShow.connect(self.refill)
        self.addAction("Demo")  # macOS would hide a menu that begins empty

    def refill(self) -> None:
        """List the sources that can be chosen now."""
        controller = self._controller
        self.clear()
        menu_item(self, "Demo\tCtrl+D", controller.open_demo)
        menu_item(self, "Demo, with an ECG", lambda: controller.open_demo(with_ecg=True))
        ask = partial(ask_for_files, self._owner, controller)
        menu_item(
            self, "Replay a file as if live…", lambda: ask(lambda paths: controller.open_file(paths[0]))
        )
        for offers in (device_offers(controller), profile_offers()):
            self.addSeparator()
            for text, profile in offers:
                menu_item(self, text, partial(listen_to, controller, profile))
        self.addSeparator()
        for text, search in SEARCHES.items():
            menu_item(
                self, text, partial(search, self._owner, controller, partial(listen_to_sensor, controller))
            )
        if controller.view and not controller.replayed and controller.settings.kind.is_played:
            self._offer_ecgs()
        menu_item(self, "Channels and rate…", self._ask_for_channels, enabled=controller.current is not None)
        if controller.view and controller.view.opening.name in controller.preferences.one_channel_devices:
            menu_item(self, "Look for a second microphone", controller.look_for_reference)

    def _offer_ecgs(self) -> None:
        def choose(name: str | None) -> None:
            if (
                name != self._controller.config.profile.ecg_device
            ):  # a delay that was measured was the last one's
                self._controller.set_profile(ecg_device=name, ecg_delay_ms=None)

        self.addMenu(menu := QMenu("ECG beside the sound", self))
        menu_item(menu, "None", partial(choose, None))
        for name, description in serial_ports().items():
            menu_item(menu, f"ECG board: {description} ({name})", partial(choose, name))
        for text, search in SEARCHES.items():
            menu_item(menu, text, partial(search, self._owner, self._controller, choose))

    def _ask_for_channels(self) -> None:
        if current := self._controller.current:
            InputDialog(self._owner, current).open()
