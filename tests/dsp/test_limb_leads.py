"""III = II - I, and its like, after strong cleaning."""

import numpy as np
import pytest
import wfdb

from realtime_anc import Session, denoise, denoise_record, read
from realtime_anc.cli.main import main
from realtime_anc.dsp.limb_leads import LimbLeads
from tests.hearts import beat_times, ecg

RATE, SECONDS = 250, 12
NAMES = ["Lead I", "Lead II", "Lead III", "aVF", "V1"]
T = np.arange(SECONDS * RATE) / RATE
HEART = ecg(beat_times(70, SECONDS), RATE, SECONDS)
NOISES = np.random.default_rng(0).normal(0, 0.06, (2, len(T))) + 0.3 * np.sin([1.5 * T, 2.3 * T + 1])
FIRST, SECOND = 0.6 * HEART + NOISES[0], np.roll(HEART, 2) + NOISES[1]
LEADS = np.c_[FIRST, SECOND, SECOND - FIRST, SECOND - FIRST / 2, -HEART + NOISES.sum(axis=0)]


def mismatch(leads):
    return np.abs(leads[:, 2] - leads[:, 1] + leads[:, 0]).max()


def alone(leads):
    return np.column_stack([denoise(lead, None, RATE, "ecg", suppress=1) for lead in leads.T])


@pytest.fixture
def record(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wfdb.wrsamp("in", RATE, ["mV"] * len(NAMES), NAMES, LEADS, fmt=["16"] * len(NAMES))
    return "in.hea"


def test_a_file_and_a_record_keep_their_limb_leads_in_step(record):
    assert not main(["denoise", record, "-o", "out.hea", "--primary", "all", "--suppress", "1"])
    assert mismatch(alone(LEADS)) > 0.05
    for cleaned in (read("out.hea").samples, denoise_record(read(record), suppress=1).samples):
        assert mismatch(cleaned) < 0.002
        assert cleaned[:, 4] == pytest.approx(alone(LEADS)[:, 4], abs=0.005)


def test_a_session_keeps_them_in_step(record):
    with Session(record, primary="all", suppress=1.0) as session:
        blocks = []
        for block in session.blocks():
            blocks.append(block.cleaned_leads)
            if sum(map(len, blocks)) > 3 * RATE:
                break
    assert mismatch(np.concatenate(blocks)) < 0.002


def test_real_resting_leads_stay_in_step(field_recordings):
    for path in sorted(field_recordings.glob("twelve/*.hea"))[::10]:
        record = read(path)
        assert mismatch(denoise_record(record, suppress=1).samples) < max(0.02, mismatch(record.samples))


def test_leads_that_never_agreed_are_not_made_to():
    raw = np.c_[FIRST, SECOND, HEART + 1]
    assert LimbLeads(NAMES[:3], RATE).made_consistent(raw, raw) == pytest.approx(raw, abs=0.02)


def test_a_gap_in_one_lead_does_not_spread_and_any_split_gives_the_same():
    raw, cleaned = LEADS.copy(), alone(LEADS)
    raw[500:600, 2] = cleaned[500:600, 2] = np.nan
    whole = LimbLeads(NAMES, RATE).made_consistent(raw, cleaned)
    assert np.array_equal(np.isnan(whole), np.isnan(raw))
    limbs = LimbLeads(NAMES, RATE)
    pieces = [
        limbs.made_consistent(raw[at : at + 77], cleaned[at : at + 77]) for at in range(0, len(raw), 77)
    ]
    assert np.array_equal(np.concatenate(pieces), whole, equal_nan=True)
