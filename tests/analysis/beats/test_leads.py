"""Beats from several leads at once."""

import json

import numpy as np
import pytest
import wfdb
from scipy import signal

from realtime_anc import InputError, Session, find_beats, read
from realtime_anc.cli.main import main
from scripts.bench.support.ecg_recordings import marked
from tests.hearts import beat_times, ecg, hum

RATE, SECONDS = 250, 20
BEATS = beat_times(70, SECONDS)
LEAD = ecg(BEATS, RATE, SECONDS)
T = np.arange(len(LEAD)) / RATE
HISS = np.random.default_rng(0).standard_normal(len(LEAD))
JOLTS = 4 * signal.sosfilt(signal.butter(2, (1, 20), "band", fs=RATE, output="sos"), HISS)
BAD = {
    "flat": 0 * T,
    "missing": np.nan * T,
    "hum": hum(50, RATE, SECONDS),
    "jolts": JOLTS,
    "a calibration pulse": 1.0 * (T % 1 < 0.2),
}


@pytest.mark.parametrize("is_live", [False, True])
@pytest.mark.parametrize("name", BAD)
def test_one_bad_lead_of_two_spoils_nothing(name, is_live):
    found, bpm = marked(np.c_[BAD[name], -LEAD], RATE, "ecg", is_live, leads=2)
    assert found.beats == pytest.approx(BEATS, abs=0.01)
    assert bpm == pytest.approx(70, abs=1) and not found.noisy


def test_each_lead_serves_while_it_is_good():
    found = find_beats(np.c_[LEAD + JOLTS * (T < 9), LEAD + JOLTS * (T > 11)], RATE, "ecg")
    assert found.times_s == pytest.approx(BEATS, abs=0.04) and not found.noisy_s


def test_a_beat_that_peaks_at_other_instants_in_other_leads_counts_once():
    leads = np.column_stack([np.roll(LEAD, lag) for lag in (0, 5, 10, 14)])
    assert find_beats(leads, RATE, "ecg").times_s == pytest.approx(BEATS, abs=0.06)


def test_one_lead_of_twelve_does_not_make_beats_in_a_standstill():
    p_waves = 0.15 * np.exp(-0.5 * ((T % 0.75 - 0.3) / 0.022) ** 2)
    leads = [size * p_waves + 0.005 * np.roll(HISS, 99 * n) for n, size in enumerate(np.linspace(0.5, 1, 11))]
    assert find_beats(np.column_stack([LEAD, *leads]), RATE, "ecg").rate_bpm is None


def test_every_resting_record_gets_its_rate_with_its_first_lead_off(field_recordings):
    for path in sorted(field_recordings.glob("twelve/*.hea"))[::3]:
        leads, labels = read(path).samples, np.loadtxt(path.with_suffix(".tsv"), int)
        peaks = labels[(labels[:, 0] == 1) & (labels[:, 1] == 2), 3] / 500
        leads[:, 0] = np.resize(JOLTS, len(leads))
        found = find_beats(leads, 500, "ecg")
        assert found.rate_bpm and np.abs(peaks[:, None] - found.times_s).min(axis=1).max() < 0.1, path


def test_leads_as_rows_and_several_sounds_are_refused():
    with pytest.raises(InputError, match="frames as rows"):
        find_beats(np.array([LEAD, LEAD]), RATE, "ecg")
    with pytest.raises(InputError, match="one channel"):
        find_beats(np.c_[LEAD, LEAD], 2000, "heart")


@pytest.fixture
def record(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wfdb.wrsamp("in", RATE, ["mV"] * 3, ["I", "II", "III"], np.c_[JOLTS, LEAD, -LEAD], fmt=["16"] * 3)
    return "in.hea"


@pytest.mark.parametrize("options", [[], ["--suppress", "1"]])
def test_denoise_takes_the_beats_from_every_lead(record, tmp_path, options):
    assert not main(["denoise", record, "-o", "out.hea", "--primary", "all", "--report", "r.json", *options])
    assert json.loads((tmp_path / "r.json").read_text())["beats_s"] == pytest.approx(BEATS, abs=0.01)


def test_review_takes_the_beats_from_every_lead(record):
    assert not main(["review", record, "--beats", "intervals.txt"])
    assert np.loadtxt("intervals.txt") == pytest.approx(1000 * np.diff(BEATS), abs=5)


def test_a_session_takes_the_beats_from_every_lead(record):
    with Session(record, primary="all") as session:
        for _ in session.blocks():
            if session.heart_rate_bpm:
                break
        assert session.heart_rate_bpm == pytest.approx(70, abs=3)
