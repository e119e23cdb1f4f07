import hashlib
import json
import os
import shutil

import platformdirs
import pytest

from realtime_anc.files.marks import Mark, Marks
from realtime_anc.files.track import Channel
from realtime_anc.files.track_file import TrackFile

MURMUR, CLICK = Mark(1.0, "murmur"), Mark(2.0, "click")


def opened(path, seconds=10):
    return Marks([path], seconds)


@pytest.fixture
def exam(tmp_path):
    (path := tmp_path / "exam.wav").write_bytes(b"one patient")
    return path


@pytest.fixture
def on_a_card(exam):
    """Nothing can be written beside it."""
    exam.with_name("exam.wav.marks.json").mkdir()
    return exam


def test_two_windows_keep_both_sets_and_a_removal_holds(exam):
    one, other = opened(exam), opened(exam)
    one.change([MURMUR])
    other.change([CLICK])
    assert opened(exam).known == [MURMUR, CLICK]
    one.change(removed=[MURMUR])
    other.change([late := Mark(3.0, "late")])
    assert opened(exam).known == [CLICK, late]


def test_those_of_a_read_only_file_follow_its_content(on_a_card, tmp_path):
    opened(on_a_card).change([MURMUR])
    copy = shutil.copyfile(on_a_card, tmp_path / "copy.wav")
    on_a_card.write_bytes(b"the next one")
    assert (opened(on_a_card).known, opened(copy).known) == ([], [MURMUR])


@pytest.mark.parametrize("later", [[CLICK], []])
def test_they_survive_a_rename_while_open_and_do_not_go_to_the_old_name(exam, later):
    (marks := opened(exam)).change([MURMUR])
    renamed = exam.rename(exam.with_name("bed 4.wav"))
    exam.write_bytes(b"another patient")
    marks.change(later) if later else marks.close()
    assert opened(renamed).known == [MURMUR, *later] and CLICK not in opened(exam).known


def test_they_survive_a_sidecar_that_is_damaged_and_then_restored(tmp_path):
    TrackFile(take := tmp_path / "take.wav", 4000, [Channel("chest"), Channel("cleaned")], {}).close()
    sidecar = opened(take).change([MURMUR])
    assert sidecar.name == "take.wav.json"
    whole = sidecar.read_bytes()
    sidecar.write_bytes(whole[:50])
    opened(take).change([CLICK])
    sidecar.write_bytes(whole)
    assert opened(take).known == [MURMUR, CLICK]
    opened(take).change(removed=[MURMUR, CLICK])
    assert opened(take).known == []


def test_those_that_release_3efee78_kept_by_the_path_go_on_showing_for_one_file(on_a_card):
    digest = hashlib.sha256(os.fsencode(on_a_card.resolve())).hexdigest()[:24]
    (folder := platformdirs.user_data_path("realtime-anc", False) / "marks").mkdir(parents=True)
    (folder / f"{digest}.json").write_text(
        json.dumps({"format": "realtime-anc", "version": 1, "marks": [CLICK._asdict()]})
    )
    assert opened(on_a_card, seconds=1).known == []
    assert opened(on_a_card).known == opened(on_a_card).known == [CLICK]
    on_a_card.write_bytes(b"the next one")
    assert opened(on_a_card).known == []
