import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest

from realtime_anc.files.labels import Labels, labels_of
from realtime_anc.review.examination import Examination, examinations_in, examinations_of, last_take_at


def take(name, site="aortic", quality="good", day=1, **labels):
    return Labels(Path(name), datetime(2026, 1, day, tzinfo=UTC), 15, site, quality=quality, **labels)


@pytest.mark.parametrize(
    ("qualities", "standing"),
    [
        (["good", "good"], 1),
        (["good", "noisy"], 0),
        (["good", ""], 0),
        (["noisy", "no heartbeat found"], 0),
        (["no heartbeat found", "too short", "empty"], 1),
        (["", ""], 1),
    ],
)
def test_a_worse_take_never_replaces_a_better_one(qualities, standing):
    takes = tuple(take(str(n), quality=quality) for n, quality in enumerate(qualities))
    assert Examination(takes=takes).best_takes == [takes[standing]]


def test_the_next_site_is_a_missing_one_and_then_a_failed_one():
    takes = [take("a"), take("p", "pulmonic", "noisy"), take("t", "tricuspid"), take("m", "mitral")]
    assert Examination(takes=tuple(takes[:3])).next_site("heart") == "mitral"
    assert Examination(takes=tuple(takes)).next_site("heart") == "pulmonic"
    assert Examination(takes=(*takes, take("again", "pulmonic"))).next_site("heart") is None


def test_two_names_or_two_visits_are_never_one_examination():
    takes = [
        take(name, examination=visit, patient=patient)
        for name, visit, patient in ("a1A", "b1B", "c2A", "d1A")
    ]
    assert [[each.path.name for each in visit.takes] for visit in examinations_of(takes)] == [
        ["a", "d"],
        ["b"],
        ["c"],
    ]


def test_the_last_visit_is_the_same_patients_latest_earlier_one_and_nobody_has_none():
    def visit(patient, day, site="aortic"):
        return Examination(
            patient, takes=(take(f"{patient}{day}", site, day=day),), identity=f"{patient}{day}"
        )

    visits = [
        visit("roe", 9),
        visit("Roe", 5),
        visit("Doe", 4),
        visit("Roe", 3, "mitral"),
        visit("ROE", 2),
        visit("", 1),
    ]
    assert last_take_at("aortic", "heart", visits[1], visits).path.name == "ROE2"
    assert last_take_at("aortic", "heart", visit("", 5), visits) is None


@pytest.mark.parametrize("release", ["1127211", "3efee78", "c41c26a"])
def test_examinations_of_earlier_releases_appear_whole(released, tmp_path, release):
    shutil.copytree(released / release, tmp_path / release)
    listed = [each for visit in examinations_in(tmp_path) for each in visit.takes]
    recordings = [path for path in tmp_path.rglob("*.wav") if not path.name.endswith(".ecg.wav")]
    assert {each.path for each in listed} == {path for path in recordings if labels_of(path).started}
    assert listed
