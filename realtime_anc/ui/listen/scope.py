"""The traces and the spectrogram, live or frozen."""

import bisect
import time

import pyqtgraph as pg
from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import QFrame, QGraphicsScene

from realtime_anc.files.signal import Channel, millivolts_per_unit
from realtime_anc.kinds import MODES, Kind
from realtime_anc.tasks.review.picture import legend_of, top_hz
from realtime_anc.ui.listen import history as kept
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.lanes import (
    PIXELS_PER_MM,
    Lane,
    SpectrumLane,
    TraceLane,
)
from realtime_anc.ui.paper import SQUARE_MV
from realtime_anc.ui.theme import Theme
from realtime_anc.ui.ticks import measurement

_NARROWEST_S = 0.05
_RESCALE_EVERY_S = 0.3
_TURNS = 3
_CALLIPER_STEPS = 300  # across the view
_USUAL_GAIN = 10.0  # mm/mV


class Scope(pg.GraphicsLayoutWidget):
    measured = pyqtSignal(float)  # seconds between the callipers; 0 until the user has placed them

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self._live: kept.History | None = None
        self._frozen: kept.History | None = None
        self._shape: object = None
        self._drawn_at = self._rescaled_at = 0.0
        self._turn = 0
        self._title = ""
        self.measuring: tuple[float, float] | None = None  # once the user has placed the callipers
        self.cleaned = TraceLane("Cleaned", kept.CLEANED, "accent")
        self.raw = TraceLane("Raw", kept.PRIMARY, "raw")
        self.ambient = TraceLane("Ambient", kept.REFERENCE, "ambient")
        self.spectrum = SpectrumLane()
        self._all: list[Lane] = [self.cleaned, self.raw, self.ambient, self.spectrum]
        self.lanes: list[Lane] = []
        self.callipers = pg.LinearRegionItem()
        self.cleaned.vb.addItem(self.callipers, ignoreBounds=True)
        self.callipers.hide()
        self.callipers.sigRegionChanged.connect(self._measure)
        for lane in self._all:
            lane.vb.sigRangeChangedManually.connect(lambda _, lane=lane: self.show_span(*lane.span))
            lane.vb.sigResized.connect(self._fit)
        self.scene().setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)  # all of it moves
        self.setAccessibleName("Traces")
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAcceptDrops(False)  # they are the window's
        self.viewport().setAcceptDrops(False)
        self.viewport().setFocusPolicy(Qt.FocusPolicy.NoFocus)
        controller.changed.connect(self.arrange)

    @property
    def history(self) -> kept.History | None:
        return self._frozen or self._live

    @property
    def is_frozen(self) -> bool:
        return self._frozen is not None

    @property
    def reading(self) -> str:
        """Of the callipers."""
        if not (self.measuring and (history := self.history)):
            return ""
        start, stop = (history.now_s + edge for edge in self.measuring)
        return measurement(start, stop, history.pipeline.observer.beats_s)

    def set_theme(self, theme: Theme) -> None:
        self.setBackground(theme.card)
        for lane in self._all:
            lane.set_theme(theme)
        tint = pg.mkColor(theme.caution)
        for line in self.callipers.lines:
            line.setPen(theme.caution, width=2)
            line.setHoverPen(theme.alarm, width=3)
        tint.setAlpha(30)
        self.callipers.setBrush(tint)
        self.callipers.setHoverBrush(tint)

    def arrange(self) -> None:
        """Lay the lanes out for the source and the settings, if those have changed."""
        controller, preferences = self._controller, self._controller.preferences
        if controller.pipeline is None or controller.history is None:
            return
        settings, channels = controller.pipeline.settings, controller.pipeline.stream.device.channels
        shape = (
            controller.history,
            settings.mode,
            settings.band_hz,
            preferences.sweep_mm_per_s,
            preferences.gain_mm_per_mv,
        )
        if shape == self._shape:
            return
        self.lanes = []  # nothing is drawn until all is in place
        if controller.history is not self._live:
            self._live = controller.history
            self.set_frozen(False)
        self._shape, kind = shape, settings.kind
        shares = {self.cleaned: 8, self.raw: 8, self.ambient: 3, self.spectrum: 5}
        absent = (self.ambient if len(channels) == 1 else None, self.spectrum if kind.on_paper else None)
        lanes = [lane for lane in self._all if lane not in absent]
        self.ci.clear()
        for index, lane in enumerate([*lanes, None, None][: len(shares)]):
            self.ci.layout.setRowStretchFactor(index, shares[lane] if lane else 0)
            if lane:
                self.ci.addItem(lane, index, 0)
                self.ci.layout.setRowPreferredHeight(index, 0)
                lane.showAxis("bottom", lane is lanes[-1])
        self._calibrate(kind, channels[0])
        self.spectrum.set_top(top_hz(settings.band_hz, controller.history.rate))
        lanes[-1].use_file_time(controller.pipeline.timeline.has_file_time)
        self.lanes = lanes
        self._fit()

    def set_frozen(self, frozen: bool) -> None:
        """The picture stops; the sound, the recording and the live history go on."""
        self._frozen = self._live.frozen() if frozen and self._live else None
        self.callipers.setVisible(frozen)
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
        self.cleaned.rule()
        self.raw.rule()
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
        """The cleaned trace moves on every frame, and the lesser lanes take turns."""
        if self.is_frozen:
            return
        now = time.monotonic()
        if rescale := now - self._rescaled_at > _RESCALE_EVERY_S:
            self._rescaled_at = now
        self._turn = (self._turn + 1) % _TURNS
        lesser = self.lanes[1:] if rescale else self.lanes[1 + self._turn :: _TURNS]
        self._draw([self.cleaned, *lesser], rescale, glide=now - self._drawn_at)
        self._drawn_at = now

    def _draw(self, lanes: list[Lane], rescale: bool, glide: float) -> None:
        if (history := self.history) and lanes:
            observer, now = history.pipeline.observer, history.now_s
            start, stop = (now + edge for edge in self.cleaned.span)
            legs = history.pipeline.timeline.legs(start, stop)
            for lane in lanes:
                lane.draw(history, rescale, glide)
                lane.show_joins(legs, now, is_named=lane is self.cleaned)
                lane.show_times(legs, now)
            beats, second_sounds = (
                [time - now for time in times[bisect.bisect(times, start) : bisect.bisect(times, stop)]]
                for times in (observer.beats_s, observer.second_sounds_s)
            )
            self.cleaned.mark(beats, second_sounds)
            self.cleaned.mark_noisy([(a - now, b - now) for a, b in observer.noisy_between(start, stop)])
            # On the trace itself, so that a picture of it says so too.
            is_strong = any(processing.suppress for processing in history.processing_between(start, stop))
            self.cleaned.set_title(self._title + "\nStrong\ncleaning" * is_strong)

    def _calibrate(self, kind: Kind, channel: Channel) -> None:
        gain, millivolts = self._controller.preferences.gain_mm_per_mv, millivolts_per_unit(channel.unit)
        for lane in (self.cleaned, self.raw, self.ambient):
            on_paper = kind.on_paper and lane is not self.ambient
            calibrated = millivolts if on_paper else None
            lane.on_paper = on_paper
            lane.square_pixels = calibrated and SQUARE_MV * gain * PIXELS_PER_MM
            lane.pixels_per_unit = calibrated and calibrated * gain * PIXELS_PER_MM
            lane.zoom = gain / _USUAL_GAIN if on_paper else 1
            lane.forget_scale()
        squares = "\n0.2 s by\n0.5 mV" if millivolts else "\n0.2 s lines"
        self._title = f"Cleaned\n{self.cleaned.fitted(channel.name)}{squares}" if kind.on_paper else "Cleaned"
        self.cleaned.set_title(self._title)
        self.cleaned.legend.setText(legend_of(kind))
        self.cleaned.partner, self.raw.partner = (None, None) if kind.on_paper else (self.raw, self.cleaned)
        self.ambient.title.setText(kind.labels[1].capitalize())
        self.setAntialiasing(kind.on_paper)  # a dense sound trace gains nothing from it

    def _fit(self) -> None:
        if self.is_frozen:
            self.show_span(*self.cleaned.span)
            return
        paper_s = self.cleaned.vb.width() / (self._controller.preferences.sweep_mm_per_s * PIXELS_PER_MM)
        mode = MODES[(self._controller.pipeline or self._controller).settings.mode]
        self.show_span(-paper_s if mode.kind.on_paper else -mode.view_s, 0)

    def _park_callipers(self, start: float, stop: float) -> None:
        self.callipers.setRegion((start, stop))
        self.measuring = None
        self.measured.emit(0)  # nobody has measured anything here

    def _measure(self) -> None:
        self.measuring = start, stop = self.callipers.getRegion()
        self.measured.emit(stop - start)
