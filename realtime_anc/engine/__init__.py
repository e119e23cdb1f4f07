"""The real-time path: the audio callbacks, the worker, and the rings and taps between them."""

from realtime_anc.native.ahead import compile_ahead


def compile_worker_ahead() -> None:
    """Start compiling the worker and the callback on a second core, unless they are in the cache.

    Call it early: it imports no numba.
    """
    compile_ahead({f"{__name__}.worker": "job", f"{__name__}.callback": "exchange_samples"})
