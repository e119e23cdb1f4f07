"""The top row: what is heard, how it is cleaned, and how loud."""

from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QWidget

from realtime_anc.files.channels import ALL
from realtime_anc.kinds import MODES
from realtime_anc.session.sources import DemoSource
from realtime_anc.settings import HIGHER_HZ, Settings
from realtime_anc.ui.cleaning import lighter_cleaning, list_bands
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.sources import SourceMenu
from realtime_anc.ui.widgets import (
    STRETCH,
    VolumeSlider,
    Wrapping,
    as_tip,
    button,
    choice,
    label,
    literal,
    row,
    select,
    shortcut,
    toggle,
)

_LIGHTER = {
    "Subtract": "Subtract the noise that a second microphone or sensor hears, and hum if that is set",
    "Gentle": "Turn down hiss, voices and rubbing, half as far as Strong does",
}
_STRONG = "Also turn down voices, bumps and rubbing. It may soften a faint murmur (S)"
_STRONG_ON_AN_ECG = "Also remove wander, muscle noise and electrode motion. It may soften small waves (S)"


class ListeningBar(Wrapping):
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self.source = button("Source", "Choose another source")
        self.source_menu = SourceMenu(self.source, controller)
        self.source.setMenu(self.source_menu)
        self.modes = {
            name: toggle(mode.title, f"{mode.title} mode", partial(self._choose_mode, name), str(number))
            for number, (name, mode) in enumerate(MODES.items(), 1)
        }
        self.band = choice("Band", (), lambda band: controller.set_cleaning(band=band))
        self.lead = choice("Lead", (), lambda lead: controller.set_profile(primary=lead))
        self.lead.setMaximumWidth(150)
        self.off = toggle("Off", "Only the band filter (C)", lambda _: controller.set(cancelling=False))
        self._lighter_strength = 0.0
        self.lighter = toggle("Subtract", "", lambda _: controller.clean(self._lighter_strength))
        self.strong = toggle("Strong", _STRONG, lambda _: controller.clean(1.0))
        shortcut(
            self.off,
            "C",
            lambda: controller.set(cancelling=not controller.config.cancelling),
            "Cleaning off, or on again",
        )
        shortcut(
            self.strong,
            "S",
            lambda: controller.clean(float(not self.strong.isChecked())),
            "Strong cleaning",
        )
        self.raw = button("Hold for raw", "Hear the chest microphone as it is (hold R)")
        self.raw.pressed.connect(lambda: controller.set_listening(hears_raw=True))
        self.raw.released.connect(lambda: controller.set_listening(hears_raw=False))
        self.mute = toggle(
            "Mute", "Silence the headphones", lambda on: controller.set_listening(muted=on), "M"
        )
        self.volume = VolumeSlider(lambda percent: controller.set_listening(volume=percent))
        self.auto_level = toggle(
            "Auto", "Bring a faint heart or breath up to one loudness", controller.set_auto_level
        )
        self.higher = toggle(
            "Higher", "Raise the pitch, for small loudspeakers or hearing loss", self._raise, "H"
        )
        self._sound = QWidget()
        parts = self.raw, self.higher, self.mute, label("Volume", "faint"), self.volume, self.auto_level
        self._sound.setLayout(row(*parts, spacing=4))
        modes = row(*self.modes.values(), spacing=2)
        cleaning = row(label("Noise", "faint"), row(self.off, self.lighter, self.strong, spacing=2))
        super().__init__(
            row(self.source, modes, self.lead, self.band, STRETCH), row(cleaning, STRETCH, self._sound)
        )
        controller.changed.connect(self._follow)

    def hold_raw(self, held: bool) -> None:
        self.raw.setDown(held)
        self._controller.set_listening(hears_raw=held)

    def _raise(self, is_on: bool) -> None:
        self._controller.set_listening(raise_pitch_hz=HIGHER_HZ if is_on else 0)

    def _choose_mode(self, mode: str, _: bool) -> None:
        self._controller.set_mode(mode)

    def _follow(self) -> None:
        controller, settings = self._controller, self._controller.settings
        if not (view := controller.view):
            return
        name = view.opening.name
        self.source.setText(
            literal(self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, 190)) + "  ▾"
        )
        self.source.setToolTip(as_tip(f"{name}. Click for another source."))
        is_demo = isinstance(view.opening.config.source, DemoSource)
        for mode, widget in self.modes.items():
            widget.setChecked(mode == settings.mode)
            widget.setEnabled(is_demo or view.main.rate >= MODES[mode].kind.lowest_rate)
        self._list_leads()
        list_bands(self.band, settings)
        self._show_cleaning(settings, controller.config.cancelling, view.main.info.references > 0)
        self.mute.setChecked(controller.config.listening.muted)
        self.auto_level.setChecked(controller.config.listening.auto_level)
        self.higher.setChecked(controller.config.listening.raise_pitch_hz > 0)
        self.volume.blockSignals(True)
        self.volume.setValue(round(controller.config.listening.volume))
        self.volume.blockSignals(False)
        self._sound.setVisible(settings.kind.is_played)
        self._sound.setEnabled(view.opening.is_audible)

    def _show_cleaning(self, settings: Settings, is_on: bool, has_reference: bool) -> None:
        # Anything but the default may thin the body's own sound, so it is never on unseen.
        extras = [settings.algorithm] * (settings.algorithm != "auto") + ["despike"] * settings.despike
        name, self._lighter_strength = lighter_cleaning(settings, has_reference)
        self.lighter.setText(name + (f" ({', '.join(extras)})" if extras else ""))
        self.lighter.setAccessibleName(name)
        self.lighter.setToolTip(_LIGHTER[name])
        is_strong = settings.suppress not in (0, self._lighter_strength)
        self.strong.setText(
            f"Strong ({settings.suppress:g})" if is_strong and settings.suppress < 1 else "Strong"
        )
        self.strong.setToolTip(_STRONG if settings.kind.is_played else _STRONG_ON_AN_ECG)
        subtracts = settings.algorithm != "bypass" and (has_reference or settings.algorithm != "auto")
        has_effect = subtracts or settings.mains_choice != "off" or settings.despike
        is_on &= has_effect or settings.is_suppressing
        self.lighter.setVisible(has_effect or bool(self._lighter_strength))
        self.off.setChecked(not is_on)
        self.lighter.setChecked(is_on and not is_strong)
        self.strong.setChecked(is_on and is_strong)

    def _list_leads(self) -> None:
        recording = self._controller.replayed
        self.lead.clear()
        if recording and recording.leads:
            for index in recording.leads:
                self.lead.addItem(recording.choices[index], str(index + 1))
            self.lead.addItem("All leads", ALL)
            is_one = len(recording.tracks) == recording.main.primaries == 1
            select(self.lead, str(recording.main.picks[0] + 1) if is_one else ALL)
        self.lead.setVisible(self.lead.count() > 2)
