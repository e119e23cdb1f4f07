"""The automatic level and the raised pitch, at the ear of the real worker."""

import numpy as np
import pytest
from scipy import signal

from realtime_anc.analysis.observer import Observer
from realtime_anc.devices.synthetic import examination
from realtime_anc.dsp.auto_level import TARGET
from realtime_anc.settings import Settings
from tests.hearts import beat_times, heart_sounds
from tests.rigs import Stepped, sharpest_corner, tone

RATE = 8000
FAINT = 10 ** (-45 / 20)


def heart(seconds, peak):
    sound = heart_sounds(beat_times(70, seconds), RATE, seconds)
    return peak * sound / np.abs(sound).max()


def syllables(seconds):
    rng = np.random.default_rng(0)
    loudness = np.repeat(rng.random(6 * seconds) ** 3, RATE // 6 + 1)[: seconds * RATE]
    return loudness * signal.sawtooth(2 * np.pi * np.cumsum(140 + 60 * loudness) / RATE)


def heard(sound, mode="heart", is_on=True):
    """In line with the sound. As the pipeline does, an observer tells the stream the body's level."""
    rig, observer, blocks = Stepped(250, rate=RATE), Observer(RATE, Settings(mode), 1.0, 0), []
    for block in sound.reshape(-1, RATE // 4):
        blocks.append(rig.play(block))
        observer.feed(block[:, None], block[:, None])
        rig.stream.set_body_peak(observer.level.peak if is_on else None)
    return np.roll(np.concatenate(blocks), -round(rig.stream.own_latency_s * RATE))


def gains_db(sound, out):
    """Of each tenth of a second."""
    before, after = (x[:-RATE].reshape(-1, RATE // 10).std(axis=1) for x in (sound, out))
    return 20 * np.log10(after / before + 1e-9)


@pytest.mark.parametrize("peak", [FAINT, 0.05, 0.8])
def test_any_heart_comes_to_one_loudness_slowly_and_stays_there(peak):
    out = heard(sound := heart(26, peak))
    assert 20 * np.log10(np.abs(out[20 * RATE :]).max() / TARGET) == pytest.approx(1, abs=2.5)
    gains = gains_db(sound, out)
    assert np.diff(gains[50:]).max() < 0.9 and np.ptp(gains[180:]) < 0.5


def test_a_faint_breath_comes_up_too_and_is_not_pumped():
    breath = np.tile(examination("lung", RATE).clean, 2)
    out = heard(sound := FAINT * breath / np.abs(breath).max(), "lung")
    assert 0.6 * TARGET < np.abs(out[22 * RATE :]).max() < 2.1 * TARGET
    assert np.ptp(gains_db(sound, out)[220:]) < 1


@pytest.mark.parametrize("mode", ["heart", "lung"])
def test_it_does_not_rise_for_hiss_or_a_voice(mode):
    sound = 1e-4 * np.random.default_rng(0).standard_normal(30 * RATE)
    sound[15 * RATE :] += FAINT * syllables(15)
    assert gains_db(sound, heard(sound, mode)).max() < 0.5


@pytest.mark.parametrize("knock_peak", [0.5, 1.0])
def test_it_holds_for_a_lifted_minute_and_the_set_down_is_no_louder_than_without_it(knock_peak):
    t = np.arange(RATE) / RATE
    knock = np.exp(-t / 0.06) * np.sin(2 * np.pi * 70 * t)
    sound = np.r_[heart(20, FAINT), np.zeros(60 * RATE), knock_peak * knock / knock.max(), heart(5, FAINT)]
    sound += 3e-5 * np.random.default_rng(0).standard_normal(len(sound))
    with_it, without = heard(sound), heard(sound, is_on=False)
    gains = gains_db(sound, with_it)
    assert np.ptp(gains[180:790]) < 0.5 and gains[-1] == pytest.approx(gains[190], abs=1)
    after = slice(80 * RATE - 100, 81 * RATE)
    assert np.abs(with_it[after]).max() <= np.abs(without[after]).max() + 1e-3
    assert 20 * np.log10(with_it[after].std() / without[after].std()) < 1


@pytest.mark.parametrize(
    ("peak_db", "bits", "is_said"), [(-45, 16, False), (-68, 16, True), (-68, 24, False)]
)
def test_too_quiet_is_said_only_where_the_converter_is_the_limit(peak_db, bits, is_said):
    clean = heart_sounds(beat_times(70, 10), RATE, 10, noise=0)
    steps, observer = 2 ** (bits - 1), Observer(RATE, Settings(), 1.0, 0)
    sound = np.round(clean / clean.max() * 10 ** (peak_db / 20) * steps) / steps
    for block in sound.reshape(-1, RATE):
        observer.feed(block[:, None], block[:, None])
    assert ("too-quiet" in {notice.code for notice in observer.warnings}) == is_said


@pytest.mark.parametrize("rate", [4000, 48_000])
@pytest.mark.parametrize("hertz", [25, 60, 700])
def test_the_pitch_is_raised_with_no_image_and_no_click(rate, hertz):
    rig, sound = Stepped(200, rate=rate), tone(hertz, 3, rate)
    first = rig.play(sound[:rate])
    rig.stream.raise_pitch(250)
    out = np.r_[first, rig.play(sound[rate:])]
    levels = np.abs(np.fft.rfft(out[-rate:])) * 2 / rate
    assert (
        levels[hertz + 250] == pytest.approx(0.1, rel=0.03) and np.delete(levels, hertz + 250).max() < 0.002
    )
    assert sharpest_corner(out[rate // 2 :]) < 1.5 * sharpest_corner(tone(hertz + 250, 1, rate))
