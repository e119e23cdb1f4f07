"""The top of every page: whose signal it is, the way to past recordings, the news and the status light."""

from PyQt6.QtWidgets import QProgressBar, QWidget

from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.share_bar import ShareBar
from realtime_anc.ui.status_light import StatusLight
from realtime_anc.ui.widgets import OneLine, button, row


class Header(QWidget):
    """Holds the controls that stand above every page."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self.back = button("◂ Back", "Go back", None, "Alt+Left")
        self.name = OneLine("patient")
        self.name.setAccessibleName("Patient")
        self.anew = button("New patient", "Begin another examination (Ctrl+N)")
        self.past = button("Past recordings", "List them (Ctrl+L)", controller.library_wanted.emit)
        self.news = OneLine("faint")
        self.progress = QProgressBar()
        self.progress.setAccessibleName("Compiling")
        self.progress.setTextVisible(False)
        self.progress.setFixedSize(70, 10)
        self.progress.hide()
        self.sharing = ShareBar(controller)
        self.light = StatusLight()
        parts = self.back, self.name, self.anew, self.past, self.news, self.progress, self.sharing, self.light
        layout = row(*parts, spacing=6)
        layout.setStretchFactor(self.news, 1)
        self.setLayout(layout)

    def set_compact(self, is_compact: bool) -> None:
        self.name.fix_width(170 if is_compact else 300)
        self.light.setFixedWidth(130 if is_compact else 190)
        self.setFixedHeight(26 if is_compact else 36)
