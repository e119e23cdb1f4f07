"""Choosing what to listen to: the first page, and the menu that offers the same later."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QDoubleValidator
from PyQt6.QtWidgets import QDialog, QDialogButtonBox, QFileDialog, QFormLayout, QLineEdit, QMenu, QWidget

from realtime_anc.devices.profile import Profile
from realtime_anc.devices.profile_file import readable_profiles
from realtime_anc.devices.serial.ports import serial_ports
from realtime_anc.devices.sound.portaudio import list_cards, rescan
from realtime_anc.errors import AncError, InputError
from realtime_anc.ui.listen.controller import Controller, Input
from realtime_anc.ui.widgets import STRETCH, Card, button, choice, column, label, menu_item, row

Offer = tuple[str, Profile]


def device_offers(controller: Controller) -> list[Offer]:
    """Sound inputs, the last used or the defaults first, then serial ports."""
    offers = []
    with suppress(AncError):
        if controller.session is None and controller.jobs.doing is None:
            rescan()  # finds what was plugged in since; it would break a running stream
        for card in sorted(
            list_cards(), key=lambda card: (not card.is_wasapi, "input" not in card.default_for)
        ):
            if card.inputs:
                profile = replace(controller.new_profile(card.name), host_api=card.host_api)
                offers.append((f"{card.name} ({card.host_api})", profile))
    for name, description in serial_ports().items():
        offers.append((f"ECG board: {description} ({name})", controller.new_profile(name, "ecg")))
    return sorted(offers, key=lambda offer: offer[1].device != controller.preferences.last_device)


def profile_offers() -> list[Offer]:
    return [(f"Profile {profile.name}: {profile.description}", profile) for profile in readable_profiles()[0]]


def listen_to(controller: Controller, profile: Profile) -> None:
    controller.preferences.last_device = profile.device or ""
    controller.open_device(profile)


def ask_for_file(parent: QWidget, controller: Controller) -> None:
    name, _ = QFileDialog.getOpenFileName(parent, "Open a recording", controller.preferences.open_folder)
    if name:
        controller.preferences.open_folder = str(Path(name).parent)
        controller.open_file(Path(name))


class Welcome(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self._offers: list[Offer] = []
        self.demo = button("Play the demo", "Needs no hardware (Ctrl+D)", controller.open_demo)
        self.demo.setObjectName("lead")
        self.file = button("Open a file…", "Ctrl+O", lambda: ask_for_file(self, controller))
        self.devices = choice("Device or profile", (), lambda _: None)
        self.devices.setMinimumWidth(100)
        self.listen = button("Listen", "Start this device", self._listen)
        self.search = button("Look again", "Find devices that were just plugged in", self.find_devices)
        cards = (
            _card(
                "Try it", "A heartbeat in a noisy room, cleaned as you listen. No hardware needed.", self.demo
            ),
            _card(
                "Listen live",
                "Chest microphone on channel 1, room microphone on channel 2. Or an ECG board.",
                self.devices,
                row(self.listen, self.search),
            ),
            _card("Replay a recording", "Sound or ECG. You can also drop a file on this window.", self.file),
        )
        title, advice = (
            label("What would you like to hear?", "title"),
            label("Put on headphones. The volume starts low.", "faint"),
        )
        for text in (title, advice):
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setLayout(
            column(STRETCH, title, advice, row(STRETCH, *cards, STRETCH, spacing=16), STRETCH, spacing=18)
        )

    def find_devices(self) -> None:
        found = device_offers(self._controller)
        self._offers = (found or [("No device found", self._controller.new_profile())]) + profile_offers()
        self.devices.clear()
        self.devices.addItems(text for text, _ in self._offers)

    def _listen(self) -> None:
        listen_to(self._controller, self._offers[self.devices.currentIndex()][1])


def _card(title: str, text: str, *controls: object) -> Card:
    card = Card()
    card.setFixedSize(290, 230)
    parts = (label(title, "figure"), label(text, "faint", wrap=True), STRETCH, *controls)
    card.setLayout(column(*parts, margin=20))  # type: ignore[arg-type]
    return card


class SourceMenu(QMenu):
    def __init__(self, parent: QWidget, controller: Controller) -> None:
        super().__init__(parent)
        self._owner, self._controller = parent, controller
        self.aboutToShow.connect(self.refill)

    def refill(self) -> None:
        controller = self._controller
        self.clear()
        menu_item(self, "Demo\tCtrl+D", controller.open_demo)
        menu_item(self, "Open a file…\tCtrl+O", lambda: ask_for_file(self._owner, controller))
        for offers in (device_offers(controller), profile_offers()):
            self.addSeparator()
            for text, profile in offers:
                menu_item(self, text, partial(listen_to, controller, profile))
        self.addSeparator()
        menu_item(self, "Channels and rate…", self._ask_for_channels, enabled=controller.current is not None)

    def _ask_for_channels(self) -> None:
        if current := self._controller.current:
            InputDialog(self._owner, self._controller, current).open()


class InputDialog(QDialog):
    """Gives a file or a device what `--primary`, `--reference` and `--rate` would."""

    def __init__(self, parent: QWidget, controller: Controller, subject: Input, reason: str = "") -> None:
        super().__init__(parent)
        self._controller, (self._profile, self._path) = controller, subject
        self.setWindowTitle("Channels and rate")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(460)
        profile = self._profile
        self.primary = QLineEdit(profile.primary or "")
        self.reference = QLineEdit(
            "" if profile.reference is None else ", ".join(profile.reference) or "none"
        )
        self.rate = QLineEdit(f"{profile.rate:.10g}" if profile.rate else "")
        self.rate.setValidator(QDoubleValidator(0, 1e6, 6))
        form = QFormLayout()
        for name, field, hint in (
            ("Primary (chest or ECG)", self.primary, "automatic; or a number or a name"),
            ("Reference", self.reference, "automatic; or numbers, names or none"),
            ("Sample rate in Hz", self.rate, "automatic"),
        ):
            field.setPlaceholderText(hint)
            form.addRow(name, field)
        marks = ("Automatic", None), ("Point: 1.5", "point"), ("Comma: 1,5", "comma")
        self.decimal = choice("Decimal mark", marks, lambda _: None)
        if self._path:
            form.addRow("Decimal mark", self.decimal)
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Open | QDialogButtonBox.StandardButton.Cancel
        )
        buttons.accepted.connect(self._try)
        buttons.rejected.connect(self.reject)
        self._reason = label(reason, wrap=True)
        self.setLayout(column(self._reason, form, buttons, margin=16, spacing=12))

    def _try(self) -> None:
        references = tuple(filter(None, map(str.strip, self.reference.text().split(","))))
        try:
            rate = float(self.rate.text().replace(",", ".")) if self.rate.text() else None
            profile = replace(
                self._profile,
                primary=self.primary.text().strip() or None,
                reference=references or None,
                rate=rate,
            )
        except (InputError, ValueError):
            self._reason.setText("The sample rate is a number of samples a second, such as 500.")
            return
        self._controller.open_again(profile, self._path, self.decimal.currentData())
        self.accept()
