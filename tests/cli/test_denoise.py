import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

from realtime_anc import denoise
from realtime_anc.cli.main import main
from realtime_anc.files.track import Channel
from realtime_anc.files.track_file import TrackFile
from tests.hearts import beat_times, ecg
from tests.reading import open_one


@pytest.fixture
def frames(tmp_path, monkeypatch):
    """The samples of in.wav, in a working folder of their own. They span two of the reader's blocks."""
    monkeypatch.chdir(tmp_path)
    chest, room = np.random.default_rng(0).normal(0, 0.05, (2, 70_001))
    soundfile.write("in.wav", np.c_[0.1 * chest + 0.8 * room, room], 8000, "DOUBLE")
    return soundfile.read("in.wav")[0]


@pytest.fixture
def run(capsys):
    def run(line):
        status = main(["denoise", *line.split()])
        return status, capsys.readouterr().err

    return run


def files_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def samples_of(path):
    return np.concatenate(list(open_one(path).blocks()))[:, 0]


@pytest.mark.parametrize("name", ["out.wav", "out.flac", "out.csv", "out.edf", "out.hea"])
def test_it_writes_what_the_python_interface_returns(frames, run, name):
    assert run(f"in.wav -o {name} --band bell")[0] == 0
    np.testing.assert_allclose(samples_of(name), denoise(*frames.T, 8000, band="bell"), atol=2e-6)


def test_an_ecg_keeps_its_rate_units_and_gaps_and_reports_its_beats(frames, tmp_path, run):
    times = np.arange(10_000) / 500
    ecg = 1200 * np.exp(-(((times % 0.8 - 0.4) / 0.012) ** 2))
    kept = np.c_[times, ecg][(times < 8) | (times >= 8.1)]
    np.savetxt("ecg.csv", kept, "%.3f", ",", header="time (s),ECG (uV)", comments="")
    status, said = run("ecg.csv -o out.csv --band off --mains off --report out.json")
    assert status == 0 and "lacks 50 samples" in said
    assert open_one("out.csv").channels == (Channel("cleaned ECG", "µV"),)
    ecg[4000:4050] = np.nan
    np.testing.assert_allclose(samples_of("out.csv"), ecg, atol=0.01)
    report = json.loads((tmp_path / "out.json").read_text("utf-8"))
    assert (report["frames"], report["dropouts"], report["mode"]) == (10_000, 0, "ecg")
    assert report["heart_rate_bpm"] == pytest.approx(75, abs=1)
    np.testing.assert_allclose(report["beats_s"][-3:], [18.0, 18.8, 19.6], atol=0.03)
    assert "gaps" in [warning["code"] for warning in report["warnings"]]
    assert report["latency_ms"] >= 0 and report["cpu_load"] >= 0


def test_a_recording_is_cleaned_from_its_raw_channels_in_its_own_mode(frames, run):
    recording = TrackFile("take.wav", 8000, [Channel(name) for name in "abc"], {"mode": "lung"})
    recording.write(frames[:, [0, 1, 0]])
    recording.close()
    assert run("take.wav -o out.wav")[0] == 0
    np.testing.assert_allclose(samples_of("out.wav"), denoise(*frames.T, 8000, "lung"), atol=1e-5)
    assert "is a recording" in run("in.wav -o take.wav --overwrite")[1]


@pytest.mark.parametrize("length", [1, 5, 4000])
def test_one_channel_of_any_length_is_ordinary(frames, run, length):
    soundfile.write("mono.wav", frames[:length, 0], 4000)
    status, said = run("mono.wav -o out.wav")
    assert (status, soundfile.info("out.wav").frames) == (0, length) and "[no-reference]" in said


def test_a_folder_carries_on_past_a_bad_file(frames, tmp_path, run):
    (tmp_path / "all/day 2").mkdir(parents=True)
    for name in ("a.wav", "a.aiff", "day 2/a.flac"):
        soundfile.write(tmp_path / "all" / name, frames[:9000], 8000)
    for name in ("a.tsv", "bad.wav", "notes.pdf", ".hidden.wav"):
        (tmp_path / "all" / name).write_text("not sound")
    status, said = run("all in.wav ./in.wav -o all/out --report report.json")
    assert status == 1 and "bad.wav" in said and "Cleaned 4 of 5" in said and "a.tsv" in said
    assert files_in(tmp_path / "all/out") == ["a-2.wav", "a.wav", "day 2/a.flac", "in.wav"]
    np.testing.assert_allclose(samples_of("all/out/in.wav"), denoise(*frames.T, 8000), atol=1e-6)
    report = json.loads((tmp_path / "report.json").read_text("utf-8"))
    assert [entry["frames"] for entry in report["files"]] == [9000, 9000, 9000, 70_001]
    assert len(report["failed"]) == 1
    status, said = run("all -o all/out")
    assert status == 1 and "Skipping 3 that an earlier run" in said and "Cleaned 3 of 4" in said
    assert run("in.wav -o records --format wfdb")[0] == 0
    assert files_in(tmp_path / "records") == ["in.dat", "in.hea"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing.wav -o out.wav", "does not exist"),
        ("in.wav -o old.wav", "--overwrite"),
        ("in.wav -o in.wav --overwrite", "also an input"),
        ("in.wav -o . --overwrite", "also an input"),
        ("in.wav --reference old.wav -o old.wav --overwrite", "also an input"),
        (". -o . --overwrite", "holds the inputs"),
        ("in.wav -o out.mp3", "end its name in"),
        ("in.wav -o out.wav --format csv", "does not match"),
        ("in.wav -o no/out.wav", "does not exist"),
        ("in.wav old.wav -o out.wav", "give a folder"),
        ("in.wav -o out.wav --report out.wav", "its own name"),
        ("in.wav -o out.wav --report old.wav --overwrite", "not a report"),
        ("in.wav old.wav -o out --algorithm nlmss", "did you mean"),
        ("in.wav -o out.wav --primary 3", "no channel '3'"),
        ("slow.wav -o out.wav --mode heart", "--mode ecg"),
    ],
)
def test_a_refusal_is_one_line_and_touches_nothing(frames, tmp_path, run, line, message):
    soundfile.write("old.wav", frames[:, 1], 8000)
    soundfile.write("slow.wav", frames[:500], 250)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, said = run(line)
    assert status == 2 and message in said and said.count("\n") == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def command(line, prelude=""):
    code = f"{prelude}\nimport sys; from realtime_anc.cli.main import main; sys.exit(main())"
    return [sys.executable, "-c", code, "denoise", *line.split()]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("line", "number"), [("-o out/a.csv", "SIGTERM"), ("b.wav -o out --format csv", "SIGINT")]
)
def test_an_interruption_leaves_no_half_file(frames, tmp_path, line, number):
    for name in ("a.wav", "b.wav"):
        soundfile.write(name, np.tile(frames, (60, 1)), 48_000)
    (tmp_path / "out").mkdir()
    prelude = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"  # a CI may ignore it
    with subprocess.Popen(command(f"a.wav {line}", prelude), stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not any(tmp_path.glob("out/.*/a.csv")):
            time.sleep(0.01)
        process.send_signal(getattr(signal, number))
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130 and not any((tmp_path / "out").iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.parametrize("name", ["out.wav", "out.flac"])
def test_a_full_disk_is_one_line_and_no_half_file(frames, tmp_path, run, name):
    import resource

    assert run("in.wav -o first.wav")[0] == 0  # fills the compile cache while it can
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        status, said = run(f"in.wav -o {name}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 1 and "free some space" in said and said.count("\n") == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["first.wav", "in.wav"]


def test_a_diverging_filter_is_contained_and_named(frames, tmp_path, run):
    status, said = run("in.wav -o out.wav --algorithm lms --param mu=50 --report report.json")
    assert status == 0 and "diverged" in said and samples_of("out.wav").std() < frames[:, 0].std()
    assert "diverged" in [w["code"] for w in json.loads((tmp_path / "report.json").read_text())["warnings"]]


@pytest.mark.parametrize("name", ["out.wav", "out.flac", "out.edf", "out.hea"])
def test_offline_with_the_suppressor_is_the_python_interface_and_the_file_says_so(
    frames, tmp_path, run, name
):
    assert run(f"in.wav -o {name} --suppress 0.8 --offline --report report.json")[0] == 0
    np.testing.assert_allclose(
        samples_of(name), denoise(*frames.T, 8000, suppress=0.8, offline=True), atol=2e-6
    )
    report = json.loads((tmp_path / "report.json").read_text())
    assert b"suppressor 0.8" in (tmp_path / name).read_bytes() and (
        report["suppress"],
        report["offline"],
    ) == (0.8, True)
    assert run(f"in.wav -o {name} --force")[0] == 0 and b"suppressor" not in (tmp_path / name).read_bytes()


def test_wildcards_are_expanded_as_windows_leaves_them(frames, tmp_path, run):
    for name in ("a[1].wav", "b[1].wav"):
        soundfile.write(name, frames[:4000], 8000)
    assert run("?[1].wav -o out/")[0] == 0 and files_in(tmp_path / "out") == ["a[1].wav", "b[1].wav"]
    status, said = run("*.flac -o out/")
    assert status == 2 and "no file matches *.flac" in said


def test_a_result_whose_old_file_is_held_open_is_kept_beside_it(frames, tmp_path, run, monkeypatch):
    def as_on_windows(draft, target):
        if target == tmp_path / "out.csv":
            raise PermissionError(13, "Access is denied")
        return replace(draft, target)

    replace = Path.replace
    (tmp_path / "out.csv").write_text("in a spreadsheet")
    monkeypatch.setattr("realtime_anc.files.output.IS_WINDOWS", True)
    monkeypatch.setattr(Path, "replace", as_on_windows)
    status, said = run("in.wav -o out.csv --force")
    (kept,) = tmp_path.glob("out-new-*/out.csv")
    assert status == 1 and "open in another program" in said and str(kept.parent) in said
    assert len(samples_of(kept)) == len(frames) and (tmp_path / "out.csv").read_text() == "in a spreadsheet"


@pytest.mark.parametrize("rate", [40, 50, 60, 75, 98.5])
def test_a_slow_ecg_is_taken_with_a_warning(tmp_path, run, monkeypatch, rate):
    monkeypatch.chdir(tmp_path)
    lead = ecg(beat_times(72, 40), rate, 40)
    np.savetxt(
        "slow.csv",
        np.c_[np.arange(len(lead)) / rate, lead],
        delimiter=",",
        header="time (s),ECG",
        comments="",
    )
    status, said = run("slow.csv -o out.csv --band off --despike --report report.json")
    assert status == 0 and "[low-rate]" in said and np.abs(samples_of("out.csv") - lead).max() < 0.05
    assert json.loads((tmp_path / "report.json").read_text())["heart_rate_bpm"] == pytest.approx(72, abs=2)
