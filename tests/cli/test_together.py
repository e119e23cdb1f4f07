"""Files that hold both a heart sound and an ECG."""

import csv
import json
import re
import subprocess

import numpy as np
import pyedflib
import pytest
import soundfile

from realtime_anc import denoise, denoise_record, find_beats, read
from realtime_anc.cli.main import main
from tests.hearts import beat_times, ecg, heart_sounds
from tests.rigs import needs

BEATS = beat_times(70, 12)
ROOM = np.random.default_rng(0).normal(0, 0.02, 24_000)
SOUND = heart_sounds(BEATS + 0.05, 2000, 12) + np.roll(ROOM, 1)
LEAD = ecg(BEATS, 2000, 12) + 0.1 * np.sin(2 * np.pi * 50 * np.arange(24_000) / 2000)
BELT = np.sin(np.arange(24_000) / 1500)


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = np.c_[np.arange(24_000) / 2000, LEAD, BELT, SOUND, ROOM]
    np.savetxt("in.csv", columns, "%.17g", ",", header="time,ECG (mV),belt (g),PCG,ambient", comments="")


def write_edf(ecg_rate=500):
    signals = [LEAD[:: 2000 // ecg_rate].copy(), BELT[::200].copy(), SOUND]
    entries = zip(("ECG II", "Resp", "PCG"), ("mV", "g", ""), (ecg_rate, 10, 2000), strict=True)
    headers = [
        pyedflib.highlevel.make_signal_header(*each, physical_min=-2, physical_max=2) for each in entries
    ]
    pyedflib.highlevel.write_edf("in.edf", signals, headers)
    return pyedflib.highlevel.read_edf("in.edf")[0]


def run(command):
    assert main(command.split()) == 0


@pytest.mark.parametrize(
    ("options", "of_sound", "of_ecg"),
    [
        ("", {}, {}),
        ("--suppress 1 --offline", *[{"suppress": 1, "offline": True}] * 2),
        ("--mode lung --band monitor", {"mode": "lung"}, {"band": "monitor"}),
        ("--band 30-400", {"band": (30, 400)}, {}),
    ],
)
def test_each_channel_is_cleaned_as_it_would_be_alone_and_the_rest_passes(options, of_sound, of_ecg):
    run(f"denoise in.csv --primary all -o out.csv {options}")
    out = read("out.csv")
    assert [(each.name, each.unit) for each in out.channels] == [
        ("ECG", "mV"),
        ("belt", "g"),
        ("PCG", None),
        ("ambient", None),
    ]
    alone = np.c_[
        denoise(LEAD, None, 2000, "ecg", **of_ecg), BELT, denoise(SOUND, ROOM, 2000, **of_sound), ROOM
    ]
    assert np.allclose(out.samples, alone, atol=1e-7)
    assert np.allclose(denoise_record(read("in.csv"), **of_ecg | of_sound).samples, alone, atol=1e-7)


@pytest.mark.parametrize(
    ("options", "names", "warns"),
    [
        ("", ["ECG", "PCG"], False),
        ("--mode heart", ["cleaned PCG"], True),
        ("--mode ecg --reference none", ["cleaned ECG"], True),
        ("--mode ecg --primary all --reference none", ["ECG"], True),
        ("--primary PCG,ECG", ["ECG", "PCG"], False),
    ],
)
def test_both_are_cleaned_unless_a_mode_or_a_primary_says_otherwise(capsys, options, names, warns):
    run(f"denoise in.csv -o out.csv {options}")
    assert [each.name for each in read("out.csv").channels] == names
    assert ("[one-kind]" in capsys.readouterr().err) == warns


@pytest.mark.parametrize("kinds", ["ecg,sound", "2=sound,1=ECG"])
@pytest.mark.parametrize("suffix", ["wav", "flac"])
def test_unnamed_channels_take_the_kinds_that_are_stated_and_the_result_keeps_them(kinds, suffix):
    soundfile.write("in.wav", np.c_[LEAD / 2, SOUND], 2000, "DOUBLE")
    run(f"denoise in.wav --kinds {kinds} -o out.{suffix}")
    out = read(f"out.{suffix}")
    assert (
        [each.kind for each in out.channels]
        == ["ecg", "sound"]
        == [each.kind for each in read("in.wav", kinds=kinds).channels]
    )
    assert np.allclose(
        out.samples, np.c_[denoise(LEAD / 2, None, 2000, "ecg"), denoise(SOUND, None, 2000)], atol=1e-6
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--kinds sond", "did you mean 'sound'"),
        ("--kinds time=ecg", "names no signal"),
        ("--kinds ecg,other,sound,other,other", "names no signal"),
        ("--kinds nose=ecg", "has no channel"),
        ("--kinds other,other,other,other", "no channel of in.csv is of the kind"),
        ("--kinds PCG=other --mode lung", "is of the kind sound"),
    ],
)
def test_wrong_kinds_are_one_line(capsys, options, words):
    assert main(f"denoise in.csv -o out.csv {options}".split()) == 2 and words in capsys.readouterr().err


@pytest.mark.parametrize("ecg_rate", [250, 500])
def test_an_edf_keeps_each_rate_and_a_table_gets_the_highest(capsys, ecg_rate):
    lead, belt, sound = write_edf(ecg_rate)
    alone = [denoise(lead, None, ecg_rate, "ecg"), belt, denoise(sound, None, 2000)]
    run("denoise in.edf --primary all -o out.edf")
    signals, headers, _ = pyedflib.highlevel.read_edf("out.edf")
    assert [(each["label"], each["dimension"], each["sample_frequency"]) for each in headers] == [
        ("ECG II", "mV", ecg_rate),
        ("Resp", "g", 10),
        ("PCG", "", 2000),
    ]
    assert [each["prefilter"][:9] for each in headers] == ["HP:0.05Hz", "", "HP:20Hz"]
    assert all(np.allclose(*pair, atol=1e-4) for pair in zip(signals, alone, strict=True))
    run("denoise in.edf --primary all -o out.csv")
    assert (
        np.allclose(read("out.csv").samples[:: 2000 // ecg_rate, 0], alone[0])
        and "[interpolated]" in capsys.readouterr().err
    )
    cleaned = denoise_record(read("in.edf"))
    assert [each.rate for each in cleaned.other_rates] == [ecg_rate, 10] and np.allclose(
        cleaned.other_rates[0].samples[:, 0], alone[0]
    )


def test_the_r_peaks_give_the_rate_and_name_the_sounds_where_the_ear_would_swap_them(tmp_path):
    """Fast, with a systole that is longer than the diastole, and a louder second sound."""
    beats = beat_times(125, 20)
    sound = heart_sounds(beats + 0.05, 2000, 20, second=1.6, systole=0.25)
    np.savetxt(
        "fast.csv", np.c_[ecg(beats, 2000, 20), sound], delimiter=",", header="ECG (mV),PCG", comments=""
    )
    run("denoise fast.csv --rate 2000 --primary all -o out.csv --report r.json --beats beats.csv")
    report, rows = (
        json.loads((tmp_path / "r.json").read_text()),
        list(csv.DictReader((tmp_path / "beats.csv").open())),
    )
    assert report["heart_rate_bpm"] == pytest.approx(125, abs=2) and report["beats_s"] == pytest.approx(
        list(beats), abs=0.005
    )
    for key, delay_s in (("first_sound_s", 0.05), ("second_sound_s", 0.3)):
        found = [float(row[key]) - float(row["time_s"]) for row in rows if row[key] not in ("", "nan")]
        assert len(found) > 0.9 * len(rows) and found == pytest.approx([delay_s] * len(found), abs=0.03)


def test_real_records_keep_their_r_waves_and_have_a_sound_after_nearly_each(field_recordings, tmp_path):
    for path in sorted(field_recordings.glob("together/*.hea")):
        assert (
            main(
                [
                    "denoise",
                    str(path),
                    "--primary",
                    "all",
                    "-o",
                    "out.csv",
                    "--report",
                    "r.json",
                    "--overwrite",
                ]
            )
            == 0
        )
        raw, out, report = (
            read(path).samples,
            read("out.csv").samples,
            json.loads((tmp_path / "r.json").read_text()),
        )
        known = np.isfinite(raw[:, 1])
        assert np.allclose(out[known, 1], denoise(raw[:, 1], None, 2000, "ecg")[known], atol=1e-6)
        assert report["heart_rate_bpm"] == pytest.approx(find_beats(out[:, 1], 2000, "ecg").rate_bpm, abs=1)
        assert len(report["first_sounds_s"]) > 0.8 * len(report["beats_s"]) < len(report["second_sounds_s"])


@needs("pdftotext")
def test_a_review_exports_both(tmp_path):
    lead, belt, sound = write_edf()
    for suffix in ("pdf", "html", "edf", "wav"):
        run(f"review in.edf --export out.{suffix} --primary all")
    text = subprocess.run(["pdftotext", "out.pdf", "-"], capture_output=True, text=True).stdout
    assert all(
        words in text
        for words in ("ECG II", "Sound", "10 mm/mV", "Of the ECG: band 0.05", "70 beats a minute")
    )
    page = (tmp_path / "out.html").read_text("utf-8")
    assert page.count('aria-label="ECG II, Sound, Pitch: ') == 2
    assert page.count("<label>Sound <audio") == 1
    assert len(json.loads(re.search(r'"rPeaks":(\[.*?\])', page)[1])) == len(BEATS)
    alone = [denoise(lead, None, 500, "ecg", offline=True), belt, denoise(sound, None, 2000, offline=True)]
    assert all(
        np.allclose(*pair, atol=1e-4)
        for pair in zip(pyedflib.highlevel.read_edf("out.edf")[0], alone, strict=True)
    )
    run("review in.edf --mode heart --export sound.csv")
    assert [each.name for each in read("sound.csv").channels] == ["PCG"]
