import itertools
import json
import time
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from realtime_anc.cli.main import main
from realtime_anc.devices.profile import Profile
from realtime_anc.devices.serial import probe
from realtime_anc.devices.serial.board import SerialBoard
from realtime_anc.devices.serial.lines import Columns, LineSplitter
from realtime_anc.devices.waiting import Waiter, waited_for_by
from realtime_anc.errors import InputError
from tests.boards import COUNTS, RATE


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
    lead = take[: np.isnan(take[:, 0]).argmax(), 0]  # then a gap, while the port may yet come back
    assert lead.tobytes() in COUNTS.tobytes() and len(lead) > 2 * RATE


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("hello", "no lines of numbers, but 'hello'"),
        (None, "AD8232 ready"),
        ("\udcf8\udc80\x00\udcfe", "no text"),
    ],
)
def test_a_port_that_cannot_be_read_says_what_it_sends_and_is_then_refused(board, monkeypatch, line, says):
    monkeypatch.setattr(probe, "_TELL_AFTER_S", 1.5)
    monkeypatch.setattr(probe, "_TIMEOUT_S", 2.5)
    told = []
    with waited_for_by(Waiter(told.append)), pytest.raises(InputError, match=says):
        SerialBoard(Profile(device=board([line] * 2000).device))
    assert len(told) == 1 and says in told[0]


def samples(first_s, last_s, form="{}"):
    return [form.format(round(count)) for count in COUNTS[round(first_s * RATE) : round(last_s * RATE)]]


def take_from(board, seconds, **profile):
    """The board's frames, and the notices that it raised on the way."""
    device, frames, codes = SerialBoard(Profile(device=board.device, **profile)), [], set()
    device.start(SimpleNamespace(call=frames.append))
    while sum(map(len, frames)) < seconds * RATE and not device.failure:
        time.sleep(0.05)
        codes |= {notice.code for notice in device.notices}
    device.stop()
    return device, np.concatenate(frames)[:, device.picks[0]], codes


LOOSE = {
    "faster marks": [("!", 0.6 / RATE)] * round(1.5 * RATE / 0.6),
    "slower words": [("Elektrode prüfen", 0.5)] * 3,
    "one line": [(None, 0), ("Leads off!", 0), (None, 1.5)],
    "a reset": [(None, 1.4), ("\udcfe\x00boot: v1.2", 0.1)],
}


@pytest.mark.parametrize("loose", LOOSE)
def test_a_loose_electrode_is_a_gap_of_its_true_length_and_spoils_no_rate(board, loose):
    lines = [*samples(0, 1), *LOOSE[loose], *samples(2.5, 4.5), *LOOSE[loose], *samples(6, 15)]
    device, lead, codes = take_from(board(lines), 7)
    assert device.rate == pytest.approx(RATE, rel=0.04) and codes == {"lead-off"}
    edges = np.flatnonzero(np.diff(np.isnan(lead))) / RATE
    assert edges == pytest.approx([1, 2.5, 4.5, 6], abs=0.2)


def test_a_lead_that_is_off_at_the_start_is_waited_for(board):
    device, lead, _ = take_from(board([*LOOSE["faster marks"] * 2, *samples(3, 15)]), 6)
    assert device.rate == pytest.approx(RATE, rel=0.04)
    assert np.isfinite(lead).argmax() / RATE == pytest.approx(3, abs=0.3)


def test_a_board_that_sends_in_packets_gets_no_false_gaps(board):
    packets = [("\n".join(samples(at, at + 0.6)), 0.6) for at in np.arange(0, 12, 0.6)]
    device, lead, codes = take_from(board(packets), 6)
    assert device.rate == pytest.approx(RATE, rel=0.05) and not codes and np.isfinite(lead).all()


def test_a_second_instance_is_refused_and_takes_nothing_from_the_first(board):
    port = board(samples(0, 15))
    first = SerialBoard(Profile(device=port.device, rate=RATE))
    with pytest.raises(InputError, match="another program is using it"):
        SerialBoard(Profile(device=port.device))
    first.stop()


@pytest.mark.parametrize(
    ("said", "cause"),
    [
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", "another program"),
        ("FileNotFoundError(2, 'The system cannot find the file specified.', None, 2)", "no such port"),
    ],
)
def test_a_com_port_gets_its_true_cause(monkeypatch, said, cause):
    def refuse(*_, **__):
        raise probe.serial.SerialException(f"could not open port 'COM3': {said}")

    monkeypatch.setattr(probe.serial, "Serial", refuse)
    with pytest.raises(InputError, match=cause):
        probe.open_port("COM3", 9600)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("ECG Value: 512", "ECG Value"),
        (">ecg:512", "ecg"),
        (">ecg:1627551892437:512", "ecg"),
        (">bpm:70\n>ecg:512", "ecg"),
        ("Señal (raw) = 512 mV", "Señal (raw)"),
    ],
)
def test_labels_as_sketches_print_them(text, name):
    lines = LineSplitter().feed(f"\n{text}\n".encode() * 5)
    columns = Columns.found_in(lines)
    assert columns.names == [name] and [line.values for line in columns.sample_places(lines)] == [(512,)] * 5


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
    rows = [line.values if columns.is_sample(line) else [np.nan] * 2 for line in columns.sample_places(lines)]
    assert np.array_equal(rows, expected, equal_nan=True)


def test_a_board_that_sends_at_another_rate_than_was_given_gets_no_heart_rate(board, tmp_path):
    device = board([f"{count:.0f}" for count in COUNTS] * 9).device
    options = ["--rate", str(round(0.8 * RATE)), "--duration", "10", "--report", "take.json"]
    assert main(["live", "--device", device, "--headless", *options]) == 0
    report = json.loads((tmp_path / "take.json").read_text())
    assert "rate-mismatch" in [warning["code"] for warning in report["warnings"]]
    assert len(report["beats_s"]) > 5
    assert (report["heart_rate_bpm"], report["no_rate_reason"]) == (None, "the sample rate is wrong")
