"""An examination as one page, in a real browser."""

import base64
import io
import re
import shutil

import numpy as np
import pytest
import soundfile

from realtime_anc.cli.main import main
from realtime_anc.devices.synthetic import examination
from realtime_anc.files.marks import Mark, Marks
from realtime_anc.files.track import Channel
from realtime_anc.files.track_file import TrackFile, amend
from tests.hearts import beat_times, ecg
from tests.rigs import needs

SITES = ["aortic", "pulmonic", "tricuspid", "mitral"]
TEXT = "</script><img src=x onerror=\"document.title='run'\"> {{ 7*7 }} & 'шум'"


def record(folder, site, repeats=1, patient=TEXT):
    scene, channels = examination("heart", 8000), [Channel(name) for name in ("chest", "room", "cleaned")]
    recording = TrackFile(path := folder / f"{site}.wav", 8000, channels, {"mode": "heart"})
    recording.describe(site=site, note=TEXT, patient=patient, examination="one")
    recording.write(0.02 * np.tile(np.c_[scene.primary, scene.reference, scene.clean], (repeats, 1)))
    recording.close()
    Marks([path], 15).change([Mark(9.0, TEXT)])
    return str(path)


def exported(folder, *arguments):
    assert main(["review", *arguments, "--export", str(folder / "exam.html"), "--overwrite"]) == 0
    return (folder / "exam.html").read_text("utf-8")


@pytest.mark.parametrize("repeats", [1, 4])
def test_four_sites_stay_under_3_mb_and_hold_the_heart_at_a_fair_loudness(tmp_path, repeats):
    page = exported(tmp_path, *(record(tmp_path, site, repeats) for site in SITES))
    sounds = re.findall(r'src="data:audio/\w+;base64,([^"]+)"', page)
    assert len(page.encode()) < 3_000_000 and len(sounds) == 8
    (cleaned, rate), (raw, _) = (soundfile.read(io.BytesIO(base64.b64decode(each))) for each in sounds[:2])
    assert len(cleaned) / rate == pytest.approx(15 * repeats, abs=0.3) and 0.25 < np.abs(cleaned).max() < 0.6
    assert raw.std() > 1.1 * cleaned.std()


def test_the_name_can_be_left_out_and_never_heads_another_patients_take(tmp_path):
    takes = [record(tmp_path, site, patient=name) for site, name in (("aortic", "P-17"), ("mitral", "P-18"))]
    header, first, second = exported(tmp_path, *takes).split("<section")
    assert "P-1" not in header.partition("<body")[2] and "P-17" in first and "P-18" in second
    amend(takes[1], patient="P-17")
    assert "Patient: P-17" in exported(tmp_path, *takes).partition("<section")[0]
    assert "P-17" not in exported(tmp_path, *takes, "--without-patient")


def test_an_ecg_is_drawn_and_not_played(tmp_path):
    np.savetxt(tmp_path / "lead.csv", ecg(beat_times(70, 10), 250, 10), header="ECG (mV)")
    page = exported(tmp_path, str(tmp_path / "lead.csv"), "--rate", "250")
    assert re.search("(69|70|71) beats a minute", page) and "<audio" not in page and "<path" in page


@needs("chromium")
def test_it_plays_on_a_phone_loads_nothing_and_keeps_text_as_text(tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    exported(tmp_path, *(record(tmp_path, site) for site in SITES[:2]))
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--host-resolver-rules=MAP * ~NOTFOUND", "--mute-audio"],
        )
        page, requests, faults = browser.new_page(viewport={"width": 360, "height": 740}), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.goto((tmp_path / "exam.html").as_uri())
        assert page.title() == "Examination" and page.inner_text(".patient") == f"Patient: {TEXT}"
        assert page.inner_text("#take-1 .note") == TEXT and page.locator(".chest circle").count() == 2
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

        page.click("#take-1 button")
        cursor = page.locator("#take-1 .cursor")
        assert float(cursor.evaluate("line => parseFloat(line.style.left)")) == pytest.approx(60, abs=0.1)
        cleaned, raw, other, _ = page.locator("audio").all()
        cleaned.evaluate("sound => sound.play()")
        playwright.expect(cursor).to_have_attribute(
            "style", re.compile(r"left: (6[2-9]|[7-9]\d)"), timeout=60_000
        )
        page.check("#take-1 .loops")
        page.check("#take-1 .hears-raw")
        playwright.expect(cleaned).to_have_js_property("paused", True)
        assert raw.evaluate("sound => sound.loop && !sound.paused && sound.currentTime > 9")
        other.evaluate("sound => sound.play()")
        playwright.expect(raw).to_have_js_property("paused", True)
        browser.close()
    assert not faults and {url.partition(":")[0] for url in requests} <= {"file", "data"}
    assert sum(url.startswith("file") for url in requests) == 1
