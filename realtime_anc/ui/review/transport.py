"""Playing a recording under review: the stretch between the callipers, or on from the cursor."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from PyQt6.QtCore import QTimer, pyqtSignal
from PyQt6.QtWidgets import QMenu, QWidget

from realtime_anc.analysis.outline import Layer
from realtime_anc.errors import InputError
from realtime_anc.review.picture.model import Stretch
from realtime_anc.review.playback import Passage, Playback
from realtime_anc.settings import START_VOLUME
from realtime_anc.ui.average_view import AverageView
from realtime_anc.ui.commands import Commands, list_choices
from realtime_anc.ui.jobs import Jobs
from realtime_anc.ui.preferences import Preferences
from realtime_anc.ui.review.traces import Traces
from realtime_anc.ui.widgets import VolumeSlider, row, shortcut, toggle

_PITCHES = (("True pitch", 1), ("1 octave up", 2), ("2 octaves up", 4))
_FOLLOW_MS = 33
_CHECK_MS = 200
_SHORTEST_S = 0.05


class Transport(QWidget):
    """Plays the active pane, and chooses the layer that is heard and shown."""

    _removal_found = pyqtSignal()  # from a review's own thread

    def __init__(self, preferences: Preferences, commands: Commands) -> None:
        super().__init__()
        self._preferences = preferences
        self.jobs = Jobs()
        self._traces: Traces | None = None
        self.output_device: str | None = None  # in place of the one that is remembered
        self.playback: Playback | None = None  # only the jobs' thread changes it
        self.play = toggle("▶ Play", "Play between the callipers, or from the cursor", self._play, "Space")
        self.loop = toggle("Loop", "Play it again and again", lambda _: self._change(), "L")
        self.raw = toggle(
            "Raw", "Hear and see the signal as it was recorded", partial(self._choose, "raw"), "R"
        )
        self.removed = toggle(
            "Removed", "Hear and see what the cleaning took away", partial(self._choose, "removed"), "D"
        )
        self.slow = toggle("½ speed", "Half as fast, at the same pitch", lambda _: self._change(), "H")
        self.best = toggle(
            "Best beats", "Loop the real beats that are most like the average", self._play_best
        )
        self.best.hide()
        self._best_cycles_s: Sequence[Stretch] = ()
        self.volume = VolumeSlider(self._set_volume)
        self.volume.setValue(START_VOLUME)
        self._layer: Layer = "cleaned"
        self._higher = 1
        self._for_sound = self.play, self.loop, self.slow, self.volume
        self.play.setMinimumWidth(70)
        self.setLayout(
            row(self.play, self.loop, self.slow, self.volume, self.raw, self.removed, self.best, spacing=4)
        )
        self._removal_found.connect(self._show_removed)
        commands.add_list("Sound", "Pitch", self._list_pitches, self.play.isVisible)
        commands.add(
            "Sound",
            "Automatic level",
            self._switch_level,
            is_on=lambda: preferences.auto_level,
            is_possible=self.play.isVisible,
        )
        shortcut(self.play, "P", lambda: self._set_pitch(2 * self._higher % 8 or 1), "Shift the pitch")
        self._timers = QTimer(self), QTimer(self)
        self._timers[0].timeout.connect(self._follow)
        self._timers[1].timeout.connect(self._check)
        self.jobs.failed.connect(self.stop)

    def attend(self, traces: Traces) -> None:
        """Turn to a pane's traces. The volume goes back down, since another recording may be far louder."""
        before = self._traces
        self._traces = traces
        review = traces.review
        is_sound = review is not None and review.settings.kind.is_played
        for widget in self._for_sound:
            widget.setVisible(is_sound)
        self._show_layer()
        if before is not traces:
            self.volume.setValue(min(self.volume.value(), START_VOLUME))
        if self.play.isChecked() and is_sound:
            self.go_to_cursor()
        else:
            self.stop()

    def offer_best_beats(self, view: AverageView) -> None:
        """Show the Best beats button while a sound's average is in view."""
        sound = view.averages.sound if view.isVisible() else None
        cycles_s = sorted(sound.best_cycles_s) if sound else []
        if cycles_s != self._best_cycles_s and self.best.isChecked():
            self.stop()
        self._best_cycles_s = cycles_s
        self.best.setVisible(view.isVisible() and self.play.isVisible())
        self.best.setEnabled(bool(cycles_s))

    def reset(self) -> None:
        self.stop()
        self.volume.setValue(min(self.volume.value(), START_VOLUME))
        self._layer = "cleaned"

    def go_to_cursor(self) -> None:
        if self._traces:
            self._change(self._traces.cursor_s)

    def stop(self) -> None:
        """Stop playing."""
        self.play.setChecked(False)
        self.best.setChecked(False)
        self.play.setText("▶ Play")
        for timer in self._timers:
            timer.stop()
        self.jobs.run("Stopping", self._end)

    def passage(self) -> Passage | None:
        """Give what Play would play."""
        if not (self._traces and (review := self._traces.review)):
            return None
        passage = Passage(
            review,
            0,
            review.seconds,
            self._layer,
            1 + self.slow.isChecked(),
            self._higher,
            self._preferences.auto_level,
        )
        if self.best.isChecked():
            cycles_s = self._best_cycles_s
            return replace(passage, start_s=cycles_s[0][0], stop_s=cycles_s[-1][1], cycles_s=cycles_s)
        callipers = self._traces.callipers
        is_chosen = callipers and callipers[1] - callipers[0] >= _SHORTEST_S
        return (
            replace(passage, start_s=callipers[0], stop_s=callipers[1])
            if callipers and is_chosen
            else passage
        )

    @property
    def _loops(self) -> bool:
        return self.loop.isChecked() or self.best.isChecked()

    def _play_best(self, is_on: bool) -> None:
        self.stop()
        if is_on:
            self.best.setChecked(True)
            self.play.setChecked(True)
            self._play(True)

    def _play(self, on: bool) -> None:
        if not (on and self._traces and (passage := self.passage())):
            self.stop()
            return
        cursor_s = self._traces.cursor_s
        loop = self._loops
        volume = self.volume.value()
        from_s = (
            cursor_s if passage.start_s <= cursor_s < passage.stop_s - 4 * _SHORTEST_S else passage.start_s
        )
        if passage.layer != "raw" and from_s >= passage.review.ready_s:
            self.jobs.failed.emit(
                InputError("this part is not cleaned yet; wait a moment, or listen to it raw")
            )
            return

        def begin() -> None:
            output = self.output_device or self._preferences.output_device or None
            self.playback = Playback(passage, from_s, loop, output, volume)

        self.play.setText("■ Stop")
        self.jobs.run("Preparing to play", begin)
        for timer, milliseconds in zip(self._timers, (_FOLLOW_MS, _CHECK_MS), strict=True):
            timer.start(milliseconds)

    def _change(self, from_s: float | None = None) -> None:
        if self.play.isChecked() and (passage := self.passage()):
            loop = self._loops
            self._steer(lambda playback: playback.change(passage, loop, from_s))

    def _steer(self, action: Callable[[Playback], None]) -> None:
        self.jobs.run("Playing", lambda: action(self.playback) if self.playback else None)

    def _end(self) -> None:
        playback = self.playback
        self.playback = None
        if playback:
            playback.stop()

    def _choose(self, layer: Layer, is_on: bool) -> None:
        self._layer = layer if is_on else "cleaned"
        self._show_layer()
        self._change()

    def _show_layer(self) -> None:
        self.raw.setChecked(self._layer == "raw")
        self.removed.setChecked(self._layer == "removed")
        if (traces := self._traces) and (review := traces.review):
            traces.look = replace(traces.look, heard=self._layer)
            traces.redraw()
            if self._layer == "removed":
                review.find_removed().add_done_callback(lambda _: self._removal_found.emit())

    def _show_removed(self) -> None:
        if self._traces and self._layer == "removed":
            self._traces.redraw()
            self._change()

    def _list_pitches(self, menu: QMenu) -> None:
        list_choices(menu, _PITCHES, self._higher, self._set_pitch)

    def _set_pitch(self, factor: int) -> None:
        self._higher = factor
        self._change()

    def _switch_level(self) -> None:
        self._preferences.auto_level = not self._preferences.auto_level
        self._change()

    def _set_volume(self, percent: float) -> None:
        self._steer(lambda playback: playback.set_volume(percent))

    def _follow(self) -> None:
        if (playback := self.playback) and self._traces and self.jobs.doing is None:
            self._traces.follow_playback(playback.time_s)
            if playback.is_over:
                self.stop()

    def _check(self) -> None:
        if self.jobs.doing is None:
            self._steer(Playback.check)
