"""The changes that were asked for and are not in force yet, in their order."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from realtime_anc.errors import AncError
from realtime_anc.session.config import Config

Edit = Callable[[Config], Config]


class Backlog:
    """A queue of changes to the config. The caller must hold a lock.

    Each change is an edit of the config before it. So when one is refused, the later ones can be made again.
    """

    def __init__(self) -> None:
        self.applied = Config()
        self._waiting = deque[tuple[Edit, Config]]()  # each with its result

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def newest(self) -> Config:
        """The config that all the waiting changes lead to."""
        return self._waiting[-1][1] if self._waiting else self.applied

    @property
    def next(self) -> Config:
        """The config that the first waiting change leads to."""
        return self._waiting[0][1]

    @property
    def is_changing_the_cleaning(self) -> bool:
        """Whether the next change is one that may have to compile."""
        before = self.applied
        after = self.next if self._waiting else self.applied
        return (after.settings, after.cancelling) != (before.settings, before.cancelling)

    def add(self, edit: Edit) -> None:
        """Add a change, unless its edit raises."""
        self._waiting.append((edit, edit(self.newest)))

    def settle(self, outcome: Config) -> list[AncError]:
        """Remove the next change, which has led to `outcome`.

        Return the errors of later ones that no longer fit.
        """
        _, wanted = self._waiting.popleft()
        self.applied = outcome
        if outcome is wanted:
            return []
        later = self._waiting
        self._waiting = deque()
        errors = []
        for edit, result in later:
            if wanted.chosen_key == result.chosen_key != outcome.chosen_key:
                edit = partial(_for_the_old_source, edit, wanted.settings.mode)
            try:
                self.add(edit)
            except AncError as error:
                errors.append(error)
        return errors


def _for_the_old_source(edit: Edit, meant_mode: str, before: Config) -> Config:
    """Apply, to the source that still runs, a change that was meant for one which did not open.

    Three parts are left out. A recording would be of the wrong patient, the wiring is another device's, and
    another mode's settings would not fit.
    """
    after = edit(before)
    after = after.without_sinks(lambda options: options.ENDS_WITH_STREAM and options not in before.sinks)
    settings = after.settings if before.settings.mode == meant_mode else before.settings
    return replace(
        after, profile=replace(before.profile, settings=settings, output_device=after.profile.output_device)
    )
