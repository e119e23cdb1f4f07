"""Through real PortAudio, on real audio servers that the tests start."""

import json
import signal
import subprocess
import sys
import tomllib

import numpy as np
import pytest
import soundfile
from scipy.signal import correlate, resample_poly

from realtime_anc import denoise
from scripts.bench.support import servers
from scripts.bench.support.scenes import audio_scenes
from tests.rigs import COMMAND, RATE, frames_in, needs, run_command, snr_db, wait_until, write_scene

needs_pulse, needs_jack = needs("pulseaudio", "paplay", "parec"), needs("jackd", "jack_lsp")
ON_PULSE = ["--device", "pulse", "--rate", "48000", "--block-size", "1024"]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def pulse(config_folder):
    denoise(np.zeros(9), np.zeros(9), RATE)  # compiled, or `live` would start without cancelling
    with servers.pulseaudio() as server:
        yield server


def listen_through_pulse(pulse, mixed, *options):
    """Plays into the microphones while `live` runs; returns what reached the output sink."""
    soundfile.write("scene.wav", mixed, RATE, "FLOAT")
    environment = pulse.environment
    parec = ["parec", "--device=ears.monitor", "--format=float32le", "--channels=2", f"--rate={RATE}"]
    command = [*COMMAND, "live", *ON_PULSE, "--headless", "--record", "take.wav", *options]
    with open("ears.raw", "wb") as ears, subprocess.Popen(command, env=environment) as live:  # noqa: PTH123
        listener = subprocess.Popen([*parec, "--latency-msec=100"], env=environment, stdout=ears)
        try:
            wait_until(lambda: frames_in("take.wav") > RATE / 2 or live.poll() is not None)
            subprocess.run(
                ["paplay", "--device=mics", "--latency-msec=300", "scene.wav"], env=environment, check=True
            )
        finally:
            live.terminate()
            listener.terminate()
            listener.wait()
    assert live.returncode == 0
    heard = np.fromfile("ears.raw", "f4")
    return heard[: len(heard) // 2 * 2].reshape(-1, 2)


def aligned(heard, wanted, guess, reach):
    """Where `wanted` lies in `heard`, within `reach` of `guess`."""
    near = heard[guess - reach : guess + reach + len(wanted)]
    return guess - reach + int(correlate(near, wanted, "valid").argmax())


def typical_snr_db(clean, heard):
    """A busy server may slip, and the output steers its speed by up to 0.5% to follow one.

    So each second is found on its own, and each eighth within it. The scene begins where the silence
    ends: a correlation of the whole could be a few beats out.
    """
    onset, eighth = np.argmax(np.abs(heard) > 1e-3 * np.abs(heard).max()), RATE // 8
    heard, scores = np.r_[heard[onset:], np.zeros(len(clean))], []
    for start in range(2 * RATE, len(clean) - 2 * RATE, RATE):
        wanted = clean[start : start + RATE]
        at = aligned(heard, wanted, start, RATE // 4)
        found = [aligned(heard, wanted[k : k + eighth], at + k, RATE // 200) for k in range(0, RATE, eighth)]
        scores.append(snr_db(wanted, np.concatenate([heard[k : k + eighth] for k in found])))
    return np.median(scores)


@needs_pulse
@pytest.mark.on_server_clock
def test_what_reaches_the_headphones_is_the_cleaned_heart_sound(pulse):
    scene = write_scene("scene.wav", rate=RATE)
    heard = listen_through_pulse(pulse, np.c_[scene.primary, scene.reference][: 9 * RATE])
    assert np.array_equal(heard[:, 0], heard[:, 1])
    clean, noisy = (denoise(part[: 9 * RATE], None, RATE) for part in (scene.clean, scene.primary))
    assert typical_snr_db(clean, noisy) < -2
    assert typical_snr_db(clean, heard[:, 0].astype(float)) > 17


@needs_pulse
@pytest.mark.on_server_clock
def test_a_scene_of_real_recordings_comes_out_clean(pulse, shared):
    scene = next(
        each for each in audio_scenes(shared / "data", np.random.default_rng(0)) if "babble" in each.name
    )
    clean, *mixed = (
        resample_poly(part, 3, 1)[: 9 * RATE] for part in (scene.clean, scene.primary, scene.reference)
    )
    heard = listen_through_pulse(pulse, np.column_stack(mixed))
    clean, noisy = denoise(clean, None, RATE), denoise(mixed[0], None, RATE)
    assert typical_snr_db(clean, heard[:, 0].astype(float)) - typical_snr_db(clean, noisy) > 18


@pytest.mark.parametrize(
    ("server", "fault"),
    [
        pytest.param("pulse", "SIGKILL", marks=needs_pulse),
        pytest.param("pulse", "SIGSTOP", marks=needs_pulse),
        pytest.param("jack", "SIGKILL", marks=needs_jack),
    ],
)
def test_a_lost_server_ends_the_run_with_the_recording_whole(server, fault):
    options = ON_PULSE if server == "pulse" else ["--profile", "jack-pipewire", "--block-size", "1024"]
    command = [*COMMAND, "live", *options, "--headless", "--record", "take.wav", "--report", "take.json"]
    with servers.pulseaudio() if server == "pulse" else servers.jack(1024) as running:
        live = subprocess.Popen(command, env=running.environment, stderr=subprocess.PIPE, text=True)
        try:
            wait_until(lambda: frames_in("take.wav") > RATE or live.poll() is not None)
            running.process.send_signal(getattr(signal, fault))
            said = live.communicate(timeout=20)[1]
        finally:
            live.kill()
            running.process.kill()
    assert live.returncode == 1 and "stopped responding" in said.splitlines()[-1] and "Traceback" not in said
    with open("take.json") as report, open("take.wav.json") as sidecar:  # noqa: PTH123
        assert len(soundfile.read("take.wav")[0]) == json.load(report)["frames"]
        assert json.load(sidecar)["complete"]


RECONNECT = """
import os, sys, time
from realtime_anc.devices.sound.portaudio import rescan
from realtime_anc import Session
from scripts.bench.support import servers

for _ in range(2):
    with servers.pulseaudio() if sys.argv[1] == "pulse" else servers.jack(1024) as server:
        os.environ.update(server.environment)
        rescan()
        session = Session(sys.argv[1], "auto", block_size=1024)
        while session.status().seconds < 0.6 and not session.is_over:
            time.sleep(0.05)
        server.process.kill()
        while not session.is_over:
            time.sleep(0.05)
        print(session.status().seconds >= 0.6)
"""


@pytest.mark.parametrize(
    "device", [pytest.param("pulse", marks=needs_pulse), pytest.param("system", marks=needs_jack)]
)
def test_a_server_that_was_killed_and_started_again_can_be_reconnected(device, pytestconfig):
    """As the window's button does it, but in a process of its own, since PortAudio is left stuck."""
    command = [sys.executable, "-c", RECONNECT, device]
    assert subprocess.check_output(command, cwd=pytestconfig.rootpath, timeout=120).split() == [b"True"] * 2


@needs_pulse
@pytest.mark.parametrize(
    ("options", "says"),
    [
        (["--device", "no such card"], "realtime-anc devices"),
        (["--device", "pulse", "--output-device", "no such card"], "no output device named"),
        (["--device", "pulse", "--rate", "4000"], "use --rate with 8000"),
        (["--device", "pulse", "--reference", "99"], "no channel '99'"),
    ],
)
def test_a_device_that_cannot_be_used_gets_one_line(pulse, options, says, tmp_path):
    done = run_command("live", "--headless", "--record", "take.wav", *options, env=pulse.environment)
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1 and says in done.stderr
    assert not list(tmp_path.iterdir())


@needs_pulse
@pytest.mark.on_server_clock
def test_loopback_measures_the_round_trip_and_says_when_there_is_no_cable(pulse, tmp_path):
    # An idle null sink sleeps for up to 2 s at a time, so the output may begin that late.
    command = ["latency", *ON_PULSE, "--loopback", "--duration", 5, "--max-latency-ms", 900, "--max-cpu", 1]
    wired = run_command(
        *command, "--report", "l.json", env=pulse.environment | {"PULSE_SOURCE": "ears.monitor"}
    )
    assert wired.returncode == 0, wired.stderr
    delays = json.loads((tmp_path / "l.json").read_text())["runs"][0]["delays"]
    assert delays["own_path"] == {
        "ms": pytest.approx(delays["buffering"]["ms"] + 3, abs=25),
        "source": "measured",
    }
    assert delays["round_trip"]["ms"] > delays["own_path"]["ms"] + 10
    unwired = run_command(*command, env=pulse.environment)
    assert unwired.returncode == 1 and "did not come back" in unwired.stderr


@needs_jack
def test_devices_lists_a_jack_server_with_its_profile():
    with servers.jack(1024) as jack:
        listed = run_command("devices", env=jack.environment).stdout
    assert any("JACK" in line and "profiles: jack-pipewire" in line for line in listed.splitlines())


@needs_pulse
@pytest.mark.on_server_clock
def test_doctor_finds_swapped_microphones_and_saves_a_profile_that_puts_them_right(pulse, tmp_path):
    scene = write_scene("scene.wav", rate=RATE)
    soundfile.write(
        "scene.wav",
        np.tile(np.c_[scene.reference, scene.clean + 0.3 * (scene.primary - scene.clean)], (8, 1)),
        RATE,
    )
    with subprocess.Popen(["paplay", "--device=mics", "scene.wav"], env=pulse.environment) as player:
        done = run_command("doctor", *ON_PULSE, "--save-profile", "rig.toml", env=pulse.environment)
        player.terminate()
    assert "swapped" in done.stdout, done.stdout + done.stderr
    saved = tomllib.loads((tmp_path / "rig.toml").read_text())
    assert "mics.monitor" in saved["device"]["name"]  # the source itself, whichever is the default later
    assert (saved["channels"]["primary"], saved["channels"]["reference"]) == ("2", ["1"])
