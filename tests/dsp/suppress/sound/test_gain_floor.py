"""The gain floor alone, with no weights: as if the network cut everything as deep as it can."""

import numpy as np
import pytest
from scipy import signal

from realtime_anc.dsp.suppress.sound import bands, gains
from realtime_anc.dsp.suppress.sound.features import push_samples
from realtime_anc.dsp.suppress.sound.frames import ANALYSIS, INPUTS, analyse_frame, tune_analysis
from realtime_anc.dsp.suppress.sound.model import LEAST_GAIN
from realtime_anc.native.memory import layout, new_record
from realtime_anc.native.stage import Stage, kernel
from tests.hearts import beat_times, heart_sounds

RATE, SECONDS = 4000, 24
T = np.arange(SECONDS * RATE) / RATE
LATE = T > 9
FLOOR_ALONE = layout(
    analysis=ANALYSIS, fir=gains.fir_layout(0), inputs=(np.float32, INPUTS), gains=(np.float32, bands.BANDS)
)
# From and to after the first sound, and the band.
FINDINGS = {
    "systolic murmur": ((0.08, 0.24), (120, 400)),
    "diastolic murmur": ((0.36, 0.48), (200, 600)),
    "musical murmur": ((0.08, 0.24), (280, 340)),
    "click": ((0.15, 0.16), (200, 900)),
}
RHYTHMS = {
    "slow": (50, "regular"),
    "usual": (70, "regular"),
    "fast": (110, "regular"),
    "irregular": (75, "fibrillation"),
}


@kernel(FLOOR_ALONE)
def take_all_above_the_floor(state, primary, reference, out):
    for n in range(len(primary)):
        push_samples(state.analysis.extractor, primary[n], 0.0, 0.0)
        out[n] = gains.unwanted(state.fir, primary[n])
        if state.fir.phase == state.fir.hop:
            analyse_frame(state.analysis, state.inputs, state.gains)
            for band in range(bands.BANDS):
                state.gains[band] = max(state.gains[band], LEAST_GAIN)
            gains.set_gains(state.fir, state.gains, 1.0)


def let_through(sound, mode="heart"):
    state, delay = new_record(FLOOR_ALONE), bands.REACH * bands.hop_at(RATE)
    tune_analysis(state["analysis"], RATE, mode, 0)
    gains.tune_fir(state.fir, RATE, 0)
    padded = np.pad(sound, (0, delay))
    return sound - Stage(take_all_above_the_floor, state).run(padded, padded)[delay:]


def in_band(sound, edges):
    return signal.sosfiltfilt(signal.butter(3, edges, "band", fs=RATE, output="sos"), sound)


def noise_in(edges, seed):
    noise = in_band(np.random.default_rng(seed).standard_normal(len(T)), edges)
    return noise / noise.std()


NOISE = 0.02 * noise_in((20, 1200), 0)


def heart_of(rhythm):
    """The sound, and the time since each sample's first sound."""
    bpm, kind = RHYTHMS[rhythm]
    beats = beat_times(bpm, SECONDS, kind)
    return heart_sounds(beats, RATE, SECONDS, systole=0.3), T - beats[(beats.searchsorted(T) - 1).clip(0)]


def finding_of(name, since, over_noise_db=6):
    """Its level is that over 25 ms, as in the benchmark of findings."""
    (start, stop), edges = FINDINGS[name]
    sound = 2**0.5 * np.sin(2 * np.pi * 310 * T) if name == "musical murmur" else noise_in(edges, 1)
    size = in_band(NOISE, edges).std() * 10 ** (over_noise_db / 20) * max(1, 0.025 / (stop - start)) ** 0.5
    return size * sound * ((start < since) & (since < stop))


def kept_db(background, finding):
    through = (let_through(background + finding) - let_through(background - finding))[LATE] / 2
    return 20 * np.log10(through @ finding[LATE] / (finding[LATE] @ finding[LATE]))


def change_db(before, after, when, edges=(200, 1000)):
    return 10 * np.log10(in_band(after, edges)[when].var() / in_band(before, edges)[when].var())


@pytest.mark.parametrize("rhythm", RHYTHMS)
@pytest.mark.parametrize("name", FINDINGS)
def test_what_repeats_6_db_over_the_noise_comes_through_within_about_1_db(name, rhythm):
    heart, since = heart_of(rhythm)
    # A tone or a click gives the least evidence, and a slow or an irregular heart the fewest like beats.
    is_hardest = name in ("musical murmur", "click") and rhythm in ("slow", "irregular")
    assert kept_db(heart + NOISE, finding_of(name, since)) > (-1.6 if is_hardest else -1.1)


@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_steady_noise_opens_it_seldom_and_at_no_phase_of_the_beat(rhythm):
    heart, since = heart_of(rhythm)
    through = let_through(heart + NOISE)
    phases = [(0.1, 0.16), (0.16, 0.22), (0.4, 0.45), (0.45, 0.5)]
    changes = [change_db(NOISE, through, LATE & (start < since) & (since < stop)) for start, stop in phases]
    assert max(changes) < -20  # the network leaves that much of steady noise, so none of this is heard


def test_noise_alone_does_not_open_it():
    assert change_db(NOISE, let_through(NOISE), LATE) < -27


def test_a_bump_on_top_of_a_murmur_is_still_cut():
    heart, since = heart_of("usual")
    is_bump = (T > 15) & (T < 15.9) & (since > 0.12) & (since < 0.2)
    sound = heart + NOISE + finding_of("systolic murmur", since, 10) + 0.3 * noise_in((400, 900), 2) * is_bump
    assert change_db(sound, let_through(sound), is_bump, (400, 900)) < -12


def test_it_cuts_gently_until_it_has_seen_enough_beats():
    heart, _ = heart_of("usual")
    through = let_through(heart + NOISE)
    assert change_db(NOISE, through, (T > 0.3) & (T < 2), (400, 1000)) == pytest.approx(-6, abs=1)


@pytest.mark.parametrize(("lifted_s", "over_noise_db"), [(0.6, 15), (2, 8), (2, 15)])
def test_the_last_sites_murmur_does_not_shape_the_noise_at_the_next(lifted_s, over_noise_db):
    heart, since = heart_of("usual")
    is_lifted, set_down_s = (T > 12) & (12 + lifted_s > T), 12 + lifted_s
    sound = (
        NOISE + np.where(is_lifted, 0, heart) + finding_of("systolic murmur", since, over_noise_db) * (T < 12)
    )
    through = let_through(sound)
    for start_s in (set_down_s, set_down_s + 3):
        is_then = (start_s < T) & (start_s + 3 > T)
        systole, diastole = (
            change_db(NOISE, through, is_then & (start < since) & (since < stop), (200, 400))
            for start, stop in ((0.11, 0.22), (0.45, 0.7))
        )
        assert systole < max(diastole + 2, -18)


def test_a_faint_murmur_outlasts_a_lift_as_short_as_a_pause_by_a_few_beats_only():
    heart, since = heart_of("usual")
    sound = (
        NOISE + np.where((T > 12) & (T < 13.2), 0, heart) + finding_of("systolic murmur", since, 8) * (T < 12)
    )
    is_later_systole = (T > 18) & (since > 0.11) & (since < 0.22)
    assert change_db(NOISE, let_through(sound), is_later_systole, (200, 400)) < -18


def test_a_lung_has_no_floor():
    heart, _ = heart_of("usual")
    assert change_db(heart, let_through(heart + NOISE, "lung"), T > 0.1, (30, 100)) < -20
