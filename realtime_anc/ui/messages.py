"""Decides what the banner says, the gravest first, and which buttons it offers."""

from functools import partial

from PyQt6.QtWidgets import QWidget

from realtime_anc.errors import Action, AncError, Notice, with_cure
from realtime_anc.ui.banner import Banner, Offer
from realtime_anc.ui.channels import Input, InputDialog
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.review.page import ReviewPage

GRAVE = ("device-lost", "recording-failed", "thread-failed", "review-failed", "sound-lost", "ecg-lost")

_MOST_SHOWN = 2


class Messages:
    def __init__(self, window: QWidget, controller: Controller, review: ReviewPage) -> None:
        self._window = window
        self._controller = controller
        self._review = review
        self.banner = Banner(self._dismiss)
        self._error: AncError | None = None
        self._attempt: Input | None = None  # that the error came of
        self._wait: str | None = None
        self._notices: list[Notice] = []
        self._dismissed: set[str] = set()
        self._is_reviewing = False
        controller.failed.connect(self.show_error)
        review.jobs.failed.connect(lambda error: self.show_error(error, review.attempt))
        controller.opening.connect(lambda: self.show_error(None))
        controller.cleared.connect(lambda: self.show_error(None))

    def show_wait(self, text: str) -> None:
        self._wait = text
        self._present()

    def show_error(self, error: Exception | None, attempt: Input | None = None) -> None:
        self._error = error if error is None or isinstance(error, AncError) else AncError(str(error))
        self._attempt = attempt
        self._present()

    def show_notices(self, notices: list[Notice], is_reviewing: bool = False) -> None:
        self._dismissed &= {notice.code for notice in notices}  # one that returns is news again
        current = [notice for notice in notices if notice.code not in self._dismissed]
        self._notices = sorted(current, key=lambda notice: notice.code not in GRAVE)[:_MOST_SHOWN]
        self._is_reviewing = is_reviewing
        self._present()

    def _present(self) -> None:
        if self._wait and self._controller.doing:
            self.banner.present([_as_a_sentence(self._wait)], "caution")
            return
        self._wait = None
        grave = [notice for notice in self._notices if notice.code in GRAVE]
        shown: list[AncError | Notice] = [*grave, self._error] if self._error else [*self._notices]
        offers: dict[Action, Offer] = {}
        for problem in shown:
            for action in problem.remedy.actions if problem.remedy else ():
                if offer := self._offer(action, problem):
                    offers.setdefault(action, offer)
        buttons = list(offers.values())
        if self._error and not buttons and self._controller.is_stopped:
            buttons = list(filter(None, [self._offer(Action.RECONNECT, self._error)]))
        self.banner.present(
            list(map(in_the_window, shown)), "alarm" if grave or self._error else "caution", buttons
        )

    def _offer(self, action: Action, problem: AncError | Notice) -> Offer | None:
        """Give the button for an action, if it can be carried out now."""
        controller = self._controller
        if action is Action.RECONNECT:
            return None if controller.session.is_opening else ("Reconnect", controller.reconnect)
        if action is Action.CHOOSE_CHANNELS or (action is Action.SWAP_CHANNELS and self._is_reviewing):
            current = self._review.current if self._is_reviewing else controller.current
            subject = self._attempt if self._error else current
            if not subject:
                return None
            return "Channels and rate…", partial(self._ask_for_channels, subject, problem)
        if self._is_reviewing:
            return None
        if action is Action.SWAP_CHANNELS and controller.current:
            return "Swap them", controller.swap_channels
        if action is Action.CLEAN_STRONGLY and controller.settings.suppress < 1:
            return "Strong cleaning", partial(controller.clean, 1.0)
        if action is Action.NARROW_THE_BAND and (band := controller.settings.narrower_band):
            return "Narrower band", partial(controller.set_cleaning, band=band)
        return None

    def _ask_for_channels(self, subject: Input, problem: AncError | Notice) -> None:
        InputDialog(self._window, subject, in_the_window(problem)).open()

    def _dismiss(self) -> None:
        if self._error or self._wait:
            self._error = self._wait = None
        else:
            self._dismissed.update(notice.code for notice in self._notices if notice.code != "device-lost")
            self._notices = [notice for notice in self._notices if notice.code not in self._dismissed]
        self._present()


def in_the_window(problem: AncError | Notice) -> str:
    """Say an error or a warning with the window's cure."""
    return _as_a_sentence(with_cure(problem.cause, problem.remedy.clicked if problem.remedy else ""))


def _as_a_sentence(text: str) -> str:
    text = text[0].upper() + text[1:] if text.partition(" ")[0].isalpha() else text  # but not a file's name
    return text if text.endswith((".", "?")) else f"{text}."
