"""What can go wrong, as the user is told it: one line with the cause and the cure."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


class AncError(Exception):
    """The work failed for a reason outside the program, such as a lost device or a full disk."""

    exit_status = 1


class InputError(AncError, ValueError):
    """A file, device, option or argument cannot be used as given."""

    exit_status = 2


@dataclass(frozen=True)
class Notice:
    """A warning. Programs match on `code`; `message` names the cause and the cure."""

    code: str
    message: str


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not one of `known`, with the nearest one if it looks like a slip."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    cure = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"
    return InputError(f"unknown {kind} {name!r}; {cure}")
