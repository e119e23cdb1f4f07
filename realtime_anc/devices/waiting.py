"""Lets a device that is slow to open say what it waits for, and be told to give up."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Waiter:
    """Whoever waits for a device to open. `tell` shows them a message, and they may set `give_up`."""

    tell: Callable[[str], object] = lambda _: None
    give_up: threading.Event = field(default_factory=threading.Event)


_waiter: ContextVar[Waiter | None] = ContextVar("waiter", default=None)


def current_waiter() -> Waiter:
    """Return this thread's waiter, or one that shows nothing and never gives up."""
    return _waiter.get() or Waiter()


@contextmanager
def waited_for_by(waiter: Waiter) -> Iterator[None]:
    """Make `waiter` the current one for the devices that this thread opens in the block."""
    token = _waiter.set(waiter)
    try:
        yield
    finally:
        _waiter.reset(token)
