import itertools
import json
import os
import threading
import time

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from realtime_anc.cli.main import main
from realtime_anc.devices.profile import Profile
from realtime_anc.devices.serial import board as serial_port
from realtime_anc.devices.serial.lines import Columns, LineSplitter
from realtime_anc.devices.synthetic import examination
from realtime_anc.errors import InputError

RATE = 250
SCENE = examination("ecg", RATE)
COUNTS = np.round(512 + 200 * (SCENE.clean + 0.3 * np.sin(2 * np.pi * 60 * np.arange(15 * RATE) / RATE)))


class Board:
    """Prints on a pseudo-terminal at its own pace, in pieces that ignore the line ends."""

    def __init__(self, lines):
        import tty

        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.device, self.unplugged = f"serial:{os.ttyname(self.slave)}", threading.Event()
        self.thread = threading.Thread(target=self.print, args=(lines,), daemon=True)
        self.thread.start()

    def print(self, lines):
        began, rest = time.monotonic() + 0.5, b"\xfe\x00ets Jun  8 2016 rst:0x1\r\nAD8232 ready\r\n"
        for number, line in enumerate(lines):
            if self.unplugged.wait(began + number / RATE - time.monotonic()):
                break
            text = rest + line.encode() + b"\r\n"
            rest = text[os.write(self.master, text[: -1 - number % 3]) :]
        self.unplugged.wait(0.2)
        os.close(self.master)


@pytest.fixture
def board(tmp_path, monkeypatch):
    if not hasattr(os, "openpty"):
        pytest.skip("this system has no pseudo-terminals")
    monkeypatch.chdir(tmp_path)
    # Compile first: a board here runs for seconds only.
    main(["live", "--device", "virtual", "--mode", "ecg", "--duration", "0.01", "--headless"])
    boards = []
    yield lambda lines: boards.append(Board(lines)) or boards[-1]
    for each in boards:
        each.unplugged.set()
        each.thread.join()
        os.close(each.slave)


def test_a_live_ecg_with_boot_text_and_a_lead_that_comes_off(board, tmp_path):
    lines = [f"{count:.0f}" for count in COUNTS]
    lines[7 * RATE : 7 * RATE + 100] = ["!"] * 100
    options = ["--rate", str(RATE), "--duration", "8", "--record", "take.wav", "--report", "take.json"]
    assert main(["live", "--device", board(lines * 9).device, "--headless", *options]) == 0
    raw, cleaned = soundfile.read("take.wav")[0].T
    sent = np.array([float(line.replace("!", "nan")) for line in lines * 2])
    assert any(np.array_equal(raw, sent[at : at + 2000], equal_nan=True) for at in range(len(lines)))
    hum = np.exp(2j * np.pi * 60 * np.arange(500) / RATE)
    assert abs(cleaned[1000:1500] @ hum) < 0.05 * abs(np.nan_to_num(raw[1000:1500]) @ hum)
    report = json.loads((tmp_path / "take.json").read_text())
    assert report["heart_rate_bpm"] == pytest.approx(72, abs=3)
    assert "lead-off" in [warning["code"] for warning in report["warnings"]]


def test_the_rate_and_the_time_column_are_found_and_an_unplugged_board_fails_the_run(board, capsys):
    lines = [f"{4 * n},{count:.0f}" for n, count in enumerate(COUNTS[: 4 * RATE])]
    assert main(["live", "--device", board(lines).device, "--headless", "--record", "take.wav"]) == 1
    assert "went away" in capsys.readouterr().err
    take, rate = soundfile.read("take.wav")
    assert rate == pytest.approx(RATE, rel=0.1)
    assert take[:, 0].tobytes() in COUNTS.tobytes() and len(take) > 2 * RATE


@pytest.mark.parametrize(("line", "says"), [("hello", "no lines of numbers"), (None, "sends nothing")])
def test_a_board_that_sends_no_samples_is_refused(board, monkeypatch, line, says):
    monkeypatch.setattr(serial_port, "_BOOT_S", 1.5 if line else 0.2)
    with pytest.raises(InputError, match=says):
        serial_port.SerialBoard(Profile(device=board([line or ""] * 2000).device, baud=9600))


@given(st.lists(st.integers(0, 5000), max_size=20))
def test_lines_are_read_alike_however_they_arrive(cuts):
    data = (
        b"12\r\nECG:512 ref:-1.5\nboot v1.2\nECG: 5e2, ref: 3\r!\nECG:7\n"
        + b"9" * 3000
        + b"\nBPM:70\nECG:1\tref=2\n3"
    )
    splitter, edges = LineSplitter(), [0, *sorted(cuts), len(data)]
    lines = [line for start, stop in itertools.pairwise(edges) for line in splitter.feed(data[start:stop])]
    columns = Columns.found_in(lines)
    assert columns.names == ["ECG", "ref"]
    expected = [[512, -1.5], [500, 3], [np.nan] * 2, [np.nan] * 2, [1, 2]]
    assert np.array_equal(columns.frames(lines), expected, equal_nan=True)
