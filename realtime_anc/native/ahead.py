"""Compiles in a second process, which leaves its result in the cache. This module imports no numba."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pkgutil import resolve_name

from realtime_anc.native.cache import folder_for

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import _serve; _serve()"
)
_NICENESS = 10  # the sound and the window come first
_WINDOWS_FLAGS = 0x08004200  # no console, below normal priority, and out of Ctrl-C's reach

_by_module: dict[str, "Compilation"] = {}


class Compilation:
    """Calls `function`, named as "module:name", in a second process, so that it fills the cache.

    If it fails, nothing is lost: whoever needs a kernel compiles it then.
    """

    def __init__(
        self,
        function: str,
        *arguments: object,
        niceness: int = _NICENESS,
        when_done: Callable[[], object] = bool,
    ) -> None:
        self.done = threading.Event()
        task = pickle.dumps(sys.path) + pickle.dumps((function, arguments, niceness))
        threading.Thread(target=self._run, args=(task, when_done), name="compile", daemon=True).start()

    def _run(self, task: bytes, when_done: Callable[[], object]) -> None:
        if folder_for(__name__) and sys.executable and not getattr(sys, "frozen", False):
            with (
                suppress(OSError),
                subprocess.Popen(
                    [sys.executable, "-P", "-c", _START],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    # Out of Ctrl-C's reach. In a session of its own, Linux would ignore its niceness.
                    process_group=None if sys.platform == "win32" else 0,
                    creationflags=_WINDOWS_FLAGS if sys.platform == "win32" else 0,
                ) as process,
            ):
                assert process.stdin is not None
                process.stdin.write(task)
                process.stdin.flush()
                process.wait()
        self.done.set()
        when_done()


def compile_ahead(kernels: dict[str, str]) -> None:
    """Start to compile kernels in one second process. `kernels` maps a module's name to its kernel's.

    A module that has anything in the cache is left out.
    """
    missing = {
        module: f"{module}:{kernel}"
        for module, kernel in kernels.items()
        if module not in _by_module and (folder := folder_for(module)) and not any(folder.glob("*/*.nbc"))
    }
    if missing:
        # At full priority, since the program's start waits for it.
        compilation = Compilation(f"{__name__}:_compile", *missing.values(), niceness=0)
        _by_module.update(dict.fromkeys(missing, compilation))


def wait_for(module: str) -> None:
    """Wait until `compile_ahead` is done with a module, if it was started on that one."""
    if compilation := _by_module.get(module):
        compilation.done.wait()


def _compile(*kernels: str) -> None:
    for kernel in kernels:
        resolve_name(kernel).compile()


def _serve() -> None:
    """Run the task that comes on standard input. This is the second process's main function."""
    function, arguments, niceness = pickle.load(sys.stdin.buffer)

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    if sys.platform != "win32":  # there, a blocked read of stdin holds up the loading of libraries
        os.nice(niceness)
        threading.Thread(target=end_with_parent, daemon=True).start()
    resolve_name(function)(*arguments)
    os._exit(0)  # tearing numba down takes a quarter of a second


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_by_module.clear)
