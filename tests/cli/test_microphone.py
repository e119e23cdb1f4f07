"""`--virtual-microphone`, as a recorder on a real sound server hears it."""

import subprocess
import sys
from contextlib import contextmanager

import pytest
import soundfile

from scripts.bench.support import servers
from tests.rigs import (
    COMMAND,
    RATE,
    amplitude_at,
    needs_pipewire,
    needs_pulse,
    recorded_from,
    run_command,
    tone,
    wait_until,
)

ON = ["--headless", "--band", "off", "--virtual-microphone"]


@pytest.fixture(
    params=[pytest.param("pulseaudio", marks=needs_pulse), pytest.param("pipewire", marks=needs_pipewire)]
)
def server(request):
    with getattr(servers, request.param)() as server:
        yield server


@pytest.fixture
def tones(tmp_path):
    soundfile.write(path := tmp_path / "tones.wav", tone(25, 60, 4000) + tone(400, 60, 4000), 4000)
    return path


def is_offered(server):
    return "\trealtime-anc\t" in server.ask("pactl", "list", "short", "sources")


def is_gone(server):
    return not any(
        "realtime" in server.ask("pactl", "list", "short", kind) for kind in ("sources", "sinks", "modules")
    )


@contextmanager
def running(environment, *arguments):
    with subprocess.Popen(
        [*COMMAND, *map(str, arguments)], env=environment, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            said = []
            assert any(said.append(line) or "Listening to" in line for line in process.stderr), said
            yield process
        finally:
            process.terminate()
            process.stderr.read()


@pytest.mark.parametrize("raised", [0, 250])
@pytest.mark.on_server_clock
def test_it_carries_the_sound_whatever_the_volume_and_is_removed_again(server, tones, raised):
    default = server.ask("pactl", "get-default-sink")
    options = "--volume", 0, "--virtual-microphone-pitch", raised
    with (
        running(server.environment, "replay", tones, *ON, *options) as process,
        recorded_from(server, "realtime-anc") as heard,
        recorded_from(server, "ears.monitor") as in_the_headphones,
    ):
        wait_until(lambda: heard(0.1).any())
        sound = heard(2.5)[-RATE:]
        levels = [amplitude_at(hertz + raised, sound, RATE) for hertz in (25, 400)]
        assert levels == pytest.approx([0.1, 0.1], rel=0.05) and not in_the_headphones().any()
        listed = server.ask("pactl", "list", "sources")
        assert "Description: realtime-anc\n" in listed and server.ask("pactl", "get-default-sink") == default
    assert process.returncode == 0 and is_gone(server)


def test_what_a_crash_leaves_goes_at_the_next_start_but_a_living_one_stays(server, tones):
    briefly = "replay", tones, "--headless", "--duration", 0.1, "--output-device", "none"
    with running(server.environment, "replay", tones, *ON) as process:
        second = run_command(*briefly, "--virtual-microphone", env=server.environment)
        assert second.returncode == 1 and "another realtime-anc" in second.stderr and is_offered(server)
        process.kill()
    assert is_offered(server)
    assert run_command(*briefly, env=server.environment).returncode == 0 and is_gone(server)


def test_it_is_refused_as_an_input_and_passed_over_as_the_default(server, tones):
    environment = {name: value for name, value in server.environment.items() if name != "PULSE_SOURCE"}
    with running(environment, "replay", tones, *ON):
        refused = run_command("live", "--headless", "--device", "realtime-anc", env=environment)
        assert refused.returncode == 2 and "our own virtual microphone" in refused.stderr
        server.ask("pactl", "set-default-source", "realtime-anc")
        live = run_command("live", "--headless", "--device", "pulse", "--duration", 0.2, env=environment)
        has_one_other = "PIPEWIRE_CONFIG_DIR" in environment  # PulseAudio's are two monitors
        assert ("Listening to mics" if has_one_other else "our own virtual microphone") in live.stderr


@pytest.mark.on_server_clock
@pytest.mark.parametrize("device", ["pulse", "pipewire"])
def test_when_it_is_made_the_default_we_stay_with_the_stethoscope(server, device):
    if device == "pipewire" and "PIPEWIRE_CONFIG_DIR" not in server.environment:
        pytest.skip("that plug-in is PipeWire's")

    def inputs():
        return [
            line.split("\t")[1]
            for line in server.ask("pactl", "list", "short", "source-outputs").splitlines()
        ]

    environment = {name: value for name, value in server.environment.items() if name != "PULSE_SOURCE"}
    server.ask(
        "pactl", "set-default-source", "mics.monitor" if "PULSE_SOURCE" in server.environment else "mics"
    )
    with running(environment, "live", "--device", device, *ON) as process:
        lines = (line for line in process.stderr if " | " in line)  # one every five seconds
        next(lines)
        before = inputs()
        server.ask("pactl", "set-default-source", "realtime-anc")
        assert "input-changed" not in next(lines) and inputs() == before and len(before) == 2
    assert process.returncode == 0


@needs_pulse
def test_if_its_sink_is_taken_away_it_says_so_and_stops_playing(tones):
    with (
        servers.pulseaudio() as server,
        running(server.environment, "replay", tones, *ON, "--output-device", "none") as process,
    ):
        module = next(
            line
            for line in server.ask("pactl", "list", "short", "modules").splitlines()
            if "sink_name=realtime" in line
        )
        server.ask("pactl", "unload-module", module.split()[0])
        assert any("microphone-failed" in line for line in process.stderr)
        wait_until(lambda: not server.ask("pactl", "list", "short", "sink-inputs"))


@needs_pulse
@pytest.mark.on_server_clock
def test_a_loopback_device_is_found_by_its_usual_name_and_is_never_the_input_too(tones):
    """As on macOS and Windows, with a sound server's devices in the place of the driver's."""
    named = "module-null-sink sink_name=hole sink_properties=\"device.description='BlackHole 2ch'\""
    find = "from realtime_anc.devices.sound.virtual_source import *; print(LoopbackSource(None).name)"
    with servers.pulseaudio(["module-null-sink sink_name=mics", "module-null-sink sink_name=ears"]) as server:
        lacking = subprocess.run(
            [COMMAND[0], "-c", find], env=server.environment, capture_output=True, text=True
        )
        assert "needs a loopback device; install VB-CABLE" in lacking.stderr
        server.ask("pactl", "load-module", *named.split(" ", 2))
        assert server.ask(COMMAND[0], "-c", find) == "BlackHole 2ch\n"
        through = *ON, "--virtual-microphone-device", "BlackHole"
        with (
            running(server.environment, "replay", tones, *through),
            recorded_from(server, "hole.monitor") as heard,
        ):
            wait_until(lambda: heard(0.1).any())
            assert amplitude_at(25, heard(2)[-RATE:], RATE) == pytest.approx(0.1, rel=0.05) and is_gone(
                server
            )
        looped = run_command("live", "--device", "hole.monitor", *through, env=server.environment)
        assert looped.returncode == 2 and "which is the input" in looped.stderr


@needs_pulse
def test_if_it_is_the_last_source_left_the_listening_ends():
    with (
        servers.pulseaudio() as server,
        running(server.environment, "live", "--device", "pulse", *ON) as process,
    ):
        assert any(" | " in line for line in process.stderr)
        server.ask("pactl", "unload-module", "0")  # the microphones
        assert process.wait(30) == 1 and "our own virtual microphone" in process.stderr.read()


SWITCH_ON = """
from realtime_anc import Session
from realtime_anc.devices.sound.servers import ask
from realtime_anc.session.sinks.options import ToMicrophone

with Session("pulse") as session:
    next(session.blocks())
    session.change(lambda config: config.with_sink(ToMicrophone()))
    session.wait()
    print(ask("pactl", "get-default-source"), end="")
"""


def test_switching_it_on_does_not_take_the_default_from_a_monitor_that_we_listen_to(server):
    default = server.ask("pactl", "get-default-source")
    assert (
        subprocess.check_output([sys.executable, "-c", SWITCH_ON], env=server.environment, text=True)
        == default
    )
