"""The row over the traces: what is examined, how it is cleaned, and how loud it is."""

from functools import partial

from PyQt6.QtWidgets import QMenu, QWidget

from realtime_anc.files.channels import ALL
from realtime_anc.kinds import MODES
from realtime_anc.session.sources import DemoSource
from realtime_anc.settings import GENTLE, HIGHER_HZ, STRONG, Settings, strength_name
from realtime_anc.ui.cleaning import band_choices, filter_name
from realtime_anc.ui.commands import Commands, list_choices
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.widgets import (
    STRETCH,
    VolumeSlider,
    button,
    choice,
    label,
    row,
    select,
    shortcut,
    toggle,
)

_FILTERS = "Take away hum, or the noise that a second microphone or sensor hears"
_GENTLE = "Half as much as Strong"
_STRONG = "Also turn down voices, bumps and rubbing. It may soften a faint murmur (S)"
_STRONG_ON_AN_ECG = "Also remove wander, muscle noise and electrode motion. It may soften small waves (S)"


class ListeningBar(QWidget):
    """Chooses the mode, the cleaning and the volume, and shows what the session has made of them."""

    def __init__(self, controller: Controller, commands: Commands) -> None:
        super().__init__()
        self._controller = controller
        self.modes = {
            name: toggle(mode.title, f"{mode.title} mode", partial(self._choose_mode, name), str(number))
            for number, (name, mode) in enumerate(MODES.items(), 1)
        }
        self.off = toggle("Off", "Only the band filter (C)", lambda _: controller.set(cancelling=False))
        self.filters = toggle("Subtract", _FILTERS, lambda _: controller.clean(0.0))
        self.gentle = toggle("Gentle", _GENTLE, lambda _: controller.clean(GENTLE))
        self.strong = toggle("Strong", _STRONG, lambda _: controller.clean(STRONG))
        self.band = label("", "faint")
        self.lead = choice("Lead", (), lambda lead: controller.set_profile(primary=lead))
        self.lead.setMaximumWidth(130)
        self.raw = button("Hold for raw", "Hear and see the signal as it comes in (hold R)")
        self.raw.pressed.connect(lambda: controller.set_listening(hears_raw=True))
        self.raw.released.connect(lambda: controller.set_listening(hears_raw=False))
        self.mute = toggle(
            "Mute", "Silence the headphones", lambda on: controller.set_listening(muted=on), "M"
        )
        self.volume = VolumeSlider(lambda percent: controller.set_listening(volume=percent))
        self._sound = QWidget()
        self._sound.setLayout(row(self.mute, self.volume, spacing=6))
        modes = row(*self.modes.values(), spacing=2)
        cleaning = row(self.off, self.filters, self.gentle, self.strong, spacing=2)
        parts = (
            modes,
            label("Cleaning", "faint"),
            cleaning,
            self.band,
            STRETCH,
            self.lead,
            self.raw,
            self._sound,
        )
        self.setLayout(row(*parts))
        self._add_commands(commands)
        controller.changed.connect(self._follow)

    def hold_raw(self, is_held: bool) -> None:
        self.raw.setDown(is_held)
        self._controller.set_listening(hears_raw=is_held)

    def _add_commands(self, commands: Commands) -> None:
        controller = self._controller

        def is_heard() -> bool:
            return controller.settings.kind.is_played

        def is_higher() -> bool:
            return controller.config.listening.raise_pitch_hz > 0

        def is_levelled() -> bool:
            return controller.config.listening.auto_level

        def switch_pitch() -> None:
            controller.set_listening(raise_pitch_hz=0 if is_higher() else HIGHER_HZ)

        def switch_level() -> None:
            controller.set_auto_level(not is_levelled())

        def switch_cleaning() -> None:
            controller.set(cancelling=not controller.config.cancelling)

        def switch_strong() -> None:
            controller.clean(0.0 if self.strong.isChecked() else STRONG)

        commands.add_list("Cleaning", "Band", self._list_bands)
        commands.add("Sound", "Automatic level", switch_level, is_on=is_levelled, is_possible=is_heard)
        commands.add("Sound", "Higher pitch", switch_pitch, "H", is_on=is_higher, is_possible=is_heard)
        shortcut(self, "C", switch_cleaning, "Cleaning off, or on again")
        shortcut(self, "S", switch_strong, "Strong cleaning")

    def _list_bands(self, menu: QMenu) -> None:
        controller = self._controller
        list_choices(
            menu, *band_choices(controller.settings), lambda band: controller.set_cleaning(band=band)
        )

    def _choose_mode(self, mode: str, _: bool) -> None:
        self._controller.set_mode(mode)

    def _follow(self) -> None:
        controller = self._controller
        settings = self._controller.settings
        if not (view := controller.view):
            return
        is_demo = isinstance(view.opening.config.source, DemoSource)
        for mode, widget in self.modes.items():
            widget.setChecked(mode == settings.mode)
            widget.setEnabled(is_demo or view.main.rate >= MODES[mode].kind.lowest_rate)
        self._list_leads()
        self._show_cleaning(settings, controller.config.cancelling, view.main.info.references > 0)
        bands, band = band_choices(settings)
        is_usual = band == MODES[settings.mode].bands[0]  # any other hides some of the signal, so it is named
        self.band.setText(
            "" if is_usual else next(text for text, name in bands if name == band).partition("  ")[0]
        )
        self.mute.setChecked(controller.config.listening.muted)
        self.volume.blockSignals(True)
        self.volume.setValue(round(controller.config.listening.volume))
        self.volume.blockSignals(False)
        self._sound.setVisible(settings.kind.is_played)
        self._sound.setEnabled(view.opening.is_audible)

    def _show_cleaning(self, settings: Settings, is_on: bool, has_reference: bool) -> None:
        name = filter_name(settings, has_reference)
        # Anything but the default may thin the body's own sound, so it is never on unseen.
        extras = [] if settings.algorithm == "auto" else [settings.algorithm]
        extras += ["despike"] if settings.despike and name != "Remove spikes" else []
        self.filters.setVisible(name is not None)
        self.filters.setText(f"{name} ({', '.join(extras)})" if extras else name or "")
        self.filters.setAccessibleName(self.filters.text())
        is_strong = settings.suppress not in (0, GENTLE)
        self.strong.setText(strength_name(settings.suppress if is_strong else STRONG))
        self.strong.setToolTip(_STRONG if settings.kind.is_played else _STRONG_ON_AN_ECG)
        is_on &= settings.removes_noise(has_reference)
        self.off.setChecked(not is_on)
        self.filters.setChecked(is_on and not settings.is_suppressing)
        self.gentle.setChecked(is_on and settings.suppress == GENTLE)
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
