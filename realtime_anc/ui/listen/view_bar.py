"""The row under the traces: replay's transport, the ECG paper's scales, freezing and measuring."""

from functools import partial

from PyQt6.QtWidgets import QWidget

from realtime_anc.session.status import Status
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.scope import Scope
from realtime_anc.ui.ticks import clock
from realtime_anc.ui.widgets import choice, label, row, select, shortcut, slider, toggle

_POSITIONS = 1000
_SWEEPS, _GAINS = (12.5, 25.0, 50.0), (2.5, 5.0, 10.0, 20.0, 40.0)
_MOVES = {"Left": (-0.2, 1), "Right": (0.2, 1), "+": (0, 2 / 3), "=": (0, 2 / 3), "-": (0, 1.5)}
_CALLIPER_KEYS = ("Shift+Left", 0, -1), ("Shift+Right", 0, 1), ("Ctrl+Left", 1, -1), ("Ctrl+Right", 1, 1)


class ViewBar(QWidget):
    def __init__(self, controller: Controller, scope: Scope) -> None:
        super().__init__()
        self._controller, self._scope, preferences = controller, scope, controller.preferences
        self.freeze = toggle("Freeze", "Stop the picture to look back and measure", self._freeze, "Space")
        self.interval = label()
        self.interval.setToolTip(
            "Drag the two lines to measure. Drag or use ← → to scroll, the wheel or + − to zoom."
        )
        scope.measured.connect(self._show_interval)
        for key, move in _MOVES.items():
            shortcut(
                self,
                key,
                partial(scope.move_view, *move),
                "Scroll, when frozen" if move[0] else "Zoom, when frozen",
                repeats=True,
            )
        for key, edge, shift in _CALLIPER_KEYS:
            shortcut(
                self,
                key,
                partial(scope.move_calliper, edge, shift),
                f"Move calliper {edge + 1}, when frozen",
                repeats=True,
            )

        self.pause = toggle("Pause", "Pause the replay", self._pause, "P")
        self.loop = toggle("Loop", "Start again at the end", lambda on: controller.set(loop=on), "L")
        self.position = slider("Position in the recording", _POSITIONS)
        self.position.setTracking(False)
        self.position.setPageStep(_POSITIONS // 10)
        self.position.valueChanged.connect(self._seek)
        self.time = label("", "faint")
        self.position.setMinimumWidth(30)
        self._transport = QWidget()
        self._transport.setLayout(row(self.pause, self.position, self.time, self.loop, spacing=6))

        self.sweep = choice(
            "Sweep speed", ((f"{n:g} mm/s", n) for n in _SWEEPS), partial(self._scale, "sweep_mm_per_s")
        )
        self.gain = choice(
            "Gain", ((f"{n:g} mm/mV", n) for n in _GAINS), partial(self._scale, "gain_mm_per_mv")
        )
        select(self.sweep, preferences.sweep_mm_per_s if preferences.sweep_mm_per_s in _SWEEPS else 25.0)
        select(self.gain, preferences.gain_mm_per_mv if preferences.gain_mm_per_mv in _GAINS else 10.0)
        preferences.sweep_mm_per_s, preferences.gain_mm_per_mv = (
            self.sweep.currentData(),
            self.gain.currentData(),
        )

        layout = row(self.freeze, self.interval, self.sweep, self.gain, self._transport, spacing=6)
        layout.setStretchFactor(self._transport, 1000)
        layout.addStretch(1)
        self.setLayout(layout)
        controller.changed.connect(self._follow)
        controller.cleared.connect(self._follow)

    def show_position(self, status: Status) -> None:
        if (recording := status.opening.recording) and status.position is not None:
            self.time.setText(f"{clock(status.position / recording.main.rate)} / {clock(recording.seconds)}")
            self.pause.setChecked(self._controller.config.listening.paused or _is_at_its_end(status))
            if not self.position.isSliderDown():
                self.position.blockSignals(True)
                self.position.setValue(_POSITIONS * status.position // max(1, recording.main.frames))
                self.position.blockSignals(False)

    def _follow(self) -> None:
        on_paper = self._controller.settings.kind.on_paper
        self._transport.setVisible(self._controller.replayed is not None)
        self.loop.setChecked(self._controller.config.loop)
        self.sweep.setVisible(on_paper and not self._scope.is_frozen)  # a frozen view is zoomed instead
        self.gain.setVisible(on_paper)
        for index, gain in enumerate(_GAINS):
            calibrated = self._scope.cleaned.pixels_per_unit is not None
            self.gain.setItemText(index, f"{gain:g} mm/mV" if calibrated else f"Height ×{gain / 10:g}")
        self.freeze.setChecked(self._scope.is_frozen)
        self.interval.setVisible(self._scope.is_frozen)

    def _freeze(self, frozen: bool) -> None:
        self._scope.set_frozen(frozen)
        self._follow()
        hint = "Only the picture is frozen. Drag it to scroll, and turn the wheel to zoom."
        self._controller.said.emit(hint if frozen else "")

    def _show_interval(self, seconds: float) -> None:
        self.interval.setText(f"Interval {self._scope.reading}" if seconds else "Drag the lines to measure")

    def _pause(self, paused: bool) -> None:
        if self._controller.replayed:
            if not paused and _is_at_its_end(self._controller.session.status()):
                self._seek(0)
            self._controller.set_listening(paused=paused)

    def _seek(self, position: int) -> None:
        if recording := self._controller.replayed:
            frame = position * recording.main.frames // _POSITIONS
            self._controller.jobs.run("Reading", partial(self._controller.session.seek, frame))

    def _scale(self, name: str, value: float) -> None:
        setattr(self._controller.preferences, name, value)
        self._scope.arrange()


def _is_at_its_end(status: Status) -> bool:
    return bool(status.opening.recording and status.position == status.opening.recording.main.frames)
