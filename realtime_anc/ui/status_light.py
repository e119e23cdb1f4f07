"""One light for the source's health, which opens to the figures behind it."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFormLayout, QMenu, QPushButton, QWidget, QWidgetAction

from realtime_anc.session.status import Status
from realtime_anc.ui.widgets import as_tip, label, literal, set_tone

_TROUBLES = {"latency-over-budget": "Late", "cpu-over-budget": "Overloaded", "dropouts": "Dropouts"}


class StatusLight(QPushButton):
    """Names the source, or in red what is wrong with it."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("light")
        self.setAccessibleName("Status")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.source, self.latency, self.cpu, self.dropouts = (label() for _ in range(4))
        figures = QWidget()
        form = QFormLayout(figures)
        for name, figure in (
            ("Source", self.source),
            ("Latency", self.latency),
            ("CPU", self.cpu),
            ("Dropouts", self.dropouts),
        ):
            figure.setMinimumWidth(150)
            form.addRow(label(name, "faint"), figure)
        menu = QMenu(self)
        holder = QWidgetAction(self)
        holder.setDefaultWidget(figures)
        menu.addAction(holder)
        self.setMenu(menu)

    def show_status(self, status: Status | None) -> None:
        """Name the source or its trouble, and bring the figures behind the light up to date."""
        self.setVisible(status is not None)
        if not status:
            return
        opening = status.opening
        codes = {notice.code for notice in status.notices}
        profile = opening.config.profile
        trouble = (
            "Not connected"
            if status.is_stopped
            else next((_TROUBLES[c] for c in _TROUBLES if c in codes), "")
        )
        name = self.fontMetrics().elidedText(
            trouble or opening.name, Qt.TextElideMode.ElideMiddle, self.width() - 44
        )
        self.setText(f"● {literal(name)}")
        self.setToolTip(as_tip(f"{opening.name}. Click for the latency, CPU and dropouts."))
        self.setAccessibleDescription(trouble or "All is well")
        set_tone(self, "alarm" if trouble else "")
        self.source.setText(opening.name)
        budget = "" if opening.recording else f" (max {profile.latency_budget_ms:g})"
        for figure, text, is_bad in (
            (self.latency, f"{status.latency_ms:.1f} ms{budget}", "latency-over-budget" in codes),
            (self.cpu, f"{status.cpu_load:.0%} (max {profile.max_cpu:.0%})", "cpu-over-budget" in codes),
            (self.dropouts, str(status.dropouts), status.dropouts > 0),
        ):
            figure.setText(text)
            set_tone(figure, "alarm" if is_bad else "")
