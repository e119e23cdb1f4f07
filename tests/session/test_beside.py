"""An ECG beside the sound, live: from one file, one card or two devices, and into one recording."""

import json
import shutil
import subprocess
import time
from dataclasses import replace

import edfio
import numpy as np
import pytest
import soundfile

from realtime_anc import Session, denoise, read
from realtime_anc.cli.main import main
from realtime_anc.devices.profile import Profile
from realtime_anc.devices.profile_file import load_profile, save_profile
from realtime_anc.files.labels import recordings_in
from realtime_anc.files.read.reader import open_recording
from realtime_anc.files.track_file import files_of_recording
from scripts.bench.support import servers
from tests.boards import COUNTS, RATE
from tests.cli.test_together import BEATS, LEAD, SOUND, write_edf
from tests.files.test_identity import record
from tests.rigs import COMMAND, frames_in, lag_of, needs_pulse, stream_of, wait_until

QUIETLY = ["--headless", "--output-device", "none"]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def codes(session):
    return {notice.code for notice in session.warnings}


def test_a_replay_cleans_and_records_both_exactly_and_is_one_take_everywhere(tmp_path, capsys):
    lead, _, sound = write_edf()
    assert (
        main(["replay", "in.edf", *QUIETLY, "--duration", "6", "--record", "takes.wav", "--report", "r.json"])
        == 0
    )
    take, report = read("takes.wav"), json.loads((tmp_path / "r.json").read_text())
    (beside,) = take.other_rates
    assert (take.rate, beside.rate, [each.kind for each in beside.channels]) == (2000, 500, ["ecg", "ecg"])
    assert np.allclose(take.samples, np.c_[sound[:12_000], denoise(sound[:12_000], None, 2000)], atol=1e-5)
    assert np.allclose(beside.samples, np.c_[lead[:3000], denoise(lead[:3000], None, 500, "ecg")], atol=1e-5)
    assert (
        report["beats_s"][:6] == pytest.approx(list(BEATS[:6]), abs=0.005)
        and len(report["first_sounds_s"]) > 4
    )
    (labels,) = recordings_in(tmp_path)
    assert len(files_of_recording(labels.path)) == 4
    assert main(["denoise", "takes.wav", "-o", "again.edf"]) == 0
    assert [
        each.name for part in (read("again.edf"), *read("again.edf").other_rates) for each in part.channels
    ] == ["PCG", "ECG II"]
    assert main(["review", "takes.wav", "--export", "again.html"]) == 0
    assert "Of the ECG: band 0.05–150 Hz, algorithm auto, mains auto" in (tmp_path / "again.html").read_text(
        "utf-8"
    )
    assert (
        main(["demo", "--with-ecg", *QUIETLY, "--duration", "0.5", "--record", "takes.wav", "--overwrite"])
        == 0
    )
    assert len(read("takes-older.wav").other_rates[0].samples) == 3000
    shutil.copy("takes-older.wav.ecg.wav", "takes.wav.ecg.wav")  # another patient's
    shutil.copy("takes-older.wav.ecg.wav.json", "takes.wav.ecg.wav.json")
    assert not read("takes.wav").other_rates and [each.code for each in read("takes.wav").warnings] == [
        "ecg-missing"
    ]


def test_they_stay_in_step_through_seeks_and_loops_and_in_a_recording_begun_midway(tmp_path):
    ramp = np.arange(3 * 8000) / 8000 / 4
    soundfile.write(path := tmp_path / "ramps.wav", np.c_[ramp, ramp], 8000, "FLOAT")
    with Session(path, kinds="sound,ecg", loop=True) as session:
        assert [each.kind for each in session.channels] == ["sound", "ecg"] and session.ecg_rate == 8000
        for step in (
            lambda: session.update(record="take.wav"),
            lambda: session.seek(20_000),
            lambda: session.update(record=None),
        ):
            frames = stream_of(session).frames
            wait_until(lambda: stream_of(session).frames > frames + 7000)  # noqa: B023
            step()
        session.wait()
        session.close()
        blocks = list(session.blocks())
    heard, beside = (
        np.concatenate([each.raw for each in part if each]) for part in (blocks, [b.ecg for b in blocks])
    )
    samples = read("take.wav").samples
    assert (
        np.array_equal(heard, beside)
        and np.array_equal(samples[:, 0], samples[:, 2])
        and (np.diff(samples[:, 0]) < 0).any()
    )


def test_both_open_after_a_crash():
    with subprocess.Popen(
        [*COMMAND, "demo", "--with-ecg", *QUIETLY, "--loop", "--record", "take.wav"]
    ) as process:
        wait_until(lambda: frames_in("take.wav.ecg.wav") > 500)
        process.kill()
    take = read("take.wav")
    assert np.isfinite(take.other_rates[0].samples[:500]).all() and len(take.samples) >= 16_000
    assert main(["review", "take.wav", "--export", "take.pdf"]) == 0


def test_the_ear_waits_no_longer_for_an_ecg(tmp_path):
    write_edf()
    with Session(tmp_path / "in.edf") as both, Session(tmp_path / "in.edf", mode="heart") as alone:
        assert both.ecg_rate and not alone.ecg_rate
        assert stream_of(both).own_latency_s == stream_of(alone).own_latency_s


@pytest.mark.parametrize(
    ("labels", "options"), [(("I:", "II:", "III:"), []), (("",) * 3, ["--primary", "all"])]
)
def test_every_lead_of_a_board_is_cleaned_and_recorded(board, labels, options):
    lines = [
        " ".join(f"{label}{count * gain:.0f}" for label, gain in zip(labels, (1, -2, 3), strict=True))
        for count in COUNTS
    ]
    options += ["--rate", str(RATE), "--duration", "2", "--record", "take.wav", "--headless"]
    assert main(["live", "--device", board(lines * 9).device, *options]) == 0
    samples = read("take.wav").samples
    assert samples.shape == (2 * RATE, 6) and np.array_equal(samples[:, 1], -2 * samples[:, 0])
    for lead in range(3):
        assert np.allclose(samples[:, 3 + lead], denoise(samples[:, lead], None, RATE, "ecg"), atol=1e-3)
    assert (
        main(["denoise", "take.wav", "--primary", "all", "-o", "all.csv"]) == 0
        and len(read("all.csv").channels) == 3
    )


@needs_pulse
@pytest.mark.on_server_clock
def test_one_card_gives_both_on_its_one_clock(tmp_path):
    soundfile.write("both.wav", np.c_[LEAD / 4, SOUND / 2], 2000, "FLOAT")
    command = [
        *COMMAND,
        "live",
        "--device",
        "pulse",
        "--kinds",
        "ecg,sound",
        "--headless",
        "--record",
        "take.wav",
    ]
    with (
        servers.pulseaudio() as pulse,
        subprocess.Popen(
            [*command, "--duration", "8", "--report", "r.json", "--overwrite"], env=pulse.environment
        ) as live,
    ):
        wait_until(lambda: frames_in("take.wav") or live.poll() is not None)
        with subprocess.Popen(["paplay", "--device=mics", "both.wav"], env=pulse.environment) as player:
            assert live.wait(60) == 0
            player.kill()
    sound, _, lead, _ = read("take.wav").samples[::24].T
    assert lag_of(sound, SOUND) == pytest.approx(lag_of(lead, LEAD), abs=1)
    assert json.loads((tmp_path / "r.json").read_text())["heart_rate_bpm"] == pytest.approx(70, abs=3)


@pytest.mark.parametrize("delay_ms", [None, 200])
@pytest.mark.on_server_clock
def test_a_board_keeps_its_place_beside_the_sound_and_the_sound_outlasts_it(board, delay_ms):
    def clock():
        began = time.monotonic() + 0.5  # as the board's
        return (f"ECG:{began + number / RATE - origin_s:.4f}" for number in range(120 * RATE))

    origin_s = time.monotonic()
    rig = board(clock())
    with Session("virtual", ecg_device=rig.device, ecg_delay_ms=delay_ms, record="take.wav") as session:
        stream = stream_of(session)
        wait_until(lambda: stream_of(session, 1).frames > 4 * RATE)
        assert ("ecg-delay-unknown" in codes(session)) == (delay_ms is None)
        frame, at_s = stream.arrival
        rig.unplugged.set()
        wait_until(
            lambda: {"ecg-lost", "lead-off"} & codes(session) and stream.frames > frame + stream.device.rate
        )
    take = read("take.wav")
    (beside,) = take.other_rates
    times_s = np.arange(2 * RATE, 3 * RATE)
    true_s = at_s - origin_s + times_s / beside.rate - frame / take.rate + (delay_ms or 0) / 1000
    assert np.abs(beside.samples[times_s, 0] - true_s).max() < 0.02
    assert np.isnan(beside.samples[-50:, 0]).all() and np.isfinite(take.samples).all()


def test_a_take_of_one_second_has_its_ecg(board):
    rig = board([f"{count:.0f}" for count in COUNTS] * 9)
    options = ["--ecg-device", rig.device, "--duration", "1", "--record", "take.wav"]
    assert main(["live", "--device", "virtual", *QUIETLY, *options]) == 0
    assert np.isfinite(read("take.wav").other_rates[0].samples[:, 0]).sum() > 0.8 * RATE


def test_a_replay_has_the_joins_of_the_ecg_alone(tmp_path):
    with Session(record("take.wav", with_ecg=True, ecg_join=500).resolve(), record="again.wav") as session:
        list(session.blocks())
    assert [track.joins for track in open_recording("again.wav").tracks] == [(), (500,)]


def test_leads_at_two_rates_are_two_tracks_from_the_file_to_a_recording(tmp_path):
    signals = [
        edfio.EdfSignal(LEAD[:4000:step], 2000 // step, label=name, physical_dimension="mV")
        for name, step in (("ECG I", 4), ("ECG V1", 8))
    ]
    edfio.Edf(signals).write("in.edf")
    assert main(["replay", "in.edf", *QUIETLY, "--record", "take.wav"]) == 0
    assert main(["denoise", "take.wav", "-o", "out.edf"]) == 0
    result = read("out.edf")
    for part, signal in zip((result, *result.other_rates), signals, strict=True):
        wanted = denoise(signal.data, None, signal.sampling_frequency, "ecg")
        assert np.allclose(part.samples[:, 0], wanted, atol=1e-3)


def test_the_board_goes_on_being_recorded_when_the_sound_is_lost(board):
    rig = board([f"{count:.0f}" for count in COUNTS] * 9)
    with Session("virtual", ecg_device=rig.device, record="take.wav") as session:
        stream = stream_of(session)
        wait_until(lambda: stream_of(session, 1).frames > RATE)
        stream.device.failure = "it was unplugged"
        wait_until(lambda: "sound-lost" in codes(session) and stream.is_stopped)
        lost_s = stream.frames / stream.device.rate
        wait_until(lambda: stream_of(session, 1).frames > (lost_s + 3) * RATE and session.heart_rate_bpm)
        assert session.heart_rate_bpm == pytest.approx(72, abs=4) and not session.is_over
    take = read("take.wav")
    lead = take.other_rates[0].samples[:, 0]
    assert len(lead) > (lost_s + 2.5) * RATE and np.isfinite(lead[RATE:]).all()
    assert np.isfinite(take.samples[:, 0]).sum() == pytest.approx(lost_s * take.rate, abs=300)
    assert main(["review", "take.wav", "--export", "take.pdf"]) == 0


def test_a_profile_keeps_the_second_device_and_its_delay(tmp_path):
    profile = Profile(
        "rig", ecg_device="serial:COM3", ecg_delay_ms=32.5, ecg_unit="mV", kinds=("sound", "2=ambient")
    )
    save_profile(profile, path := tmp_path / "rig.toml")
    assert load_profile(str(path)) == profile and "[ecg]" in path.read_text()
    save_profile(replace(profile, ecg_device=None, ecg_delay_ms=None, ecg_unit=None, kinds=()), path)
    assert "ecg" not in path.read_text() and "kinds" not in path.read_text()
