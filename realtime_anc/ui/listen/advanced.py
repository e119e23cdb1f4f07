"""The folded-away panel: the algorithm and its parameters, what it has learnt, and what the rig allows."""

from contextlib import suppress

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QFormLayout, QFrame, QLineEdit, QScrollArea, QWidget

from realtime_anc.analysis.rig import measure_rig
from realtime_anc.devices.profile import NO_OUTPUT
from realtime_anc.devices.sound.cards import offered
from realtime_anc.errors import AncError, InputError
from realtime_anc.filters.registry import ALGORITHMS
from realtime_anc.review.picture.colours import Theme
from realtime_anc.settings import MAINS_CHOICES, strength_name
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.widgets import STRETCH, as_tip, choice, column, label, select, slider

_COHERENCE_S = 4
_RESPONSE_POINTS = 1024
_BLOCK_SIZES = (64, 128, 256, 512, 1024, 2048)


class Curve(pg.PlotWidget):
    """A small plot over frequency."""

    def __init__(self, lowest: float, highest: float) -> None:
        super().__init__(enableMenu=False)
        self.setFixedHeight(125)
        self.setMouseEnabled(False, False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.viewport().setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.hideButtons()
        self.setYRange(lowest, highest)
        self.getAxis("left").setWidth(30)
        self.line = self.plot()

    def set_theme(self, theme: Theme) -> None:
        self.setBackground(theme.card)
        self.line.setPen(theme.accent)
        for name in ("left", "bottom"):
            self.getAxis(name).setPen(theme.line)
            self.getAxis(name).setTextPen(theme.faint)

    def draw(self, hertz: np.ndarray, values: np.ndarray, top_hz: float) -> None:
        """Plot values over frequency, up to `top_hz`."""
        self.setXRange(0, top_hz, padding=0.03)
        self.line.setData(hertz[hertz <= top_hz], values[hertz <= top_hz])


class AdvancedPanel(QScrollArea):
    """Sets the algorithm and the output, and plots what the canceller has learnt."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self.algorithm = choice("Algorithm", ((name, name) for name in ALGORITHMS), self._choose_algorithm)
        self._summary = label("", "faint", wrap=True)
        self.parameters: dict[str, QLineEdit] = {}
        self._parameter_form = QFormLayout()
        self._listed = ""
        self.mains = choice(
            "Mains hum", ((name, name) for name in MAINS_CHOICES), lambda v: controller.set_cleaning(mains=v)
        )
        self.despike = QCheckBox("Remove spikes (a pacemaker's too)")
        self.despike.setAccessibleName("Remove spikes")
        self.despike.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.despike.clicked.connect(lambda on: controller.set_cleaning(despike=on))
        self.suppress = slider("The suppressor's strength; it may soften a faint murmur", 10)
        self.suppress.setTracking(False)
        self.suppress.setPageStep(2)
        self.suppress.valueChanged.connect(lambda tenths: controller.set_cleaning(suppress=tenths / 10))
        self.output = choice("Headphones", (), controller.set_output)
        self.output.opening.connect(self.follow)  # some may have been plugged in
        self.output.setSizeAdjustPolicy(self.output.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.block_size = choice(
            "Block size",
            (("Automatic", None), *((str(n), n) for n in _BLOCK_SIZES)),
            lambda frames: controller.set_profile(block_size=frames),
        )
        self.response = Curve(-40, 20)
        self.coherence = Curve(0, 1)
        self._coherence_title = label("", "faint", wrap=True)
        self._suppress_title = label()
        form = QFormLayout()
        for name, widget in (
            (label("Mains hum"), self.mains),
            (self._suppress_title, self.suppress),
            (label("Play on"), self.output),
            (label("Block size"), self.block_size),
        ):
            form.addRow(name, widget)
        inner = QWidget()
        controls = (
            label("Algorithm", "faint"),
            self.algorithm,
            self._summary,
            self._parameter_form,
            form,
            self.despike,
        )
        plots = (
            label("Filter response, dB over Hz", "faint"),
            self.response,
            self._coherence_title,
            self.coherence,
        )
        inner.setLayout(column(*controls, *plots, STRETCH, spacing=5))
        self.setWidget(inner)
        self.setWidgetResizable(True)
        self.setFixedWidth(286)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        controller.changed.connect(self.follow)

    def set_theme(self, theme: Theme) -> None:
        self.response.set_theme(theme)
        self.coherence.set_theme(theme)

    def follow(self) -> None:
        """Bring the controls up to date with the settings."""
        view = self._controller.view
        settings = self._controller.settings
        if view is None or not self.isVisible():
            return
        algorithm = ALGORITHMS[settings.algorithm]
        setup = view.main.info.plan.setup(settings.mode)
        profile = self._controller.config.profile
        select(self.algorithm, algorithm.name)
        self._summary.setText(algorithm.summary)
        if self._listed != algorithm.name:
            self._list_parameters(algorithm.name)
        for parameter in algorithm.parameters:
            if not (field := self.parameters[parameter.name]).isModified():
                field.setText(f"{settings.parameters.get(parameter.name, parameter.default(setup)):g}")
        select(self.mains, settings.mains_choice)
        self.despike.setChecked(settings.despike)
        self.suppress.blockSignals(True)
        self.suppress.setValue(round(10 * settings.suppress))
        self.suppress.blockSignals(False)
        self._suppress_title.setText(strength_name(settings.suppress))
        self._list_outputs(profile.output_device or "")
        self.output.setEnabled(settings.kind.is_played)
        select(self.block_size, profile.block_size)
        self.block_size.setEnabled(not profile.is_serial)

    def draw(self) -> None:
        """Plot the canceller's response and the two microphones' coherence."""
        if not (view := self._controller.view):
            return
        history = view.main
        plan = view.main.info.plan
        top_hz = min(plan.top_hz, plan.internal_rate / 2)
        weights = view.impulse_response()
        with np.errstate(all="ignore"):  # a filter may be diverging as it is read
            gain = np.abs(np.fft.rfft(weights, _RESPONSE_POINTS)) if len(weights) else np.empty(0)
            decibels = np.nan_to_num(20 * np.log10(gain + 1e-6), posinf=0)
        self.response.draw(np.arange(len(gain)) * plan.internal_rate / _RESPONSE_POINTS, decibels, top_hz)
        recent = history.samples(history.now_s - _COHERENCE_S, history.now_s)
        if history.channels > 2 and plan.kind.has_ambient and recent.shape[1] >= 2 * history.rate:
            rig = measure_rig(recent[:2].T.astype(float), history.rate)
            self.coherence.draw(rig.hertz, rig.coherence, top_hz)
            self._coherence_title.setText(f"Coherence over Hz; allows {rig.best_gain_db:.0f} dB")
        else:
            self.coherence.draw(np.empty(0), np.empty(0), top_hz)
            self._coherence_title.setText("Coherence needs two microphones")

    def _choose_algorithm(self, name: str) -> None:
        self._controller.set_cleaning(algorithm=name, parameters={})

    def _list_parameters(self, algorithm: str) -> None:
        self._listed = algorithm
        self.parameters = {}
        while self._parameter_form.rowCount():
            self._parameter_form.removeRow(0)
        for parameter in ALGORITHMS[algorithm].parameters:
            field = self.parameters[parameter.name] = QLineEdit()
            field.setAccessibleName(parameter.name)
            field.setToolTip(as_tip(f"{parameter.meaning}; {parameter.lowest:g} to {parameter.highest:g}"))
            field.editingFinished.connect(lambda name=parameter.name, field=field: self._edit(name, field))
            self._parameter_form.addRow(parameter.name, field)

    def _edit(self, name: str, field: QLineEdit) -> None:
        if not field.isModified():
            return
        field.setModified(False)
        try:
            value = float(field.text().replace(",", "."))
        except ValueError:
            self._controller.jobs.failed.emit(InputError(f"{name} must be a number, not {field.text()!r}"))
        else:
            self._controller.set_cleaning(parameters={**self._controller.settings.parameters, name: value})

    def _list_outputs(self, current: str) -> None:
        names = {"": "Automatic", NO_OUTPUT: "Nothing"}
        with suppress(AncError):
            names |= {card.name: card.name for card in offered("output")}
        self.output.clear()
        for value, text in ({current: current} | names).items():
            self.output.addItem(text, value)
