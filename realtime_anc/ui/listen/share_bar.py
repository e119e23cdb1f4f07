"""Share and the virtual microphone. They stand in the window's foot, so that every page shows them."""

from functools import cached_property

from PyQt6.QtWidgets import QWidget

from realtime_anc.session.sinks.options import ToMicrophone
from realtime_anc.settings import HIGHER_HZ
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.share_dialog import ShareDialog
from realtime_anc.ui.widgets import row, toggle


class ShareBar(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self.share = toggle("Share", "Let others listen live, in any browser", self._ask, "Ctrl+K")
        self.microphone = toggle(
            "Call mic",
            "Offer the cleaned sound as a microphone, to a video call or a recorder",
            controller.set_microphone,
        )
        self.higher = toggle(
            "Higher", "Raise the pitch in the call, which filters out low sound", self._raise
        )
        self.higher.setAccessibleName("Higher in the call")
        for each in (self.share, self.microphone):
            each.setObjectName("sending")
        self.setStyleSheet("ShareBar > QPushButton { padding: 1px 8px }")
        self.setLayout(row(self.share, self.microphone, self.higher, spacing=2))
        self.refresh(is_listening=False)

    @cached_property
    def dialog(self) -> ShareDialog:
        return ShareDialog(self, self._controller)

    def refresh(self, is_listening: bool) -> None:
        share, microphone = self._controller.link, self._controller.config.sink(ToMicrophone)
        self.share.setText(f"Sharing: {share.listeners} listening" if share else "Share")
        self.share.setChecked(bool(share))
        self.share.setVisible(is_listening or bool(share))
        self.microphone.setChecked(bool(microphone))
        self.microphone.setVisible(
            bool(microphone) or (is_listening and self._controller.settings.kind.is_played)
        )
        self.higher.setChecked(bool(microphone and microphone.raise_pitch_hz))
        self.higher.setVisible(bool(microphone))

    def _ask(self, _: bool) -> None:
        self.share.setChecked(bool(self._controller.link))
        self.dialog.show()
        self.dialog.raise_()

    def _raise(self, is_on: bool) -> None:
        hertz = HIGHER_HZ if is_on else 0
        self._controller.change(lambda config: config.with_sink_adjusted(ToMicrophone, raise_pitch_hz=hertz))
