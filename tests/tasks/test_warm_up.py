"""Compiling ahead of the first start."""

import subprocess
import sys
from contextlib import nullcontext

import pytest

from realtime_anc.cli.main import main
from realtime_anc.tasks import warm_up
from realtime_anc.tasks.warm_up import warm_up_in_background

# A kernel is looked up in the cache once in a process, when it is first needed, compiled before or not.
WHAT_THE_WINDOW_DOES_AFTERWARDS = """
import time
from realtime_anc import Session
from realtime_anc.cli.main import main
from realtime_anc.native.numba_internals import _Cache
from realtime_anc.session.config import Config
from realtime_anc.session.sinks.options import ToScreen
from realtime_anc.session.sources import DemoSource

assert main(["doctor", "--compile"]) == 0
load = _Cache.load_overload
_Cache.load_overload = lambda cache, *key: print("not warmed up:", cache) or load(cache, *key)

config = Config(DemoSource(with_ecg=True), sinks=(ToScreen(),)).with_profile(output_device="none")
with Session(config, record="take.wav") as session:
    while session.status().seconds < 1.5:
        time.sleep(0.1)
    for change in ({"suppress": 0.5}, {"mode": "lung"}, {"mode": "ecg"}, {"despike": True}):
        session.update(**change)
        session.wait()
assert main(["review", "take.wav", "--suppress", "1", "--export", "page.html"]) == 0
"""


def test_after_it_the_window_has_nothing_left_to_compile(tmp_path):
    script = [sys.executable, "-c", WHAT_THE_WINDOW_DOES_AFTERWARDS]
    run = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "Compiling for this processor, 1 of" in run.stderr and "not warmed up" not in run.stdout, (
        run.stdout
    )


def test_it_runs_in_the_background_until_it_has_once_come_to_its_end(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(warm_up, "Compilation", lambda function, niceness: function)
    at_a_start = warm_up_in_background.__wrapped__
    for part, is_done in ((lambda: 1 / 0, False), (lambda: None, True)):
        monkeypatch.setattr(warm_up, "_PARTS", {"a part": part})
        with nullcontext() if is_done else pytest.raises(ZeroDivisionError):
            warm_up.warm_up()
        assert at_a_start() == (None if is_done else "realtime_anc.tasks.warm_up:warm_up")


def test_with_no_writable_cache_it_says_so_at_once(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    assert main(["doctor", "--compile"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "set NUMBA_CACHE_DIR" in line
