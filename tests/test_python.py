"""`read` and `find_beats` give what the commands do."""

import json

import numpy as np
import pytest
import wfdb

from realtime_anc import InputError, denoise, find_beats, read
from realtime_anc.cli.main import main
from tests.hearts import beat_times, ecg
from tests.stethoscopes import body

TIMES = beat_times(70, 20)
LEAD = ecg(TIMES, 500, 20)


def test_a_table_gives_each_signal_with_its_name_unit_and_kind(tmp_path):
    columns = np.c_[np.arange(10_000) / 500, LEAD, -LEAD, np.sin(np.arange(10_000) / 300)]
    np.savetxt(
        path := tmp_path / "in.csv",
        columns,
        delimiter=",",
        header="time (s),I (mV),II (mV),resp",
        comments="",
    )
    record = read(str(path))
    assert record.rate == 500 and record.samples == pytest.approx(columns[:, 1:])
    described = [(channel.name, channel.unit, channel.kind) for channel in record.channels]
    assert described == [("I", "mV", "ecg"), ("II", "mV", "ecg"), ("resp", None, "other")]


def test_a_record_of_sound_and_an_ecg_is_read_as_wfdb_reads_it(tmp_path):
    samples = np.c_[body(3)[::4], ecg(beat_times(70, 3), 2000, 3)]
    wfdb.wrsamp("both", 2000, ["mV"] * 2, ["PCG", "ECG"], samples, fmt=["16"] * 2, write_dir=str(tmp_path))
    record = read(tmp_path / "both.hea")
    assert np.array_equal(record.samples, wfdb.rdrecord(str(tmp_path / "both")).p_signal)
    assert [channel.kind for channel in record.channels] == ["sound", "ecg"]


def test_the_beats_are_the_true_ones_and_the_reports(tmp_path):
    np.savetxt(path := tmp_path / "in.csv", LEAD, header="fs=500\nECG (mV)")
    assert main(["denoise", str(path), "-o", f"{tmp_path}/out.csv", "--report", f"{tmp_path}/r.json"]) == 0
    report, record = json.loads((tmp_path / "r.json").read_text()), read(path)
    beats = find_beats(denoise(record.samples[:, 0], sample_rate=record.rate, mode="ecg"), 500, mode="ecg")
    assert beats.times_s == pytest.approx(report["beats_s"], abs=1e-4)
    assert beats.times_s == pytest.approx(TIMES[TIMES < 20], abs=0.01)
    assert beats.rate_bpm == pytest.approx(report["heart_rate_bpm"])


def test_no_beats_give_no_rate():
    for samples in (np.zeros(5000), np.full(5000, np.nan), []):
        beats = find_beats(samples, 500, "ecg")
        assert (len(beats.times_s), beats.rate_bpm) == (0, None)


@pytest.mark.parametrize(
    "call",
    [
        lambda: denoise(LEAD, 500),
        lambda: find_beats(np.c_[LEAD, LEAD], 500, "heart"),
        lambda: find_beats(LEAD, 0),
        lambda: read("no.wav"),
    ],
)
def test_a_bad_argument_is_an_input_error(call):
    with pytest.raises(InputError):
        call()
