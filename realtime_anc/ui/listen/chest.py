"""The drawing of the chest, with a button for each site."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtGui import QPainter, QPaintEvent, QResizeEvent
from PyQt6.QtWidgets import QSizePolicy, QWidget

from realtime_anc.review.chest import SITES
from realtime_anc.review.examination import Examination
from realtime_anc.review.picture.canvas import Box
from realtime_anc.review.picture.chest import draw_chest, place_in
from realtime_anc.review.picture.colours import LIGHT, Theme
from realtime_anc.review.quality import GOOD
from realtime_anc.ui.qt_canvas import QtCanvas
from realtime_anc.ui.widgets import button, set_tone

_TONES = {GOOD: "done", "": ""}  # of a take's quality; any other is a caution
_SIGNS = {"done": "✓", "caution": "!", "": ""}


def tone_of(quality: str) -> str:
    """Give the style sheet's tone for a take's quality."""
    return _TONES.get(quality, "caution")


class Chest(QWidget):
    """Shows which sites have a take, and lets the user point at one."""

    def __init__(self, choose: Callable[[str], object]) -> None:
        super().__init__()
        self.mode = "heart"
        self._theme = LIGHT
        self._spot_size = 36
        self.spots = {
            site: button(letters, site.capitalize(), partial(choose, site))
            for sites in SITES.values()
            for site, (letters, *_) in sites.items()
        }
        for site, spot in self.spots.items():
            spot.setParent(self)
            spot.setCheckable(True)
            spot.setObjectName("spot")
            spot.setAccessibleName(site.capitalize())
        self.setMinimumHeight(100)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def set_look(self, theme: Theme, is_compact: bool) -> None:
        self._theme = theme
        self._spot_size = 25 if is_compact else 37
        self._place_spots()

    def show_examination(self, examination: Examination, chosen: str) -> None:
        """Mark each site by the quality of its take, and highlight the chosen one."""
        for site, spot in self.spots.items():
            spot.setVisible(site in SITES[self.mode])
        for site, (letters, *_) in SITES[self.mode].items():
            take = examination.best_take_at(site)
            spot = self.spots[site]
            tone = tone_of(take.quality) if take else ""
            spot.setText((letters if len(letters) == 1 or not tone else "") + _SIGNS[tone])
            spot.setChecked(site == chosen)
            spot.setAccessibleDescription((take.quality or "recorded") if take else "not recorded")
            set_tone(spot, tone)
        self._place_spots()

    def resizeEvent(self, _: QResizeEvent | None) -> None:
        self._place_spots()

    def paintEvent(self, _: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            draw_chest(QtCanvas(painter), self._box, self.mode, self._theme)

    @property
    def _box(self) -> Box:
        return Box(2, 1, self.width() - 4, self.height() - 2)

    def _place_spots(self) -> None:
        size = self._spot_size
        for site, (_, across, down, _) in SITES[self.mode].items():
            x, y = place_in(self._box, (across, down))
            self.spots[site].setGeometry(round(x - size / 2), round(y - size / 2), size, size)
        self.update()
