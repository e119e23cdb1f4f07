import platform
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

from realtime_anc import AncError
from realtime_anc.devices.sound import driver_thread, native_stream, portaudio
from realtime_anc.devices.sound.portaudio import Card
from tests.rigs import wait_until


def test_every_call_is_on_one_thread_which_entered_com_first(monkeypatch):
    entered = []
    monkeypatch.setattr(driver_thread, "_calls", None)
    monkeypatch.setattr(driver_thread, "_enter_com", lambda: entered.append(threading.get_ident()))
    assert [driver_thread.call(threading.get_ident, 10) for _ in range(3)] == entered * 3
    assert entered != [threading.get_ident()]


def test_a_stream_that_opens_after_its_time_limit_is_closed(monkeypatch):
    answers, closed = threading.Event(), threading.Event()
    stream = SimpleNamespace(start=answers.wait, close=closed.set, latency=0)
    library = SimpleNamespace(
        _lib=None,
        _ffi=SimpleNamespace(cast=max),
        _StreamBase=lambda *_, **__: stream,
        PortAudioError=KeyError,
    )
    monkeypatch.setattr(portaudio, "library", lambda: library)
    monkeypatch.setattr(native_stream, "OPEN_TIMEOUT_S", 0.05)
    card = Card(0, "slow", "ALSA", 2, 0, 48_000, 0, 0, ())
    with pytest.raises(AncError, match="does not answer"):
        native_stream.NativeStream(card, SimpleNamespace(handle=("", "")), "input", samplerate=48_000)
    assert driver_thread.call(lambda: "another thread took over", 10) and not closed.is_set()
    answers.set()
    wait_until(lambda: closed.is_set() and not portaudio.stuck_streams)


CHATTER = """
import ctypes, threading
from realtime_anc.devices.sound import driver_thread

def chatter(words):
    libc = ctypes.CDLL(None)
    libc.fputs(words, ctypes.c_void_p.in_dll(libc, "stderr"))

def while_another_thread_fails():
    chatter(b"Expression failed in pa_linux_alsa.c")
    (thread := threading.Thread(target=lambda: 1 / 0)).start()
    thread.join()

driver_thread.call(while_another_thread_fails, 30)
chatter(b"afterwards")
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only there is the drivers' chatter hidden")
def test_a_call_hides_the_drivers_chatter_but_not_another_threads_traceback():
    said = subprocess.run([sys.executable, "-c", CHATTER], capture_output=True, text=True).stderr
    assert "ZeroDivisionError" in said and said.endswith("afterwards") and "pa_linux_alsa" not in said
