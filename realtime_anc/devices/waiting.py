"""Lets a device that is slow to open say what it waits for, and be told to give up."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Waiter:
    tell: Callable[[str], object] = lambda _: None
    give_up: threading.Event = field(default_factory=threading.Event)


_waiter: ContextVar[Waiter | None] = ContextVar("waiter", default=None)


def current_waiter() -> Waiter:
    return _waiter.get() or Waiter()


@contextmanager
def waited_for_by(waiter: Waiter) -> Iterator[None]:
    """For the devices that this thread opens meanwhile."""
    token = _waiter.set(waiter)
    try:
        yield
    finally:
        _waiter.reset(token)
