"""A marker in every text field and file name must reach no export that leaves the patient out."""

import re
import subprocess
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from realtime_anc.cli.main import main
from realtime_anc.files.marks import Mark, Marks
from realtime_anc.files.track import Channel
from realtime_anc.files.track_file import TrackFile
from tests.hearts import beat_times, ecg, heart_sounds
from tests.rigs import needs

NAME = "Zyxwä Qvortrup"
BEATS = beat_times(70, 6)


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("out").mkdir()


def take(name=NAME, file=f"{NAME}.wav"):
    channels = [Channel(f"chest of {name}"), Channel("cleaned")]
    with closing(TrackFile(file, 2000, channels, {"mode": "heart", "source": f"{name}'s headset"})) as track:
        track.write(np.tile(0.3 * heart_sounds(BEATS, 2000, 6)[:, None], 2))
        track.mark_gap(100, name, frames_ago=4000)
        track.describe(patient=name, site=f"back of {name}", note=f"{name.upper()} coughs", examination=name)
    Marks([Path(file)], 6).change([Mark(1, "MrsQvortrup, zyxwa: a click")])
    return file


def table():
    rows = "".join(f"{n / 250},{value:.3f}\n" for n, value in enumerate(ecg(BEATS, 250, 6)))
    Path(f"{NAME}.csv").write_text(f"time,ECG {NAME}\ns,{NAME}\n{rows}Patient: {NAME}\n", "utf-8")
    Marks([Path(f"{NAME}.csv")], 6).change([Mark(1, f"{NAME} moved")])
    return f"{NAME}.csv"


def text_in(path):
    """All its bytes in each encoding, and for a PDF the text on its pages."""
    data = path.read_bytes()
    texts = [data.decode("latin-1"), data.replace(b"\0", b"").decode("latin-1")]
    if path.suffix == ".pdf":
        texts.append(
            subprocess.run(["pdftotext", path, "-"], capture_output=True, text=True, check=True).stdout
        )
    return " ".join(texts).lower()


@needs("pdftotext")
@pytest.mark.parametrize(
    ("make", "ending"),
    [(take, ending) for ending in ("html", "pdf", "wav", "flac", "mp3", "ogg", "csv", "edf")]
    + [(table, ending) for ending in ("html", "pdf", "csv", "edf", "bdf", "hea")],
)
def test_the_name_is_in_no_export(make, ending, qapp):
    source = make()
    assert main(["review", source, "--export", f"named.{ending}"]) == 0
    assert "qvortrup" in text_in(Path(f"named.{ending}")) or ending in ("edf", "bdf")
    assert main(["review", source, "--export", f"out/part.{ending}", "--without-patient"]) == 0
    for path in Path("out").iterdir():
        assert not re.search("zyxw|qvort", text_in(path)), path


def test_notes_and_marks_stay_and_two_patients_stay_apart():
    files = take(), take("Ann Other", "b.wav")
    assert main(["review", *files, "--export", "both.html", "--beats", "b.csv", "--without-patient"]) == 0
    page = Path("both.html").read_text("utf-8")
    assert all(text in page for text in ("… … coughs", "a click", "Patient 1", "Patient 2", "gaps or breaks"))
    assert not re.search("qvort|ann other", (page + Path("b.csv").read_text("utf-8")).lower())
