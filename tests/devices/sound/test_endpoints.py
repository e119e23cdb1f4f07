"""A sound server's own devices, by their real names."""

import subprocess
import tomllib

import numpy as np
import pytest
import soundfile

from scripts.bench.support import servers
from tests.rigs import COMMAND, RATE, frames_in, needs, run_command, tone, wait_until


def plug_in(server, name, description, channels):
    """What is played to the sink `name` arrives at a source of that description."""
    server.ask("pactl", "load-module", "module-null-sink", f"sink_name={name}", f"channels={channels}")
    properties = f"source_properties=\"device.description='{description}'\""
    server.ask("pactl", "load-module", "module-remap-source", f"master={name}.monitor", properties)


@needs("pulseaudio", "paplay", "parec")
@pytest.mark.on_server_clock
def test_pulseaudios_devices_are_listed_opened_and_saved_by_name(tmp_path):
    soundfile.write(tmp_path / "tone.wav", tone(200, 60), RATE)
    with servers.pulseaudio() as pulse:
        plug_in(pulse, "stethoscope", "USB Stethoscope", 1)
        pulse.ask("pactl", "load-module", "module-null-sink", "sink_name=headset")
        place = {"env": pulse.environment, "cwd": tmp_path}
        assert "USB Stethoscope  [PulseAudio, 1 in, 0 out" in run_command("devices", **place).stdout
        live = ["live", "--headless", "--device=usb", "--output-device=headset", "--record=take.wav"]
        parec = [
            "parec",
            "--device=headset.monitor",
            "--format=float32le",
            "--channels=1",
            "--latency-msec=50",
        ]
        with (
            subprocess.Popen(
                ["paplay", "--device=stethoscope", "--latency-msec=100", "tone.wav"], **place
            ) as play,
            subprocess.Popen([*COMMAND, *live], stderr=subprocess.PIPE, **place) as listening,
        ):
            try:
                wait_until(
                    lambda: frames_in(tmp_path / "take.wav") > 2 * RATE or listening.poll() is not None
                )
                with subprocess.Popen(parec, stdout=subprocess.PIPE, **place) as ears:
                    heard = np.frombuffer(ears.stdout.read(8 * RATE), "f4")
                    ears.kill()
                listening.terminate()
                run_command("doctor", "--device=USB", "--duration=1", "--save-profile=mine.toml", **place)
            finally:
                listening.terminate()
                play.terminate()
    take = soundfile.read(tmp_path / "take.wav")[0]
    assert take.shape[1] == 2 and np.abs(take[:, 0]).max() == pytest.approx(0.1, abs=0.01)
    assert np.abs(heard).max() > 0.02
    assert "USB Stethoscope" in str(tomllib.loads((tmp_path / "mine.toml").read_text()))


@pytest.mark.skipif(not servers.has_pipewire(), reason="PipeWire is not unpacked; run scripts/setup test")
@pytest.mark.on_server_clock
def test_pipewires_chosen_devices_are_opened_and_not_its_defaults(tmp_path):
    with servers.pipewire() as server:
        servers.add_node(server, "stethoscope", "Source/Virtual", 1)
        servers.add_node(server, "headset", "Sink", 1)
        place = {"env": server.environment, "cwd": tmp_path}
        assert "stethoscope  [PipeWire, 2 in" in run_command("devices", **place).stdout
        live = ["live", "--headless", "--device=stetho", "--output-device=headset", "--record=take.wav"]
        with subprocess.Popen([*COMMAND, *live], **place) as listening:
            try:
                wait_until(lambda: frames_in(tmp_path / "take.wav") > RATE or listening.poll() is not None)
                links = server.ask("pw-link", "--links")
            finally:
                listening.terminate()
    assert "stethoscope:" in links and "headset:" in links and "mics:" not in links and "ears:" not in links
