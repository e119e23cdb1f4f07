import threading

import numpy as np
import pytest
import soundfile

from realtime_anc.session import reconciler
from tests.rigs import tone

RATE = 8000


@pytest.fixture
def files(tmp_path):
    """Two recordings, whose every sample tells its file and its place."""
    paths = tmp_path / "a.wav", tmp_path / "b.wav"
    for sign, path in zip((1, -1), paths, strict=True):
        soundfile.write(path, np.c_[sign * np.arange(30 * RATE) / 2**20, tone(300, 30, RATE)], RATE, "FLOAT")
    return paths


@pytest.fixture
def opening(monkeypatch):
    """Once `hold` has been called, a source that is being opened waits for `release`."""

    class Opening:
        reached, allowed = threading.Event(), threading.Event()
        hold, release = allowed.clear, allowed.set

    def slowly(*arguments):
        if not Opening.allowed.is_set():
            Opening.reached.set()
        assert Opening.allowed.wait(60)
        return open_replay(*arguments)

    open_replay = reconciler.open_replay
    monkeypatch.setattr(reconciler, "open_replay", slowly)
    Opening.release()
    return Opening
