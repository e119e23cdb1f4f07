"""Sharing and the call microphone. While either is on it stands in the header, in red, on every page."""

from functools import cached_property

from PyQt6.QtWidgets import QWidget

from realtime_anc.session.sinks.options import ToMicrophone
from realtime_anc.settings import HIGHER_HZ
from realtime_anc.ui.commands import Commands
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.share_dialog import ShareDialog
from realtime_anc.ui.widgets import button, row


class ShareBar(QWidget):
    """Shows what leaves the computer, and has the commands that start and stop it."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self.share = button("Sharing", "Show the link, or stop sharing", self._ask)
        self.microphone = button("Call microphone", "Switch it off", lambda: controller.set_microphone(False))
        for each in (self.share, self.microphone):
            each.setObjectName("sending")
        self.setLayout(row(self.share, self.microphone, spacing=2))
        self.refresh()

    @cached_property
    def dialog(self) -> ShareDialog:
        return ShareDialog(self, self._controller)

    def add_commands(self, commands: Commands) -> None:
        """Add the link and the call's microphone to the Sound menu."""
        controller = self._controller
        commands.separate("Sound")
        commands.add("Sound", "Share live, by a link…", self._ask, "Ctrl+K")
        commands.add(
            "Sound",
            "Be a microphone for a call",
            lambda: controller.set_microphone(not self._call),
            is_on=lambda: self._call,
            is_possible=lambda: controller.settings.kind.is_played,
        )
        commands.add(
            "Sound",
            "Higher pitch in the call",
            self._switch_pitch,
            is_on=lambda: self._call and self._call.raise_pitch_hz,
            is_possible=lambda: self._call,
        )

    def refresh(self) -> None:
        if link := self._controller.link:
            self.share.setText(f"Sharing: {link.listeners} listening")
        self.share.setVisible(bool(link))
        self.microphone.setVisible(bool(self._call))

    @property
    def _call(self) -> ToMicrophone | None:
        return self._controller.config.sink(ToMicrophone)

    def _ask(self) -> None:
        self.dialog.show()
        self.dialog.raise_()

    def _switch_pitch(self) -> None:
        hertz = 0 if self._call and self._call.raise_pitch_hz else HIGHER_HZ
        self._controller.change(lambda config: config.with_sink_adjusted(ToMicrophone, raise_pitch_hz=hertz))
