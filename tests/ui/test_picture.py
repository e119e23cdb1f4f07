"""One picture, live, in review and on paper: its grid, its lanes, and what is measured on it."""

import json
import re
import subprocess

import numpy as np
import pytest
import soundfile
import wfdb
from PyQt6.QtCore import QPoint

from realtime_anc.errors import Notice
from realtime_anc.review.picture.layout import FOOT
from realtime_anc.review.picture.scene import picture_of
from tests.hearts import beat_times, ecg, heart_sounds
from tests.rigs import needs, tone, write_scene
from tests.ui.drawing import Notes, texts_on
from tests.ui.reviewing import hear, write_leads
from tests.ui.test_beats import TWELVE

LEAD = ecg(beat_times(60, 10), 500, 10, noise=0)


def shown(desk):
    desk.window.grab()
    return desk.window.review.active.traces.paper


@pytest.fixture
def twelve(desk, tmp_path):
    leads = np.outer(LEAD, np.arange(1, 13) / 5)
    wfdb.wrsamp("rec", 500, ["mV"] * 12, TWELVE, leads, fmt=["16"] * 12, write_dir=str(tmp_path))
    return desk.review(tmp_path / "rec.hea")


def test_one_sound_has_the_same_spectrogram_live_and_in_review(desk, tmp_path):
    sound = heart_sounds(beat_times(75, 12), 8000, 12) + tone(750, 12, 8000) * (
        np.arange(96_000) % 8000 < 2000
    )
    soundfile.write(
        tmp_path / "take.wav", sound + np.random.default_rng(0).normal(0, 0.002, 96_000), 8000, "FLOAT"
    )
    desk.replay(tmp_path / "take.wav")
    desk.advance(4)
    live = picture_of(desk.controller.view, 1, 3.5, 500).spectrum
    reviewed = picture_of(desk.review(tmp_path / "take.wav").review, 1, 3.5, 900).spectrum
    assert np.abs(live.shades.astype(int) - reviewed.shades).mean() < 1
    during_tone = live.shades[:, round(0.1 / 2.5 * live.shades.shape[1])]
    assert (during_tone[20:].argmax() + 20) * live.top_hz / len(during_tone) == pytest.approx(750, abs=30)


@pytest.mark.parametrize("factor", [1, 0.37, 0.05])
def test_ecg_paper_has_square_boxes_of_40_ms_at_every_zoom_and_says_their_height(desk, twelve, factor):
    twelve.zoom_by(factor)
    paper = shown(desk)
    fine = np.array(Notes(paper).calls["lines"][0][0])
    across, up = np.diff(fine[fine[:, 0] == fine[:, 2], 0]), np.diff(fine[fine[:, 1] == fine[:, 3], 1])
    assert across == pytest.approx(0.04 * paper.layout.pixels_per_s) and up == pytest.approx(across[0])
    assert f"Small box: 40 ms × {across[0] / paper.pixels_per_mv:.3g} mV" in texts_on(paper)


def test_leads_stay_by_their_names_when_they_are_made_taller(desk, twelve):
    for _ in range(4):
        desk.key("Shift+Up")
    paper = shown(desk)
    for trace, lane in zip(paper.layout.picture.traces, paper.layout.lanes, strict=True):
        assert lane.top < np.median(paper.heights_of(trace, lane, trace.values)) < lane.bottom


@needs("pdftotext")
def test_a_zoomed_view_of_twelve_leads_prints_all_twelve(desk, twelve, tmp_path, monkeypatch):
    printed = []
    monkeypatch.setattr("realtime_anc.ui.export.document.write_pdf", lambda *given: printed.extend(given[2]))
    twelve.show_span(2, 4)
    desk.export(tmp_path / "zoomed.pdf", "Ctrl+P")
    (picture,) = printed[0].pictures
    heights = [np.ptp(trace.values) / np.ptp(LEAD) for trace in picture.traces]
    assert heights == pytest.approx(np.arange(1, 13) / 5, rel=0.05)


@needs("pdftotext")
def test_measurements_and_an_inverted_lead_are_kept_and_printed(desk, tmp_path):
    path = write_leads(tmp_path / "two.csv", LEAD, 2 * LEAD, rate=500)
    traces = desk.review(path)
    first, second = traces.review.beats.times_s[2:4]
    traces.chosen_lead = 1
    for name, span in (("RR", (first, second)), ("<b>QT</b>", (first - 0.04, first + 0.32))):
        traces.set_callipers(span)
        desk.key("K")
        desk.agree(name)
    desk.key("Ctrl+I")
    desk.key("Backspace")
    upright, inverted = desk.review(path).picture.traces
    assert inverted.values == pytest.approx(-2 * upright.values, abs=0.01)
    assert {f"RR {1000 * (second - first):.0f} ms", "<b>QT</b> 360 ms", "inverted"} <= texts_on(shown(desk))
    assert len(json.loads((tmp_path / "two.csv.marks.json").read_text())["measurements"]) == 2
    desk.export(tmp_path / "strip.pdf", "Ctrl+P")
    text = subprocess.check_output(["pdftotext", tmp_path / "strip.pdf", "-"], text=True)
    assert " ms (58 a minute), 2." in text  # the third interval is 1.027 s
    assert "360 ms, 2." in text and "mV in V2" in text and "inverted" in text
    assert re.search(r"Average of \d+ beats:.*QRS \d+ ms", text)


def test_the_pitch_axis_has_ticks_and_a_value_under_the_pointer(desk, tmp_path):
    write_scene(tmp_path / "scene.wav")
    traces = desk.review(tmp_path / "scene.wav")
    assert {"500 Hz", "1000 Hz"} <= texts_on(traces.paper) or {"400 Hz", "1000 Hz"} <= texts_on(traces.paper)
    quarter = traces.height() - FOOT - traces.paper.layout.lanes[-1].height / 4
    desk.qtbot.mouseMove(traces.viewport(), QPoint(400, round(quarter)))
    desk.until(lambda: traces.pitch_reading in ("240 Hz", "250 Hz", "260 Hz"))


def test_removed_plays_and_shows_the_noise_without_the_heart_and_raw_switches_the_spectrogram(desk, tmp_path):
    scene = write_scene(tmp_path / "scene.wav")
    traces = desk.review(tmp_path / "scene.wav")
    cleaned_shades = traces.picture.spectrum.shades
    desk.key("R")
    assert np.abs(shown(desk).layout.picture.spectrum.shades.astype(int) - cleaned_shades).mean() > 5
    desk.key("D")
    traces.review.find_removed().result()
    desk.settle()
    assert [trace.name for trace in shown(desk).layout.picture.traces] == ["Cleaned", "Removed"]
    removed, cleaned = (
        traces.review.main.read(layer, 32_000, 240_000)[0] for layer in ("removed", "cleaned")
    )
    assert abs(removed @ cleaned / (cleaned @ cleaned)) < 0.05
    assert removed.std() == pytest.approx((scene.primary - scene.clean).std(), rel=0.25)
    desk.key("Space")
    heard = hear(desk, 1.5)
    assert np.abs(heard).max() < 6 * heard.std()  # no beats stand out of it


def test_raw_is_hidden_when_it_would_be_the_same_and_any_lane_can_be(desk):
    def names():
        return [trace.name for trace in desk.picture.traces] + (["Pitch"] if desk.picture.spectrum else [])

    desk.play(tone(200, 2, 8000))
    assert names() == ["Sound", "Pitch"]
    desk.play(tone(200, 2, 8000), tone(333, 2, 8000))
    assert names() == ["Cleaned", "Raw", "Pitch"]
    for lane in ("Room", "Pitch", "Cleaned"):
        desk.command("Lanes", lane)
    assert names() == ["Raw", "Room"]


@pytest.mark.parametrize(("hiss", "most_of_lane"), [(1e-5, 0.12), (1e-17, 0.001)])
def test_a_silent_input_is_not_a_solid_block(desk, hiss, most_of_lane):
    desk.play(np.random.default_rng(0).normal(0, hiss, 80_000))
    desk.advance(1)
    desk.key("Space")
    trace, paper = desk.picture.traces[0], desk.window.listen.scope.paper
    lane = paper.layout.lanes[0]
    heights = np.abs(paper.heights_of(trace, lane, trace.values) - lane.middle)
    assert np.nanmedian(heights) < most_of_lane * lane.height


@pytest.mark.parametrize("sign", [1, -1])
def test_a_lead_with_no_unit_stays_in_its_lane_when_it_swings_to_one_side(desk, tmp_path, sign):
    spikes = sign * 300 * np.exp(-(((np.arange(5000) % 400 - 200) / 6) ** 2))
    np.savetxt(tmp_path / "board.csv", np.c_[np.arange(5000) / 500, spikes], "%.4f", ",", header="time,ECG")
    paper = desk.review(tmp_path / "board.csv").paper
    trace, lane = paper.layout.picture.traces[0], paper.layout.lanes[0]
    heights = paper.heights_of(trace, lane, trace.values)
    top, bottom = np.nanmin(heights), np.nanmax(heights)
    assert lane.top < top and bottom < lane.bottom and bottom - top > lane.height / 2


@needs("pdftotext")
def test_a_measurement_is_printed_on_its_own_lead_alone_and_no_lead_is_cut_off(desk, tmp_path):
    traces = desk.review(write_leads(tmp_path / "twelve.csv", *[2 * LEAD] * 12, rate=500))
    paper = traces.paper
    for trace, lane in zip(paper.layout.picture.leads, paper.layout.lanes, strict=True):
        heights = paper.heights_of(trace, lane, trace.values)
        assert paper.layout.area.top - 2 < heights.min() and heights.max() < paper.layout.area.bottom + 2
    traces.chosen_lead = 1
    traces.set_callipers((2.0, 2.25))
    desk.key("K")
    desk.agree("Mine")
    traces.set_callipers(None)
    desk.export(tmp_path / "strip.pdf", "Ctrl+P")
    text = subprocess.check_output(["pdftotext", tmp_path / "strip.pdf", "-"], text=True)
    assert text.count("\f") > 1 and text.count("Mine 250 ms") == 1


@pytest.mark.parametrize("size", [(20, 300), (300, 20)])
def test_a_view_that_is_squeezed_to_nothing_still_draws(desk, size):
    desk.play(LEAD, LEAD, rate=500, mode="ecg")
    scope = desk.window.listen.scope
    scope.setFixedSize(*size)
    assert desk.picture.leads and scope.paper.pixels_per_mv > 0


def test_two_warnings_never_advise_opposite_things_and_a_slip_goes_when_the_next_thing_works(desk, tmp_path):
    messages = desk.window.messages
    messages.show_notices([Notice("too-quiet", "turn it up"), Notice("clipping", "turn it down")])
    assert (messages.banner.message, messages.banner.dismiss.text()) == ("Turn it down.", "Dismiss")
    desk.review(write_leads(tmp_path / "lead.csv", LEAD, rate=500))
    desk.type(desk.window.review.finding.time, "soon")
    assert "is no time" in desk.banner
    desk.command("Add a beat")
    assert not desk.banner
