"""The average beat beside the live trace."""

from dataclasses import replace

from realtime_anc.review.averages import Averages
from realtime_anc.review.live_average import LiveAverage
from realtime_anc.ui.average_view import AverageView
from realtime_anc.ui.jobs import Jobs
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.scope import Scope

_WAITING = Averages(reason="hold still; it builds up here")


class LiveAverageView(AverageView):
    """Works the average out every few seconds, on a thread of its own."""

    def __init__(self, controller: Controller, scope: Scope) -> None:
        super().__init__()
        self._controller = controller
        self._scope = scope
        self._average: LiveAverage | None = None
        self.jobs = Jobs()
        self.jobs.failed.connect(controller.jobs.failed)
        self.begin_again()
        controller.cleared.connect(self.begin_again)

    def begin_again(self) -> None:
        self._average = None
        self.show_averages(_WAITING)

    def refresh(self, has_rate: bool) -> None:
        """Work the average out again, if that is due. Without a rate, the beats may be noise."""
        view = self._controller.view
        if not (view and self.isVisible()) or self._scope.is_frozen:
            return
        if not self._average or self._average.view is not view or self._average.is_outdated:
            self.begin_again()
            self._average = LiveAverage(view)
        average = self._average

        def show(averages: Averages) -> None:
            if average is self._average and not self._scope.is_frozen:
                shown = (
                    averages if has_rate or not averages else Averages(reason="no steady heartbeat just now")
                )
                self.show_averages(replace(shown, inverted=self._scope.inverted))

        if average.is_due and not self.jobs.doing:
            self.jobs.run("Averaging", average.prepare(), show)
