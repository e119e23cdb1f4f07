"""A sidecar, marks and a companion belong to a recording only by its identity, never by their names."""

import json
import os
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import soundfile

from realtime_anc import read
from realtime_anc.files.folders import survey
from realtime_anc.files.labels import labels_of, recordings_in
from realtime_anc.files.marks import Mark, Marks
from realtime_anc.files.read.reader import open_recording
from realtime_anc.files.track import Channel
from realtime_anc.files.track_file import TrackFile, files_of_recording
from realtime_anc.review.cleaning import Cleaning
from realtime_anc.settings import Settings

RELEASED = Path(__file__).parents[1] / "released"
SOUND, ECG = [Channel("chest"), Channel("cleaned")], [Channel("ECG", "mV"), Channel("cleaned", "mV")]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(name, patient="", with_ecg=False, ecg_join=None):
    """Every take is alike in all but its identity."""
    endings = [".ecg.wav"] if with_ecg else []
    with closing(TrackFile(name, 2000, SOUND, {"mode": "heart"}, companions=endings)) as sound:
        sound.write(np.full((8000, 2), 0.1))
        sound.describe(patient=patient)
    if with_ecg:
        with closing(TrackFile(f"{name}.ecg.wav", 250, ECG, {"mode": "ecg"}, identity=sound.identity)) as ecg:
            ecg.write(np.ones((1000, 2)))
            if ecg_join:
                ecg.mark_jump(9.0, 1000 - ecg_join)
    return Path(name)


def codes(path):
    return [notice.code for notice in read(path).warnings]


@pytest.mark.parametrize("other", ["ours", "foreign", "earlier release", "not sound"])
def test_a_stray_sidecar_names_no_other_recording(other):
    record("a.wav", "Case 4711")
    if other == "ours":
        record("take.wav")
    elif other == "foreign":
        soundfile.write("take.wav", np.zeros((8000, 2)), 2000, "FLOAT")
    elif other == "earlier release":
        shutil.copyfile(RELEASED / "c41c26a" / "heart.wav", "take.wav")
    else:
        Path("take.wav").write_text("1\n2\n")
    stray = shutil.copyfile("a.wav.json", Path("take.wav.json")).read_bytes()
    Marks([Path("take.wav")], 4).change([Mark(1, "click")])
    assert not labels_of(Path("take.wav")).patient and labels_of(Path("a.wav")).patient == "Case 4711"
    assert Path("take.wav.json").read_bytes() == stray
    assert Marks([Path("take.wav")], 4).known == [(1, "click")]


@pytest.mark.parametrize("change", [{"frames": 100}, {"rate": 8000.0}, {"mode": "lung"}, {}])
def test_an_earlier_releases_sidecar_must_fit_in_all_that_it_holds(change):
    shutil.copyfile(RELEASED / "c41c26a" / "exam.wav", take := Path("take.wav"))
    document = json.loads((RELEASED / "c41c26a" / "exam.wav.json").read_text("utf-8"))
    Path("take.wav.json").write_text(json.dumps(document | change))
    assert labels_of(take).patient == ("" if change else document["patient"]) and document["patient"]
    os.truncate(take, 50_000)  # a broken copy is still that recording
    assert bool(labels_of(take).patient) == (not change)


def test_marks_that_were_left_by_another_recording_are_not_shown():
    first, second = record("a.wav"), record("b.wav")
    for take in (first, second):
        Path(f"{take}.json").unlink()
    Marks([first], 4).change([Mark(1, "click")])
    shutil.copyfile("a.wav.marks.json", "b.wav.marks.json")
    assert Marks([first], 4).known and not Marks([second], 4).known


@pytest.mark.parametrize("ending", ["", ".ecg.wav"])
def test_another_takes_half_is_not_joined_though_both_sidecars_agree(ending):
    take, other = record("take.wav", with_ecg=True), record("other.wav", with_ecg=True)
    assert read(take).other_rates and len(files_of_recording(take)) == 4
    shutil.copyfile(f"{other}{ending}", f"{take}{ending}")
    assert not read(take).other_rates and "ecg-missing" in codes(take)
    assert Path("take.wav.ecg.wav") not in files_of_recording(take)  # so deleting the take spares it
    listed = [path.name for path, passed_over in survey(Path(), bool) if not passed_over]
    assert listed == ["other.wav", "take.wav", "take.wav.ecg.wav"]


def test_naming_the_ecgs_file_gives_the_ecg_and_a_list_has_the_pair_once():
    record("take.wav", with_ecg=True)
    (track,) = open_recording("take.wav.ecg.wav").tracks
    assert (track.kind.name, track.rate) == ("ecg", 250) and len(recordings_in(Path())) == 1


def test_each_track_keeps_its_own_joins_and_warnings():
    take = record("take.wav", with_ecg=True, ecg_join=500)
    os.truncate("take.wav.ecg.wav", Path("take.wav.ecg.wav").stat().st_size - 800)
    recording = open_recording(take)
    sound, ecg = recording.tracks
    assert (sound.joins, ecg.joins, recording.joins_between(0, 4)) == ((), (500,), [2.0])
    assert {notice.code for notice in ecg.notices} == {"unfinished-file", "gaps"}
    assert {notice.code for notice in sound.notices} == {"no-reference"}


def test_an_ecg_that_was_cut_short_does_not_blame_the_electrodes():
    take = record("take.wav", with_ecg=True)
    os.truncate("take.wav.ecg.wav", Path("take.wav.ecg.wav").stat().st_size - 7900)
    ecg = Cleaning(open_recording(take), Settings()).tracks[1]
    assert list(ecg.pieces()) and "silent-input" not in [notice.code for notice in ecg.warnings]


def test_a_folder_gives_a_record_whose_signals_lie_in_two_files_as_one():
    for name in ("both", "alone"):
        soundfile.write(f"{name}.wav", np.zeros(2000), 2000)
    Path("both.dat").write_bytes(bytes(4000))
    Path("both.hea").write_text(
        "both 2 2000 2000\nboth.wav 16+44 1 16 0 0 0 0 PCG\nboth.dat 16 1 16 0 0 0 0 ECG\n"
    )
    Path("alone.hea").write_text("alone 1 2000 2000\nalone.wav 16+44 1 16 0 0 0 0 PCG\n")
    assert [path.name for path, passed_over in survey(Path(), bool) if not passed_over] == [
        "alone.wav",
        "both.hea",
    ]


def test_a_mark_never_goes_to_a_recording_that_was_copied_over_the_open_one():
    record("a.wav", "one")
    record("b.wav", "other")
    marks = Marks([Path("a.wav")], 4)
    for ending in ("", ".json"):
        shutil.copyfile(f"b.wav{ending}", f"a.wav{ending}")
    marks.change([Mark(1.0, "murmur")])
    assert (labels_of(Path("a.wav")).patient, labels_of(Path("a.wav")).marks) == ("other", [])
