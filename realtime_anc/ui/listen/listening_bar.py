"""The top row: what is heard, how it is cleaned, and how loud."""

from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QWidget

from realtime_anc.kinds import MODES
from realtime_anc.session.sources import DemoSource
from realtime_anc.settings import Settings
from realtime_anc.ui.cleaning import list_bands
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
        self.lead = choice("Lead", (), lambda index: controller.set_profile(primary=str(index + 1)))
        self.lead.setMaximumWidth(150)
        self.off = toggle("Off", "Only the band filter (C)", lambda _: controller.set(cancelling=False))
        self.cancel = toggle(
            "Cancel",
            "Subtract the noise that both microphones hear",
            lambda _: controller.clean_strongly(False),
        )
        self.strong = toggle("Strong", _STRONG, lambda _: controller.clean_strongly(True))
        shortcut(
            self.off,
            "C",
            lambda: controller.set(cancelling=not controller.config.cancelling),
            "Cleaning off, or on again",
        )
        shortcut(
            self.strong,
            "S",
            lambda: controller.clean_strongly(not self.strong.isChecked()),
            "Strong cleaning",
        )
        self.raw = button("Hold for raw", "Hear the chest microphone as it is (hold R)")
        self.raw.pressed.connect(lambda: controller.set(hears_raw=True))
        self.raw.released.connect(lambda: controller.set(hears_raw=False))
        self.mute = toggle("Mute", "Silence the headphones", lambda on: controller.set(muted=on), "M")
        self.volume = VolumeSlider(lambda percent: controller.set(volume=percent))
        self._sound = QWidget()
        self._sound.setLayout(row(self.raw, self.mute, label("Volume", "faint"), self.volume))
        modes = row(*self.modes.values(), spacing=2)
        cleaning = row(label("Noise", "faint"), row(self.off, self.cancel, self.strong, spacing=2))
        super().__init__(
            row(self.source, modes, self.lead, self.band, STRETCH), row(cleaning, STRETCH, self._sound)
        )
        controller.changed.connect(self._follow)

    def hold_raw(self, held: bool) -> None:
        self.raw.setDown(held)
        self._controller.set(hears_raw=held)

    def _choose_mode(self, mode: str, _: bool) -> None:
        self._controller.set_mode(mode)

    def _follow(self) -> None:
        controller, settings = self._controller, self._controller.settings
        if not (pipeline := controller.pipeline):
            return
        name = pipeline.stream.device.name
        self.source.setText(
            literal(self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, 190)) + "  ▾"
        )
        self.source.setToolTip(as_tip(f"{name}. Click for another source."))
        is_demo = isinstance(controller.source, DemoSource)
        for mode, widget in self.modes.items():
            widget.setChecked(mode == settings.mode)
            widget.setEnabled(is_demo or pipeline.stream.device.rate >= MODES[mode].kind.lowest_rate)
        self._list_leads()
        list_bands(self.band, settings)
        self._show_cleaning(settings, controller.config.cancelling, pipeline.stream.chain.references > 0)
        self.mute.setChecked(controller.config.muted)
        self.volume.blockSignals(True)
        self.volume.setValue(round(controller.config.volume))
        self.volume.blockSignals(False)
        self._sound.setVisible(settings.kind.is_played)
        self._sound.setEnabled(pipeline.stream.is_audible)

    def _show_cleaning(self, settings: Settings, is_on: bool, has_reference: bool) -> None:
        # Anything but the default may thin the body's own sound, so it is never on unseen.
        extras = [settings.algorithm] * (settings.algorithm != "auto") + ["despike"] * settings.despike
        self.cancel.setText("Cancel" + (f" ({', '.join(extras)})" if extras else ""))
        self.strong.setText(f"Strong ({settings.suppress:g})" if 0 < settings.suppress < 1 else "Strong")
        self.strong.setToolTip(_STRONG if settings.kind.is_played else _STRONG_ON_AN_ECG)
        # Without a reference, a published algorithm may still work as a line enhancer.
        subtracts = settings.algorithm != "bypass" and (has_reference or settings.algorithm != "auto")
        has_effect = subtracts or settings.mains_choice != "off" or settings.despike
        self.cancel.setEnabled(has_effect)
        self.off.setChecked(not (is_on and (has_effect or settings.is_suppressing)))
        self.cancel.setChecked(is_on and has_effect and not settings.is_suppressing)
        self.strong.setChecked(is_on and settings.is_suppressing)

    def _list_leads(self) -> None:
        signal = self._controller.player and self._controller.player.signal
        self.lead.clear()
        if signal and signal.leads:
            for index in signal.leads:
                self.lead.addItem(signal.choices[index], index)
            select(self.lead, signal.picks[0])
        self.lead.setVisible(self.lead.count() > 1)
