"""No test waits between two changes."""

import itertools
import random
import time

import numpy as np
import pytest
import soundfile

from realtime_anc import AncError, InputError, Session, denoise, denoise_record, read
from realtime_anc.analysis.observer import Observer
from realtime_anc.devices.opening import open_live
from realtime_anc.devices.waiting import current_waiter
from realtime_anc.files.identity import read_sidecar
from realtime_anc.session import reconciler, streams
from realtime_anc.session.config import Config
from realtime_anc.session.keywords import with_keywords
from realtime_anc.session.reconciler import Client
from realtime_anc.session.sinks.options import RecordTo, SinkOptions, ToLink, ToScreen
from realtime_anc.session.sinks.recording_files import RecordingFiles
from realtime_anc.session.sinks.registry import SINKS
from realtime_anc.session.sinks.sink import Sink
from tests.hearts import beat_times, ecg
from tests.rigs import pipeline_of, stream_of, wait_until, write_scene
from tests.session.conftest import RATE

FLAT = {"algorithm": "bypass", "band": "off"}


def in_force(session, track=0):
    """What the worker has applied, and not only what was asked of it."""
    session.wait()
    stream = stream_of(session, track)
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
        first, blocks = pipeline_of(session), []
        for block in session.blocks():
            blocks.append(block)
            session.update(despike=True)
        assert pipeline_of(session) is not first
    assert np.array_equal(np.concatenate([block.raw for block in blocks]), ramp)
    assert all(block.raw[0] * 2**20 == block.start and not block.lost for block in blocks)


@pytest.mark.parametrize("catches_up", [True, False])
def test_a_slow_reader_is_told_which_frames_it_lost(tmp_path, monkeypatch, catches_up):
    monkeypatch.setattr(Sink, "BUFFER_S", 0)
    soundfile.write(path := tmp_path / "ramp.wav", ramp := np.arange(250_000) / 2**20, 96_000, "FLOAT")
    with Session(path, **FLAT) as session:
        stream = stream_of(session)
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
        assert in_force(session).settings.band == "bell" and not session.status().is_stopped


def test_cleaning_stays_off_when_the_block_size_changes(files):
    with Session(files[0], **FLAT) as session:
        session.update(cancelling=False)
        session.update(block_size=64)
        assert not in_force(session).is_cancelling and stream_of(session).device.block_size == 64


CHOICES = {
    "mode": ["heart", "lung", "ecg"],
    "band": ["off", "20-100", (30, 90)],
    "algorithm": ["bypass", "nlms"],
    "despike": [False, True],
    "mains": ["off", 50],
    "suppress": [0.0, 0.5, 1.0],
    "cancelling": [False, True],
    "block_size": [32, 64],
    "loop": [True, False],
    "volume": [0, 20, 50],
}
# These pass the checks of `update`, and fail once they are tried.
REFUSED = [{"band": "5000-6000"}, {"rate": 123}, {"primary": 9}, {"output": "no such headphones"}]


@pytest.mark.parametrize("starts_early", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_session_ends_in_the_last_valid_state_asked_for(files, tmp_path, monkeypatch, seed, starts_early):
    """With two tracks, sinks that come and go, and refused changes that carry valid values too."""
    monkeypatch.setattr(streams, "_may_start_early", lambda *_: starts_early)
    rng, choices, numbers = random.Random(seed), CHOICES | {"source": files}, itertools.count()
    asked = {name: values[0] for name, values in choices.items()} | {"kinds": "sound,ecg"}
    failures, refusals, has_link = [], 0, False
    config = with_keywords(Config(sinks=(ToScreen(),)), asked | {"output": None})
    with Session(config, client=Client(failed=lambda error, _: failures.append(error))) as session:
        for _ in range(70):
            names = rng.sample(list(choices), rng.randint(1, 2))
            keywords, roll = {name: rng.choice(choices[name]) for name in names}, rng.random()
            if roll < 0.15:
                refusals += 1
                refused = REFUSED[:-1] if asked["mode"] == "ecg" else REFUSED  # an ECG opens no output
                session.update(**{"suppress": rng.choice(CHOICES["suppress"])} | rng.choice(refused))
            elif roll < 0.25:
                session.update(record=rng.choice([None, tmp_path / f"take{next(numbers)}.wav"]))
            elif roll < 0.35:
                has_link = True
                session.change(lambda config: config.with_sink(ToLink()))
            else:
                has_link &= keywords.get("source", asked["source"]) == asked["source"]
                asked |= keywords
                with_source = {"mode": asked["mode"], "kinds": asked["kinds"]} if "source" in names else {}
                session.update(**with_source | keywords)
            time.sleep(rng.choice([0, 0, 0.001, 0.03]))
        session.update(**REFUSED[0])  # a later source may have overtaken each of the others
        wait_until(lambda: not session.is_busy and session.status().settings == session.config.settings)
        processing, stream, status = in_force(session), stream_of(session), session.status()
        running = vars(processing.settings) | {
            "source": files[0].with_name(processing.source),
            "kinds": "sound,ecg",
            "cancelling": processing.is_cancelling,
            "block_size": stream.device.block_size,
            "loop": stream.device.loop,
            "volume": stream.volume,
        }
        assert {name: running[name] for name in asked} == asked and not status.is_stopped
        assert len(status.opening.tracks) == (1 if asked["mode"] == "ecg" else 2)
        last = in_force(session, -1)
        assert last.is_cancelling == asked["cancelling"]
        assert all(vars(last.settings)[name] == asked[name] for name in ("suppress", "algorithm", "mains"))
        assert bool(status.link) == has_link and session.view.opening is status.opening
        assert (status.recorded_s is None) == (session.config.sink(RecordTo) is None)
    assert 0 < len(failures) <= refusals + 1 and all(isinstance(error, AncError) for error in failures)
    assert all(read_sidecar(take)["complete"] for take in tmp_path.glob("take*.wav"))


def test_a_change_that_one_track_refuses_reaches_neither(files, monkeypatch):
    def refuse(*_):
        raise InputError("refused")

    with Session(files[0], kinds="sound,ecg", **FLAT) as session:
        for track in (0, 1):
            with monkeypatch.context() as patch, pytest.raises(InputError, match="refused"):
                patch.setattr(stream_of(session, track), "prepare", refuse)
                session.update(suppress=1.0)
                session.wait()
            assert [in_force(session, each).suppress for each in (0, 1)] == [0, 0]
            assert session.config.settings.suppress == 0


def test_a_bad_file_ends_neither_the_listening_nor_the_recording(files, tmp_path):
    with Session(files[0], record=tmp_path / "take.wav", **FLAT) as session:
        pipeline = pipeline_of(session)
        session.update(source=tmp_path / "missing.wav")
        with pytest.raises(InputError, match="missing"):
            session.wait()
        assert pipeline_of(session) is pipeline and pipeline.status().recorded_s is not None


def test_a_recording_never_runs_on_into_another_source(files, tmp_path):
    with Session(files[0], **FLAT) as session:
        for index in range(6):
            session.update(record=tmp_path / f"take{index}.wav")
            time.sleep(0.02 * index)
            session.update(source=files[(index + 1) % 2])
            session.wait()
            assert session.status().recorded_s is None and not session.config.sink(RecordTo)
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
        assert stream_of(session).volume == 90
        session.update(source=files[1])
        session.wait()
        assert stream_of(session).volume == 50


def test_a_dead_analysis_blanks_the_rate_and_says_so(monkeypatch):
    with Session("virtual") as session:
        wait_until(lambda: session.heart_rate_bpm)
        monkeypatch.setattr(Observer, "feed", lambda *_: 1 / 0)
        wait_until(lambda: "thread-failed" in [notice.code for notice in session.warnings])
        status = session.status()
        assert (status.heart_rate, status.noise_removed_db) == (None, None)
        assert next(session.blocks()).cleaned.any()
    assert "thread-failed" in [notice.code for notice in session.report().warnings]


def test_a_dead_recorder_says_so_and_leaves_a_valid_file(files, tmp_path, monkeypatch):
    with Session(files[0], record=(take := tmp_path / "take.wav"), **FLAT) as session:
        wait_until(lambda: session.status().recorded_s)
        monkeypatch.setattr(RecordingFiles, "append", lambda *_: 1 / 0)
        wait_until(lambda: "recording-failed" in [notice.code for notice in session.warnings])
        assert session.status().recorded_s is None
    assert soundfile.info(take).frames == read_sidecar(take)["frames"] > 0


def test_a_new_sink_is_a_class_its_options_and_a_registry_entry(files, monkeypatch):
    class ToMeter(SinkOptions):
        pass

    class Meter(Sink):
        def attach(self, tracks, taps):
            attached.append(taps[0])

    attached = []
    monkeypatch.setitem(SINKS, ToMeter, Meter)
    with Session(files[0], **FLAT) as session:
        session.change(lambda config: config.with_sink(ToMeter()))
        session.update(source=files[1])
        session.wait()
        wait_until(lambda: stream_of(session).frames > RATE / 10)
        assert len(attached) == 2 and attached[1].read()[0].frames[-1, 0] < 0


def test_a_replay_of_suppressed_leads_is_what_denoise_record_gives_to_the_last_sample(tmp_path):
    first = ecg(beat_times(70, 5), 250, 5) + np.random.default_rng(0).normal(0, 0.05, 1250)
    second = 1.5 * np.roll(first, 1)
    leads = np.c_[np.arange(1250) / 250, first, second, second - first]
    header = "time_s,I (mV),II (mV),III (mV)"
    np.savetxt(path := tmp_path / "leads.csv", leads, "%.4f", ",", header=header, comments="")
    with Session(path, suppress=1.0) as session:
        cleaned = np.concatenate([block.cleaned_leads for block in session.blocks()])
    assert cleaned == pytest.approx(denoise_record(read(path), suppress=1.0).samples, abs=1e-4)


def test_a_volume_that_was_meant_for_another_source_never_reaches_this_one(files, tmp_path, monkeypatch):
    with Session(files[0], **FLAT) as session:
        stream, volumes = stream_of(session), []
        monkeypatch.setattr(stream, "set_volume", volumes.append)
        session.update(source=tmp_path / "missing.wav", volume=100)
        with pytest.raises(InputError):
            session.wait()
        assert max(volumes) == session.config.listening.volume == 50


def test_turning_up_while_a_source_opens_does_not_make_it_start_loud(files, opening):
    with Session(files[0], **FLAT) as session:
        opening.hold()
        session.update(source=files[1])
        assert opening.reached.wait(60)
        session.change(lambda config: config.with_listening(volume=100))
        opening.release()
        session.wait()
        assert stream_of(session).volume == 50


def test_the_old_device_is_waited_for_again_after_a_switch_that_failed(files, monkeypatch):
    given_up = []

    def open_like_a_board(profile):
        if profile.device != "virtual":
            raise InputError("no such board")
        given_up.append(current_waiter().give_up.is_set())
        return open_live(profile)

    monkeypatch.setattr(reconciler, "open_live", open_like_a_board)
    with Session("virtual") as session:
        session.update(source="another")
        with pytest.raises(InputError, match="no such board"):
            session.wait()
        assert given_up == [False, False] and not session.status().is_stopped


def test_a_client_that_raises_does_not_end_the_session(files):
    with Session(files[0], client=Client(failed=lambda *_: 1 / 0), **FLAT) as session:
        session.update(output="no such headphones")
        session.update(band="bell")
        assert in_force(session).settings.band == "bell"
