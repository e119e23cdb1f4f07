"""Spreads work over several cores. It uses processes, since a short file's time is mostly under the GIL."""

import multiprocessing
import signal
import sys
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any, NamedTuple, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[float], None]

START_METHOD = "fork" if sys.platform == "linux" else "spawn"  # a fork need not import everything again
_PROGRESS_INTERVAL_S = 0.2


class _Share(NamedTuple):
    """A worker's message of progress: the share of its item that is done."""

    done: float


def in_processes(
    work: Callable[[Item, Progress], Result], items: Sequence[Item], workers: int, progress: Progress
) -> Generator[Result | None, None, None]:
    """Do the work on each item in a pool of processes, and yield the results in order.

    A result is `None` if its item killed the process. Closing the generator abandons the rest.
    """
    context: Any = multiprocessing.get_context(START_METHOD)
    processes = {}  # by the pipe to each
    idle: list[Any] = []  # pipes
    running: dict[Any, int] = {}  # the index of the item that each busy pipe has
    results: dict[int, Result | None] = {}  # by the item's index
    shares: dict[int, float] = {}  # likewise
    started = 0
    try:
        for wanted in range(len(items)):
            while wanted not in results:
                while started < len(items) and len(running) < workers:
                    if not idle:
                        ours, theirs = context.Pipe()
                        process = context.Process(target=_serve, args=(work, theirs))
                        process.start()
                        theirs.close()
                        processes[ours] = process
                        idle.append(ours)
                    pipe = idle.pop()
                    running[pipe] = started
                    with suppress(OSError):  # its death is seen below
                        pipe.send(items[started])
                    started += 1
                for pipe in list[Any](wait(list(running))):
                    try:
                        message = pipe.recv()
                    except (EOFError, OSError):
                        message = None
                    if isinstance(message, _Share):
                        shares[running[pipe]] = message.done
                    else:
                        index = running.pop(pipe)
                        results[index] = message
                        shares.pop(index, None)
                        if message is not None:
                            idle.append(pipe)
                progress((started - len(running) + sum(shares.values())) / len(items))
            yield results.pop(wanted)
    finally:
        for pipe in processes:
            with suppress(OSError):
                pipe.send(None)
        for pipe, process in processes.items():
            with pipe, suppress(EOFError, OSError):
                while True:  # or it might block on a result that nobody reads
                    pipe.recv()
            process.join()


def _serve(work: Callable[[Any, Progress], object], pipe: Any) -> None:
    """Do the work on each item that comes through the pipe, in a worker's process.

    If the parent says stop or dies, the work ends by an exception, so that its drafts are deleted.
    """
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    due = 0.0
    assert parent

    def progress(share: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _PROGRESS_INTERVAL_S
            if pipe.poll() or not parent.is_alive():
                raise SystemExit
            pipe.send(_Share(share))

    with suppress(EOFError, OSError):
        while wait([pipe, parent.sentinel]) == [pipe] and (item := pipe.recv()) is not None:
            pipe.send(work(item, progress))
