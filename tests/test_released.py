"""The two promises, against each release's samples: what was stored opens, and what was offered stays."""

import inspect
import json
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import soundfile

import realtime_anc
from realtime_anc.cli.main import main
from realtime_anc.devices.profile_file import load_profile
from realtime_anc.files.identity import read_sidecar
from realtime_anc.files.labels import labels_of
from realtime_anc.files.marks import Marks
from realtime_anc.files.read.reader import open_recording
from realtime_anc.files.track_file import amend
from realtime_anc.review.subject import Subject
from realtime_anc.ui.preferences import Preferences, preferences_path
from tests.reading import open_one

RELEASED = Path(__file__).parent / "released"
QUIETLY = ["--headless", "--output-device", "none"]


@pytest.fixture
def releases():
    return [RELEASED / commit for commit in ("1127211", "3efee78", "c41c26a")]


def stored(path):
    return json.loads(path.read_text("utf-8"))


def keys_of(document, prefix=""):
    """With those of the objects within, and each value's type."""
    found = {}
    for key, value in document.items():
        found[prefix + key] = float if type(value) is int else type(value)
        found |= keys_of(value, f"{prefix}{key}.") if isinstance(value, dict) else {}
    return found


def assert_has_all_keys(document, released_document):
    now = keys_of(document)
    for key, kind in keys_of(released_document).items():
        assert key in now and (now[key] is kind or type(None) in (kind, now[key])), key


@pytest.mark.parametrize("with_sidecar", [True, False])
@pytest.mark.parametrize("name", ["heart.wav", "ecg.wav"])
def test_recordings_open_whole(releases, tmp_path, name, with_sidecar):
    for release in releases:
        sidecar = stored(release / f"{name}.json")
        path = release / name if with_sidecar else shutil.copyfile(release / name, tmp_path / name)
        signal = open_one(path)
        assert (signal.rate, signal.frames, signal.likely_mode) == (
            sidecar["rate"],
            sidecar["frames"],
            sidecar["mode"],
        )
        raw = [(c["name"], c["unit"]) for c in sidecar["channels"] if c["role"] != "cleaned"]
        assert [(channel.name, channel.unit) for channel in signal.channels] == raw
        samples = soundfile.read(release / name)[0]
        assert np.array_equal(np.concatenate(list(signal.blocks())), samples[:, :-1])
        cleaned = open_one(path, primary="cleaned", reference=["none"])
        assert np.array_equal(np.concatenate(list(cleaned.blocks())), samples[:, -1:])
        assert not (with_sidecar and signal.notices)


@pytest.mark.parametrize("name", ["heart.wav", "ecg.wav"])
def test_sidecars_are_read_and_relabelled_without_loss(releases, tmp_path, name):
    for release in releases:
        sidecar = stored(shutil.copyfile(release / f"{name}.json", tmp_path / f"{name}.json"))
        shutil.copyfile(release / name, tmp_path / name)
        assert read_sidecar(tmp_path / name) == sidecar
        amend(tmp_path / name, site="mitral", note="again")
        assert read_sidecar(tmp_path / name) == sidecar | {"site": "mitral", "note": "again"}


def test_labels_and_marks_still_show(tmp_path):
    release = RELEASED / "3efee78"
    for name in ("exam.wav.json", "foreign.flac.marks.json"):
        shutil.copyfile(release / name, tmp_path / name)
    exam = shutil.copyfile(release / "heart.wav", tmp_path / "exam.wav")
    soundfile.write(foreign := tmp_path / "foreign.flac", np.zeros(12_000), 4000)
    labels = labels_of(exam)
    assert (labels.site, labels.note, labels.examination) == (
        "mitral",
        '<b>x</b> шум & "q"',
        "2026-12-25T09:05:28",
    )
    assert [Marks([path], 3).known for path in (exam, foreign)] == [[(1.2, "click?")], [(2.0, "split?")]]


@pytest.mark.parametrize(("name", "files"), [("pair.wav", ["", ".ecg.wav"]), ("leads.wav", [""])])
def test_every_track_and_lead_opens_whole(name, files):
    path = RELEASED / "c41c26a" / name
    recording = open_recording(path)
    for track, ending in zip(recording.tracks, files, strict=True):
        sidecar, samples = stored(Path(f"{path}{ending}.json")), soundfile.read(f"{path}{ending}")[0]
        roles = [channel["role"] for channel in sidecar["channels"]]
        assert (track.likely_mode, track.primaries) == (sidecar["mode"], roles.count("primary"))
        assert np.array_equal(np.concatenate(list(track.blocks())), samples[:, : roles.index("cleaned")])
    assert not recording.notices and labels_of(path).started


def test_a_patient_a_quality_and_an_edited_beat_still_show():
    sidecar = stored(RELEASED / "c41c26a" / "exam.wav.json")
    review = Subject(RELEASED / "c41c26a" / "exam.wav", lambda _, recorded: recorded).open()
    review.clean()
    assert (review.labels.patient, review.labels.quality) == (sidecar["patient"], sidecar["quality"])
    assert [mark._asdict() for mark in review.marks] == sidecar["marks"]
    assert [edit._asdict() for edit in review.beat_edits.known] == sidecar["beat_edits"]


def test_a_profile_of_two_devices_keeps_its_ecg():
    path = RELEASED / "c41c26a" / "two-devices.toml"
    profile, table = load_profile(str(path)), tomllib.loads(path.read_text("utf-8"))["ecg"]
    assert {key: getattr(profile, f"ecg_{'device' if key == 'name' else key}") for key in table} == table


def test_profiles_keep_every_value_and_run(releases):
    renamed = {"name": "device", "output": "output_device"}
    for release in releases:
        document, profile = (
            tomllib.loads((release / "profile.toml").read_text("utf-8")),
            load_profile(str(release / "profile.toml")),
        )
        values = {key: document[key] for key in ("description", "tested_on_hardware")}
        for table in ("device", "channels", "cleaning", "budgets"):
            values |= {renamed.get(key, key): value for key, value in document[table].items()}
        for key, value in values.items():
            kept = getattr(profile if hasattr(profile, key) else profile.settings, key)
            expected = {"primary": str(value), "reference": tuple(map(str, np.ravel(value)))}.get(key, value)
            assert kept == expected, key
        assert (
            main(["live", "--profile", str(release / "profile.toml"), "--headless", "--duration", "0.3"]) == 0
        )


def test_window_settings_keep_every_value(releases):
    preferences_path().parent.mkdir(parents=True)
    for release in releases:
        document = stored(shutil.copyfile(release / "window.json", preferences_path()))
        preferences = Preferences.load()
        assert all(getattr(preferences, key) == value for key, value in document.items() if key != "version")
        preferences.save()
        assert stored(preferences_path()).items() >= document.items()


def test_every_option_is_still_there(releases, capsys):
    for release in releases:
        for command, options in stored(release / "options.json").items():
            with pytest.raises(SystemExit):
                main([command, "--help"])
            assert set(options) <= set(re.findall(r"--[a-z-]+", capsys.readouterr().out)), command


def test_every_key_of_the_report_and_the_sidecar_is_still_there(releases, tmp_path):
    report, take = tmp_path / "report.json", tmp_path / "take.wav"
    outputs = ["-o", str(tmp_path / "demo"), "--report", str(report), "--record", str(take)]
    assert main(["demo", *QUIETLY, "--duration", "0.5", *outputs]) == 0
    for release in releases:
        assert_has_all_keys(stored(report), stored(release / "report.json"))
        assert_has_all_keys(read_sidecar(take), stored(release / "heart.wav.json"))


def test_the_python_arguments_keep_their_names_order_and_defaults():
    shared = (
        "sample_rate, mode='heart', algorithm='auto', band=None, despike=False, "
        "*, mains=None, suppress=0.0, parameters=None, reference_delay_ms=2.0"
    )
    for name, released_arguments in {
        "denoise": f"primary, reference, {shared}",
        "Denoiser": shared,
        "separate": "near_heart, near_lung, sample_rate",
    }.items():
        parameters = inspect.signature(getattr(realtime_anc, name)).parameters.values()
        # An argument that had to be given may since have gained a default.
        optional = ("reference", "sample_rate")
        bare = inspect.Signature(
            [
                p.replace(annotation=p.empty, default=p.empty if p.name in optional else p.default)
                for p in parameters
            ]
        )
        assert str(bare).startswith(f"({released_arguments}")
