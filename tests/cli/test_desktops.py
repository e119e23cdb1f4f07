"""On Linux's sound servers, with their default settings. `scripts/bench/desktops.py` holds the targets."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from scripts.bench.desktops import listen
from scripts.bench.support import servers
from scripts.bench.support.desktops import DESKTOPS
from tests.rigs import COMMAND, frames_in, needs, needs_pipewire, needs_pulse, wait_until


def codes(report):
    return [warning["code"] for warning in report["warnings"]]


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("pulseaudio", marks=needs_pulse),
        *(
            pytest.param(name, marks=needs_pipewire)
            for name in ("pipewire-pulse", "pipewire-alsa", "pw-jack")
        ),
    ],
)
@pytest.mark.on_server_clock
def test_the_sound_returns_after_a_stall(name):
    with DESKTOPS[name]() as desktop:
        run = listen(desktop, [(1.5, "program"), (1.5, "server")], 4.5)
    assert not run.ended_by_itself, run.said
    assert np.isfinite(run.true_ms[1:]).any(axis=1).all()
    assert "input-changed" not in codes(run.report)


def run_live(environment, folder, *options, meanwhile=lambda live: None):
    take, report = folder / "take.wav", folder / "report.json"
    command = [*COMMAND, "live", "--headless", "--record", take, "--report", report, *options]
    with subprocess.Popen(command, env=environment) as live:
        try:
            wait_until(lambda: frames_in(take) > 2.5 * servers.RATE or live.poll() is not None)
            meanwhile(live)
            assert live.wait(60) == 0
        finally:
            live.kill()
    return json.loads(report.read_text()), json.loads((folder / "take.wav.json").read_text())


SHOW_BLOCKS = """
from realtime_anc.devices.opening import open_live
from realtime_anc.devices.profile import Profile

for name in ("pipewire", "ward", "pulse", "desk", "alias"):
    route = open_live(Profile(device=name))
    print(*(port.block_size for port in (route.device, route.speaker) if port), sep=",")
"""


@needs_pipewire
def test_each_plug_in_gets_its_streams_and_blocks_under_any_name():
    with servers.pipewire() as server:
        with Path(server.environment["HOME"], ".asoundrc").open("a") as settings:
            settings.write("\npcm.ward { type pipewire }\npcm.desk { type pulse }\npcm.alias desk\n")
        assert server.ask(sys.executable, "-c", SHOW_BLOCKS).split() == ["256"] * 2 + ["512,256"] * 3
        for variable, blocks in (("PIPEWIRE_LATENCY=1024/48000", "1024"), ("PIPEWIRE_PROPS={}", "256,256")):
            assert server.ask("env", variable, sys.executable, "-c", SHOW_BLOCKS).split()[0] == blocks


@needs_pipewire
def test_pipewire_runs_the_microphones_and_the_headphones_on_one_clock(tmp_path):
    def look(_):
        nodes = ((part.get("info") or {}).get("props", {}) for part in json.loads(server.ask("pw-dump")))
        groups.extend(node.get("node.group") for node in nodes if "Stream" in node.get("media.class", ""))

    groups = []
    with servers.pipewire() as server:
        run_live(server.environment, tmp_path, "--device", "pipewire", "--duration", "6", meanwhile=look)
    assert len(groups) == 2 and groups[0] and groups[0] == groups[1]


@needs_pipewire
@pytest.mark.parametrize("device", ["pipewire", "pulse"])
@pytest.mark.on_server_clock
def test_being_moved_to_another_microphone_is_said(tmp_path, device):
    with servers.pipewire() as server:
        servers.add_node(server, "usb", "Source/Virtual", 3000)
        options = "--device", device, "--duration", "8"
        report, _ = run_live(
            server.environment, tmp_path, *options, meanwhile=lambda _: server.ask("pw-cli", "destroy", "usb")
        )
    (message,) = (warning["message"] for warning in report["warnings"] if warning["code"] == "input-changed")
    assert "from 'usb' to 'mics'" in message
    assert report["block_size"] == {"pipewire": 256, "pulse": 512}[device]


@needs_pipewire
@pytest.mark.parametrize(
    "options",
    [["--device", "pipewire"], ["--device", "pipewire", "--rate", "44100"], ["--profile", "jack-pipewire"]],
)
@pytest.mark.on_server_clock
def test_a_graph_with_a_longer_period_than_was_asked_for_does_not_drop_every_cycle(tmp_path, options):
    with servers.pipewire() as server:
        server.ask("pw-metadata", "-n", "settings", "0", "clock.min-quantum", "1024")
        environment = servers.through_pw_jack(server) if "--profile" in options else server.environment
        report, _ = run_live(environment, tmp_path, *options, "--duration", "8")
    assert report["dropouts"] < 0.25 * report["frames"] / 1024
    assert report["block_size"] == 1024
    assert "--profile" not in options or report["source"] == "mics"


@needs_pipewire
@pytest.mark.on_server_clock
def test_a_period_that_grows_midway_is_followed(tmp_path):
    def lengthen(_):
        server.ask("pw-metadata", "-n", "settings", "0", "clock.force-quantum", "1024")

    with servers.pipewire() as server:
        options = "--device", "pipewire", "--duration", "9"
        report, _ = run_live(server.environment, tmp_path, *options, meanwhile=lengthen)
    assert report["block_size"] >= 1024 and report["dropouts"] < 0.25 * report["frames"] / 1024


@needs_pipewire
@pytest.mark.on_server_clock
def test_input_that_the_server_drops_without_a_word_is_a_gap_in_the_recording(tmp_path):
    def halt(live):
        subprocess.run(["sh", "-c", f"kill -STOP {live.pid}; sleep 1; kill -CONT {live.pid}"], check=True)

    with servers.pipewire() as server:
        environment = servers.through_pw_jack(server)
        report, sidecar = run_live(
            environment, tmp_path, "--profile", "jack-pipewire", "--duration", "7", meanwhile=halt
        )
    longest = max(sidecar["gaps"], key=lambda gap: gap["missing_frames"])
    assert 0.9 < longest["missing_frames"] / servers.RATE < 2 and longest["frame"] > 2.5 * servers.RATE
    assert report["dropouts_by_cause"]["driver"] > 0


@needs_pipewire
@pytest.mark.on_server_clock
def test_a_howl_is_turned_down_and_named(tmp_path):
    """The headphones feed the chest microphone, and a faint noise starts it off."""
    with DESKTOPS["pw-jack"]() as desktop:
        desktop.server.ask("pw-link", "ears:monitor_FL", "mics:input_FL")
        options = "--duration", "7", "--volume", "85", "--band", "400-440", "--algorithm", "bypass"
        report, _ = run_live(desktop.environment, tmp_path, *desktop.options[:2], *options)
        ear = np.array(desktop.monitored()[:, 1])
    levels = ear[: len(ear) // 12_000 * 12_000].reshape(-1, 12_000).std(axis=1)
    assert "howl" in codes(report) and levels[levels > 0][-3] < 0.3 * levels.max()


LOOK_AGAIN = """
import os
from realtime_anc.devices.sound.portaudio import list_cards, rescan
from scripts.bench.support import servers

for _ in range(2):
    with servers.jack(512, "realtime-anc-desktop") as server:
        os.environ.update(server.environment)
        rescan()
        print(any(card.is_jack for card in list_cards()))
    rescan()
    print(any(card.is_jack for card in list_cards()))
"""


@needs("jackd", "jack_lsp")
def test_looking_again_after_jack_has_stopped(pytestconfig):
    command = [sys.executable, "-c", LOOK_AGAIN]
    said = subprocess.check_output(command, cwd=pytestconfig.rootpath, env=os.environ, timeout=120)
    assert said.split() == [b"True", b"False"] * 2
