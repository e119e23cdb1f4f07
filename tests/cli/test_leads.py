"""`denoise` on ECGs: several leads, annotations, and what it says of noise."""

import json
from datetime import date, datetime, time
from pathlib import Path

import edfio
import numpy as np
import pyedflib
import pytest
import wfdb

from realtime_anc import denoise
from realtime_anc.cli.main import main
from realtime_anc.files.read.reader import open_recording
from realtime_anc.files.read.selection import Selection
from tests.hearts import beat_times, ecg

RATE, SECONDS = 250, 20
NAMES = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
LEAD = ecg(beat_times(70, SECONDS), RATE, SECONDS)
LEADS = LEAD[:, None] * np.r_[0.3:1.2:6j, -1.5:-0.4:6j]
SWAY = np.sin(np.arange(len(LEAD)) / 60) + np.random.default_rng(0).normal(0, 0.05, len(LEAD)).cumsum() / 5


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wfdb.wrsamp(
        "in", RATE, ["mV"] * 12, NAMES, LEADS, fmt=["16"] * 12, base_datetime=datetime(2021, 3, 4, 5, 6, 7)
    )

    def run(line, command="denoise"):
        return main([command, *line.split()]), capsys.readouterr().err

    return run


def everything_in(path):
    signal = open_recording(path, Selection(primary="all")).main
    return [(channel.name, channel.unit) for channel in signal.channels], np.concatenate(
        list(signal.blocks())
    )


def write_table(path, **columns):
    table = np.column_stack([np.arange(len(LEAD)) / RATE, *columns.values()])
    np.savetxt(path, table, delimiter=",", header=",".join(["time", *columns]), comments="")


@pytest.mark.parametrize("output", ["out.wav", "out.csv", "out.edf", "out.bdf", "out.hea"])
def test_every_lead_is_cleaned_and_keeps_its_name_and_unit(run, output):
    assert run(f"in.hea -o {output} --primary all --band monitor") == (0, "")
    channels, samples = everything_in(output)
    assert channels == [(name, "mV") for name in NAMES]
    assert samples == pytest.approx(
        np.column_stack([denoise(x, None, RATE, "ecg", band="monitor") for x in LEADS.T]), abs=3e-4
    )


def test_other_programs_read_the_leads(run):
    run("in.hea -o out.edf --primary all --band off --mains off")
    run("in.hea -o out.hea --primary all --band off --mains off")
    samples, headers, _ = pyedflib.highlevel.read_edf("out.edf")
    assert [header["label"] for header in headers] == wfdb.rdheader("out").sig_name == NAMES
    for theirs in (np.transpose(samples), wfdb.rdrecord("out").p_signal):
        assert theirs == pytest.approx(LEADS, abs=1e-3)


def test_a_list_is_taken_in_its_order_and_offline_too(run):
    assert run("in.hea -o out.flac --primary V5,2 --suppress 1 --offline --report r.json")[0] == 0
    assert json.loads(Path("r.json").read_text())["leads"] == ["V5", "II"]
    assert everything_in("out.flac")[1][:, 1] == pytest.approx(
        denoise(LEADS[:, 1], None, RATE, "ecg", suppress=1, offline=True), abs=2e-3
    )


def test_every_lead_is_cleaned_unless_one_is_named(run):
    assert run("in.hea -o all.csv")[0] == run("in.hea -o one.csv --primary 1")[0] == 0
    assert (len(everything_in("all.csv")[0]), everything_in("one.csv")[0]) == (12, [("cleaned I", "mV")])


@pytest.mark.parametrize(("others", "leads"), [((SWAY, SWAY[::-1]), 2), ((-LEAD, 0.5 * LEAD, SWAY), 5)])
def test_an_unnamed_column_is_a_lead_if_it_or_most_of_them_beat_with_the_first(run, others, leads):
    np.savetxt("t.csv", np.column_stack([LEAD, 2 * np.roll(LEAD, 3), *others]), "%.5f", ",")
    assert run(f"t.csv -o out.csv --rate {RATE}")[0] == 0 and len(everything_in("out.csv")[0]) == leads


def test_all_leaves_out_what_is_no_lead_and_uses_a_named_reference(run):
    write_table("t.csv", ECG1=LEAD + SWAY, accel_x=SWAY, ECG2=-LEAD - SWAY, resp=SWAY[::-1])
    assert run("t.csv -o out.csv --primary all --reference accel_x --band off")[0] == 0
    channels, samples = everything_in("out.csv")
    assert [name for name, _ in channels] == ["ECG1", "ECG2"]
    assert np.std(samples[5 * RATE :, 1] + LEAD[5 * RATE :]) < 0.1 * SWAY.std()


@pytest.mark.parametrize("output", ["out.edf", "out.hea", "out.csv"])
def test_a_gap_in_one_lead_stays_in_that_lead(run, output):
    write_table("t.csv", I=np.where(np.arange(len(LEAD)) // 100 == 7, np.nan, LEAD), II=LEAD)
    run(f"t.csv -o {output} --primary all")
    assert np.isnan(everything_in(output)[1]).sum(axis=0).tolist() == [100, 0]


@pytest.mark.parametrize(
    ("command", "line", "said"),
    [
        ("denoise", "in.hea -o out.flac --primary all", "at most 8 channels"),
        ("denoise", "in.hea -o out.csv --primary I,X9", "no channel 'X9'"),
        ("denoise", "in.hea -o out.csv --primary I,II --reference II", "its own reference"),
    ],
)
def test_what_cannot_be_done_is_refused(run, command, line, said):
    status, errors = run(line, command)
    assert status == 2 and said in errors and not list(Path().glob("out*"))


def test_an_edfs_annotations_and_start_are_carried_over_on_request_but_never_its_patient(run):
    notes = [edfio.EdfAnnotation(1.5, None, "Übelkeit"), edfio.EdfAnnotation(19.25, 0.5, "cough")]
    edfio.Edf(
        [edfio.EdfSignal(LEAD, RATE, label="ECG", physical_dimension="mV")],
        patient=edfio.Patient(name="Somebody"),
        recording=edfio.Recording(startdate=date(2021, 3, 4)),
        starttime=time(5, 6, 7, 250_000),
        annotations=notes,
    ).write("in.edf")
    run("in.edf -o plain.edf")
    assert run("in.edf -o kept.edf --keep-annotations") == (0, "")
    kept = edfio.read_edf("kept.edf")
    assert (list(kept.annotations), kept.startdate, kept.starttime) == (
        notes,
        date(2021, 3, 4),
        time(5, 6, 7, 250_000),
    )
    assert not edfio.read_edf("plain.edf").annotations and b"Somebody" not in Path("kept.edf").read_bytes()
    assert "cannot hold these annotations" in run("in.edf -o out.csv --keep-annotations")[1]


def test_a_records_annotation_files_and_start_are_carried_over_on_request(run):
    wfdb.wrann("in", "qrs", np.array([100, 300]), ["N", "V"])
    Path("in.txt").write_text("notes")
    assert run("in.hea -o out.hea --primary all --keep-annotations") == (0, "")
    assert sorted(path.name for path in Path().glob("out*")) == ["out.dat", "out.hea", "out.qrs"]
    assert wfdb.rdann("out", "qrs").symbol == ["N", "V"]
    assert wfdb.rdheader("out").base_datetime == datetime(2021, 3, 4, 5, 6, 7)
    Path("other.qrs").write_text("someone's work")
    assert run("in.hea -o other.hea --keep-annotations")[0] == 2


@pytest.mark.parametrize(
    ("output", "holder"), [("o.csv", "o.csv.json"), ("o.edf",) * 2, ("o.hea",) * 2, ("o.wav",) * 2]
)
def test_each_format_says_whether_the_suppressor_was_on(run, output, holder):
    run(f"in.hea -o {output} --suppress 0.5")
    assert b"suppressor 0.5" in Path(holder).read_bytes()
    assert run(f"in.hea -o {output} --overwrite")[0] == 0
    assert b"suppressor" not in Path(holder).read_bytes()


@pytest.mark.parametrize(
    ("noise", "reference", "warns"), [(SWAY, SWAY, False), (SWAY, SWAY[::-1] ** 2, True), (0, SWAY, False)]
)
def test_references_that_explain_nothing_of_the_noise_get_a_warning(run, noise, reference, warns):
    write_table("t.csv", ECG=LEAD + noise, accel=reference)
    assert ("explain next to nothing" in run("t.csv -o out.csv --reference accel")[1]) == warns


def test_real_accelerometers_get_that_warning(run, faults):
    path = faults / "signals" / "ecg_arm_movement_accelerometers.csv"
    names = [name for name in open_recording(path).choices.values() if name[1] in "xyz"][:3]
    assert "explain next to nothing" in run(f"{path} -o out.csv --reference {','.join(names)}")[1]


@pytest.mark.parametrize("options", ["", "--suppress 1"])
def test_a_hopeless_stretch_is_in_the_report_however_tidy_it_comes_out(run, options):
    noise = np.convolve(np.random.default_rng(0).standard_normal(len(LEAD)), np.hanning(20), "same")
    write_table("t.csv", ECG=LEAD + 0.4 * noise * (np.abs(np.arange(len(LEAD)) / RATE - 11) < 3))
    assert "too noisy to trust" in run(f"t.csv -o out.csv --report r.json {options}")[1]
    report = json.loads(Path("r.json").read_text())
    flagged_s = np.array(report["noisy_s"] + report["no_beats_s"])  # some of it could be fibrillation
    assert (flagged_s.min(), flagged_s.max()) == pytest.approx((8, 14), abs=1) and np.diff(
        flagged_s
    ).sum() > 5
    assert report["beats_s"][:6] == pytest.approx(beat_times(70, SECONDS)[:6], abs=0.006)


def test_the_reports_rate_agrees_with_its_own_beats(run, faults):
    run(f"{faults / 'files' / 'rate_disagrees_with_beats.csv'} -o out.csv --report r.json")
    report = json.loads(Path("r.json").read_text())
    assert report["heart_rate_bpm"] == pytest.approx(60 / np.median(np.diff(report["beats_s"])), abs=4)
