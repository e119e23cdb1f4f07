"""The first start after installing, with an empty compile cache."""

import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from realtime_anc.devices.synthetic import examination
from scripts.bench.support import servers
from tests.rigs import COMMAND, RATE, frames_in, needs_pulse, run_command, wait_until, write_scene

LIVE = ["live", "--headless", "--band", "off"]
SWITCH_AND_RECORD = """
from realtime_anc.session.config import Config
from realtime_anc import Session
from tests.rigs import frames_in, wait_until

def preparing():
    return [notice.message for notice in session.warnings if notice.code == "preparing"]

with Session(Config()) as session:
    session.update(source=None, output=None)
    session.update(suppress=1.0, mode="lung")
    session.update(record="take.wav")
    wait_until(lambda: frames_in("take.wav"))
    print(session.status().settings.mode, session.status().settings.suppress, preparing())
    wait_until(lambda: session.status().settings == session.config.settings, 170)
    print(preparing())
"""
GENTLE_AND_THEN_A_BAND = """
from pathlib import Path
from realtime_anc import Session
from realtime_anc.session.config import Config
from realtime_anc.session.sinks.options import ToScreen
from realtime_anc.session.sources import FileSource

config = Config(FileSource(Path("scene.wav")), loop=True, sinks=(ToScreen(),))
with Session(config.with_profile(output_device="none")) as session:
    session.update(suppress=0.5)
    session.update(band="bell")
    session.wait()
    status = session.status()
    print(status.settings.band, status.settings.suppress, *(notice.code for notice in status.notices))
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@needs_pulse
def test_a_live_source_starts_uncancelled_says_so_and_the_sidecar_has_the_frame(tmp_path, pytestconfig):
    scene = examination("heart", RATE)
    soundfile.write("scene.wav", np.tile(np.c_[scene.primary, scene.reference], (12, 1)), RATE)
    command = [*COMMAND, *LIVE, "--record", "take.wav", "--report", "out.json"]
    sidecar = tmp_path / "take.wav.json"

    def changes():
        return json.loads(sidecar.read_text())["changes"] if sidecar.exists() else []

    with servers.pulseaudio() as server:
        cold = server.environment | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        with (
            subprocess.Popen(["paplay", "--device=mics", "scene.wav"], env=cold) as player,
            subprocess.Popen(command, env=cold) as live,
        ):
            try:
                wait_until(changes, 170)
                wait_until(lambda: frames_in("take.wav") > changes()[0]["frame"] + 5 * RATE)
            finally:
                live.terminate()
                live.wait()
                player.kill()
        (second,), first = changes(), json.loads(sidecar.read_text())
        assert (first["details"]["algorithm"], second["details"]["algorithm"]) == ("bypass", "auto")
        assert "preparing" in (tmp_path / "out.json").read_text()
        raw, _, cleaned = soundfile.read("take.wav")[0].T
        before, after = (
            slice(second["frame"] - RATE, second["frame"]),
            slice(second["frame"] + 2 * RATE, None),
        )
        assert 0.95 < cleaned[before].std() / raw[before].std() < 1.02
        assert cleaned[after].std() < 0.7 * raw[after].std()

        (tmp_path / "take.wav").unlink()
        sidecar.unlink()
        script = [sys.executable, "-c", SWITCH_AND_RECORD]
        said = subprocess.check_output(
            script, env=cold | {"PYTHONPATH": str(pytestconfig.rootpath)}, text=True
        )
        assert said.startswith("lung 0.0") and "preparing strong cleaning," in said and said.endswith("[]\n")

        said = run_command(*LIVE, "--duration", 1, env=cold).stderr
        assert "Done" in said and "preparing" not in said and "Compiling" not in said


def test_what_comes_of_a_file_does_not_depend_on_the_cache_and_no_change_waits_for_another(
    tmp_path, monkeypatch
):
    write_scene("scene.wav", 2)
    replay = ["replay", "scene.wav", "--headless", "--output-device", "none", "--record"]
    assert run_command(*replay, "warm.wav").returncode == 0
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    assert "Compiling" in run_command(*replay, "cold.wav").stderr
    assert np.array_equal(soundfile.read("cold.wav")[0], soundfile.read("warm.wav")[0])

    said = subprocess.check_output([sys.executable, "-c", GENTLE_AND_THEN_A_BAND], text=True)
    assert said.startswith("bell 0.0") and "preparing" in said
