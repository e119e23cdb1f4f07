"""The traces and the spectrogram, live or frozen."""

import bisect
import itertools
import math
import time
from collections.abc import Sequence
from functools import partial

import pyqtgraph as pg
from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import QFrame, QGraphicsScene

from realtime_anc.analysis.beats.beat_list import are_mostly_within
from realtime_anc.analysis.beats.together import name_sounds
from realtime_anc.files.track import Channel, millivolts_per_unit
from realtime_anc.kinds import MODES
from realtime_anc.review.picture import legend_of, top_hz
from realtime_anc.session.sinks.screen import history as kept
from realtime_anc.session.sinks.screen.view import LiveView
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.lanes import (
    PIXELS_PER_MM,
    Lane,
    SpectrumLane,
    TraceLane,
)
from realtime_anc.ui.paper import SQUARE_MV
from realtime_anc.ui.theme import LIGHT, Theme
from realtime_anc.ui.ticks import measurement

_NARROWEST_S = 0.05
_RESCALE_EVERY_S = 0.3
_TURNS = 3
_CALLIPER_STEPS = 300  # across the view
_MARGIN_S = 1.5  # of beats outside the view, whose sounds may lie in it
_LEAD_MV = 2.0  # the height that a lead needs
_USUAL_GAIN = 10.0  # mm/mV


class Scope(pg.GraphicsLayoutWidget):
    measured = pyqtSignal(float)  # seconds between the callipers; 0 until the user has placed them

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self._live: LiveView | None = None
        self._frozen: LiveView | None = None
        self._shape: object = None
        self._drawn_at = self._rescaled_at = 0.0
        self._turn = self._rows = 0
        self._title = ""
        self._papers: dict[TraceLane, Channel] = {}  # the lanes that show an ECG
        self.measuring: tuple[float, float] | None = None  # once the user has placed the callipers
        self.cleaned = TraceLane("Cleaned", kept.CLEANED, "accent")
        self.raw = TraceLane("Raw", kept.PRIMARY, "raw")
        self.ambient = TraceLane("Ambient", kept.REFERENCE, "ambient")
        self.spectrum = SpectrumLane()
        self.leads: list[TraceLane] = []  # every primary of every track, but for the very first
        self.lanes: list[Lane] = []
        self._theme = LIGHT
        self.callipers, self._upper_callipers = (
            pg.LinearRegionItem(),
            pg.LinearRegionItem(),
        )  # over such an ECG
        self.cleaned.vb.addItem(self.callipers, ignoreBounds=True)
        self.callipers.sigRegionChanged.connect(self._measure)
        for one, other in itertools.permutations((self.callipers, self._upper_callipers)):
            one.hide()
            one.sigRegionChanged.connect(partial(_follow, other))
        for lane in self._all:
            self._watch(lane)
        self.scene().setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)  # all of it moves
        self.setAccessibleName("Traces")
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAcceptDrops(False)  # they are the window's
        self.viewport().setAcceptDrops(False)
        self.viewport().setFocusPolicy(Qt.FocusPolicy.NoFocus)
        controller.changed.connect(self.arrange)
        controller.cleared.connect(lambda: self.set_frozen(False))

    def _watch(self, lane: Lane) -> None:
        lane.vb.sigRangeChangedManually.connect(lambda _: self.show_span(*lane.span))
        lane.vb.sigResized.connect(self._fit)

    @property
    def _all(self) -> list[Lane]:
        return [self.cleaned, self.raw, self.ambient, self.spectrum, *self.leads]

    @property
    def view(self) -> LiveView | None:
        return self._frozen or self._live

    @property
    def is_frozen(self) -> bool:
        return self._frozen is not None

    @property
    def reading(self) -> str:
        """Of the callipers."""
        if not (self.measuring and (view := self.view)):
            return ""
        start, stop = (view.now_s + edge for edge in self.measuring)
        beats = view.findings.beats()
        return measurement(start, stop, beats.times_s.tolist(), beats.sounds_s)

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        self.setBackground(theme.card)
        for lane in self._all:
            lane.set_theme(theme)
        tint = pg.mkColor(theme.caution)
        tint.setAlpha(30)
        for callipers in (self.callipers, self._upper_callipers):
            for line in callipers.lines:
                line.setPen(theme.caution, width=2)
                line.setHoverPen(theme.alarm, width=3)
            callipers.setBrush(tint)
            callipers.setHoverBrush(tint)

    def arrange(self) -> None:
        """Lay the lanes out for the source and the settings, if those have changed."""
        controller, preferences = self._controller, self._controller.preferences
        if not (view := controller.view):
            return
        settings = view.settings
        shape = (
            view,
            settings.mode,
            settings.band_hz,
            preferences.sweep_mm_per_s,
            preferences.gain_mm_per_mv,
        )
        if shape == self._shape:
            return
        self.lanes = []  # nothing is drawn until all is in place
        if view is not self._live:
            self._live = view
            self._make_leads(view)
            self.set_frozen(False)
        self._shape, kind = shape, settings.kind
        above = self._above_the_sound(view)
        below = [lane for lane in self.leads if lane not in above]
        shares: dict[Lane, int] = {
            **dict.fromkeys(above, max(3, 11 - len(above))),
            **dict.fromkeys([self.cleaned, *below], 8),
            self.raw: 0 if len(below) > 2 else 5 if above else 8,
            self.ambient: 3 * (view.main.info.references > 0 and not above),
            self.spectrum: 5 * (not kind.on_paper),
        }
        lanes = [lane for lane, share in shares.items() if share]
        self.ci.clear()
        self.ci.setSpacing(6 if len(lanes) < 8 else 0)
        for index in range(max(len(lanes), self._rows)):
            self.ci.layout.setRowStretchFactor(index, shares[lanes[index]] if index < len(lanes) else 0)
        self._rows = len(lanes)
        for index, lane in enumerate(lanes):
            self.ci.addItem(lane, index, 0)
            self.ci.layout.setRowPreferredHeight(index, 0)
            lane.showAxis("bottom", lane is lanes[-1])
        self._calibrate(view)
        self.spectrum.set_top(top_hz(settings.band_hz, view.main.rate))
        lanes[-1].use_file_time(view.has_file_time)
        self.lanes = lanes
        self._fit()

    def _make_leads(self, view: LiveView) -> None:
        self.ci.clear()
        if box := self._upper_callipers.getViewBox():
            box.removeItem(self._upper_callipers)
        places = [(lead, n) for n, track in enumerate(view.tracks) for lead in range(track.info.primaries)]
        self.leads = [TraceLane("", kept.CLEANED, "accent", *place) for place in places[1:]]
        for lane in self.leads:
            lane.set_theme(self._theme)
            self._watch(lane)
        if above := self._above_the_sound(view):
            above[0].vb.addItem(self._upper_callipers, ignoreBounds=True)

    def _above_the_sound(self, view: LiveView) -> list[TraceLane]:
        return [lane for lane in self.leads if view.tracks[lane.track].info.kind is not view.main.info.kind]

    def set_frozen(self, frozen: bool) -> None:
        """The picture stops; the sound, the recording and the live history go on."""
        self._frozen = self._live.frozen() if frozen and self._live else None
        self.callipers.setVisible(frozen)
        self._upper_callipers.setVisible(frozen)
        self.measuring = None
        for lane in self._all:
            lane.setMouseEnabled(frozen, False)
        if frozen:
            start, stop = self.cleaned.span
            self._park_callipers(start + 0.45 * (stop - start), start + 0.6 * (stop - start))
        self._fit()

    def show_span(self, start: float, stop: float) -> None:
        width = min(max(stop - start, _NARROWEST_S), kept.SECONDS)
        stop = min(max((start + stop + width) / 2, width - kept.SECONDS), 0)
        for lane in self._all:
            lane.setXRange(stop - width, stop, padding=0)
        for lane in (self.cleaned, self.raw, *self.leads):
            lane.rule()
        if self.is_frozen and not any(stop - width <= edge <= stop for edge in self.callipers.getRegion()):
            left, right = self.callipers.getRegion()  # they follow, or there would be no getting them back
            half = min(right - left, width / 2) / 2
            self._park_callipers(stop - width / 2 - half, stop - width / 2 + half)
        self._draw(self.lanes, rescale=not self.is_frozen, glide=0)

    def move_view(self, shift: float, zoom: float) -> None:
        """By a share of its width, and by a factor."""
        if self.is_frozen:
            start, stop = self.cleaned.span
            middle, half = (start + stop) / 2 + shift * (stop - start), zoom * (stop - start) / 2
            self.show_span(middle - half, middle + half)

    def move_calliper(self, edge: int, direction: int) -> None:
        if self.is_frozen:
            region, (start, stop) = list(self.callipers.getRegion()), self.cleaned.span
            region[edge] = min(max(region[edge] + direction * (stop - start) / _CALLIPER_STEPS, start), stop)
            self.callipers.setRegion(region)

    def draw_frame(self) -> None:
        """The cleaned trace and the first leads move on every frame, and the lesser lanes take turns."""
        if self.is_frozen:
            return
        now = time.monotonic()
        if rescale := now - self._rescaled_at > _RESCALE_EVERY_S:
            self._rescaled_at = now
        self._turn = (self._turn + 1) % _TURNS
        foremost: list[Lane] = [self.cleaned, *self.leads[:2]]
        lesser = [lane for lane in self.lanes if lane not in foremost]
        self._draw(
            foremost + (lesser if rescale else lesser[self._turn :: _TURNS]),
            rescale,
            glide=now - self._drawn_at,
        )
        self._drawn_at = now

    def _draw(self, lanes: list[Lane], rescale: bool, glide: float) -> None:
        if (view := self.view) and lanes:
            now = view.now_s
            start, stop = (now + edge for edge in self.cleaned.span)
            legs = view.legs(start, stop)
            for lane in lanes:
                lane.draw(view, rescale, glide)
                lane.show_joins(legs, now, is_named=lane is self.cleaned)
                lane.show_times(legs, now)
            self._mark(view, start, stop)
            # On the trace itself, so that a picture of it says so too.
            is_strong = any(processing.suppress for processing in view.main.processing_between(start, stop))
            self.cleaned.set_title(f"{self._title}\nStrong\ncleaning" if is_strong else self._title)

    def _mark(self, view: LiveView, start: float, stop: float) -> None:
        """Mark the beats and the noisy stretches on the first lane of the track that they are of."""
        now = view.now_s
        start, earliest = max(start, view.since_s), max(start - _MARGIN_S, view.since_s)

        def near(times: Sequence[float]) -> list[float]:
            first, last = (bisect.bisect(times, edge) for edge in (earliest, stop + _MARGIN_S))
            return [time - now for time in times[first:last]]

        main, most_trusted = view.main.observer, view.findings.in_order_of_trust[0]
        lanes = [self.cleaned, *self.leads]
        trusted_lane = next(lane for lane in lanes if view.tracks[lane.track].observer is most_trusted)
        marks = near(main.beats_s), near(main.second_sounds_s)
        if most_trusted is not main:
            trusted_lane.mark(peaks := near(most_trusted.beats_s), [])
            marks = name_sounds(peaks, marks[0] + marks[1]) if peaks else marks
        self.cleaned.mark(*marks)
        if (kind := view.main.info.kind).is_played:
            shown = [now + time for time in marks[0]]
            is_unnamed = view.findings.leader is main and are_mostly_within(shown, main.unnamed_s[:])
            self.cleaned.legend.setText(legend_of(kind, is_unnamed))
        trusted_lane.mark_noisy(
            [(max(a, start) - now, b - now) for a, b in most_trusted.noisy_between(start, stop)]
        )

    def _calibrate(self, view: LiveView) -> None:
        kind, has_room = view.main.info.kind, len(self.leads) < 4
        infos = {lane: view.tracks[lane.track].info for lane in (self.cleaned, self.raw, *self.leads)}
        self._papers = {lane: info.channels[lane.lead] for lane, info in infos.items() if info.kind.on_paper}
        for lane in (self.cleaned, self.raw, self.ambient, *self.leads):
            lane.on_paper, lane.square_pixels, lane.pixels_per_unit, lane.zoom = (
                lane in self._papers,
                None,
                None,
                1,
            )
            lane.forget_scale()
        titles = {}
        for lane in (self.cleaned, *self.leads):
            channel = view.tracks[lane.track].info.channels[lane.lead]
            squares = "\n0.2 s by\n0.5 mV" if millivolts_per_unit(channel.unit) else "\n0.2 s lines"
            titles[lane] = lane.fitted(channel.name) + (squares if lane.on_paper and has_room else "")
            lane.set_title(titles[lane])
            lane.legend.setText("")
        self._title = "Cleaned"
        if kind.on_paper:
            self._title = f"Cleaned\n{titles[self.cleaned]}" if has_room else titles[self.cleaned]
        self.cleaned.set_title(self._title)
        self.cleaned.legend.setText(legend_of(kind) if has_room else "")
        self.cleaned.partner, self.raw.partner = (None, None) if kind.on_paper else (self.raw, self.cleaned)
        self.ambient.title.setText(kind.labels[1].capitalize())
        self.setAntialiasing(kind.on_paper and has_room)  # a dense sound trace gains nothing from it

    def _fit_gains(self) -> None:
        """With several lanes, the gain is halved until a lead fits. A square stays 0.5 mV."""
        for lane, channel in self._papers.items() if self.lanes else ():
            gain, millivolts = self._controller.preferences.gain_mm_per_mv, millivolts_per_unit(channel.unit)
            lane.zoom, room = (
                gain / _USUAL_GAIN,
                max(1, lane.vb.height()) / (_LEAD_MV * _USUAL_GAIN * PIXELS_PER_MM),
            )
            divisor = 2 ** max(0, -math.floor(math.log2(room))) if self.leads and millivolts else 1
            if lane is self.lanes[-1] and self.leads:  # the gain that was chosen is not the one in use
                lane.legend.setText(f"gain ÷ {divisor}" * (divisor > 1))
            gain /= divisor
            lane.square_pixels = millivolts and SQUARE_MV * gain * PIXELS_PER_MM
            lane.pixels_per_unit = millivolts and millivolts * gain * PIXELS_PER_MM

    def _fit(self) -> None:
        self._fit_gains()
        if self.is_frozen:
            self.show_span(*self.cleaned.span)
            return
        paper_s = self.cleaned.vb.width() / (self._controller.preferences.sweep_mm_per_s * PIXELS_PER_MM)
        mode = MODES[(self._controller.view or self._controller).settings.mode]
        self.show_span(-paper_s if mode.kind.on_paper else -mode.view_s, 0)

    def _park_callipers(self, start: float, stop: float) -> None:
        self.callipers.setRegion((start, stop))
        self.measuring = None
        self.measured.emit(0)  # nobody has measured anything here

    def _measure(self) -> None:
        self.measuring = start, stop = self.callipers.getRegion()
        self.measured.emit(stop - start)


def _follow(follower: pg.LinearRegionItem, moved: pg.LinearRegionItem) -> None:
    if follower.getRegion() != moved.getRegion():
        follower.setRegion(moved.getRegion())
