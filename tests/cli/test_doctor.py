import json

import numpy as np
import pytest
import soundfile

from realtime_anc.cli.main import main
from realtime_anc.devices import opening
from realtime_anc.devices.profile_file import load_profile
from realtime_anc.devices.sound.portaudio import Card
from realtime_anc.devices.synthetic import examination
from realtime_anc.errors import AncError
from realtime_anc.files.read.memory import MemoryTrack
from realtime_anc.files.recording import Recording
from realtime_anc.tasks import checkup
from tests.stethoscopes import RATE, body, room


def lines_by_subject(text):
    return {line[6:25].strip(): line for line in text.splitlines()}


def test_each_missing_part_of_the_installation_gets_its_cure(monkeypatch, tmp_path, capsys):
    def missing():
        raise AncError("PortAudio is missing; install libportaudio2")

    (tmp_path / "file").touch()
    monkeypatch.setattr(checkup, "library", missing)
    monkeypatch.setattr(checkup, "cache_root", lambda: tmp_path / "file" / "cache")
    monkeypatch.setattr("realtime_anc.native.priority.raise_priority", lambda _: False)
    assert main(["doctor"]) == 1
    lines = lines_by_subject(capsys.readouterr().out)
    assert lines["PortAudio"].startswith("fail") and "libportaudio2" in lines["PortAudio"]
    assert "NUMBA_CACHE_DIR" in lines["numba cache"] and "refused" in lines["real-time priority"]


def test_a_late_reference_is_measured_and_the_saved_profile_waits_for_it(monkeypatch, capsys):
    scene = examination("heart", 16_000)
    late = MemoryTrack("rig", np.c_[scene.clean + scene.reference, np.roll(scene.reference, 64)], 16_000)
    monkeypatch.setattr(opening, "demo_recording", lambda *_: Recording((late,)))
    command = ["doctor", "--device", "virtual", "--duration", "3", "--save-profile", "mine"]
    main(command)
    lines = lines_by_subject(capsys.readouterr().out)
    assert "4.00 ms after" in lines["delay"] and lines["channel order"].startswith("ok")
    level = float(lines["ambient level"].split()[3])
    assert level == pytest.approx(20 * np.log10(scene.reference[:48_000].std()), abs=1)
    assert load_profile("mine").settings.reference_delay_ms == 4.5
    assert main(command) == 2 and "--overwrite" in capsys.readouterr().err


def doctor_on(frames, monkeypatch, capsys):
    monkeypatch.setattr(opening, "demo_recording", lambda *_: Recording((MemoryTrack("rig", frames, RATE),)))
    main(["doctor", "--device", "virtual", "--duration", "4"])
    return lines_by_subject(capsys.readouterr().out)


@pytest.mark.parametrize(("heart_on", "status"), [((1, 0.003), "ok"), ((0.003, 1), "fail"), ((0, 0), "note")])
def test_the_channel_order_is_ok_only_when_a_heartbeat_shows_it(monkeypatch, capsys, heart_on, status):
    hiss = np.c_[room(4, seed=1), room(4, seed=2)]
    frames = np.outer(body(4), heart_on) + 0.03 * room(4)[:, None] + 0.001 * hiss  # both hear the room alike
    assert doctor_on(frames, monkeypatch, capsys)["channel order"].split()[0] == status


def test_an_offset_is_no_peak_and_unrelated_microphones_are_not_ok(monkeypatch, capsys):
    lines = doctor_on(3e-4 * np.c_[room(4), room(4, seed=1)] - 0.055, monkeypatch, capsys)
    assert lines["chest level"].startswith("note") and "peaks of -5" in lines["chest level"]
    assert lines["noise removed"].startswith("note")


def rig_file(path, unshared, seed=0):
    noise = 0.05 * room(12, seed=seed)
    chest = body(12) + noise + unshared * 0.05 * room(12, seed=seed + 50)
    soundfile.write(path, np.c_[chest, noise], RATE, "FLOAT")
    return str(path)


def report_of(folder, command, *arguments):
    main([command, *arguments, "--report", str(folder / "report.json"), "--overwrite"])
    return json.loads((folder / "report.json").read_text())


def test_a_file_is_measured_as_denoise_does_and_by_band(tmp_path):
    take = rig_file(tmp_path / "rig.wav", unshared=0.3)
    doctors, cleaned = (
        report_of(tmp_path, "doctor", take),
        report_of(tmp_path, "denoise", take, "-o", f"{take}.wav"),
    )
    assert doctors["noise_removed_db"] == pytest.approx(cleaned["noise_removed_db"], abs=0.1)
    assert doctors["heart_rate_bpm"] == pytest.approx(75, abs=2)
    assert doctors["bands"][-2]["removed_db"] == pytest.approx(10 * np.log10(1 + 0.3**-2), abs=1.5)


@pytest.mark.parametrize(("unshared", "result"), [(0.1, "better"), (0.3, "within the scatter"), (1, "worse")])
def test_a_change_counts_only_past_the_scatter(tmp_path, capsys, unshared, result):
    earlier = str(tmp_path / "earlier.json")
    main(["doctor", rig_file(tmp_path / "before.wav", 0.3), "--report", earlier])
    report = report_of(
        tmp_path, "doctor", rig_file(tmp_path / "after.wav", unshared, 1), "--against", earlier
    )
    assert report["against"]["result"] == result and result in capsys.readouterr().out
    assert main(["doctor", str(tmp_path / "after.wav"), "--against", str(tmp_path / "before.wav")]) == 2


def test_a_real_rig_gets_the_figures_that_live_shows(tmp_path, corpus):
    report = report_of(tmp_path, "doctor", str(corpus / "check" / "rig" / "noisy-speech.flac"))
    assert report["noise_removed_db"] > 4 and report["heart_rate_bpm"] == pytest.approx(71, abs=4)


@pytest.mark.parametrize("second", [None, 0, 1], ids=["mono", "silent", "copy"])
def test_one_microphone_gets_a_one_channel_profile_unless_it_fails(tmp_path, second):
    for name, sound, status in (("fair", body(6), 0), ("overdriven", np.clip(9 * body(6), -1, 1), 1)):
        soundfile.write(
            path := tmp_path / "rig.wav", sound if second is None else np.c_[sound, second * sound], RATE
        )
        assert main(["doctor", str(path), "--save-profile", str(tmp_path / f"{name}.toml")]) == status
    assert load_profile(str(tmp_path / "fair.toml")).reference == ("none",)
    assert not (tmp_path / "overdriven.toml").exists()


def test_a_saved_name_leaves_out_alsas_card_number():
    assert (
        Card(3, "USB Audio CODEC: - (hw:2,0)", "ALSA", 2, 2, 48e3, 0, 0, ()).lasting_name
        == "USB Audio CODEC: -"
    )
