"""Decides what the banner says, the gravest first, and which buttons it offers."""

from functools import partial

from PyQt6.QtWidgets import QWidget

from realtime_anc.errors import Action, AncError, InputError, Notice, with_cure
from realtime_anc.ui.banner import Banner, Offer
from realtime_anc.ui.channels import Input, InputDialog
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.review.page import ReviewPage

GRAVE = ("device-lost", "recording-failed", "thread-failed", "review-failed", "sound-lost", "ecg-lost")

# While one of these warnings holds, the others' advice would mislead.
_OVERRULED = {
    "clipping": ("too-quiet", "noise-left", "low-coherence"),
    "silent-input": ("too-quiet", "noise-left"),
    "howl": ("too-quiet", "clipping", "noise-left"),
}


class Messages:
    """Gathers errors and warnings, and gives the banner one at a time."""

    def __init__(self, window: QWidget, controller: Controller, review: ReviewPage) -> None:
        self._window = window
        self._controller = controller
        self._review = review
        self.banner = Banner(self._dismiss)
        self._error: AncError | None = None
        self._attempt: Input | None = None  # that caused the error
        self._wait: str | None = None
        self._notices: list[Notice] = []
        self._dismissed: set[str] = set()
        self._is_reviewing = False
        controller.failed.connect(self.show_error)
        review.jobs.failed.connect(lambda error: self.show_error(error, review.attempt))
        controller.opening.connect(lambda: self.show_error(None))
        controller.cleared.connect(lambda: self.show_error(None))
        for said in (controller.said, review.said):
            said.connect(self._clear_input_error)

    def show_wait(self, text: str) -> None:
        self._wait = text
        self._present()

    def show_error(self, error: Exception | None, attempt: Input | None = None) -> None:
        self._error = error if error is None or isinstance(error, AncError) else AncError(str(error))
        self._attempt = attempt
        self._present()

    def show_notices(self, notices: list[Notice], is_reviewing: bool = False) -> None:
        """Show the warnings that hold now, less those that were dismissed or are overruled."""
        self._dismissed &= {notice.code for notice in notices}  # one that returns is news again
        overruled = {code for notice in notices for code in _OVERRULED.get(notice.code, ())}
        current = [notice for notice in notices if notice.code not in self._dismissed | overruled]
        self._notices = sorted(current, key=lambda notice: notice.code not in GRAVE)
        self._is_reviewing = is_reviewing
        self._present()

    @property
    def _problems(self) -> list[AncError | Notice]:
        """All that wait to be shown, the gravest first."""
        grave = [notice for notice in self._notices if notice.code in GRAVE]
        return [*grave, *filter(None, [self._error]), *self._notices[len(grave) :]]

    def _present(self) -> None:
        if self._wait and self._controller.doing:
            self.banner.present(_as_a_sentence(self._wait), "caution")
            return
        self._wait = None
        if not (problems := self._problems):
            self.banner.present("", "")
            return
        problem = problems[0]
        actions = problem.remedy.actions if problem.remedy else ()
        if problem is self._error and not actions and self._controller.is_stopped:
            actions = (Action.RECONNECT,)
        offers = [offer for action in actions if (offer := self._offer(action, problem))]
        tone = "caution" if isinstance(problem, Notice) and problem.code not in GRAVE else "alarm"
        self.banner.present(in_the_window(problem), tone, offers, len(problems) - 1)

    def _clear_input_error(self, news: str) -> None:
        """Take away an error about what the user asked for, once something else has gone well."""
        if news and isinstance(self._error, InputError):
            self.show_error(None)

    def _offer(self, action: Action, problem: AncError | Notice) -> Offer | None:
        """Give the button for an action, if it can be carried out now."""
        controller = self._controller
        if action is Action.RECONNECT:
            return None if controller.session.is_opening else ("Reconnect", controller.reconnect)
        if action is Action.CHOOSE_CHANNELS or (action is Action.SWAP_CHANNELS and self._is_reviewing):
            current = self._review.current if self._is_reviewing else controller.current
            subject = self._attempt if problem is self._error else current
            if not subject:
                return None
            return "Channels and rate…", partial(self._ask_for_channels, subject, problem)
        if self._is_reviewing:
            return None
        if action is Action.SWAP_CHANNELS and controller.current:
            return "Swap them", controller.swap_channels
        if action is Action.CLEAN_STRONGLY and controller.settings.suppress < 1:
            return "Strong", partial(controller.clean, 1.0)
        if action is Action.NARROW_THE_BAND and (band := controller.settings.narrower_band):
            return "Narrower band", partial(controller.set_cleaning, band=band)
        return None

    def _ask_for_channels(self, subject: Input, problem: AncError | Notice) -> None:
        InputDialog(self._window, subject, in_the_window(problem)).open()

    def _dismiss(self) -> None:
        problem = next(iter(self._problems), None)
        if self._wait:
            self._wait = None
        elif isinstance(problem, Notice):
            self._dismissed.add(problem.code)
            self._notices.remove(problem)
        else:
            self._error = None
        self._present()


def in_the_window(problem: AncError | Notice) -> str:
    """Say an error or a warning with the window's cure."""
    return _as_a_sentence(with_cure(problem.cause, problem.remedy.clicked if problem.remedy else ""))


def _as_a_sentence(text: str) -> str:
    text = text[0].upper() + text[1:] if text.partition(" ")[0].isalpha() else text  # but not a file's name
    return text if text.endswith((".", "?")) else f"{text}."
