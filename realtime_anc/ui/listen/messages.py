"""Decides what the banner says: an error until it is dismissed, or else the gravest warnings."""

import re

from PyQt6.QtWidgets import QWidget

from realtime_anc.analysis.observer import NOISE_LEFT
from realtime_anc.errors import Notice
from realtime_anc.ui.banner import Banner, Remedy
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.sources import InputDialog

_MOST_SHOWN = 2
_FIELDS = {"rate": "Sample rate", "primary": "Primary", "reference": "Reference", "decimal": "Decimal mark"}
_OPTION = re.compile(rf"--({'|'.join(_FIELDS)})\b(?: HZ)?")
_GRAVE = ("device-lost", "recording-failed")


class Messages:
    def __init__(self, window: QWidget, controller: Controller) -> None:
        self._window, self._controller = window, controller
        self.banner = Banner(self._dismiss)
        self._error: str | None = None
        self._wait: str | None = None
        self._notices: list[Notice] = []
        self._dismissed: set[str] = set()
        controller.jobs.failed.connect(self.show_error)
        controller.leaving.connect(lambda: self.show_error(None))

    def show_wait(self, text: str) -> None:
        self._wait = text
        self._present()

    def show_error(self, error: str | None) -> None:
        self._error = error
        self._present()

    def show_notices(self, notices: list[Notice]) -> None:
        self._dismissed &= {notice.code for notice in notices}  # one that returns is news again
        self._notices = [notice for notice in notices if notice.code not in self._dismissed][:_MOST_SHOWN]
        self._present()

    def _present(self) -> None:
        if self._wait and self._controller.jobs.doing:
            self.banner.present([_sentence(self._wait)], "caution")
            return
        self._wait = None
        texts = [self._error] if self._error else [notice.message for notice in self._notices]
        grave = self._error or any(notice.code in _GRAVE for notice in self._notices)
        self.banner.present(
            [_sentence(text) for text in texts], "alarm" if grave else "caution", self._remedies(texts)
        )

    def _remedies(self, texts: list[str]) -> list[Remedy]:
        controller, settings = self._controller, self._controller.settings
        if remedy := self._remedy(texts):
            return [remedy]
        if self._error or all(notice.code != NOISE_LEFT for notice in self._notices):
            return []
        strong: Remedy = "Strong cleaning", lambda: controller.clean_strongly(True)
        narrow: Remedy = "Narrower band", controller.narrow_band
        return [strong] * (settings.suppress < 1) + [narrow] * bool(settings.narrower_band)

    def _remedy(self, texts: list[str]) -> Remedy | None:
        controller = self._controller
        subject = controller.attempt if self._error else controller.current
        if subject and not self._error and any(notice.code == "swapped-channels" for notice in self._notices):
            return "Swap them", controller.swap_channels
        if subject and (texts := [text for text in texts if _OPTION.search(text)]):
            return "Channels and rate…", lambda: InputDialog(
                self._window, controller, subject, _sentence(texts[0])
            ).open()
        if controller.session and controller.session.is_stopped and controller.jobs.doing is None:
            return "Reconnect", controller.reconnect
        return None

    def _dismiss(self) -> None:
        if self._error or self._wait:
            self._error = self._wait = None
        else:
            self._dismissed.update(notice.code for notice in self._notices if notice.code != "device-lost")
            self._notices = [notice for notice in self._notices if notice.code not in self._dismissed]
        self._present()


def _sentence(text: str) -> str:
    """A message that was written for the command line, with the window's names for things."""
    text = _OPTION.sub(lambda option: f"“{_FIELDS[option[1]]}”", text)
    text = re.sub(r" \(--[^)]*\)", "", text)  # a button stands for it
    text = text.replace("see `realtime-anc devices`", "choose the source again").replace("`", "")
    first_word = text.partition(" ")[0]
    text = text[0].upper() + text[1:] if first_word.isalpha() else text  # but not a file's name
    return text if text.endswith((".", "?")) else f"{text}."
