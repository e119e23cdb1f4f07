"""The row under the traces: freezing, and a replay's transport. It also has the commands for the view."""

from functools import partial

from PyQt6.QtWidgets import QMenu, QWidget

from realtime_anc.review.picture.scene import lane_names
from realtime_anc.review.picture.times import clock
from realtime_anc.session.status import Status
from realtime_anc.ui.commands import Commands, list_choices, list_lanes
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.scope import Scope
from realtime_anc.ui.widgets import ask_for_text, label, row, shortcut, slider, toggle

_POSITIONS = 1000
_SWEEPS = (12.5, 25.0, 50.0)
_GAINS = (2.5, 5.0, 10.0, 20.0, 40.0)
_CALLIPER_KEYS = ("Shift+Left", 0, -1), ("Shift+Right", 0, 1), ("Ctrl+Left", 1, -1), ("Ctrl+Right", 1, 1)
_WHEN_FROZEN = "Only the picture is frozen. Drag to measure; the wheel zooms, and with Shift scrolls."


class ViewBar(QWidget):
    """Freezes the scope, and steers a replay."""

    def __init__(self, controller: Controller, scope: Scope, commands: Commands) -> None:
        super().__init__()
        self._controller = controller
        self._scope = scope
        self.freeze = toggle("Freeze", "Stop the picture to look back and measure", self._freeze, "Space")
        self.pause = toggle("Pause", "Pause the replay", self._pause, "P")
        self.position = slider("Position in the recording", _POSITIONS)
        self.position.setTracking(False)
        self.position.setPageStep(_POSITIONS // 10)
        self.position.setMinimumWidth(60)
        self.position.valueChanged.connect(self._seek)
        self.time = label("", "faint")
        self._transport = QWidget()
        self._transport.setLayout(row(self.pause, self.position, self.time, spacing=6))
        self.setLayout(row(self.freeze, self._transport, spacing=6))
        preferences = controller.preferences
        if preferences.sweep_mm_per_s not in _SWEEPS:
            preferences.sweep_mm_per_s = 25.0
        if preferences.gain_mm_per_mv not in _GAINS:
            preferences.gain_mm_per_mv = 10.0
        self._add_commands(commands)
        self._add_keys()
        controller.changed.connect(self._follow)
        scope.moved.connect(self._follow)

    def show_position(self, status: Status) -> None:
        """Show where a replay is in its file."""
        if (recording := status.opening.recording) and status.position is not None:
            self.time.setText(f"{clock(status.position / recording.main.rate)} / {clock(recording.seconds)}")
            self.pause.setChecked(self._controller.config.listening.paused or _is_at_its_end(status))
            if not self.position.isSliderDown():
                self.position.blockSignals(True)
                self.position.setValue(_POSITIONS * status.position // max(1, recording.main.frames))
                self.position.blockSignals(False)

    def _add_commands(self, commands: Commands) -> None:
        controller = self._controller
        scope = self._scope

        def has_leads() -> bool:
            return bool(scope.picture and scope.picture.leads)

        commands.add_list("View", "Lanes", self._list_lanes)
        commands.add_list("View", "ECG speed", self._list_sweeps, lambda: controller.settings.kind.on_paper)
        commands.add_list("View", "ECG gain", self._list_gains, has_leads)
        commands.add(
            "View", "Invert the lead last clicked", scope.invert_lead, "Ctrl+I", is_possible=has_leads
        )
        commands.add("View", "Keep the measurement…", self._keep, "K", is_possible=lambda: scope.callipers)
        commands.add(
            "View",
            "Loop the replay",
            lambda: controller.set(loop=not controller.config.loop),
            "L",
            is_on=lambda: controller.config.loop,
            is_possible=lambda: controller.replayed,
        )

    def _add_keys(self) -> None:
        scope = self._scope
        for key, share in (("Left", -0.2), ("Right", 0.2)):
            shortcut(self, key, partial(scope.scroll_by, share), "Scroll, when frozen", repeats=True)
        for key, factor in (("+", 2 / 3), ("=", 2 / 3), ("-", 1.5)):
            shortcut(self, key, partial(scope.zoom_by, factor), "Zoom, when frozen", repeats=True)
        for key, edge, direction in _CALLIPER_KEYS:
            meaning = f"Move calliper {edge + 1}, when frozen"
            shortcut(self, key, partial(scope.nudge_calliper, edge, direction), meaning, repeats=True)

    def _follow(self) -> None:
        self._transport.setVisible(self._controller.replayed is not None)
        self.freeze.setChecked(self._scope.is_frozen)
        self._scope.setAccessibleDescription(self._scope.reading)

    def _freeze(self, is_frozen: bool) -> None:
        self._scope.set_frozen(is_frozen)
        self._controller.said.emit(_WHEN_FROZEN if is_frozen else "")

    def _keep(self) -> None:
        if measurement := self._scope.measurement:
            ask_for_text(
                self,
                f"A name for {self._scope.reading}",
                "",
                lambda name: self._scope.keep_measurement(measurement._replace(name=name.strip())),
            )

    def _list_lanes(self, menu: QMenu) -> None:
        scope = self._scope

        def switch(name: str) -> None:
            scope.hidden ^= {name}
            self._controller.preferences.remember_lanes(scope.hidden)
            scope.redraw()

        list_lanes(menu, lane_names(scope.view, *scope.span) if scope.view else (), scope.hidden, switch)

    def _list_sweeps(self, menu: QMenu) -> None:
        sweeps = ((f"{sweep:g} mm/s", sweep) for sweep in _SWEEPS)
        current = self._controller.preferences.sweep_mm_per_s
        list_choices(menu, sweeps, current, partial(self._scale, "sweep_mm_per_s"))

    def _list_gains(self, menu: QMenu) -> None:
        is_calibrated = self._scope.picture and self._scope.picture.is_calibrated
        gains = ((f"{gain:g} mm/mV" if is_calibrated else f"Height ×{gain / 10:g}", gain) for gain in _GAINS)
        current = self._controller.preferences.gain_mm_per_mv
        list_choices(menu, gains, current, partial(self._scale, "gain_mm_per_mv"))

    def _scale(self, name: str, value: float) -> None:
        setattr(self._controller.preferences, name, value)
        self._scope.redraw()

    def _pause(self, is_paused: bool) -> None:
        if self._controller.replayed:
            if not is_paused and _is_at_its_end(self._controller.session.status()):
                self._seek(0)
            self._controller.set_listening(paused=is_paused)

    def _seek(self, position: int) -> None:
        if recording := self._controller.replayed:
            frame = position * recording.main.frames // _POSITIONS
            self._controller.jobs.run("Reading", partial(self._controller.session.seek, frame))


def _is_at_its_end(status: Status) -> bool:
    return bool(status.opening.recording and status.position == status.opening.recording.main.frames)
