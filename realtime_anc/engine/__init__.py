"""The real-time path: the audio callbacks, the worker, and the rings and taps between them."""

from realtime_anc.native.ahead import compile_ahead


def compile_worker_ahead() -> None:
    """On a second core, if it has to be. Call it early: it imports no numba."""
    compile_ahead(f"{__name__}.worker", "job")
