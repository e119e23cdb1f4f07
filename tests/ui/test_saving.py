import json
import subprocess

import numpy as np
import pytest
import soundfile
from PyQt6.QtGui import QImage
from PyQt6.QtWidgets import QFileDialog

from realtime_anc.devices.synthetic import examination
from realtime_anc.files.track import Channel
from realtime_anc.ui.export.strip import strip_of
from tests.rigs import needs, tone

RAMP = np.arange(80_000) / 2**20  # each sample tells its own place
NOTE = "<b>=1+1</b> & co"


def label_of(path):
    sidecar = json.loads(path.with_suffix(".wav.json").read_text("utf-8"))
    return sidecar["site"], sidecar["note"]


def test_record_label_and_label_again(desk):
    spots = desk.window.listen.sites.chest.spots
    desk.play(RAMP, tone(300, 10, 8000))
    desk.click(spots["mitral"])
    desk.key("Ctrl+R")
    desk.advance(0.5)
    desk.type(desk.window.listen.note, NOTE)
    desk.key("Ctrl+R")
    (path,) = desk.folder.glob("*.wav")
    take = soundfile.read(path)[0]
    assert take.shape[1] == 3 and len(take) > 3900 and np.all(np.diff(take[:, 0]) == 2**-20)
    assert label_of(path) == ("mitral", NOTE) and str(path) in desk.window.header.news.text()
    desk.click(spots["aortic"])  # for the next one
    assert label_of(path)[0] == "mitral"
    desk.command("Give the last recording")
    assert label_of(path)[0] == "aortic"


def test_another_source_or_closing_ends_the_recording_whole(desk):
    for end in (lambda: desk.play(RAMP), desk.window.close):
        desk.play(RAMP)
        desk.key("Ctrl+R")
        desk.advance(0.2)
        end()
    paths = list(desk.folder.glob("*.wav"))
    assert len(paths) == 2
    for path in paths:
        sidecar = json.loads(path.with_suffix(".wav.json").read_text())
        assert sidecar["complete"] and sidecar["frames"] == soundfile.info(path).frames > 1500


def test_save_the_last_30_seconds_saves_what_is_frozen(desk, monkeypatch, tmp_path):
    monkeypatch.setattr("realtime_anc.ui.listen.recordings.CLIP_S", 0.25)
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path / "elsewhere"))
    desk.play(RAMP)
    desk.command("Choose the recordings folder")
    desk.click(desk.window.listen.viewing.freeze)
    frozen_at = round(desk.window.listen.scope.view.now_s * 8000)
    desk.advance(0.2)
    desk.command("Save the last")
    desk.key("Ctrl+S")
    first, second = (soundfile.read(path)[0] for path in (tmp_path / "elsewhere").glob("*.wav"))
    assert np.array_equal(first[:, 0], RAMP[frozen_at - 2000 : frozen_at]) and np.array_equal(first, second)


def test_a_folder_that_cannot_be_written_is_said_and_listening_goes_on(desk):
    desk.folder.touch()
    desk.play(tone(200, 2, 8000))
    desk.click(desk.window.listen.sites.record)
    assert "choose another folder" in desk.banner and not desk.window.listen.sites.record.isChecked()
    assert desk.level() > 0.02


def test_png_shows_the_trace_and_replaces_nothing_unasked(desk, tmp_path):
    desk.window.set_theme("light")
    desk.play(tone(200, 2, 8000))
    desk.export(tmp_path / "picture", "Ctrl+E")
    picture, saved = QImage(str(tmp_path / "picture.png")), (tmp_path / "picture.png").read_bytes()
    row = [picture.pixelColor(x, picture.height() // 4).name() for x in range(picture.width())]
    assert row.count("#087568") > 20
    desk.export(tmp_path / "picture", "Ctrl+E")
    assert "exists" in desk.banner and (tmp_path / "picture.png").read_bytes() == saved


@needs("pdftoppm", "pdftotext")
def test_the_pdf_is_one_page_with_the_ecg_true_to_size(desk, tmp_path):
    from matplotlib.image import imread

    pulse = 2000.0 * (abs(np.arange(5000) - 250) < 100)  # 2 mV for 0.4 s
    desk.play(pulse, rate=500, labels=[Channel("II", "µV")], mode="ecg", band="off", mains="off")
    desk.advance(1.2)
    desk.type(desk.window.listen.note, NOTE)
    desk.export(path := tmp_path / "strip.pdf", "Ctrl+P")
    text = subprocess.check_output(["pdftotext", path, "-"], text=True)
    assert text.count("\f") == 1 and NOTE in text and "Not for diagnosis" in text
    subprocess.run(["pdftoppm", "-r", "254", "-png", "-singlefile", path, tmp_path / "page"], check=True)
    ink = imread(tmp_path / "page.png")[:, 320:, :3].max(axis=2) < 0.3  # in 0.1 mm, right of the 1 mV pulse
    baseline = int(ink.sum(axis=1)[450:].argmax()) + 450
    top = ink[baseline - 210 : baseline - 190]
    assert baseline - (baseline - 210 + top.sum(axis=1).argmax()) == pytest.approx(200, abs=3)
    assert top.any(axis=0).sum() == pytest.approx(100, abs=5)


def test_a_strip_tells_of_a_loose_electrode_and_of_the_settings_that_made_it(desk):
    lead = examination("ecg", 500).clean
    lead[150:300] = np.nan
    desk.play(lead, rate=500, labels=[Channel("II", "mV")], mode="ecg")
    desk.advance(0.6)
    desk.key("Space")
    desk.command("Band", "Monitor")
    scope = desk.window.listen.scope
    strip = strip_of(scope.view, scope.span, scope.look, [], desk.window.recordings.examination)
    facts = " ".join(strip.facts)
    assert "MISSING SIGNAL" in facts and "0.05–150 Hz" in facts and "40 Hz" not in facts
    cleaned = strip.pictures[0].traces[0]
    assert np.array_equal(np.isnan(cleaned.values[:400]), np.isnan(lead[:400]))


def test_a_note_does_not_follow_to_another_source(desk):
    desk.play(RAMP)
    desk.type(desk.window.listen.note, "bed 4")
    desk.key("Ctrl+D")
    desk.advance(0.1)
    desk.key("Ctrl+S")
    assert label_of(next(desk.folder.glob("*.wav"))) == (None, "")
