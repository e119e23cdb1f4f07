"""The review view's controls for the mode, the band and the strength of cleaning."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from PyQt6.QtWidgets import QMenu

from realtime_anc.kinds import MODES, SOUND
from realtime_anc.review.review import Review
from realtime_anc.settings import GENTLE, STRONG, Settings, strength_name
from realtime_anc.ui.cleaning import band_choices, filter_name
from realtime_anc.ui.commands import Commands, list_choices
from realtime_anc.ui.widgets import choice, select


class CleaningControls:
    """Shows how the active recording is cleaned, and asks for other settings or another mode."""

    def __init__(
        self,
        active_review: Callable[[], Review | None],
        clean_with: Callable[[Settings], object],
        open_as: Callable[[str], object],
        commands: Commands,
    ) -> None:
        self._active_review = active_review
        self._clean_with = clean_with
        self._open_as = open_as
        self.strength = choice("Cleaning", (), self._set_strength)
        commands.add_list("Cleaning", "Mode", self._list_modes)
        commands.add_list("Cleaning", "Band", self._list_bands)

    def follow(self, review: Review) -> None:
        """Offer the strengths that suit a recording, and select the one that it has."""
        settings = review.settings
        has_reference = review.main.track.references > 0
        is_off = not settings.removes_noise(has_reference)
        when_on = replace(settings, algorithm="auto", mains=None) if is_off else settings
        self.strength.clear()
        self.strength.addItem("Cleaning off", None)
        if filters := filter_name(when_on, has_reference):
            self.strength.addItem(filters, 0.0)
        for strength in sorted({GENTLE, STRONG, settings.suppress} - {0}):
            self.strength.addItem(strength_name(strength), float(strength))
        select(self.strength, None if is_off else float(settings.suppress))

    def _list_modes(self, menu: QMenu) -> None:
        if review := self._active_review():
            may_be_sound = review.main.rate >= SOUND.lowest_rate
            modes = [(mode.title, name) for name, mode in MODES.items() if may_be_sound or mode.kind.on_paper]
            list_choices(menu, modes, review.settings.mode, self._open_as)

    def _list_bands(self, menu: QMenu) -> None:
        if review := self._active_review():
            list_choices(menu, *band_choices(review.settings), lambda band: self._change(band=band))

    def _set_strength(self, strength: float | None) -> None:
        if strength is None:
            self._change(algorithm="bypass", parameters={}, mains="off", despike=False, suppress=0.0)
        elif (review := self._active_review()) and review.settings.algorithm == "bypass":
            self._change(algorithm="auto", mains=None, suppress=strength)
        else:
            self._change(suppress=strength)

    def _change(self, **changes: Any) -> None:
        if review := self._active_review():
            self._clean_with(replace(review.settings, **changes))
