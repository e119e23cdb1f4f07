"""Even with --overwrite, nothing of the user's is replaced."""

import json
import subprocess
import sys
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from realtime_anc.cli.main import main
from realtime_anc.files import scratch
from realtime_anc.files.output import staged, write_json
from realtime_anc.files.track import Channel
from realtime_anc.files.track_file import TrackFile
from realtime_anc.files.write.sound import sound_writer
from tests.rigs import tone

REPLAY = "replay exam.wav --headless --output-device none --duration 0.1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    take = TrackFile("take.wav", 4000, [Channel("chest"), Channel("cleaned")], {"mode": "heart"})
    take.write(np.c_[tone(50, 1, 4000), tone(50, 1, 4000)])
    take.close()
    for name in ("exam.wav", "other.wav", "marked.wav"):
        soundfile.write(name, tone(50, 1, 4000), 4000)
    Path("marked.wav.marks.json").write_text('{"format": "realtime-anc", "version": 1, "marks": []}')


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(command):
    before = contents()
    assert main([*command.split(), "--overwrite"]) == 2
    assert contents() == before


@pytest.mark.parametrize("target", ["take.wav", "take.wav.json", "marked.wav.marks.json", "other.wav"])
@pytest.mark.parametrize(
    "command",
    [
        f"{REPLAY} --report",
        "denoise exam.wav -o out.wav --report",
        "compare exam.wav --json",
        "latency --device virtual --report",
    ],
)
def test_by_a_report(command, target):
    assert_refused(f"{command} {target}")


@pytest.mark.parametrize("sidecar", ["whole", "newer", "damaged", "gone"])
@pytest.mark.parametrize("target", ["take.wav", "link.wav", "marked.wav"])
@pytest.mark.parametrize("command", ["denoise exam.wav -o", "review exam.wav --export"])
def test_by_a_result(command, target, sidecar):
    if sys.platform == "win32" and target == "link.wav":
        pytest.skip("links need a privilege")
    if target == "link.wav":
        Path(target).symlink_to("take.wav")
    text = (path := Path("take.wav.json")).read_text()
    changed = {"whole": text, "newer": json.dumps(json.loads(text) | {"version": 2}), "damaged": text[:30]}
    path.write_text(changed[sidecar]) if sidecar in changed else path.unlink()
    assert_refused(f"{command} {target}")


@pytest.mark.parametrize(
    "command",
    [
        "denoise exam.wav -o out.csv --suppress 1 --report out.csv.json",
        "demo --headless --output-device none -o . --record after.wav",
        "latency --device virtual --report a.png --plot a.png",
        f"{REPLAY} --record new.wav --report new.wav.json",
    ],
)
def test_by_another_output_of_the_same_run(command):
    assert_refused(command)


def test_by_a_writer_that_did_not_ask_first():
    with pytest.raises(ValueError, match="is a recording"):
        write_json("take.wav", {})


@pytest.mark.parametrize("kind", ["wav", "flac", "csv", "edf", "wfdb"])
def test_a_batch_into_its_inputs_subfolder_replaces_results_but_no_raw_file(kind):
    Path("ward/monday").mkdir(parents=True)
    Path("exam.wav").rename("ward/aortic.wav")
    command = f"denoise ward -o ward/monday --format {kind}"
    assert main(command.split()) == main([*command.split(), "--overwrite"]) == 0
    for result in Path("ward/monday").iterdir():
        result.write_bytes(Path("other.wav").read_bytes())
    assert_refused(command)


def test_recording_over_a_recording_sets_the_older_aside(capsys):
    before = contents()
    assert main(f"{REPLAY} --record take.wav --overwrite".split()) == 0
    assert "take-older.wav" in capsys.readouterr().err and soundfile.info("take.wav").frames == 400
    assert all(
        Path(f"take-older{end}").read_bytes() == before[Path(f"take{end}")] for end in (".wav", ".wav.json")
    )


@pytest.mark.parametrize("suffix", ["ogg", "mp3", "flac", "wav", "pdf"])
def test_an_export_that_the_disk_cuts_short_fails_and_keeps_the_old_file(suffix):
    resource = pytest.importorskip("resource")
    command = ["review", "exam.wav", "--export", f"out.{suffix}", "--overwrite"]
    assert main(command) == 0
    before, limits = contents(), resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.MonkeyPatch.context() as patch:

        def nearly_full(path, *arguments):
            resource.setrlimit(resource.RLIMIT_FSIZE, (len(before[path]) - 100, limits[1]))
            return staged(path, *arguments)

        for module in ("review.excerpt", "ui.export.sheet"):
            patch.setattr(f"realtime_anc.{module}.staged", nearly_full)
        try:
            status = main(command)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 1 and contents() == before


def test_ffmpeg_reads_an_mp3s_tags_and_its_length():
    with sound_writer(Path("a.mp3"), 16_000, 1, "MP3", "MPEG_LAYER_III", "Müller 心", "20–1000 Hz") as file:
        file.write(tone(100, 2, 16_000))
    with av.open("a.mp3") as media:
        assert media.metadata == {"title": "Müller 心", "comment": "20–1000 Hz"}
    assert soundfile.info("a.mp3").frames == 32_000


@pytest.mark.skipif(sys.platform == "win32", reason="there a folder is cleared by its age")
def test_the_scratch_folder_of_a_killed_save_is_cleared_but_not_a_live_one():
    saving = "import pathlib, realtime_anc.files.output as o\nwith o.staged(pathlib.Path('a')): input('\\n')"
    with subprocess.Popen(
        [sys.executable, "-c", saving], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        assert main(["denoise", "exam.wav", "-o", "one.wav"]) == 0
        assert len(list(Path().glob(".realtime-anc-*"))) == 1
        other.kill()
    scratch._next_search.clear()  # on a busy machine, the next would not be due yet
    assert main(["denoise", "exam.wav", "-o", "two.wav"]) == 0
    assert not list(Path().glob(".realtime-anc-*"))
