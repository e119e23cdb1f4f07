"""A quick, seeded part of `scripts/bench/no_harm.py`, and the record that once came out at 2,131 mV."""

import json

import numpy as np
import pytest
import wfdb

from realtime_anc import denoise
from realtime_anc.cli.main import main
from scripts.bench import no_harm
from scripts.bench.support.ecg_recordings import BEAT_LABELS, f1, matched


def test_record_118_keeps_its_size_and_its_beats(faults, tmp_path):
    header, report = faults / "signals" / "118.hea", tmp_path / "report.json"
    assert main(["denoise", str(header), "-o", str(tmp_path / "out.hea"), "--report", str(report)]) == 0
    (_, lead, rate), _ = no_harm.leads_of(header)
    band_alone = denoise(lead, None, rate, "ecg", mains="off")
    assert np.abs(wfdb.rdrecord(str(tmp_path / "out")).p_signal[:, 0] - band_alone).max() < 0.1
    assert np.abs(denoise(lead, None, rate, "ecg", band="off") - lead).max() < 0.1
    labels, found = wfdb.rdann(str(header.with_suffix("")), "atr"), json.loads(report.read_text())
    beats = labels.sample[np.isin(labels.symbol, list(BEAT_LABELS))] / rate
    assert f1(matched(np.array(found["beats_s"]), beats)) > 0.995
    assert found["warnings"] == []


@pytest.mark.parametrize("rate", no_harm.RATES)
def test_whole_leads_are_left_alone(corpus, rate):
    rng = np.random.default_rng(rate)
    for header in rng.choice(no_harm.ecg_records(corpus.parent), 2, replace=False):
        for name, lead, own_rate in no_harm.leads_of(header):
            change, restarts = no_harm.lead_change(lead, own_rate, rate, start=rng.integers(100_000))
            assert change < no_harm.MOST_CHANGE_MV and not restarts, name


@pytest.mark.parametrize("way", ["mains", "hiss"])
@pytest.mark.parametrize("mode", ["heart", "lung"])
def test_joined_sounds_are_left_alone(corpus, mode, way):
    paths = np.random.default_rng(0).choice(no_harm.sound_files(corpus.parent, mode), 25, replace=False)
    snrs, restarts = no_harm.sound_snrs(paths, mode, way, seed=0)
    assert (
        snrs.min() > no_harm.LEAST_SNR_DB and np.median(snrs) > no_harm.LEAST_MEDIAN_SNR_DB and not restarts
    )
