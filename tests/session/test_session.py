"""No test waits between two changes."""

import random
import time

import numpy as np
import pytest
import soundfile

from realtime_anc import AncError, InputError, Session, denoise
from realtime_anc.analysis.observer import Observer
from realtime_anc.files.sidecar import read_sidecar
from realtime_anc.session.sinks.registry import SINKS
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.session.sinks.stream_recording import StreamRecording
from tests.rigs import wait_until, write_scene
from tests.session.conftest import RATE

FLAT = {"algorithm": "bypass", "band": "off"}


def in_force(session):
    """What the worker has applied, and not only what was asked of it."""
    session.wait()
    stream = session.running.stream
    wait_until(lambda: stream.log.between(2**40, 2**40)[0][1] == stream.processing)
    return stream.processing


def test_a_files_blocks_are_what_denoise_gives_from_its_first_frame_to_its_last(tmp_path):
    write_scene(path := tmp_path / "scene.wav", seconds=1.5)
    samples, rate = soundfile.read(path)
    with Session(path, output=None, band="bell") as session:
        blocks = list(session.blocks())
        assert (session.rate, [channel.kind for channel in session.channels]) == (rate, ["sound", "ambient"])
    assert [block.start for block in blocks] == [0, *np.cumsum([len(block.raw) for block in blocks[:-1]])]
    assert np.array_equal(np.vstack([np.c_[block.raw, block.reference] for block in blocks]), samples)
    cleaned = np.concatenate([block.cleaned for block in blocks])
    assert cleaned == pytest.approx(denoise(*samples.T, rate, band="bell"), abs=1e-6)


def test_blocks_go_on_without_a_gap_when_a_change_reopens_the_file(tmp_path):
    soundfile.write(path := tmp_path / "ramp.wav", ramp := np.arange(2 * RATE) / 2**20, RATE, "FLOAT")
    with Session(str(path), **FLAT) as session:
        first, blocks = session.running, []
        for block in session.blocks():
            blocks.append(block)
            session.update(despike=True)
        assert session.running is not first
    assert np.array_equal(np.concatenate([block.raw for block in blocks]), ramp)
    assert all(block.raw[0] * 2**20 == block.start and not block.lost for block in blocks)


@pytest.mark.parametrize("catches_up", [True, False])
def test_a_slow_reader_is_told_which_frames_it_lost(tmp_path, monkeypatch, catches_up):
    monkeypatch.setattr(Sink, "BUFFER_S", 0)
    soundfile.write(path := tmp_path / "ramp.wav", ramp := np.arange(250_000) / 2**20, 96_000, "FLOAT")
    with Session(path, **FLAT) as session:
        stream = session.running.stream
        wait_until(lambda: stream.frames > 100_000 if catches_up else stream.finished)
        blocks = list(session.blocks())
    assert stream.frames == len(ramp) and not stream.dropouts.lost_input
    told = [frame for block in blocks for frame in (*block.lost, *(block.raw * 2**20))]
    assert told == list(range(len(ramp))) and any(block.lost for block in blocks)


def test_a_mode_chosen_while_a_file_opens_holds_for_that_file(files, opening):
    with Session(files[0], **FLAT) as session:
        opening.hold()
        session.update(source=files[1])
        assert opening.reached.wait(60)
        session.update(mode="ecg")
        opening.release()
        processing = in_force(session)
        assert (processing.source, processing.settings.mode, len(session.channels)) == ("b.wav", "ecg", 1)


@pytest.mark.parametrize("reopening", [{"block_size": 64}, {"output": "no such headphones"}])
def test_a_band_chosen_while_the_source_reopens_is_kept_even_if_that_fails(files, opening, reopening):
    with Session(files[0], **FLAT) as session:
        opening.hold()
        session.update(**reopening)
        assert opening.reached.wait(60)
        session.update(band="bell")
        opening.release()
        if "output" in reopening:
            with pytest.raises(AncError):
                session.wait()
        assert in_force(session).settings.band == "bell" and not session.running.is_stopped


def test_cleaning_stays_off_when_the_block_size_changes(files):
    with Session(files[0], **FLAT) as session:
        session.update(cancelling=False)
        session.update(block_size=64)
        assert not in_force(session).is_cancelling and session.running.stream.device.block_size == 64


CHOICES = {
    "mode": ["heart", "lung", "ecg"],
    "band": ["off", "20-100", (30, 90)],
    "algorithm": ["bypass", "nlms"],
    "despike": [False, True],
    "mains": ["off", 50],
    "cancelling": [False, True],
    "block_size": [32, 64],
    "loop": [False, True],
    "volume": [0, 20, 50],
}


@pytest.mark.parametrize("seed", range(4))
def test_a_session_ends_in_the_last_state_asked_for(files, seed):
    rng, choices = random.Random(seed), CHOICES | {"source": files}
    asked = {name: values[0] for name, values in choices.items()}
    with Session(**asked) as session:
        for _ in range(60):
            change = {
                name: rng.choice(choices[name]) for name in rng.sample(list(choices), rng.randint(1, 2))
            }
            asked |= change
            session.update(**{"mode": asked["mode"]} | change if "source" in change else change)
            time.sleep(rng.choice([0, 0, 0.001, 0.03]))
        processing, stream = in_force(session), session.running.stream
        running = vars(processing.settings) | {
            "source": files[0].with_name(processing.source),
            "cancelling": processing.is_cancelling,
            "block_size": stream.device.block_size,
            "loop": stream.device.loop,
            "volume": stream.volume,
        }
        assert {name: running[name] for name in asked} == asked and not session.running.is_stopped


def test_a_bad_file_ends_neither_the_listening_nor_the_recording(files, tmp_path):
    with Session(files[0], record=tmp_path / "take.wav", **FLAT) as session:
        pipeline = session.running
        session.update(source=tmp_path / "missing.wav")
        with pytest.raises(InputError, match="missing"):
            session.wait()
        assert session.running is pipeline and pipeline.status().recorded_s is not None


def test_a_recording_never_runs_on_into_another_source(files, tmp_path):
    with Session(files[0], **FLAT) as session:
        for index in range(6):
            session.update(record=tmp_path / f"take{index}.wav")
            time.sleep(0.02 * index)
            session.update(source=files[(index + 1) % 2])
            session.wait()
            assert session.running.recorder is None
    takes = sorted(tmp_path.glob("take*.wav"))
    assert takes and all(read_sidecar(take)["complete"] for take in takes)
    assert all(
        read_sidecar(take)["details"]["source"] == files[int(take.stem[-1]) % 2].name for take in takes
    )


@pytest.mark.parametrize(
    "keywords",
    [
        {"band": "bel"},
        {"suppress": 2},
        {"algorithm": "x"},
        {"offline": True},
        {"volume": 101},
        {"record": "a.mp3"},
    ],
)
def test_a_bad_change_raises_at_once_and_changes_nothing(files, keywords):
    with Session(files[0], **FLAT) as session:
        before = session.config
        with pytest.raises(InputError):
            session.update(**keywords)
        assert session.config is before


def test_another_source_starts_at_a_low_volume(files):
    with Session(files[0], volume=90, **FLAT) as session:
        assert session.running.stream.volume == 90
        session.update(source=files[1])
        session.wait()
        assert session.running.stream.volume == 50


def test_a_dead_analysis_blanks_the_rate_and_says_so(monkeypatch):
    with Session("virtual") as session:
        wait_until(lambda: session.heart_rate_bpm)
        monkeypatch.setattr(Observer, "feed", lambda *_: 1 / 0)
        wait_until(lambda: "thread-failed" in [notice.code for notice in session.warnings])
        status = session.running.status()
        assert (status.heart_rate, status.noise_removed_db) == (None, None)
        assert next(session.blocks()).cleaned.any()
    assert "thread-failed" in [notice.code for notice in session.running.report().warnings]


def test_a_dead_recorder_says_so_and_leaves_a_valid_file(files, tmp_path, monkeypatch):
    with Session(files[0], record=(take := tmp_path / "take.wav"), **FLAT) as session:
        wait_until(lambda: session.running.status().recorded_s)
        monkeypatch.setattr(StreamRecording, "append", lambda *_: 1 / 0)
        wait_until(lambda: "recording-failed" in [notice.code for notice in session.warnings])
        assert session.running.status().recorded_s is None
    assert soundfile.info(take).frames == read_sidecar(take)["frames"] > 0


def test_a_new_sink_is_a_class_and_a_registry_entry(files, monkeypatch):
    monkeypatch.setitem(SINKS, "meter", type("Meter", (Sink,), {}))
    with Session(files[0], **FLAT) as session:
        session.change(lambda config: config.with_sink("meter", True))
        session.update(source=files[1])
        session.wait()
        tap = session.running.sinks["meter"].tap
        wait_until(lambda: session.running.stream.frames > RATE / 10)
        assert tap.take()[0].frames[-1, 0] < 0
