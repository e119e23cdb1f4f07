"""Defines the errors and warnings. Each tells the user a cause and a cure, in one line."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Self


class Action(Enum):
    """A cure that the window can offer as a button."""

    CHOOSE_CHANNELS = auto()  # opens the dialog for channels, rate, kind and decimal mark
    SWAP_CHANNELS = auto()
    RECONNECT = auto()
    CLEAN_STRONGLY = auto()
    NARROW_THE_BAND = auto()


@dataclass(frozen=True)
class Remedy:
    """A cure that a command and the window carry out in different ways, in the words of each."""

    typed: str  # the words for a command line
    # The words for the window. They are empty if it has no such cure, or if a button says it all.
    clicked: str
    actions: tuple[Action, ...] = ()


def channel_remedy(typed: str, clicked: str) -> Remedy:
    """Describe a cure that lies in the window's dialog "Channels and rate"."""
    return Remedy(typed, clicked, (Action.CHOOSE_CHANNELS,))


def with_cure(cause: str, cure: str) -> str:
    """Join a cause and its cure into one line. After a whole sentence, the cure is another one."""
    if not cure:
        return cause
    return f"{cause} {cure}" if cause.endswith(".") else f"{cause}; {cure}"


class AncError(Exception):
    """The work failed for a reason outside the program, such as a lost device or a full disk.

    Without a `remedy`, the `cause` goes on to name a cure that is the same everywhere.
    """

    exit_status = 1

    def __init__(self, cause: str = "", remedy: Remedy | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return with_cure(self.cause, self.remedy.typed if self.remedy else "")

    def after(self, prefix: str) -> Self:
        """Make the same error with words before it, such as the name of the file."""
        return type(self)(prefix + self.cause, self.remedy)


class InputError(AncError, ValueError):
    """A file, device, option or argument cannot be used as given."""

    exit_status = 2


@dataclass(frozen=True)
class Notice:
    """A warning, with a cause and a remedy as an `AncError` has.

    Programs match on its `code`, and people read its `message`.
    """

    code: str
    cause: str
    remedy: Remedy | None = None

    @property
    def message(self) -> str:
        return with_cure(self.cause, self.remedy.typed if self.remedy else "")

    def after(self, prefix: str) -> Self:
        """Make the same warning with words before it."""
        return replace(self, cause=prefix + self.cause)

    def as_json(self) -> dict[str, str]:
        return {"code": self.code, "message": self.message}


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Make the error for a name that is not one of `known`, with the nearest one if it looks like a slip."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    cure = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"
    return InputError(f"unknown {kind} {name!r}; {cure}")
