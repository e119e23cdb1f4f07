"""Hostile and damaged files give a result or an `InputError`. `scripts.bench.limits` times the refusals."""

import json
import random
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from realtime_anc import InputError, read
from realtime_anc.files.channels import Role
from realtime_anc.files.labels import labels_of
from realtime_anc.files.marks import Mark, Marks
from realtime_anc.files.sidecar import Description
from realtime_anc.files.track import Channel
from realtime_anc.review.subject import Subject
from realtime_anc.settings import Settings
from scripts.bench.limits import HOSTILE
from tests.hearts import beat_times, ecg
from tests.writing import write_signal

RELEASED = Path(__file__).parents[2] / "released" / "3efee78"
LEAD = ecg(beat_times(70, 3), 250, 3)[:, None]
ABSURD = [
    10**400,
    -(10**18),
    10**15,
    -1,
    0,
    1e-320,
    1e308,
    float("nan"),
    float("inf"),
    None,
    True,
    "",
    "x",
    "1e999",
]
ABSURD += [
    [],
    [[]],
    {},
    [{}],
    {"a": None},
    "0001-01-01T00:00:00+14:00",
    "9999-12-31T23:59:59-14:00",
    "\ud800",
]


@pytest.mark.parametrize("name", HOSTILE)
def test_a_hostile_file_is_read_or_refused_for_a_stated_reason(tmp_path, name):
    make, refusal = HOSTILE[name]
    make(path := tmp_path / name)
    if refusal:
        with pytest.raises(InputError, match=refusal):
            read(path)
    else:
        assert len(read(path).samples) == 2500


def places_in(document):
    for key in document if isinstance(document, dict) else range(len(document)):
        yield document, key
        if isinstance(document[key], dict | list):
            yield from places_in(document[key])


@pytest.mark.parametrize("name", ["ecg.wav.json", "ecg.wav.marks.json"])
def test_absurd_values_in_a_sidecar_or_marks(tmp_path, name):
    take, rng = shutil.copyfile(RELEASED / "ecg.wav", tmp_path / "ecg.wav"), random.Random(0)
    whole = json.loads((RELEASED / "foreign.flac.marks.json").read_text())
    if "marks" not in name:
        whole |= json.loads((RELEASED / name).read_text())
        whole |= {"changes": [{"frame": 5, "details": whole["details"]}], "gaps": [{"frame": 9}]}
    for _ in range(400):
        document = json.loads(json.dumps(whole))
        owner, key = rng.choice(list(places_in(document)))
        owner[key] = rng.choice(ABSURD)
        (tmp_path / name).write_text(json.dumps(document))
        labels = labels_of(take)
        assert labels.seconds is None or 0 <= labels.seconds < 1e12
        with suppress(InputError):
            review = Subject(take, lambda mode, recorded: recorded or Settings(mode or "ecg")).open()
            assert review.main.track.frames == 1500 and review.main.rate == pytest.approx(500, abs=0.5)
            assert all(0 <= mark.time_s < 1e12 for mark in review.marks)
            Marks([take], 3).change([Mark(1, "more")])
        for written in tmp_path.glob("*.json"):
            written.unlink()


@pytest.mark.parametrize("suffix", [".csv", ".edf", ".hea", ".wav", ".flac", ".mat"])
def test_damaged_bytes_in_a_header(tmp_path, suffix):
    path, rng = tmp_path / f"a{suffix}", random.Random(0)
    if suffix == ".mat":
        savemat(path, {"ecg": LEAD, "fs": 250, "about": {"names": np.array(["a", "b"], object)}})
    else:
        write_signal(path, Description(250, "ecg", [Channel("II", "mV")], [Role.CLEANED]), [LEAD])
    whole = path.read_bytes()
    for _ in range(250):
        data = bytearray(whole)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(min(len(data), 800))
            new = rng.choice(
                [b"9" * 8, b"-", b"0", b"1e99", b"nan", b"\xff" * 4, b"\0", b'"', b"\n", rng.randbytes(2)]
            )
            data[at : at + rng.choice([len(new), len(new), 0, 3])] = new
        path.write_bytes(data[: rng.choice([len(data), len(data), rng.randrange(len(data))])])
        with suppress(InputError):
            record = read(path)
            assert 0 < record.rate < np.inf and 0 < len(record.samples) < 1e6
