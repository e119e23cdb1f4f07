"""Two patients in a row, their takes' verdicts, and the list that holds them."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtWidgets import QCheckBox, QComboBox, QFileDialog

from realtime_anc.devices.opening import Route
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.files.labels import labels_of, recordings_in
from realtime_anc.files.read.memory import MemoryTrack
from realtime_anc.files.track import Channel
from realtime_anc.files.track_file import TrackFile
from realtime_anc.files.wav import find_wav_data
from realtime_anc.review.examination import examinations_in
from realtime_anc.review.verdict import SITE_S
from realtime_anc.session import pipeline, reconciler
from realtime_anc.ui.review.library import NOTE, PATIENT, QUALITY, SITE
from realtime_anc.ui.review.library import RATE as RATE_COLUMN
from tests.hearts import beat_times, ecg, heart_sounds
from tests.rigs import needs, tone, write_scene

HEART = heart_sounds(beat_times(75, 8), 8000, 8)
NAME = "<b>P-17</b> & шум"


def record(folder, name, **labels):
    folder.mkdir(exist_ok=True)
    recording = TrackFile(folder / name, 8000, [Channel("chest"), Channel("cleaned")], {"mode": "heart"})
    recording.describe(**labels)
    recording.write(np.c_[HEART, HEART])
    recording.close()
    return folder / name


@pytest.fixture
def library(desk):
    for minute, (examination, patient, site) in enumerate(
        [("a", NAME, "aortic"), ("a", NAME, "mitral"), ("b", "P-18", "aortic"), ("b", "P-18", "aortic")]
    ):
        labels = {"examination": examination, "patient": patient, "site": site, "quality": "good"}
        record(desk.folder, f"{minute}.wav", started=f"2026-01-01T10:0{minute}:00+00:00", **labels)
    desk.key("Ctrl+L")
    return desk.window.library


def test_nothing_of_one_patient_is_saved_under_the_next(desk, config_folder):
    desk.play(tone(200, 2, 8000))
    name = desk.window.header.name
    desk.new_patient(NAME)
    desk.type(desk.window.listen.note, "bed 4")
    desk.click(desk.window.listen.sites.chest.spots["mitral"])
    desk.key("Ctrl+R")
    desk.advance(1.5)
    assert name.text() == NAME
    desk.new_patient("P-18")
    assert not (
        desk.window.recordings.target
        or desk.window.recordings.last
        or desk.window.listen.note.text()
        or desk.window.recordings.site
    )
    began_s = desk.pipeline.status().seconds
    desk.advance(0.3)
    desk.key("Ctrl+S")
    clip = labels_of(desk.window.recordings.last)
    assert clip.seconds < desk.pipeline.status().seconds - began_s + 1 < desk.pipeline.status().seconds
    desk.new_patient("")
    assert name.text() == "No name"
    (first,) = (each for each in recordings_in(desk.folder) if each.path != clip.path)
    assert (first.patient, first.note, first.site) == (NAME, "bed 4", "mitral")
    assert (clip.patient, clip.note, clip.site) == ("P-18", "", "") and clip.examination != first.examination
    desk.window.close()
    assert not [path for path in desk.folder.iterdir() if "P-1" in path.name]
    assert not [path for path in config_folder.rglob("*") if path.is_file() and b"P-1" in path.read_bytes()]


def test_each_take_gets_a_verdict_and_can_be_redone_and_three_clicks_send_them(desk, monkeypatch, tmp_path):
    monkeypatch.setitem(SITE_S, "heart", 5)
    desk.play(np.r_[tone(200, 5.5, 8000), HEART, HEART, HEART, HEART])
    desk.new_patient("P-17")
    panel = desk.window.listen.sites
    desk.click(panel.record)
    desk.advance(1)
    desk.click(panel.record)
    assert (
        panel.verdict.text() == "Aortic: no heartbeat found. Press gently on bare skin"
        and panel.site == "aortic"
    )
    desk.until(lambda: desk.pipeline.status().seconds > 5.5)
    desk.click(panel.record)
    desk.until(lambda: panel.verdict.text() == "Aortic: good")
    assert sorted(each.quality for each in recordings_in(desk.folder)) == ["good", "no heartbeat found"]
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *given: (str(tmp_path / "sent.html"), ""))
    for is_left_out in (False, True):
        desk.click(panel.send)
        desk.dialog.findChild(QCheckBox).setChecked(is_left_out)
        desk.agree()
        page = (tmp_path / "sent.html").read_text("utf-8")
        assert ("P-17" not in page) == is_left_out and page.count("<section") == 1 and "quality: good" in page


def test_the_list_has_a_row_for_each_examination_and_finds_takes(desk, library):
    assert [(row.text(PATIENT), row.text(SITE), row.text(QUALITY)) for row in library.rows] == [
        ("P-18", "2 takes", "good"),
        (NAME, "2 takes", "good"),
    ]
    library.search.setText("p-17 MITRAL")
    newer, older = library.rows
    assert (
        newer.isHidden() and older.isExpanded() and [row.isHidden() for row in older.rows()] == [True, False]
    )
    library.search.clear()
    newer.setSelected(True)
    desk.click(library.open)
    assert [subject.path.name for subject in desk.window.review.subjects] == ["3.wav"]


def test_the_list_fits_a_small_screen_with_its_texts_whole(desk):
    for number, site in enumerate(("aortic", "right middle lung")):
        labels = {"examination": "a", "patient": "Bed 4, ward B", "site": site, "quality": "good"}
        record(desk.folder, f"{number}.wav", **labels)
    desk.window.resize(800, 480)
    desk.key("Ctrl+L")
    table = desk.window.library.table
    desk.window.library.rows[0].setExpanded(True)
    desk.settle()
    assert table.horizontalScrollBar().maximum() == 0
    assert [table.sizeHintForColumn(n) <= table.columnWidth(n) for n in range(NOTE)] == [True] * NOTE


def test_renaming_and_moving_change_only_the_sidecars(desk, library):
    samples = [path.read_bytes() for path in sorted(desk.folder.glob("*.wav"))]
    library.rows[1].rows()[1].setSelected(True)
    desk.key("Ctrl+M")
    desk.dialog.findChild(QComboBox).setCurrentIndex(1)
    desk.agree()
    assert [(row.text(PATIENT), len(row.takes)) for row in library.rows] == [("P-18", 3), (NAME, 1)]
    library.rows[0].rows()[0].setSelected(True)
    desk.key("F2")
    desk.agree("P-19")
    assert [each.patient for each in recordings_in(desk.folder)] == ["P-19", "P-19", "P-19", NAME]
    assert samples == [path.read_bytes() for path in sorted(desk.folder.glob("*.wav"))]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere it would fill the user's own bin")
def test_delete_asks_and_moves_each_file_to_the_bin(desk, library, config_folder):
    config_folder.mkdir(exist_ok=True)
    library.rows[0].setSelected(True)
    library.table.setFocus()
    desk.key("Del")
    assert len(recordings_in(desk.folder)) == 4
    desk.agree()
    assert [row.text(PATIENT) for row in library.rows] == [NAME], desk.banner
    binned = sorted(path.name for path in config_folder.glob("Trash/files/*"))
    assert binned == ["2.wav", "2.wav.json", "3.wav", "3.wav.json"]


@pytest.mark.parametrize("release", ["1127211", "3efee78"])
def test_every_released_recording_is_listed(desk, released, release):
    shutil.copytree(released / release, desk.folder)
    desk.key("Ctrl+L")
    listed = {take.path.name for row in desk.window.library.rows for take in row.takes}
    assert listed and listed == {path.name for path in desk.folder.glob("*.wav")}


@needs("pdftotext")
def test_the_cover_and_the_pages_agree_and_a_handout_names_nobody(desk, tmp_path):
    takes = [record(desk.folder, f"{site}.wav", site=site, patient="P-17") for site in ("aortic", "mitral")]
    samples = np.memmap(takes[1], "<f4", "r+", find_wav_data(takes[1]).offset)
    samples[:] = np.clip(8 * samples, -1, 1)
    samples.flush()
    desk.review(*takes)
    with pytest.MonkeyPatch.context() as patch:
        for keys, text, name in (("Ctrl+Shift+P", None, "exam"), ("Ctrl+H", "Two sites", "handout")):
            patch.setattr(
                QFileDialog, "getSaveFileName", lambda *_, name=name: (f"{tmp_path / name}.pdf", "")
            )
            desk.key(keys)
            desk.agree(text)
    exam, handout = (
        subprocess.check_output(["pdftotext", tmp_path / f"{n}.pdf", "-"], text=True)
        for n in ("exam", "handout")
    )
    cover, first, second, _ = exam.split("\f")
    assert "Patient: P-17" in cover and "quality: good" in cover and "quality: clipped" in cover
    rate = desk.window.review.panes[0].review.rate_text
    assert rate and rate in cover and rate in first and "S1" in first and "is clipping" in second
    assert handout.count("\f") == 1 and "P-17" not in handout
    assert all(text in handout for text in ("Two sites", "Aortic", "Mitral"))


def test_an_imported_file_takes_a_note_and_is_exported_as_it_is_heard(desk, tmp_path):
    soundfile.write(tmp_path / "foreign.flac", tone(100, 3, 8000), 8000)
    desk.review(tmp_path / "foreign.flac")
    desk.command("Edit the note")
    desk.agree(NAME)
    assert json.loads((tmp_path / "foreign.flac.marks.json").read_text("utf-8"))["note"] == NAME
    desk.review(tmp_path / "foreign.flac")
    assert desk.window.review.active.note.text() == NAME
    desk.key("H")
    desk.key("P")
    desk.export(tmp_path / "heard.wav", "Ctrl+S")
    sound, rate = soundfile.read(tmp_path / "heard.wav")
    assert len(sound) == 6 * rate and np.abs(np.fft.rfft(sound)).argmax() / 6 == pytest.approx(200, abs=1)


@pytest.mark.parametrize("second", [0, 1], ids=["silent", "copy"])
def test_a_false_second_channel_is_dropped_with_no_warning_and_remembered(desk, monkeypatch, second):
    def open_card(profile):
        frames = np.c_[HEART, second * HEART][:, : 1 if profile.reference else 2]
        opened.append(frames.shape[1])
        return Route(VirtualDevice(MemoryTrack("USB", frames, 8000), 160, True, duplex=True))

    opened = []
    monkeypatch.setattr(pipeline, "SoundCard", VirtualDevice)
    monkeypatch.setattr(reconciler, "open_live", open_card)
    for _ in range(2):
        desk.controller.open_device(desk.controller.new_profile("USB"))
        desk.settle()
        desk.until(
            lambda: (
                "copy" in desk.banner or "silent" in desk.banner or desk.controller.view.main.channels == 2
            )
        )
        desk.settle()
        page = desk.window.listen
        assert [trace.name for trace in desk.picture.traces] == ["Sound"]
        assert page.listening.filters.isHidden()
        desk.window.close()
        desk.open_window()
    assert opened == [2, 1, 1]


@needs("pdftotext")
def test_a_new_patient_gets_nothing_of_the_last_ones_picture_or_rate(desk, tmp_path):
    desk.play(np.r_[HEART, np.zeros(30 * 8000)], mode="heart")
    page = desk.window.listen
    desk.until(lambda: desk.pipeline.status().heart_rate and desk.controller.view.now_s > 8)
    desk.key("Space")
    page.scope.set_callipers((page.scope.span[1] - 2, page.scope.span[1] - 1))
    desk.controller.said.emit("Saved P-17.html")
    desk.new_patient("P-18")
    assert "P-17" not in desk.window.header.news.text()
    assert not (page.scope.is_frozen or page.scope.callipers or page.viewing.freeze.isChecked())
    assert desk.pipeline.status().heart_rate is None
    desk.advance(1.5)
    assert desk.pipeline.status().heart_rate is None
    view = page.scope.view
    assert np.nanmax(np.abs(view.main.samples(0, view.now_s))) < 0.01 * HEART.max()
    desk.export(tmp_path / "strip.pdf", "Ctrl+P")
    text = subprocess.check_output(["pdftotext", tmp_path / "strip.pdf", "-"], text=True)
    assert "a minute" not in text and "Callipers" not in text


def test_a_new_patient_begins_with_the_heart(desk):
    desk.play(HEART, mode="lung")
    desk.new_patient("P-18")
    assert desk.controller.settings.mode == "heart"


def test_a_worse_redo_never_replaces_a_good_take_and_a_late_note_is_sent(desk, monkeypatch, tmp_path):
    monkeypatch.setitem(SITE_S, "heart", 9)
    desk.play(np.tile(HEART, 6))
    panel = desk.window.listen.sites
    desk.click(panel.record)
    desk.until(lambda: panel.verdict.text() == "Aortic: good")
    (good,) = desk.window.recordings.examination.best_takes
    desk.click(panel.chest.spots["aortic"])
    desk.click(panel.record)
    desk.advance(5.2)
    desk.click(panel.record)
    assert panel.verdict.text() == "Aortic: too short. The earlier take stands"
    assert desk.window.recordings.examination.best_takes == [good] and panel.site == "pulmonic"
    desk.qtbot.keyClicks(desk.window.listen.note, "Please call me")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *given: (str(tmp_path / "sent.html"), ""))
    desk.click(panel.send)
    desk.agree()
    assert "Please call me" in (tmp_path / "sent.html").read_text("utf-8")
    assert {take.message for take in recordings_in(desk.folder)} == {"Please call me"}
    assert [take.path for take in examinations_in(desk.folder)[0].best_takes] == [good.path]


def test_callipers_read_the_lead_that_they_are_on(desk, tmp_path):
    lead = ecg(beat_times(70, 12), 250, 12, noise=0)
    columns = np.c_[np.arange(len(lead)) / 250, lead, 2.5 * lead]
    np.savetxt(tmp_path / "two.csv", columns, "%.4f", ",", header="time,I (mV),V2 (mV)", comments="")
    traces = desk.review(tmp_path / "two.csv")
    for height, name, size in ((0.3, "I", 1), (0.7, "V2", 2.5)):
        traces.set_callipers(None)
        left, right = (QPoint(round(x * traces.width()), round(height * traces.height())) for x in (0.4, 0.7))
        desk.qtbot.mousePress(traces.viewport(), Qt.MouseButton.LeftButton, pos=left)
        desk.qtbot.mouseMove(traces.viewport(), right)
        desk.qtbot.mouseRelease(traces.viewport(), Qt.MouseButton.LeftButton, pos=right)
        reading = desk.window.review.finding.reading.text()
        assert reading.endswith(f" mV in {name}")
        assert float(reading.split()[-4]) == pytest.approx(size * np.ptp(lead), rel=0.06)


def test_released_recordings_are_listed_with_their_rate_and_two_open_side_by_side(desk, released):
    shutil.copytree(released / "1127211", desk.folder, copy_function=shutil.copyfile)
    desk.folder.chmod(0o755)
    desk.play(
        *np.c_[(scene := write_scene(desk.folder / "plain.wav")).primary, scene.reference].T, rate=16_000
    )
    desk.advance(5)
    desk.key("Ctrl+S")
    desk.key("Ctrl+L")
    table = desk.window.library.table
    desk.until(
        lambda: (
            table.topLevelItemCount() == 3 and all(table.topLevelItem(n).text(RATE_COLUMN) for n in range(3))
        )
    )
    rows = [[table.topLevelItem(n).text(column) for column in (SITE, RATE_COLUMN, NOTE)] for n in range(3)]
    assert int(rows[0][1].split()[0]) == pytest.approx(72, abs=3)
    assert ["Tricuspid", '<b>x</b> шум & "q"'] in [[row[0], row[2]] for row in rows]
    for n in (1, 2):
        table.topLevelItem(n).setSelected(True)
    desk.click(desk.window.library.open)
    desk.cleaned()
    panes = desk.window.review.panes
    assert {pane.review.settings.mode for pane in panes} == {"heart", "ecg"} and all(
        pane.isVisible() for pane in panes
    )
    heart = next(pane for pane in panes if pane.review.settings.mode == "heart")
    heart.traces.setFocus()
    assert desk.window.review.transport.play.isVisible() and "шум" in heart.note.text()
    desk.command("Edit the note")
    desk.agree("louder on standing")
    assert (
        json.loads((desk.folder / "heart.wav.json").read_text())["note"]
        == heart.note.text()
        == "louder on standing"
    )
