"""Decides what the banner says, the gravest first, and in words that fit the window."""

import re
from functools import partial

from PyQt6.QtWidgets import QWidget

from realtime_anc.analysis.observer import NOISE_LEFT
from realtime_anc.analysis.references import USELESS_REFERENCE
from realtime_anc.errors import Notice
from realtime_anc.ui.banner import Banner, Remedy
from realtime_anc.ui.channels import Input, InputDialog
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.review.page import ReviewPage

GRAVE = ("device-lost", "recording-failed", "thread-failed", "review-failed", "sound-lost", "ecg-lost")

_MOST_SHOWN = 2
_FIELDS = {
    "rate": "Sample rate",
    "primary": "Primary",
    "reference": "Reference",
    "decimal": "Decimal mark",
    "kinds": "Kind",
}
_OPTION = re.compile(rf"--({'|'.join(_FIELDS)})\b(?: HZ)?")
_ASKS_KIND = "with --mode ecg or --mode heart"
# Messages are written for the command line. These are the window's ways of doing the same.
_IN_THE_WINDOW = {
    r" \(--[^)]*\)": "",  # a button stands for it
    r"or (?:pass )?--reference none": "or tick no --reference",
    r" with --reference none": ", by ticking no --reference",
    r"only --suppress": "only strong cleaning",
    _ASKS_KIND: "with --kinds",
    r"(?:use )?--mode ecg": "choose ECG",
    r"use --mode (\w+)": r"choose \1",
    r"(?:a |another )?(larger |smaller |)(?:--)?block[ -]size": r"a \1“Block size” under Advanced",
    r",? or run without the window": "",
    r"Start again with --rate": "Give --rate",
    r"for a serial ECG board use --device \S+": "choose an ECG board from the list",
    r", and give the sketch's --baud": " at a usual speed",
    r",? or --overwrite to replace it": "",
    r"see `realtime-anc devices`": "choose the source again",
    r"`": "",
}


class Messages:
    def __init__(self, window: QWidget, controller: Controller, review: ReviewPage) -> None:
        self._window, self._controller, self._review = window, controller, review
        self.banner = Banner(self._dismiss)
        self._error: str | None = None
        self._attempt: Input | None = None  # that the error came of
        self._wait: str | None = None
        self._notices: list[Notice] = []
        self._dismissed: set[str] = set()
        self._is_reviewing = False
        controller.failed.connect(self.show_error)
        review.jobs.failed.connect(lambda error: self.show_error(error, review.attempt))
        controller.opening.connect(lambda: self.show_error(None))

    def show_wait(self, text: str) -> None:
        self._wait = text
        self._present()

    def show_error(self, error: str | None, attempt: Input | None = None) -> None:
        self._error, self._attempt = error, attempt
        self._present()

    def show_notices(self, notices: list[Notice], is_reviewing: bool = False) -> None:
        self._dismissed &= {notice.code for notice in notices}  # one that returns is news again
        self._notices = [notice for notice in notices if notice.code not in self._dismissed][:_MOST_SHOWN]
        self._is_reviewing = is_reviewing
        self._present()

    def _present(self) -> None:
        if self._wait and self._controller.doing:
            self.banner.present([in_the_window(self._wait)], "caution")
            return
        self._wait = None
        grave = [notice.message for notice in self._notices if notice.code in GRAVE]
        texts = [*grave, self._error] if self._error else [notice.message for notice in self._notices]
        tone = "alarm" if grave or self._error else "caution"
        self.banner.present(list(map(in_the_window, texts)), tone, self._remedies(texts)[:2])

    def _remedies(self, texts: list[str]) -> list[Remedy]:
        controller, codes = (
            self._controller,
            set() if self._error else {notice.code for notice in self._notices},
        )
        remedies: list[Remedy] = []
        is_stopped = controller.pipeline is not None and controller.pipeline.is_stopped
        reconnect: list[Remedy] = (
            [] if controller.session.is_opening else [("Reconnect", controller.reconnect)]
        )
        remedies += reconnect * any(
            notice.code in ("device-lost", "thread-failed", "sound-lost", "ecg-lost")
            for notice in self._notices
        )
        current = self._review.current if self._is_reviewing else controller.current
        subject = self._attempt if self._error else current
        reasons = [text for text in map(_without_hints, texts) if _OPTION.search(text) or _ASKS_KIND in text]
        if subject and "swapped-channels" in codes and not self._is_reviewing:
            remedies.append(("Swap them", controller.swap_channels))
        elif subject and reasons:
            remedies.append(("Channels and rate…", partial(self._ask_for_channels, subject, reasons[0])))
        if self._error and is_stopped and not remedies:
            remedies += reconnect
        if codes & {NOISE_LEFT, USELESS_REFERENCE, "no-reference"} and not self._is_reviewing:
            band = controller.settings.narrower_band
            if controller.settings.suppress < 1:
                remedies.append(("Strong cleaning", lambda: controller.clean(suppress=1.0)))
            if NOISE_LEFT in codes and band:
                remedies.append(("Narrower band", lambda: controller.set_cleaning(band=band)))
        return remedies

    def _ask_for_channels(self, subject: Input, reason: str) -> None:
        InputDialog(self._window, subject, in_the_window(reason)).open()

    def _dismiss(self) -> None:
        if self._error or self._wait:
            self._error = self._wait = None
        else:
            self._dismissed.update(notice.code for notice in self._notices if notice.code != "device-lost")
            self._notices = [notice for notice in self._notices if notice.code not in self._dismissed]
        self._present()


def _without_hints(text: str) -> str:
    """A file with one channel has none to choose from."""
    return text.removesuffix("; add one with --reference")


def in_the_window(text: str) -> str:
    text = _without_hints(text)
    for pattern, replacement in _IN_THE_WINDOW.items():
        text = re.sub(pattern, replacement, text)
    text = _OPTION.sub(lambda option: f"“{_FIELDS[option[1]]}”", text)
    text = text[0].upper() + text[1:] if text.partition(" ")[0].isalpha() else text  # but not a file's name
    return text if text.endswith((".", "?")) else f"{text}."
