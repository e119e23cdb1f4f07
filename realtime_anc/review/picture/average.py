"""The picture of an average beat: what it was made from, what it could show, and the beat itself."""

from collections.abc import Mapping

from realtime_anc.analysis.average.ecg import AverageEcg
from realtime_anc.analysis.average.sound import AverageSound
from realtime_anc.review.averages import Averages
from realtime_anc.review.chest import SITES
from realtime_anc.review.phrases import joined
from realtime_anc.review.picture import average_sound
from realtime_anc.review.picture.average_ecg import papers_of
from realtime_anc.review.picture.canvas import LINE, Box, Canvas, Pen
from realtime_anc.review.picture.chest import draw_chest
from realtime_anc.review.picture.colours import Theme
from realtime_anc.review.picture.layout import GUTTER, TimeAxis
from realtime_anc.review.picture.paper import Paper

EDGE_NAMES = {
    "p_onset_s": "P begins",
    "qrs_onset_s": "QRS begins",
    "qrs_end_s": "QRS ends",
    "t_end_s": "T ends",
}
SOFT_MURMUR_DB = -25  # against the loudest heart sound
_WIDE, _TALL = 560, 260  # pixels, from which a picture has all its parts
_NARROW = 210  # pixels, under which the captions are cut to their figures
_SIDE_SHARE = 0.26  # of the width, for S2 or for beats of another shape
_NARROW_GUTTER = 54

Caption = tuple[str, bool]  # its words, and whether they are a caution


class AveragePicture:
    """Lays an average beat out in a box, with as many parts as fit.

    `axes` are all that can be measured on. An ECG's edges lie on the `ecg_axes`, which are among them.
    """

    def __init__(self, averages: Averages, box: Box, theme: Theme, title: str = "") -> None:
        self._averages = averages
        self._box = box
        self._theme = theme
        self._is_wide = box.width >= _WIDE
        self._captions = self._captions_under(title)
        self._papers: list[Paper] = []
        self._cycle: TimeAxis | None = None
        self._second_sound: TimeAxis | None = None
        self._other: Box | None = None
        self.ecg_axes: list[TimeAxis] = []
        area = box.inset(top=LINE * len(self._captions) + 2)
        if averages.sound:
            self._lay_out_sound(averages.sound, area)
        elif averages.ecg:
            self._lay_out_ecg(averages.ecg, area)
        self.axes = [*self.ecg_axes, *filter(None, (self._cycle, self._second_sound))]

    def draw(self, canvas: Canvas) -> None:
        """Draw the captions, the ECG with its wave edges, and the sound."""
        theme = self._theme
        sound = self._averages.sound
        for index, (text, is_caution) in enumerate(self._captions):
            colour = theme.caution if is_caution else theme.text
            canvas.text(self._box._replace(top=self._box.top + index * LINE, height=LINE), text, colour)
        for paper in self._papers:
            paper.draw(canvas)
        self._draw_edges(canvas)
        if sound and self._cycle:
            average_sound.draw_cycle(canvas, self._cycle, sound, theme, self._cycle.box.left - self._box.left)
        if sound and self._second_sound:
            average_sound.draw_second_sound(canvas, self._second_sound, sound, theme)

    def _captions_under(self, title: str) -> list[Caption]:
        averages = self._averages
        prefix = f"{title}: " if title else ""
        if not averages:
            return [(f"{prefix}No average beat", False), (averages.reason.capitalize(), True)]
        captions: list[Caption] = []
        if sound := averages.sound:
            left_out = f", {sound.left_out} left out" if sound.left_out and self._is_wide else ""
            what = "" if self._box.width < _NARROW else "Average of "
            captions += [(f"{prefix}{what}{sound.count} beats{left_out}", False), self._limit_of(sound)]
        if ecg := averages.ecg:
            others = f"; {ecg.other_count} of another shape left out" if ecg.other_count else ""
            captions += [] if sound else [(f"{prefix}Average of {ecg.count} beats{others}", False)]
            intervals = averages.interval_texts
            lines = [intervals] if self._is_wide else [intervals[:3], intervals[3:]]
            captions += [(joined(*line), False) for line in lines]
        return captions

    def _limit_of(self, sound: AverageSound) -> Caption:
        """Say how faint a murmur could have shown, so that a blank systole in noise does not reassure."""
        level = f"{sound.faintest_db:.0f} dB".replace("-", "−")
        is_noisy = sound.faintest_db > SOFT_MURMUR_DB
        if self._box.width < _NARROW:
            return f"Noisy: {level}" if is_noisy else f"Down to {level}", is_noisy
        if not self._is_wide:
            return (
                f"Noisy: hides what is under {level}" if is_noisy else f"Shows sounds down to {level}",
                is_noisy,
            )
        limit = f"a murmur under {level}, against the loudest heart sound, would not show"
        return (
            f"Too noisy for soft murmurs: {limit}" if is_noisy else f"Blank is no more than noise: {limit}",
            is_noisy,
        )

    def _lay_out_sound(self, sound: AverageSound, area: Box) -> None:
        start_s, stop_s = sound.times_s[[0, -1]].tolist()
        ecg = self._averages.ecg
        has_room = area.height >= _TALL
        if self._is_wide:
            side = area.inset(left=(1 - _SIDE_SHARE) * area.width + 14, right=4, bottom=LINE + 2)
            self._second_sound = TimeAxis(side, *sound.second_sound.times_s[[0, -1]].tolist())
            area = area.inset(right=_SIDE_SHARE * area.width)
        gutter = GUTTER if self._is_wide or ecg else _NARROW_GUTTER
        if ecg and sound.r_peak_s is not None and has_room:
            above = area._replace(height=0.4 * area.height)
            span = start_s - sound.r_peak_s, stop_s - sound.r_peak_s
            self._add_papers(papers_of(self._averages, ecg, above, self._theme, span), has_edges=True)
            area = area.inset(top=above.height)
        self._cycle = TimeAxis(area.inset(left=gutter, bottom=LINE + 2), start_s, stop_s)

    def _lay_out_ecg(self, ecg: AverageEcg, area: Box) -> None:
        if ecg.other and self._is_wide:
            side = area.inset(left=(1 - _SIDE_SHARE) * area.width + 8)
            self._other = side._replace(top=side.top - LINE, height=LINE)
            self._add_papers(papers_of(self._averages, ecg.other, side, self._theme), has_edges=False)
            area = area.inset(right=_SIDE_SHARE * area.width)
        self._add_papers(papers_of(self._averages, ecg, area, self._theme), has_edges=True)

    def _add_papers(self, papers: list[Paper], has_edges: bool) -> None:
        self._papers += papers
        if has_edges:
            layouts = (paper.layout for paper in papers)
            self.ecg_axes += [
                TimeAxis(each.area, each.picture.start_s, each.picture.stop_s) for each in layouts
            ]

    def _draw_edges(self, canvas: Canvas) -> None:
        if not (ecg := self._averages.ecg):
            return
        for axis in self.ecg_axes:
            times_s = [
                time_s for time_s in ecg.edges if time_s is not None and axis.start_s < time_s < axis.stop_s
            ]
            ends = [(x, axis.box.top, x, axis.box.bottom) for x in axis.x_of(times_s).tolist()]
            canvas.lines(ends, Pen(self._theme.caution, 1.2))
            for x, top, *_ in ends:  # handles
                canvas.polygon([(x - 4, top), (x + 4, top), (x, top + 7)], None, self._theme.caution)
        if ecg.other and self._other:
            canvas.text(self._other, f"Another shape: {ecg.other.count} beats", self._theme.text, "right")


def draw_sites(canvas: Canvas, box: Box, averages: Mapping[str, Averages], theme: Theme) -> None:
    """Draw the chest, with each heart site's average beat in the corner that is nearest to it."""
    chest_width = min(0.2 * box.width, 0.5 * box.height)
    chest = Box(
        box.left + (box.width - chest_width) / 2, box.middle - chest_width / 2, chest_width, chest_width
    )
    draw_chest(canvas, chest, "heart", theme, [site for site in SITES["heart"] if site in averages])
    width, height = (box.width - chest_width) / 2 - 6, box.height / 2 - 4
    for index, site in enumerate(SITES["heart"]):
        row, column = divmod(index, 2)
        corner = Box(
            box.right - width if column else box.left, box.bottom - height if row else box.top, width, height
        )
        shown = averages.get(site, Averages(reason="not recorded"))
        AveragePicture(shown, corner, theme, site.capitalize()).draw(canvas)
