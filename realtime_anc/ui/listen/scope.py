"""The traces and the spectrogram, live or frozen."""

import time
from dataclasses import replace

from PyQt6.QtCore import Qt

from realtime_anc.analysis.spectrogram import Spectrogram
from realtime_anc.files.marks import Measurement
from realtime_anc.kinds import MODES
from realtime_anc.review.picture import scene
from realtime_anc.review.picture.callipers import reading_of
from realtime_anc.review.picture.layout import Layout, lanes_area
from realtime_anc.review.picture.model import Extent, Picture, Stretch, Trace
from realtime_anc.review.picture.paper import Ink, Paper
from realtime_anc.review.picture.scene import Look
from realtime_anc.session.sinks.screen.history import SECONDS
from realtime_anc.session.sinks.screen.view import LiveView
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.measuring_view import MeasuringView

PIXELS_PER_MM = 5  # of ECG paper; the screen's true size is not known
_NARROWEST_S = 0.05
_TURNS = 3  # frames, in one of which each lesser lane is drawn
_LEAD_MV = 1.2  # the height that each of several leads needs, at the usual gain
_USUAL_GAIN = 10.0  # mm/mV


class Scope(MeasuringView):
    """Draws the last seconds of the running source. Frozen, it can be scrolled and measured."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self._live: LiveView | None = None
        self._frozen: LiveView | None = None
        self.hidden = set(controller.preferences.hidden_lanes)
        self.inverted: set[int] = set()
        self.measurements: list[Measurement] = []  # kept, until the picture moves again
        self._spectrogram = Spectrogram()
        self._extents: dict[object, Extent] = {}  # of the traces in the last frame
        self._drawn_at = 0.0
        self._turn = 0
        self.setAccessibleName("Traces")
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        controller.changed.connect(self._follow)
        controller.cleared.connect(self._forget)

    @property
    def view(self) -> LiveView | None:
        return self._frozen or self._live

    @property
    def is_frozen(self) -> bool:
        return self._frozen is not None

    @property
    def look(self) -> Look:
        hears_raw = self._controller.config.listening.hears_raw
        return Look("raw" if hears_raw else "cleaned", self.hidden, self.inverted)

    def set_frozen(self, is_frozen: bool) -> None:
        """Stop the picture, or let it go on. The sound, the recording and the live history never stop."""
        self._frozen = self._live.frozen() if is_frozen and self._live else None
        self.measurements = []
        self._catch_up()
        self.set_callipers(None)
        self.redraw()

    def keep_measurement(self, measurement: Measurement) -> None:
        self.measurements.append(measurement)
        self.set_callipers(None)
        self.redraw()

    def invert_lead(self) -> None:
        if self.lead is not None:
            self.inverted ^= {self.lead}
            self.redraw()

    def limits(self) -> tuple[Stretch, float] | None:
        return ((self._frozen.now_s - SECONDS, self._frozen.now_s), _NARROWEST_S) if self._frozen else None

    def read(self, measurement: Measurement) -> str:
        return reading_of(self.view, measurement) if self.view else ""

    def make_paper(self) -> Paper | None:
        if not self.is_frozen:
            self._catch_up()
        return self._paper_of(self.view, has_new_spectrum=True) if self.view else None

    def draw_frame(self) -> None:
        """Move on. The ECG and the cleaned sound move on every frame, and the lesser lanes take turns."""
        if self._frozen or not (self._live and (before := self.paper)):
            return
        self._catch_up()
        self._turn = (self._turn + 1) % _TURNS
        paper = self._paper_of(self._live, has_new_spectrum=self._turn == 0)
        is_laid_out_anew = paper.layout.lanes != before.layout.lanes
        *lanes, head, foot = range(len(paper.parts))
        foremost = 2 if paper.layout.picture.leads else 1
        due = [
            *lanes[:foremost],
            *lanes[foremost:][::-1][self._turn :: _TURNS],
        ]  # the spectrogram's is turn 0
        if self._turn < 2:
            due.append((foot, head)[self._turn])
        self.show_paper(paper, [*lanes, head, foot] if is_laid_out_anew else due)

    def _follow(self) -> None:
        if self._controller.view is not self._live:
            self._live = self._controller.view
            self._forget()
        self.redraw()

    def _forget(self) -> None:
        self.inverted = set()
        self.chosen_lead = 0
        self._spectrogram = Spectrogram()
        self._extents = {}
        self.set_frozen(False)

    def _catch_up(self) -> None:
        if view := self.view:
            mode = MODES[view.settings.mode]
            pixels_per_s = self._controller.preferences.sweep_mm_per_s * PIXELS_PER_MM
            width_s = lanes_area(self.whole).width / pixels_per_s if mode.kind.on_paper else mode.view_s
            self.span = view.now_s - width_s, view.now_s

    def _paper_of(self, view: LiveView, has_new_spectrum: bool) -> Paper:
        look = self.look
        (start_s, stop_s) = self.span
        spectrum = self.picture.spectrum if self.picture else None
        if has_new_spectrum:
            spectrum = scene.spectrum_of(view, start_s, stop_s, look, self._spectrogram)
        legs = view.legs(start_s, stop_s)
        if not view.has_file_time:  # the axis stands still, and counts back from now
            legs = [replace(leg, offset_s=-view.now_s) for leg in legs]
            legs[0] = replace(legs[0], start_s=start_s)
        picture = Picture(
            start_s,
            stop_s,
            legs,
            self._steadied(scene.traces_of(view, start_s, stop_s, self.pixels, look)),
            spectrum,
            scene.beats_of(view, start_s, stop_s),
            "clock" if view.has_file_time else "seconds",
            is_moving=not self.is_frozen,
            measurements=self.measurements,
        )
        layout = Layout(picture, self.whole)
        zoom = self._controller.preferences.gain_mm_per_mv / _USUAL_GAIN if picture.leads else 1.0
        usual = _USUAL_GAIN * PIXELS_PER_MM
        fitting = layout.lanes[0].height / _LEAD_MV if len(layout.lanes) > 1 else usual
        is_fitted_alone = view.settings.kind.on_paper  # beside a sound, the zoom would change that too
        return Paper(layout, Ink(self.theme, zoom * min(usual, fitting), zoom if is_fitted_alone else 1.0))

    def _steadied(self, traces: list[Trace]) -> list[Trace]:
        """Let the traces' scales glide, so that they do not jump as a loud beat comes and goes."""
        now = time.monotonic()
        seconds = now - self._drawn_at
        self._drawn_at = now
        if self.is_frozen:
            return traces
        keys = [(trace.name, trace.lead, *trace.captions) for trace in traces]
        extents = [
            _glided(self._extents.get(key), trace.extent, seconds)
            for key, trace in zip(keys, traces, strict=True)
        ]
        self._extents = dict(zip(keys, extents, strict=True))
        return [replace(trace, extent=extent) for trace, extent in zip(traces, extents, strict=True)]


def _glided(before: Extent | None, wanted: Extent, seconds: float) -> Extent:
    """Make room for a louder signal quickly, and close in on a quieter one slowly."""
    if not (before and before.reach) or abs(wanted.baseline - before.baseline) > 3 * max(
        wanted.reach, before.reach
    ):
        return wanted
    share = min(1.0, (8 if wanted.reach > before.reach else 1.5) * seconds)
    return Extent(*(old + share * (new - old) for old, new in zip(before, wanted, strict=True)))
