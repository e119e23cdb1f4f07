"""The average of made ECGs, whose waves begin and end at known times."""

from dataclasses import replace

import numpy as np
import pytest

from realtime_anc import InputError, average_beat
from realtime_anc.analysis.average.ecg import average_ecg
from realtime_anc.analysis.average.stacking import MOST_BEATS
from realtime_anc.analysis.average.wave_edges import WaveEdges
from realtime_anc.analysis.average.whole import reader_of
from realtime_anc.analysis.beats.beat_list import BeatList
from scripts.bench.support import average_scenes as scenes
from scripts.bench.support import resting
from tests.hearts import beat_times, hum

RATE, SECONDS = 500, 20
BEATS = beat_times(66, SECONDS)
TIMES = np.arange(SECONDS * RATE) / RATE


def arch(times_s, start_s, end_s):
    return np.sin(np.pi * np.clip((times_s - start_s) / (end_s - start_s), 0, 1)) ** 1.5


def usual(times_s, pr_s=0.16, qrs_s=0.09, qt_s=0.39, p=0.13, t=0.3, st=0.0):
    """Draw one beat in mV, from its R peak."""
    times_s = times_s + 0.45 * qrs_s
    qrs = sum(
        height * arch(times_s / qrs_s, start, end)
        for height, start, end in ((-0.1, 0, 0.3), (1.2, 0.18, 0.72), (-0.3, 0.6, 1))
    )
    level = np.interp(times_s, [0.7 * qrs_s, qrs_s, qt_s - 0.12, qt_s - 0.03], [0, st, st, 0])
    return qrs + level + p * arch(times_s, -pr_s, 0.1 - pr_s) + t * arch(times_s, qt_s - 0.19, qt_s)


def wide(times_s):
    return -1.5 * arch(times_s, -0.08, 0.08) + 0.5 * arch(times_s, 0.12, 0.36)


def lead(beats=BEATS, rate=RATE, noise=0.005, shape=usual, seed=0, **keywords):
    times_s = np.arange(SECONDS * rate) / rate
    samples = noise * np.random.default_rng(seed).standard_normal(len(times_s))
    for beat_s in beats:
        near = slice(*times_s.searchsorted([beat_s - 0.6, beat_s + 0.8]))
        samples[near] += shape(times_s[near] - beat_s, **keywords)
    return samples


def average(samples, beats=BEATS, stop_s=SECONDS, **keywords):
    frames = samples.reshape(len(samples), -1)
    return average_ecg(reader_of(frames), RATE, BeatList(beats, **keywords), 0, stop_s, millivolt=1)


def intervals(beat):
    return beat.pr_ms, beat.qrs_ms, beat.qt_ms


@pytest.mark.parametrize("rate", [130, 360, 500, 8000])
@pytest.mark.parametrize("st", [-0.15, 0.2])
def test_height_and_st_level_outlast_wander_hum_and_noise(rate, st):
    times_s = np.arange(SECONDS * rate) / rate
    wander = 0.7 * np.sin(2 * np.pi * 0.23 * times_s) + 0.4 * times_s + 300
    samples = lead(rate=rate, noise=0.02, st=st) + wander + 0.2 * hum(50, rate, SECONDS, (1,))
    beat = average_beat(samples, rate, mode="ecg")
    truth = usual(beat.times_s, st=st)
    assert np.ptp(beat.samples) == pytest.approx(np.ptp(truth), rel=0.03)
    assert beat.samples[(beat.times_s > 0.08) & (beat.times_s < 0.14)].mean() == pytest.approx(st, abs=0.02)


def test_marks_that_jitter_and_bursts_of_noise_do_not_blur_it():
    rng = np.random.default_rng(1)
    bursts = np.where(TIMES % 2.3 < 0.5, 0.3 * rng.standard_normal(len(TIMES)), 0)
    beat = average(lead() + bursts, BEATS + np.resize([0, 0.03, -0.02], len(BEATS)))
    assert np.std(beat.samples[:, 0] - usual(beat.times_s)) < 0.012  # a plain mean's noise alone is 0.03
    assert beat.single_beats.shape[1:] == beat.samples.shape
    assert np.nanmedian(np.abs(beat.single_beats - beat.samples)) < 0.015


@pytest.mark.parametrize("truth", [(0.13, 0.08, 0.34), (0.18, 0.1, 0.42), (0.28, 0.15, 0.5)])
def test_intervals(truth):
    beat = average(lead(**dict(zip(("pr_s", "qrs_s", "qt_s"), truth, strict=True))))
    assert intervals(beat) == pytest.approx(1000 * np.array(truth), abs=15)
    assert beat.qtc_ms == pytest.approx(beat.qt_ms / (60 / 66) ** (1 / 3), rel=0.005)
    assert beat.times_s[0] < beat.edges.p_onset_s and beat.edges.t_end_s < beat.times_s[-1]


def test_intervals_follow_dragged_edges():
    beat = average(lead())
    assert intervals(replace(beat, edges=WaveEdges(-0.2, -0.05, 0.05, 0.35))) == pytest.approx(
        (150, 100, 400)
    )
    crossed = replace(beat, edges=WaveEdges(0, -0.05, 0.05, None))
    assert (crossed.pr_ms, crossed.qt_ms, crossed.qtc_ms) == (None, None, None)


@pytest.mark.parametrize("seed", range(4))
def test_fibrillation_has_no_pr(seed):
    beats = beat_times(70, SECONDS, "fibrillation", seed)
    phase = np.cumsum(np.random.default_rng(seed).normal(6, 20, len(TIMES))) / RATE
    beat = average(lead(beats, p=0) + 0.07 * np.sin(2 * np.pi * phase), beats)
    assert beat.pr_ms is None and beat.qrs_ms == pytest.approx(90, abs=15)


@pytest.mark.parametrize("delay_s", [0, 0.05, 0.1, 0.15])
def test_flutter_in_step_with_the_beats_has_no_pr(delay_s):
    beats = np.arange(0.5, SECONDS - 0.5, 0.84)
    sawtooth = np.interp((TIMES - delay_s) / 0.21 % 1, [0, 0.7, 1], [0.1, -0.1, 0.1])
    assert average(lead(beats, p=0) + sawtooth, beats).pr_ms is None


def test_p_waves_at_their_own_rate_have_no_pr():
    atria = lead(np.arange(0.3, SECONDS, 0.71), shape=lambda times_s: 0.15 * arch(times_s, 0, 0.1))
    assert average(lead(p=0) + atria).pr_ms is None


def test_a_flat_t_wave_has_no_qt():
    beat = average(lead(t=0.01))
    assert beat.qt_ms is None and beat.qtc_ms is None and beat.pr_ms == pytest.approx(160, abs=15)


@pytest.mark.parametrize("seed", range(3))
def test_heavy_noise_gives_no_pr_and_no_wrong_interval(seed):
    noise = np.convolve(np.random.default_rng(seed).standard_normal(len(TIMES)), np.hanning(25), "same")
    beat = average(lead() + 0.3 * noise / noise.std())
    assert beat.pr_ms is None
    assert beat.qrs_ms is None or beat.qrs_ms == pytest.approx(90, abs=20)
    assert beat.qt_ms is None or beat.qt_ms == pytest.approx(390, abs=30)


def test_pacing_spikes_of_changing_height_are_neither_a_shape_nor_a_wave():
    samples = lead(qrs_s=0.15, qt_s=0.44)
    for before_s in (0.235, 0.072):
        samples[np.rint((BEATS - before_s) * RATE).astype(int)] += np.resize([4, 0.5, 2], len(BEATS))
    beat = average(samples)
    assert (beat.count, beat.other_count) == (len(BEATS), 0)
    assert intervals(beat) == pytest.approx((160, 150, 440), abs=15)


@pytest.mark.parametrize(("every", "has_own"), [(2, True), (3, True), (8, False)])
def test_beats_of_another_shape_stay_out_and_are_counted(every, has_own):
    is_other = np.arange(len(BEATS)) % every == 0
    beats = np.where(is_other, BEATS - 0.25, BEATS) + 0.3
    beats, is_other = beats[:-1], is_other[:-1]
    beat = average(lead(beats[~is_other]) + lead(beats[is_other], shape=wide, noise=0), beats)
    assert beat.beats_s.tolist() == beats[~is_other].tolist() and beat.other_count == is_other.sum()
    assert np.abs(beat.samples[:, 0] - usual(beat.times_s))[np.abs(beat.times_s) < 0.2].max() < 0.06
    assert (beat.other is not None) == has_own
    assert not has_own or beat.other.samples.min() == pytest.approx(-1.5, rel=0.03)


def test_several_leads_give_one_set_of_intervals_despite_a_dead_and_a_noisy_one():
    noise = np.random.default_rng(4).standard_normal(len(TIMES))
    leads = np.c_[lead(p=0), -0.5 * lead(t=0, seed=1), lead(seed=2), np.full(len(TIMES), np.nan), noise]
    beat = average_beat(leads, RATE, mode="ecg")
    assert intervals(beat) == pytest.approx((160, 90, 390), abs=15)
    assert np.isnan(beat.samples).all(axis=0).tolist() == [False, False, False, True, False]
    assert beat.samples[:, 1].min() == pytest.approx(-0.6, rel=0.03)


def test_beats_at_a_gap_or_a_join_are_left_out_and_a_step_there_does_no_harm():
    join_s = BEATS[9] + 0.2
    samples = np.where(np.abs(TIMES - BEATS[4]) < 0.01, np.nan, lead() + np.where(join_s < TIMES, 50, 0))
    beat = average(samples, breaks_s=[join_s])
    assert beat.beats_s.tolist() == np.delete(BEATS, [4, 9]).tolist()
    assert np.abs(beat.samples[:, 0] - usual(beat.times_s)).max() < 0.04


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_does_not_matter(unit):
    wanted, beat = (average_beat(each * lead(), RATE, mode="ecg") for each in (1, unit))
    assert intervals(beat) == pytest.approx(intervals(wanted), abs=0.5)
    assert beat.samples / unit == pytest.approx(wanted.samples, abs=1e-3)


def test_a_day_of_bigeminy_is_sampled_in_both_shapes():
    loop = (lead(np.arange(0.5, 20, 2)) + lead(np.arange(1.2, 20, 2), shape=wide))[:, None]
    beats = (np.arange(0, 86_400, 2)[:, None] + [0.5, 1.2]).ravel()

    def read(first, stop):
        assert stop - first < 5 * RATE
        return loop.take(np.arange(first, stop), axis=0, mode="wrap")

    beat = average_ecg(read, RATE, BeatList(beats), 0, 86_400)
    assert beat.count + beat.other_count == MOST_BEATS and 70 < beat.count < 130 and beat.samples.max() > 1


def test_too_few_beats_give_no_average():
    assert average(lead(), stop_s=BEATS[4] + 0.1).reason == "only 5 like beats so far; it takes 6"
    assert average(np.zeros(len(TIMES))).reason == "no whole beats so far; it takes 6"


@pytest.mark.parametrize("mode", ["heart", "ecg"])
@pytest.mark.parametrize(
    "samples",
    [[], [1], np.zeros(9000, np.int16), np.full(9000, np.nan), np.random.default_rng(0).normal(size=20_000)],
    ids=["empty", "one", "silence", "gap", "noise"],
)
def test_a_signal_without_beats_has_no_average(samples, mode):
    assert average_beat(samples, 1000, mode) is None


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((np.zeros(99), 4000, "lung"), 'use mode="heart"'),
        ((np.zeros(99), 4000, "egc"), "did you mean 'ecg'"),
        ((np.zeros(99), 0), "takes rates of"),
        ((np.zeros((99, 2)), 4000), "pass one column"),
        ((np.zeros((12, 5000)), 500, "ecg"), "frames as rows"),
        (("a.wav", 4000), "array of real samples"),
    ],
)
def test_bad_input_is_told_with_its_cure(arguments, words):
    with pytest.raises(InputError, match=words):
        average_beat(*arguments)


def test_intervals_agree_with_cardiologists(field_recordings):
    errors_ms = []
    for record in list(resting.records(field_recordings))[::3]:
        beat = average_beat(record.leads[:, 1], resting.RATE, mode="ecg")
        errors_ms.append(
            np.array(intervals(beat) if beat else [None] * 3, float) - scenes.marked_ms(record, 1)
        )
    assert np.all(np.nanmedian(np.abs(errors_ms), axis=0) < 10) and np.isfinite(errors_ms).mean() > 0.75
