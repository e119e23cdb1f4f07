import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from realtime_anc import denoise
from realtime_anc.cli.main import main
from tests.rigs import COMMAND, frames_in, run_command, snr_db, tone, wait_until, write_scene

QUIET = ["--headless", "--output-device", "none"]
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")


@pytest.fixture(autouse=True)
def scene(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_scene("scene.wav", seconds=1.003)


def read_json(path):
    with open(path, encoding="utf-8") as file:  # noqa: PTH123
        return json.load(file)


def codes(report):
    return [warning["code"] for warning in report["warnings"]]


@pytest.mark.parametrize("options", [[], ["--block-size", "1500", "--band", "bell", "--algorithm", "nlms"]])
def test_the_recording_is_the_input_and_what_denoise_makes_of_it(options):
    assert (
        main(["replay", "scene.wav", *QUIET, "--record", "take.wav", "--report", "take.json", *options]) == 0
    )
    (source, rate), (take, take_rate) = soundfile.read("scene.wav"), soundfile.read("take.wav")
    expected = denoise(*source.T, rate, **({"band": "bell", "algorithm": "nlms"} if options else {}))
    assert take_rate == rate and np.array_equal(take[:, :2], source)
    assert np.array_equal(take[:, 2], expected.astype("f4"))
    report = read_json("take.json")
    assert (report["frames"], report["dropouts"]) == (len(source), 0)
    assert report.keys() >= {"latency_ms", "cpu_load", "heart_rate_bpm", "beats_s", "warnings"}


def test_loop_runs_for_exactly_the_duration():
    assert main(["replay", "scene.wav", *QUIET, "--loop", "--duration", "1.5", "--record", "take.wav"]) == 0
    source = soundfile.read("scene.wav")[0]
    assert np.array_equal(soundfile.read("take.wav")[0][:, :2], np.r_[source, source][:24_000])


def test_a_one_channel_file_goes_through_the_band_with_a_warning(capsys):
    soundfile.write("mono.wav", tone(100, 0.6, 4000) + tone(1800, 0.6, 4000), 4000)
    assert main(["replay", "mono.wav", *QUIET, "--record", "take.wav", "--report", "take.json"]) == 0
    assert soundfile.read("take.wav")[0][400:, 1].std() == pytest.approx(tone(100, 1).std(), rel=0.02)
    assert codes(read_json("take.json")) == ["no-reference"]
    assert capsys.readouterr().err.count("warning [no-reference]") == 1


def test_input_health_and_budgets_reach_the_status_line_and_the_report(scene, capsys):
    soundfile.write("copied.wav", np.c_[scene.clean, scene.clean][:64_000], 16_000)
    assert main(["replay", "copied.wav", *QUIET, "--report", "take.json", "--max-cpu", "0"]) == 0
    assert set(codes(read_json("take.json"))) >= {"identical-channels", "cpu-over-budget"}
    assert "warning [identical-channels]" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["replay", "nowhere.wav"], "does not exist"),
        (["replay", "scene.wav", "--record", "scene.wav", "--overwrite"], "also an input"),
        (["replay", "scene.wav", "--report", "old.json"], "--overwrite"),
        (["replay", "scene.wav", "--record", "a.wav", "--report", "a.wav.json"], "its own name"),
        (["replay", "scene.wav", "--reference", "3"], "no channel '3'"),
        (["replay", "scene.wav", "--block-size", "0"], "from 1 to"),
        (["replay", "scene.wav", "--duration", "nan"], "seconds above 0"),
        (["replay", "scene.wav", "--volume", "400"], "0 to 100"),
        (["replay", "scene.wav", "--algorithm", "nlms", "--param", "mew=1"], "mu"),
        (["replay", "scene.wav", "--profile", "virtaul"], "did you mean 'virtual'"),
        (["demo", "--rate", "250"], "300-192000"),
        (["live", "--device", "serial:nowhere"], "cannot open the serial port"),
        (["repaly"], "replay"),
        (["scene.wav"], "put `replay`"),
        (["replay", "scene.wav", "--loup"], "realtime-anc replay --help"),
    ],
)
def test_bad_input_gets_one_line_and_loses_nothing(arguments, says, tmp_path, capsys):
    (tmp_path / "old.json").write_text("kept")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main([*arguments, *QUIET]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert says in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@posix_only
@pytest.mark.parametrize(("name", "window"), [("SIGINT", False), ("SIGTERM", False), ("SIGTERM", True)])
def test_signals_close_cleanly(name, window):
    options = ["--loop", "--record", "take.wav", "--report", "take.json", *QUIET[window:]]
    with subprocess.Popen([*COMMAND, "replay", "scene.wav", *options], stderr=subprocess.PIPE) as process:
        wait_until(lambda: frames_in("take.wav") > 4000)
        process.send_signal(getattr(signal, name))
        assert b"Traceback" not in process.communicate(timeout=30)[1]
    assert process.returncode == 0
    assert frames_in("take.wav") == read_json("take.json")["frames"]
    assert read_json("take.wav.json")["complete"]


@posix_only
def test_after_kill_the_recording_opens_with_all_that_was_written():
    with subprocess.Popen(
        [*COMMAND, "replay", "scene.wav", "--loop", "--record", "take.wav", *QUIET]
    ) as process:
        lengths = set()
        wait_until(lambda: lengths.add(frames_in("take.wav")) or max(lengths) > 32_000)
        process.kill()
    take = soundfile.read("take.wav")[0]
    assert np.array_equal(take[:, :2], np.resize(soundfile.read("scene.wav")[0], (len(take), 2)))
    assert len(take) >= max(lengths)
    assert np.median(np.diff(sorted(lengths))) < 8000  # what a kill can cost: under half a second


@posix_only
def test_on_a_full_disk_listening_goes_on_and_what_was_written_opens():
    import resource

    assert main(["replay", "scene.wav", *QUIET, "--duration", "0.1"]) == 0  # the cache needs room too
    options = ["--loop", "--duration", "2", "--record", "take.wav", "--report", "take.json", *QUIET]
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))  # noqa: E731
    done = run_command("replay", "scene.wav", *options, preexec_fn=limit)
    assert done.returncode == 1 and "recording stopped" in done.stderr and "Traceback" not in done.stderr
    assert read_json("take.json")["frames"] == 32_000 and "recording-failed" in codes(read_json("take.json"))
    assert 0 < len(soundfile.read("take.wav")[0]) < 12_500


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a screen")
def test_the_demo_needs_no_screen_portaudio_or_qt(scene, tmp_path):
    (broken := tmp_path / "broken").mkdir()
    (broken / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    (broken / "PyQt6.py").write_text("raise ImportError('libEGL.so.1: cannot open shared object file')")
    (tmp_path / "realtime-anc-demo").mkdir()
    environment = os.environ | {"PYTHONPATH": str(broken)}
    done = run_command("demo", "--duration", 0.5, env=environment)
    assert done.returncode == 0 and "Traceback" not in done.stderr
    assert "No window: Qt cannot load" in done.stderr and "PortAudio is missing" in done.stderr
    before, after = (soundfile.read(f"realtime-anc-demo-2/{name}.wav")[0] for name in ("before", "after"))
    clean = denoise(scene.clean, None, 16_000)
    gained = snr_db(clean[32_000:], after[32_000:]) - snr_db(
        clean[32_000:], denoise(before, None, 16_000)[32_000:]
    )
    assert gained > 15 and float(done.stdout.split(" dB")[0].split()[-1]) == pytest.approx(gained, abs=1)

    assert "PortAudio is missing" in run_command("live", "--headless", env=environment).stderr
    assert "virtual" in run_command("devices", env=environment).stdout
    del environment["QT_QPA_PLATFORM"]
    bare = run_command(env=environment | {"DISPLAY": "", "WAYLAND_DISPLAY": ""})
    assert bare.returncode == 1 and "there is no screen" in bare.stderr


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from realtime_anc.cli.main import build_parser; parser = build_parser()\n"
        "for command in parser._subparsers._group_actions[0].choices.values(): command.format_help()\n"
        "print(sorted({'numba', 'numpy', 'PyQt6', 'sounddevice'} & sys.modules.keys()))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@pytest.mark.parametrize(
    ("module", "slow"),
    [("cli.batch_run", "scipy.ndimage"), ("session.session", "scipy.ndimage"), ("ui.app", "scipy.signal")],
)
def test_starting_leaves_the_slow_parts_of_scipy_unimported(module, slow):
    code = f"import sys, realtime_anc.{module}; print({slow!r} in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_the_status_line_names_the_suppressor_and_a_diverging_filter(capsys, monkeypatch):
    monkeypatch.setattr("realtime_anc.cli.status_line._LOG_EVERY_S", 0)
    options = ["--loop", "--duration", "3", "--algorithm", "lms", "--param", "mu=50", "--suppress", "0.5"]
    assert (
        main(["replay", "scene.wav", *QUIET, *options, "--report", "take.json", "--record", "take.wav"]) == 0
    )
    assert "suppressor 0.5 | [diverged]" in capsys.readouterr().err and "diverged" in codes(
        read_json("take.json")
    )
    assert read_json("take.json")["suppress"] == read_json("take.wav.json")["details"]["suppress"] == 0.5
