"""An examination as one page: what it holds, and what it does in real browsers."""

import base64
import io
import json
import re
import subprocess
from dataclasses import asdict
from importlib.resources import files
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile

from realtime_anc.cli.main import main
from realtime_anc.devices.synthetic import examination
from realtime_anc.files.marks import MEASUREMENTS, Mark, Marks, Measurement
from realtime_anc.files.track import Channel
from realtime_anc.files.track_file import TrackFile, amend
from realtime_anc.review.page import media
from realtime_anc.review.picture import colours, grid, times
from tests.browsers import GUTTER, MM, browser, heavy_spacing_mm, height_mm, inked, pixels_of, tab  # noqa: F401
from tests.hearts import beat_times, ecg, heart_sounds
from tests.rigs import needs

# ruff: noqa: F811

SITES = ["aortic", "pulmonic", "tricuspid", "mitral"]
TEXT = "</script><img src=x onerror=\"document.title='run'\"> {{ 7*7 }} & 'шум'"
BEATS = beat_times(70, 300)


def record(folder, site, repeats=1, patient=TEXT, **labels):
    scene, channels = examination("heart", 8000), [Channel(name) for name in ("chest", "room", "cleaned")]
    recording = TrackFile(path := folder / f"{site}.wav", 8000, channels, {"mode": "heart"})
    recording.describe(site=site, note=TEXT, patient=patient, **{"examination": "one"} | labels)
    recording.write(0.02 * np.tile(np.c_[scene.primary, scene.reference, scene.clean], (repeats, 1)))
    recording.close()
    Marks([path], 15).change([Mark(9.0, TEXT)])
    return str(path)


def table(folder, seconds, **leads):
    """Write leads of those heights in mV, with hum."""
    lead, time = ecg(beat_times(70, seconds), 250, seconds, noise=0), np.arange(250 * seconds) / 250
    columns = [
        time,
        *(height / np.ptp(lead) * lead + 0.2 * np.sin(100 * np.pi * time) for height in leads.values()),
    ]
    header = ",".join(["time", *(f"{name} (mV)" for name in leads)])
    np.savetxt(path := folder / "leads.csv", np.transpose(columns), "%.4f", ",", header=header, comments="")
    return path


def exported(folder, *arguments, name="exam.html"):
    assert main(["review", *map(str, arguments), "--export", str(folder / name), "--overwrite"]) == 0
    return (folder / name).read_text("utf-8")


def words_of(page):
    """Leave out the pictures, the scripts and the tags."""
    bare = re.sub(r"<(script|style|figure)\b.*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)
    return " ".join(bare.split())


def data_of(page):
    return list(map(json.loads, re.findall(r'<script type="application/json">(.*?)</script>', page)))


def strips_of(page):
    return list(map(ElementTree.fromstring, re.findall(r"(<svg xmlns[^\n]*)\n\s*</figure>", page)))


@pytest.mark.parametrize("repeats", [1, 4])
def test_four_sites_stay_under_3_mb_with_the_volume_in_their_samples(tmp_path, repeats):
    page = exported(tmp_path, *(record(tmp_path, site, repeats) for site in SITES))
    sounds = re.findall(r'src="data:audio/\w+;base64,([^"]+)"', page)
    assert len(page.encode()) < 3_000_000 and len(sounds) == 8
    (cleaned, rate), (raw, _) = (soundfile.read(io.BytesIO(base64.b64decode(each))) for each in sounds[:2])
    assert len(cleaned) / rate == pytest.approx(15 * repeats, abs=0.3) and 0.12 < np.abs(cleaned).max() < 0.3
    assert raw.std() > 1.1 * cleaned.std() and ("compressed as MP3" in page) == (repeats > 1)


def test_the_page_leads_with_each_sites_average_of_the_stretch_that_it_holds(tmp_path):
    def counts(*options):
        header = re.search("<header.*?</header>", exported(tmp_path, *takes, *options), re.DOTALL)[0]
        return {site: int(count) for site, count in re.findall(r"(\w+): Average of (\d+) beats", header)}

    takes = [record(tmp_path, site, repeats=2) for site in ("mitral", "aortic")]
    whole, half = counts(), counts("--to", "15")
    assert list(whole) == ["Aortic", "Mitral"] and 12 <= half["Aortic"] < 0.6 * whole["Aortic"]
    assert "Aortic: No average beat" in exported(tmp_path, *takes, "--to", "3")


def test_each_examination_has_its_own_heading_and_chest(tmp_path):
    takes = [
        record(tmp_path, "aortic", patient="P-17", message="Call me"),
        record(tmp_path, "mitral", patient="P-18"),
        record(tmp_path, "pulmonic", patient="P-17", examination="two"),
        record(tmp_path, "tricuspid", patient="", examination="three"),
    ]
    headers = re.findall("<header.*?</header>", exported(tmp_path, *takes), re.DOTALL)
    assert [re.findall(r'<a href="#take-(\d)" aria-label="(\w+)"', each) for each in headers] == [
        [(str(number), site)] for number, site in enumerate(("aortic", "mitral", "pulmonic", "tricuspid"), 1)
    ]
    assert [re.findall(r"Patient: P-\d+|No name|Call me", each) for each in headers] == [
        ["Patient: P-17", "Call me"],
        ["Patient: P-18"],
        ["Patient: P-17"],
        ["No name"],
    ]
    amend(takes[1], patient="P-17")
    assert "P-17" not in exported(tmp_path, *takes[:2], "--without-patient")


def test_a_typed_site_keeps_its_case_and_a_short_stretch_its_times(tmp_path):
    words = words_of(exported(tmp_path, record(tmp_path, "LLSB"), "--from", 4, "--to", 4.4, "--suppress", 1))
    assert "LLSB 0:04.0–0:04.4 of 0:15.0" in words and "Cleaning: Strong. It can soften" in words
    assert "Marked, but outside what is shown: 0:09.0" in words and "recording quality" not in words


def test_all_that_is_marked_or_measured_is_taken_with_the_first_minute(tmp_path):
    marks = Marks([path := table(tmp_path, 200, II=1)], 200)
    marks.change([Mark(95, "dizzy"), Mark(62, "cough"), Mark(199, "end")])
    marks.change([Measurement(150, 150.4, 0, "QT")], key=MEASUREMENTS)
    page = exported(tmp_path, path)
    spans = [(each["firstS"], each["lastS"]) for each in data_of(page)]
    assert spans == [(0, 67), (90, 100), (145, 156), (194, pytest.approx(200))]
    drawn = {text for strip in strips_of(page) for text in strip.itertext()}
    assert {"dizzy", "cough", "end", "QT 400 ms"} <= drawn and "outside" not in words_of(page)


def test_quality_and_warnings_are_those_of_what_the_page_holds(tmp_path):
    heart = heart_sounds(beat_times(70, 60), 4000, 60)
    heart[:40_000] = np.clip(8 * heart[:40_000], -1, 1)
    heart[160_000:] = 0
    soundfile.write(path := tmp_path / "take.wav", heart, 4000)
    clipped, clean, dead = (
        words_of(exported(tmp_path, path, "--from", start, "--to", start + 18)) for start in (0, 20, 42)
    )
    assert "quality: clipped" in clipped and "is clipping" in clipped
    assert "quality: good" in clean and "Warning" not in clean and "70 beats a minute" in clean
    assert "quality: too quiet" in dead and "is silent" in dead and "a minute" not in dead


def test_a_dead_minute_beside_a_good_one_is_named(tmp_path):
    lead = np.r_[ecg(beat_times(70, 60), 250, 60), np.zeros(15_000)]
    np.savetxt(path := tmp_path / "lead.csv", lead, "%.4f", header="ECG (mV)")
    words = words_of(exported(tmp_path, path, "--rate", 250, "--to", 120))
    assert "quality: no heartbeat found in 1:00.0–2:00.0" in words


def test_twelve_leads_are_all_in_strips_that_fit_a_page(tmp_path):
    names = ["I", "II", "III", "aVR", "aVL", "aVF", *(f"V{n}" for n in range(1, 7))]
    strips = strips_of(exported(tmp_path, table(tmp_path, 6, **dict.fromkeys(names, 3))))
    assert [text for strip in strips for text in strip.itertext() if text in names] == names
    assert len(strips) > 1 and all(float(strip.get("height")) < 240 * MM for strip in strips)


def test_the_pages_have_the_windows_colours():
    light, dark = (files("realtime_anc.web") / "look.css").read_text("utf-8").split("@media")[:2]
    for style, theme in ((light, colours.LIGHT), (dark, colours.DARK)):
        given = {name.replace("-", "_"): value for name, value in re.findall(r"--([\w-]+): ([^;]+);", style)}
        assert (
            len(given) == 14
            and given.items() <= (asdict(theme) | {"spectrum": " ".join(theme.spectrum)}).items()
        )


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """Pages for the browsers, by name."""
    folder = tmp_path_factory.mktemp("pages")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("platformdirs.user_data_path", lambda name, *_: folder / name)
        page = exported(
            folder, *(record(folder, site) for site in SITES[:2]), "--suppress", 1, name="sound.html"
        )
        # No script of this one matches its policy, so none runs, as in a mail preview.
        (folder / "no-script.html").write_text(page.replace("'sha256-", "'sha256-A"), "utf-8")
        marks = Marks([path := table(folder, 300, I=0.14, V2=3.5)], 300)
        marks.change([Mark(15, "early"), Mark(280, "late")])
        marks.invert(0)
        exported(folder, path, "--to", 300, name="ecg.html")
        exported(folder, path, "--to", 20, name="short-ecg.html")
        recording = TrackFile(path := folder / "heart.wav", 4000, [Channel("chest"), Channel("cleaned")], {})
        for half in np.split(heart_sounds(BEATS[:9], 4000, 8), 2):
            if recording.frames:
                recording.mark_gap(99, "slow disk")
            recording.write(np.c_[half, half])
        recording.close()
        patch.setattr(media, "_LOSSLESS_BYTES", 0)
        exported(folder, path, "--band", "off", name="mp3.html")
    return {path.stem: path.as_uri() for path in folder.glob("*.html")}


def opened(tab, address):
    tab.open(address)
    tab.wait_for("takes.length === document.querySelectorAll('section').length")


def point_at(tab, time_s, down=60):
    """Give the place on the screen of a time in the first take."""
    box = tab.box("canvas")
    return box["x"] + tab.evaluate(f"takes[0].viewer.layout.xOf({time_s})"), box["y"] + down


def test_an_ecg_is_on_ecg_paper_at_any_zoom(tab, pages):
    opened(tab, pages["ecg"])
    assert tab.text(".scale") == "25 mm/s, 10 mm/mV. Small box: 40 ms × 0.1 mV" and not tab.of("audio", "it")
    tab.click(".marked button + button")  # at 4:40, long after the hum has been learnt
    assert tab.evaluate("takes[0].viewer.layout.shows(280)") and not tab.of(".cursor", "it.hidden")
    first, second = tab.evaluate("takes[0].viewer.layout.lanes")
    small, tall = (pixels_of(tab)[lane["top"] : lane["bottom"]] for lane in (first, second))
    assert [height_mm(each[:, GUTTER:]) for each in (small, tall)] == pytest.approx([1.4, 35], abs=1)
    assert height_mm(tall[:, GUTTER - 30 : GUTTER - 4]) == pytest.approx(10, abs=0.5)  # the pulse
    assert (small[:, :GUTTER].max(axis=2) < 150).any()  # its name is still in view
    assert np.flatnonzero(inked(small[:, GUTTER:]).any(axis=1)).mean() > inked(small).sum(axis=1).argmax()
    triangles = pixels_of(tab)[second["bottom"] + 8, GUTTER:]
    assert (triangles == (0xBF, 0x2B, 0x2B)).all(axis=1).any()

    beat_s = BEATS[BEATS > 279][0]
    tab.drag([point_at(tab, time_s, second["middle"]) for time_s in beat_s + np.array([-0.1, 0.1, 0.3])])
    length_ms, height_mv = map(float, re.fullmatch(r"(\d+) ms, (.+) mV in V2", tab.text(".reading")).groups())
    assert length_ms == pytest.approx(400, abs=15) and height_mv == pytest.approx(3.5, abs=0.1)

    tab.drag([point_at(tab, 281)])
    for speed, side_mm in ((25, 5), (50, 10)):
        paper = pixels_of(tab)[first["top"] : second["bottom"], GUTTER:]
        spacings = [heavy_spacing_mm(line) for line in (paper[6], paper[:, -7 if speed == 25 else -6])]
        assert spacings == pytest.approx([side_mm] * 2, abs=0.1)
        assert tab.text(".scale").endswith(grid.legend(speed * MM, 10 * MM))
        tab.click(".zoom-in")

    def grey():
        lane = pixels_of(tab)[first["top"] : first["bottom"], GUTTER:]
        return np.count_nonzero((lane[..., 2] > lane[..., 0] + 5) & (lane[..., 2] > lane[..., 1]))

    before = grey()
    tab.click(".hears-raw")
    assert grey() > before + 300  # the hum
    moments = [0, 59.96, 65.27, 7265.5]
    assert tab.evaluate(f"{moments}.map((s) => clock(s, 1))") == [times.clock(each, 1) for each in moments]


def test_a_sound_is_played_sought_and_looped_and_text_stays_text(tab, pages):
    def heard_s():
        return tab.evaluate("takes[0].player.timeS")

    opened(tab, pages["sound"])
    assert tab.evaluate("document.title") == "Examination" and tab.text(".patient") == f"Patient: {TEXT}"
    assert tab.text(".note") == TEXT and tab.text(".marked") == f"0:09.0 {TEXT}"
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert not tab.evaluate("performance.getEntriesByType('resource').filter((e) => /^[hf]/.test(e.name))")
    assert (
        tab.of(".strength", "document.querySelector('.play').offsetTop - it.offsetTop - it.offsetHeight") < 20
    )

    tab.click(".marked button")
    tab.wait_for("!takes[0].player.audio.seeking")
    assert heard_s() == pytest.approx(9, abs=0.001) == tab.evaluate("takes[0].player.audio.currentTime")
    tab.of(".speed", "(it.value = '0.5', it.dispatchEvent(new Event('change')))")
    tab.click(".play")
    tab.wait_for("takes[0].player.timeS > 9.2")
    tab.click(".hears-raw")
    tab.wait_for(f"takes[0].player.timeS > {heard_s() + 0.1}")
    assert tab.evaluate("takes[0].player.audio.playbackRate") == 0.5 and heard_s() > 9.3

    tab.click(".zoom-in")
    tab.click(".zoom-in")
    tab.of(".position", "(it.value = 1, it.dispatchEvent(new Event('input')))")
    tab.wait_for(f"takes[0].player.timeS > {heard_s() + 0.2}")
    assert tab.evaluate("takes[0].viewer.layout.startS") == pytest.approx(1)  # it has not snapped back

    tab.of(".speed", "(it.value = '1', it.dispatchEvent(new Event('change')))")
    tab.drag([point_at(tab, time_s) for time_s in (1.2, 1.4, 1.6, 1.7)], is_touch=True)
    tab.wait_for("takes[0].player.audio.duration < 1")
    assert tab.evaluate("takes[0].player.audio.duration") == pytest.approx(0.5 + 0.4, abs=0.02)
    assert float(tab.text(".reading").split()[0]) == pytest.approx(500, abs=15)
    for condition in ("> 1.6", "< 1.5", "> 1.6"):  # round and round
        tab.wait_for(f"takes[0].player.timeS {condition}")
    tab.drag([point_at(tab, 2)])
    tab.wait_for("takes[0].player.audio.duration > 15 && takes[0].player.timeS > 2.1")
    tab.click("#take-2 .play")
    tab.wait_for("!takes[0].player.isPlaying && takes[1].player.timeS > 0.1")
    tab.click("#take-2 .play")


def test_an_mp3_with_a_join_is_decoded_to_the_sample(tab, pages):
    opened(tab, pages["mp3"])
    decoded = tab.evaluate("[...takes[0].recording.sounds.cleaned.between(1, 7)]")
    wanted = heart_sounds(BEATS[:9], 4000, 8)[4000:28_000]
    assert np.corrcoef(decoded[::2], wanted)[0, 1] > 0.97
    tab.evaluate("takes[0].goTo(5)")
    tab.wait_for("Math.abs(takes[0].player.audio.currentTime - 5.4) < 0.001")  # the join is a pause
    # A decoder that leaves the lead-in on gives the same.
    found = tab.evaluate("""(() => {
        const { sounds, data: { sound } } = takes[0].recording;
        const late = new Float32Array(10 * sound.rate);
        for (const { startS, stopS, first } of sound.legs) {
            late.set(sounds.cleaned.between(startS, stopS), 1105 + first);
        }
        return leadIn(late, sound.landmarks[0], sound.rate);
    })()""")
    assert found == 1105


def test_with_scripts_off_the_pictures_and_plain_players_work(tab, pages):
    tab.open(pages["no-script"])
    shown = (
        "[...document.querySelectorAll('{}')].filter((each) => each.getBoundingClientRect().height).length"
    )
    assert [tab.evaluate(shown.format(each)) for each in ("figure > svg", "audio", ".play")] == [6, 4, 0]
    assert tab.evaluate("document.title") == "Examination" and TEXT[:12] in tab.of("#take-1", "it.innerText")
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
    tab.click("h1")  # a browser plays only after a click
    tab.of("audio", "void it.play()")
    tab.wait_for("document.querySelector('audio').currentTime > 0.1")


@needs("pdftotext")
def test_it_prints_whole_at_25_mm_a_second_in_strips_that_name_their_leads(browser, tab, pages):
    if browser == "webkit":
        pytest.skip("WebKitWebDriver cannot print")
    opened(tab, pages["short-ecg"])
    tab.click(".zoom-in")
    boxes = subprocess.run(
        ["pdftotext", "-bbox", "-", "-"], input=tab.printout(), capture_output=True, check=True
    )
    found = re.findall(r'xMin="([\d.]+)".*>(.+)</word>', boxes.stdout.decode())
    words, lefts = [word for _, word in found], {word: float(left) * 25.4 / 72 for left, word in found}
    assert [words.count(each) for each in ("V2", "inverted", "early", "Zoom")] == [4, 4, 2, 0]
    assert all(times.clock(second) in words for second in range(21))
    assert lefts["0:05"] - lefts["0:01"] == pytest.approx(100, abs=0.5)
