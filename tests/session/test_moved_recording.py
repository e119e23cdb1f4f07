"""Another program deletes or renames a recording while it runs. Windows does not let it."""

import shutil
import sys

import numpy as np
import pytest
import soundfile

from realtime_anc import Session, read
from realtime_anc.files.identity import read_sidecar
from tests.rigs import frames_in, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="an open file cannot be moved there")


def delete_all(folder):
    for path in list(folder.glob("take*")):
        path.unlink()


def replace_it(folder):
    (folder / "take.wav").unlink()
    (folder / "take.wav").write_text("somebody's")


@pytest.mark.parametrize(
    ("meddle", "name"),
    [
        (delete_all, "take.wav"),
        (lambda folder: shutil.rmtree(folder, ignore_errors=True), "take.wav"),
        (lambda folder: folder.rename(folder.with_name("trash")), "take.wav"),
        (lambda folder: (folder / "take.wav").rename(folder / "mitral.wav"), "mitral.wav"),
        (lambda folder: (folder / "take.wav.ecg.wav").rename(folder / "ecg.wav"), "take.wav"),
        (replace_it, "take-restored.wav"),
    ],
)
def test_it_is_noticed_and_nothing_is_lost(tmp_path, meddle, name):
    ramp = np.arange(12_000) / 2**16
    soundfile.write(source := tmp_path / "ramps.wav", np.c_[ramp, -ramp], 8000, "FLOAT")
    (folder := tmp_path / "ward").mkdir()
    with Session(source, kinds="sound,ecg", record=folder / "take.wav") as session:
        wait_until(lambda: frames_in(folder / "take.wav.ecg.wav"))
        meddle(folder)
        list(session.blocks())
    (warning,) = (each for each in session.report().warnings if each.code.startswith("recording"))
    assert warning.code == "recording-moved" and str(folder / name) in warning.message
    assert np.array_equal(read(folder / name).samples[:, [0, 2]], np.c_[ramp, -ramp])
    assert read_sidecar(folder / name)["complete"] and read_sidecar(folder / f"{name}.ecg.wav")["complete"]
    others = {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.startswith(name)}
    assert others == ({"take.wav": b"somebody's"} if meddle is replace_it else {})
