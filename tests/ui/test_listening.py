"""Each control, judged by what reaches the ear."""

import ctypes
import json
import sys

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from scipy import signal

from realtime_anc.analysis.observer import Observer
from realtime_anc.files.identity import read_sidecar
from realtime_anc.ui.preferences import Preferences, preferences_path
from tests.rigs import tone, write_scene
from tests.stethoscopes import body

START_GAIN = 10 ** (-10 / 20)
ROOM = np.convolve(np.random.default_rng(0).normal(0, 0.02, 80_000), np.ones(4), "same")


def note(hertz):
    return tone(hertz, 2, 8000)


def test_volume_starts_low_and_follows_the_slider_the_keys_and_mute(desk):
    bar = desk.window.listen.listening
    desk.play(note(200))
    assert desk.level() == pytest.approx(0.1 * START_GAIN, rel=0.05)
    bar.volume.setValue(70)
    assert desk.level() == pytest.approx(0.1 * 10 ** (2 / 20), rel=0.05)
    desk.key("Down")
    assert desk.level() == pytest.approx(0.1 * 10 ** (-1 / 20), rel=0.05)
    desk.click(bar.mute)
    assert desk.level() < 1e-5
    desk.key("M")
    assert desk.level() > 0.08
    desk.play(note(200))
    assert desk.level() == pytest.approx(0.1 * START_GAIN, rel=0.05)


def test_band_and_mode_shape_the_sound_without_a_restart(desk):
    desk.play(note(600))
    session, passed = desk.pipeline, desk.level()
    desk.command("Band", "Bell")
    assert desk.level() < 0.03 * passed
    desk.key("2")
    assert desk.level() == pytest.approx(passed, rel=0.05)
    assert desk.pipeline is session and desk.action("Band", "Lung").isChecked()


def test_cancelling_and_the_raw_key_and_button(desk, qtbot):
    bar = desk.window.listen.listening
    desk.play(np.roll(ROOM, 4), ROOM, band="off")
    noisy, quiet = np.sqrt(2) * ROOM.std() * START_GAIN, desk.level(after=1)
    assert quiet < 0.15 * noisy
    for begin, end in (
        (lambda: desk.click(bar.off), lambda: desk.key("C")),
        (
            lambda: qtbot.keyPress(desk.window, Qt.Key.Key_R),
            lambda: qtbot.keyRelease(desk.window, Qt.Key.Key_R),
        ),
        (
            lambda: qtbot.mousePress(bar.raw, Qt.MouseButton.LeftButton),
            lambda: qtbot.mouseRelease(bar.raw, Qt.MouseButton.LeftButton),
        ),
    ):
        begin()
        assert desk.level() == pytest.approx(noisy, rel=0.2)
        end()
        assert desk.level() < 0.15 * noisy


def test_typing_a_note_presses_no_shortcut(desk, qtbot):
    desk.play(note(200))
    field = desk.window.listen.note
    field.setFocus()
    qtbot.keyClicks(field, "mr 3 cap")
    assert field.text() == "mr 3 cap" and desk.level() > 0.02 and not desk.window.listen.scope.is_frozen


def test_the_advanced_panel_changes_the_algorithm_and_its_parameters(desk):
    panel = desk.window.listen.advanced
    desk.play(0.5 * np.roll(ROOM, 4), ROOM, algorithm="bypass")
    assert not panel.isVisible()
    desk.key("A")
    noisy = desk.level()
    desk.pick(panel.algorithm, "rls")
    assert desk.level(after=1.5) < 0.1 * noisy and desk.window.listen.listening.filters.text().endswith(
        "(rls)"
    )
    panel.draw()
    hertz, decibels = panel.response.line.getData()
    assert decibels[(hertz > 200) & (hertz < 1000)] == pytest.approx(-6, abs=1)
    assert np.median(panel.coherence.line.getData()[1]) > 0.8
    desk.type(panel.parameters["taps"], "2")  # too short to reach the noise
    assert desk.level() > 0.7 * noisy
    desk.type(panel.parameters["taps"], "0")
    assert "Taps must be a number from 1" in desk.banner and panel.parameters["taps"].text() == "2"


def test_the_advanced_panel_removes_hum_spikes_and_leftover_noise(desk):
    panel = desk.window.listen.advanced
    desk.play(note(50) + ROOM[:16_000] / 100)
    desk.key("A")
    humming = desk.level()
    desk.pick(panel.mains, "50")
    desk.until(lambda: desk.level() < 0.2 * humming)

    desk.play(ROOM[:16_000] / 100 + 0.5 * (np.arange(16_000) % 800 == 400), band="off")
    spiky = np.abs(desk.hear()).max()
    panel.despike.click()
    assert np.abs(desk.hear(after=1.2)).max() < 0.2 * spiky

    hiss = signal.sosfilt(signal.butter(4, 400, "high", fs=8000, output="sos"), ROOM / 3)
    desk.play(
        hiss + 0.1 * body(10), ROOM[::-1], band="lung"
    )  # no filter could cancel it, and no heart sounds like it
    uncancelled = desk.level()
    panel.suppress.setValue(10)
    assert desk.level(after=4) < 0.3 * uncancelled

    desk.pick(panel.output, "Nothing")
    assert not desk.pipeline.main.stream.is_audible


def test_pause_seek_and_loop(desk):
    bar = desk.window.listen.viewing
    desk.play(np.r_[np.tile(note(200), 20), note(200) / 10])
    desk.key("P")
    desk.qtbot.wait(100)
    held = desk.pipeline.main.stream.frames
    desk.qtbot.wait(200)
    assert desk.pipeline.main.stream.frames == held
    desk.click(bar.pause)
    desk.command("Loop the replay")
    bar.position.setValue(975)
    assert desk.level() == pytest.approx(0.01 * START_GAIN, rel=0.1)
    desk.until(lambda: desk.pipeline.player.finished)
    desk.window.refresh()
    assert bar.time.text() == "0:42 / 0:42" and bar.pause.isChecked()
    desk.key("L")
    bar.position.setValue(995)
    assert desk.level(after=0.5) == pytest.approx(0.1 * START_GAIN, rel=0.1)


@pytest.mark.skipif(sys.platform == "win32", reason="holds the GIL with the C library's usleep")
def test_a_frozen_or_hung_window_never_touches_the_audio(desk):
    desk.play(note(200))
    desk.key("Space")
    desk.hear()
    ctypes.PyDLL(None).usleep(1_000_000)  # the window's thread hangs, with the GIL
    heard = desk.pipeline.player.heard()
    assert len(heard) > 800 and np.sqrt(2) * heard.std() == pytest.approx(0.1 * START_GAIN, rel=0.05)
    desk.advance(0.3)
    assert not desk.pipeline.is_stopped


def test_settings_are_remembered_but_not_the_volume(desk):
    desk.play(note(200))
    desk.click(desk.window.listen.listening.modes["lung"])
    desk.command("Band", "Diaphragm")
    desk.command("Theme", "Dark")
    desk.window.listen.listening.volume.setValue(100)
    desk.window.close()
    desk.open_window()
    desk.click(desk.window.welcome.demo)
    assert (
        desk.pipeline.main.settings.mode,
        desk.pipeline.main.settings.band,
        desk.controller.config.listening.volume,
    ) == (
        "lung",
        "diaphragm",
        50,
    )
    assert desk.window.grab().toImage().pixelColor(2, 100).lightness() < 60


@pytest.mark.parametrize(
    "stored",
    [
        b"\xff",
        b"[]",
        b'{"version": 9, "theme": 3, "later": 1, "cleaning": {"heart": {"band": "x"}, "lung": 2}}',
    ],
)
def test_damaged_or_newer_settings_give_the_defaults_and_keep_what_is_unknown(stored):
    preferences_path().parent.mkdir()
    preferences_path().write_bytes(stored)
    preferences = Preferences.load()
    assert (preferences.theme, preferences.settings_for("heart").band) == ("system", None)
    assert preferences.settings_for("lung").mode == "lung"
    preferences.save()
    saved = json.loads(preferences_path().read_text())
    assert (saved["version"], saved.get("later")) == ((9, 1) if b"later" in stored else (1, None))


def test_off_cancel_and_strong_are_one_control_and_the_trace_says_when_it_was_strong(desk):
    bar = desk.window.listen.listening

    def lit():
        return [
            button.text() for button in (bar.off, bar.filters, bar.gentle, bar.strong) if button.isChecked()
        ]

    desk.play(*partly_shared_noise())
    assert lit() == ["Subtract"] and not desk.picture.traces[0].captions
    cancelled, delay = desk.level(after=2), desk.pipeline.status().latency_ms
    desk.click(bar.strong)
    assert (
        desk.level(after=1.5) < 0.75 * cancelled
        and lit() == ["Strong"]
        and desk.picture.traces[0].captions == ["Strong"]
    )
    assert desk.pipeline.status().latency_ms == pytest.approx(delay + 16)
    desk.click(bar.off)
    assert desk.level() > 1.2 * cancelled and lit() == ["Off"]
    desk.key("C")
    assert lit() == ["Strong"]
    desk.key("S")
    assert lit() == ["Subtract"] and desk.pipeline.report().details["suppress"] == 1


def partly_shared_noise():
    cry = 0.1 * np.sin(2 * np.pi * np.cumsum(700 + 80 * np.sin(np.arange(len(ROOM)) / 900)) / 8000)
    unshared = cry * np.sin(2 * np.pi * 31 * np.arange(len(ROOM)) / 8000)
    return cry + unshared + np.resize(body(4), len(ROOM)) / 10, cry + ROOM / 100


@pytest.mark.parametrize(("button", "changed"), [("remedy", "suppress"), ("other_remedy", "band")])
def test_noise_that_is_left_is_named_with_two_cures_a_click_away(desk, button, changed):
    desk.play(*partly_shared_noise())
    desk.until(lambda: "still audible" in desk.banner)
    assert "--" not in desk.banner
    desk.click(getattr(desk.window.messages.banner, button))
    assert getattr(desk.pipeline.main.settings, changed) == {"suppress": 1, "band": "bell"}[changed]


def test_a_diverging_filter_is_named_in_the_banner(desk):
    desk.play(np.roll(ROOM, 4), ROOM, algorithm="lms", parameters={"mu": 50})
    desk.until(lambda: "diverged" in desk.banner)
    assert "diverged" in [notice.code for notice in desk.pipeline.report().warnings]


def test_a_saved_clip_lists_when_strong_cleaning_was_on(desk):
    desk.play(*partly_shared_noise())
    for _ in range(2):
        desk.key("S")
        desk.advance(0.4)
    desk.key("Ctrl+S")
    sidecar = read_sidecar(desk.window.recordings.last)
    assert [part["details"]["suppress"] for part in (sidecar, *sidecar["changes"])] == [0, 1, 0]
    assert 0 < sidecar["changes"][0]["frame"] < sidecar["changes"][1]["frame"] < sidecar["frames"]


def test_no_click_is_lost_to_one_that_is_still_under_way(desk, tmp_path):
    bar, panel = desk.window.listen.listening, desk.window.listen.advanced
    for name in "ab":
        write_scene(tmp_path / f"{name}.wav", seconds=2)
    desk.replay(tmp_path / "a.wav")
    desk.controller.open_file(tmp_path / "b.wav")
    bar.modes["ecg"].click()
    bar.off.click()
    panel.block_size.setCurrentIndex(panel.block_size.findData(128))
    panel.block_size.activated.emit(panel.block_size.currentIndex())
    desk.action("Band", "Monitor").trigger()
    desk.settle()
    processing = desk.pipeline.main.stream.processing
    assert (processing.source, processing.settings.mode, processing.settings.band) == (
        "b.wav",
        "ecg",
        "monitor",
    )
    assert (
        desk.controller.shown.profile.block_size == 128
        and bar.off.isChecked()
        and not processing.is_cancelling
    )


def test_a_dead_analysis_blanks_the_rate_until_the_source_is_connected_again(desk, monkeypatch):
    rate = desk.window.listen.readouts.heart_rate
    desk.click(desk.window.welcome.demo)
    desk.until(lambda: rate.text().isdigit())
    with monkeypatch.context() as patch:
        patch.setattr(Observer, "feed", lambda *_: 1 / 0)
        desk.until(lambda: "analysis met a fault" in desk.banner)
    assert rate.text() == "–"
    desk.click(desk.window.messages.banner.remedy)
    assert "fault" not in desk.banner
