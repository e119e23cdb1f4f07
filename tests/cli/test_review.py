import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

from realtime_anc import denoise
from realtime_anc.cli.main import main
from realtime_anc.dsp.ear import CEILING
from realtime_anc.files.marks import Mark, Marks
from realtime_anc.files.track import Channel
from realtime_anc.files.track_file import TrackFile
from scripts.bench.support.targets import COMMAND
from tests.hearts import beat_times, ecg, heart_sounds
from tests.rigs import needs, tone, write_scene

pytest.importorskip("PyQt6.QtWidgets", reason="Qt's system libraries are missing", exc_type=ImportError)
LEAD = ecg(beat_times(70, 120), 250, 120)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, qapp):
    monkeypatch.chdir(tmp_path)
    write_scene("scene.wav")
    table = np.column_stack([np.arange(len(LEAD)) / 250, *(LEAD * n for n in np.linspace(1, 2, 12))])
    np.savetxt(
        "leads.csv", table, "%.4f", ",", header=",".join(["time", *(f"V{n} (mV)" for n in range(1, 13))])
    )
    return lambda line: (main(["review", *line.split()]), capsys.readouterr().err)


def text_of(path):
    return " ".join(subprocess.check_output(["pdftotext", path, "-"], text=True).split(" "))


def record(path, *parts, note=""):
    """With a break between the parts."""
    recording = TrackFile(
        path, 8000, [Channel("chest"), Channel("cleaned")], {"mode": "heart", "band": "bell", "suppress": 0.5}
    )
    recording.describe(site="mitral", note=note)
    for part in parts:
        if recording.frames:
            recording.mark_gap(99, "slow disk")
        recording.write(np.c_[part, part])
    recording.close()


@pytest.mark.parametrize("name", ["out.wav", "out.flac", "out.mp3", "out.ogg"])
def test_a_stretch_of_the_cleaned_sound_is_exported_for_any_player(run, name):
    assert run(f"scene.wav --export {name} --from 2 --to 0:06.5") == (0, "")
    sound, rate = soundfile.read(name)
    wanted = signal.resample_poly(
        denoise(*soundfile.read("scene.wav")[0].T, 16_000, offline=True), rate, 16_000
    )[2 * rate :]
    assert sound.shape == (4.5 * rate,) and 0.8 * CEILING < np.abs(sound).max() < 1.1 * CEILING
    assert np.corrcoef(sound, wanted[: len(sound)])[0, 1] > 0.99
    assert name != "out.wav" or soundfile.info(name).subtype == "PCM_16"


@pytest.mark.parametrize("rate", [1000, 4001, 44_100])
def test_the_export_has_no_seams_at_any_rate(run, rate):
    soundfile.write("tone.wav", tone(173, 4, rate), rate, "FLOAT")
    run("tone.wav --export out.wav --band off")
    sound, out_rate = soundfile.read("out.wav")
    turning = 2 * np.cos(2 * np.pi * 173 / out_rate)
    assert np.abs(sound[2:] - turning * sound[1:-1] + sound[:-2])[2000:-2000].max() < 0.002


def test_a_faint_heart_is_exported_as_loud_as_any_even_with_a_knock(run):
    heart = heart_sounds(beat_times(70, 15), 8000, 15)
    faint = heart / np.abs(heart).max() * 10 ** (-45 / 20)
    faint[100_000:100_400] += 0.5 * np.sin(np.arange(400) / 15)
    for name, sound in (("loud", heart), ("faint", faint)):
        soundfile.write(f"{name}.wav", sound, 8000, "FLOAT")
        assert run(f"{name}.wav --export {name}-out.wav")[0] == 0
    loud, lifted = (soundfile.read(f"{name}-out.wav")[0] for name in ("loud", "faint"))
    assert 0.5 < lifted[:190_000].std() / loud[:190_000].std() < 1.1 and np.abs(lifted).max() <= CEILING


def test_a_break_in_a_recording_is_a_pause_in_its_sound(run):
    record("take.wav", tone(100, 2, 8000), tone(100, 2, 8000))
    assert "has breaks" in run("take.wav.json --export out.wav --suppress 0")[1]
    sound, rate = soundfile.read("out.wav")
    assert len(sound) == 4.4 * rate and not sound[2 * rate : int(2.4 * rate)].any()


def test_an_ecgs_samples_are_exported_at_the_files_own_times(run):
    assert (
        run("leads.csv --export out.csv --from 100 --to 102 --primary V1,V12 --band off --mains off")[0] == 0
    )
    table = np.loadtxt("out.csv", delimiter=",", skiprows=1)
    assert table == pytest.approx(
        np.c_[np.arange(25_000, 25_500) / 250, LEAD[25_000:25_500, None] * [1, 2]], abs=1e-3
    )


@needs("pdftotext")
def test_a_pdf_needs_no_screen_and_has_every_lead_its_times_and_its_marks(run):
    Marks([Path("leads.csv")], 200).change([Mark(104.5, "<i>felt faint</i>"), Mark(3, "elsewhere")])
    environment = {
        key: value
        for key, value in os.environ.items()
        if key not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    }
    subprocess.run(
        [*COMMAND, "review", "leads.csv", "--export", "out.pdf", "--from", "100", "--to", "110"],
        check=True,
        env=environment,
    )
    text = text_of("out.pdf")
    for part in (
        "leads.csv",
        "1:40.0–1:50.0",
        "1:47",
        "70 beats a minute",
        "1:44.50 <i>felt faint</i>",
        "10 mm/mV",
        "0.05–150 Hz",
    ):
        assert part in text
    assert all(text.count(f"V{n}") >= 2 for n in range(1, 13)) and "elsewhere" not in text
    assert "Marked, but outside what is shown: 0:03.0" in text


@needs("pdftotext")
def test_a_pdf_has_a_strip_for_every_mark(run):
    np.savetxt("long.csv", np.tile(LEAD, 2), "%.4f", header="ECG (mV)")
    np.savetxt("short.csv", LEAD[:2500], "%.4f", header="ECG (mV)")
    Marks([Path("long.csv")], 240).change([Mark(95, "dizzy")])
    for line in ("long.csv", "long.csv short.csv"):  # a summary, and a minute of each
        assert run(f"{line} --rate 250 --export out.pdf --overwrite")[0] == 0
        text = text_of("out.pdf")
        assert text.count("dizzy") == 2 and "outside" not in text  # in the list, and over its strip


@needs("pdftotext")
def test_a_pdfs_quality_and_warnings_are_those_of_its_stretch(run):
    heart = heart_sounds(beat_times(70, 40), 4000, 40)
    heart[:40_000] = np.clip(8 * heart[:40_000], -1, 1)
    soundfile.write("take.wav", heart, 4000)
    soundfile.write("other.wav", heart[::-1], 4000)  # only a cover gives the quality
    for start, is_clipped in ((0, True), (14, False)):
        run(f"take.wav other.wav --from {start} --to {start + 12} --export out.pdf --overwrite")
        text = text_of("out.pdf")
        assert ("quality: clipped" in text) == ("is clipping" in text) == is_clipped


@needs("pdftotext")
def test_an_examination_has_each_note_in_full_and_the_cleaning_that_was_on(run):
    words = [f"word{n}" for n in range(1500)]
    record("a.wav", tone(100, 2, 8000), note=" ".join(words))
    assert (
        "leads.csv is shown for 0:00.0–1:00.0 of 2:00.0"
        in run("a.wav scene.wav leads.csv --export all.pdf")[1]
    )
    text = text_of("all.pdf")
    assert set(words) <= set(text.split()) and "Examination of " in text
    assert "Mitral: a.wav" in text and "Gentle (suppressor 0.5), band 20–200 Hz" in text


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("scene.wav --export out.pdf --from 20", "ends at 15 s"),
        ("scene.wav --export out.pdf --from 5 --to 5", "not after"),
        ("scene.wav --export out.pdf --from -1", "is no time"),
        ("scene.wav --export out.doc", "end its name in .html, .pdf"),
        ("scene.wav --export scene.wav --overwrite", "also an input"),
        ("scene.wav --export nowhere/out.pdf", "does not exist"),
        ("leads.csv --export out.wav", "not sound"),
        ("scene.wav leads.csv --export out.wav", "only a page or a PDF takes several"),
        ("absent.wav", "does not exist"),
    ],
)
def test_what_cannot_be_done_gets_one_line(run, line, said):
    status, errors = run(line)
    assert (status, len(errors.splitlines())) == (2, 1) and said in errors and not list(Path().glob("out*"))


def test_damaged_marks_are_named_and_never_replaced(run):
    Path("scene.wav.marks.json").write_text("{")
    assert "warning [marks]" in run("scene.wav --export out.wav")[1]
    with pytest.raises(ValueError, match="is damaged"):
        Marks([Path("scene.wav")], 9).change([])


def test_marks_go_to_the_users_folder_where_the_files_own_cannot_take_them(run, config_folder):
    Path("scene.wav.marks.json").mkdir()
    place = Marks([Path("scene.wav")], 9).change([Mark(1, "here")])
    assert (
        place.is_relative_to(config_folder.parent)
        and json.loads(place.read_text())["marks"][0]["name"] == "here"
    )
