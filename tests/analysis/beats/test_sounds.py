"""Where the marks of heart sounds lie, and whether their names can be told."""

import itertools
import json

import numpy as np
import pytest
import soundfile

from realtime_anc import denoise, find_beats
from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.analysis.beats.sound_names import name_in_turn
from realtime_anc.cli.main import main
from realtime_anc.files.marks import Marks
from realtime_anc.review.beat_edits import BeatEdits
from tests.hearts import beat_times, heart_sounds

RATE, SECONDS = 2000, 16
T = np.arange(SECONDS * RATE) / RATE


def struck(moments, hertz, rise_s):
    """Sounds that are loudest at those moments, and die away more slowly than they rose."""
    since = np.maximum(0, T[:, None] - moments + rise_s) / rise_s
    return np.sum(since * np.exp(1 - since) * np.sin(2 * np.pi * hertz * rise_s * since), axis=1)


@pytest.mark.parametrize("rise_s", [0.012, 0.025])
def test_a_mark_lies_at_its_sounds_loudest_instant(rise_s):
    beats = beat_times(66, SECONDS - 1)
    sound = struck(beats, 70, rise_s) + 0.7 * struck(beats + 0.33, 100, 0.7 * rise_s)
    found = find_beats(sound + np.random.default_rng(0).normal(0, 0.005, len(T)), RATE)
    assert found.times_s == pytest.approx(beats, abs=0.006)
    assert found.second_sounds_s == pytest.approx(beats + 0.33, abs=0.006)
    assert not found.unnamed_sounds_s


def test_a_real_heart_whose_sounds_are_taken_for_each_other_says_so(field_recordings, tmp_path):
    path = field_recordings / "child" / "normal_43852_MV.flac"
    assert not main(["denoise", str(path), "-o", f"{tmp_path}/out.wav", "--report", f"{tmp_path}/r.json"])
    report = json.loads((tmp_path / "r.json").read_text())
    assert "unnamed-sounds" in [each["code"] for each in report["warnings"]]
    assert np.diff(report["unnamed_sounds_s"]).sum() > 0.8 * soundfile.info(path).duration
    assert report["heart_rate_bpm"] == pytest.approx(144, rel=0.03)


def test_few_real_hearts_have_unnamed_sounds(corpus):
    sounds = (soundfile.read(path) for path in corpus.glob("check/heart/*.flac"))
    unnamed = [bool(find_beats(denoise(x, None, rate), rate).unnamed_sounds_s) for x, rate in sounds]
    assert np.mean(unnamed) < 0.1


def test_a_systole_that_is_the_longer_leaves_the_sounds_unnamed_and_the_rate_right():
    found = find_beats(heart_sounds(beat_times(140, SECONDS), RATE, SECONDS, systole=0.222), RATE)
    assert found.unnamed_sounds_s
    assert found.rate_bpm == pytest.approx(140, rel=0.02)


@pytest.mark.parametrize("seed", range(10))
def test_the_naming_is_the_best_of_all(seed):
    def score(names):
        return np.log(np.where(names, shares, 1 - shares)).sum() - 1.5 * np.sum(np.diff(names) == 0)

    shares = np.random.default_rng(seed).uniform(0.02, 0.98, 8)
    best = max(itertools.product((0, 1), repeat=8), key=score)
    assert name_in_turn(np.arange(8.0), shares, np.empty(0))[0].tolist() == list(best)


def test_a_swap_is_stored_and_loses_no_other_edit(tmp_path):
    def edits():
        return BeatEdits(Marks([tmp_path / "take.wav"], 10), "heart")

    soundfile.write(tmp_path / "take.wav", np.zeros(10 * RATE), RATE)
    found = BeatList(np.array([1.0, 2, 3]), [1.4, 2.4, 3.4], unnamed_s=[(1, 3.4)])
    edits().change(deleted_s=2)
    edits().swap_sounds(found)
    edits().change(added_s=4.4)
    swapped = edits().applied_to(found)
    assert (swapped.times_s.tolist(), swapped.second_sounds_s) == ([1.4, 2.4, 3.4, 4.4], [1, 3])
    assert not swapped.unnamed_s
    named_otherwise = BeatList(np.array([1.4, 2.4, 3.4]), [1.0, 2, 3])
    assert edits().applied_to(named_otherwise).times_s.tolist() == [1.4, 2.4, 3.4, 4.4]
    edits().swap_sounds(found)
    assert edits().applied_to(found).times_s.tolist() == [1, 3]
