"""With no options, an awkward file gives the right result."""

import json
import os
import stat
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.lib.stride_tricks import sliding_window_view

from realtime_anc import InputError, Session, denoise, denoise_record, find_beats, read
from realtime_anc.cli.main import main
from realtime_anc.files.read.stamps import timing_of
from tests.hearts import beat_times, ecg
from tests.rigs import run_command, wait_until
from tests.stethoscopes import RATE, microphones

LEAD = ecg(beat_times(72, 12), 250, 12, noise=0.01)
TIMES = np.arange(len(LEAD)) / 250

posix_only = pytest.mark.skipif(os.name != "posix", reason="this system has no permission bits")


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(values, heading="ECG (mV)", name="in.csv"):
    np.savetxt(name, np.c_[TIMES, values], "%.10g", ",", header=f"time_s,{heading}", comments="")
    return name


def cleaned(source, *options, output="out.csv"):
    assert main(["denoise", source, "-o", output, "--overwrite", "--report", "r.json", *options]) == 0
    return read(output), json.loads(Path("r.json").read_text("utf-8"))


def codes(warnings):
    return [each["code"] if isinstance(each, dict) else each.code for each in warnings]


@pytest.mark.parametrize("bits", [8, 12, 16, 24, 32])
@pytest.mark.parametrize("is_signed", [True, False])
def test_counts_that_wrap_around_are_unwrapped(bits, is_signed):
    span = 2**bits
    counts = np.round(LEAD * span / 5) + (0 if is_signed else span // 2)
    stored = counts % span if is_signed else (counts + span // 2) % span - span // 2
    record = read(table(stored, "ecg"))
    assert np.array_equal(record.samples[:, 0], counts) and codes(record.warnings) == ["unwrapped"]


def test_a_sound_file_of_unsigned_counts_is_unwrapped():
    soundfile.write("in.wav", (np.round(9000 * LEAD) + 2**15).astype(np.uint16).view(np.int16), 250)
    assert np.allclose(read("in.wav").samples[:, 0], 9000 * LEAD / 2**15, atol=1e-4)


@pytest.mark.parametrize(
    "counts",
    [
        np.where(TIMES % 2 < 0.5, 1023 * (TIMES % 0.1 < 0.05), np.round(512 + 300 * LEAD)),
        np.round(512 + 9000 * np.sin(314 * TIMES)).clip(0, 1023),
        np.arange(len(LEAD)) % 256,
        np.random.default_rng(0).integers(0, 1024, len(LEAD)),
    ],
    ids=["leads off", "clipped hum", "a packet number", "noise"],
)
def test_other_leaps_are_no_wrap(counts):
    assert np.array_equal(read(table(counts, "ecg")).samples[:, 0], counts)


@pytest.mark.parametrize("reference_gain", [0.3, 3])
def test_swapped_plugs_give_what_the_right_ones_do(reference_gain):
    chest, ambient = microphones(12, 3)[-2:]
    soundfile.write("right.wav", np.c_[chest, reference_gain * ambient], RATE, "FLOAT")
    soundfile.write("wrong.wav", np.c_[reference_gain * ambient, chest], RATE, "FLOAT")
    (right, calm), (wrong, told) = (cleaned(name, output="out.wav") for name in ("right.wav", "wrong.wav"))
    assert np.array_equal(wrong.samples, right.samples)
    assert "swapped-channels" in set(codes(told["warnings"])) - set(codes(calm["warnings"]))
    assert cleaned("wrong.wav", "--primary", "1", output="out.wav")[1]["primary"] == "channel 1"
    assert [channel.kind for channel in read("wrong.wav").channels] == ["ambient", "sound"]


def test_swapped_plugs_are_put_right_live_and_the_recording_goes_on(monkeypatch):
    from realtime_anc.devices.opening import Route
    from realtime_anc.devices.virtual import VirtualDevice
    from realtime_anc.files.read.memory import MemoryTrack

    chest, ambient = microphones(20, 3)[-2:]
    device = VirtualDevice(MemoryTrack("card", np.c_[ambient, chest], RATE))
    monkeypatch.setattr("realtime_anc.session.reconciler.open_live", lambda _: Route(device))
    with Session("card", volume=90, record="take.wav") as session:
        wait_until(lambda: any("exchanged" in notice.message for notice in session.warnings))
        exchanged_s = session.status().seconds
        wait_until(lambda: session.status().seconds > exchanged_s + 1)
        assert session.config.listening.volume == 50
    last = soundfile.read("take.wav")[0][-RATE // 2 :, 0]
    at = np.abs(sliding_window_view(chest, 8) - last[:8]).sum(axis=1).argmin()
    assert np.allclose(last, chest[at : at + len(last)], atol=1e-6)


@pytest.mark.parametrize("padding", ["", ","])
@pytest.mark.parametrize("heading", ["peak", "peakList", "beat time (s)"])
def test_a_short_column_neither_drops_rows_nor_is_the_clock(heading, padding):
    cells = [f",{at:.2f}" for at in beat_times(72, 12)] + [padding] * len(LEAD)
    rows = (f"{value:.3f},{value / 2:.3f}{cell}\n" for value, cell in zip(LEAD, cells, strict=False))
    Path("in.csv").write_text(f"a,b,{heading}\n" + "".join(rows))
    record, report = cleaned("in.csv", "--rate", "250")
    assert record.samples.shape == (len(LEAD), 2) and np.isfinite(record.samples).all()
    assert report["warnings"] == []


def test_a_yaml_header_gives_names_and_units():
    channels = "".join(
        f"  - type: electrography\n    name: {name}\n    unit: millivolts\n" for name in ("I", "V5")
    )
    rows = "".join(f"{value:.3f} {-value:.3f}\n" for value in LEAD)
    Path("in.txt").write_text(f"---\nMammal: dog\nFs: 250\nChannels:\n{channels}---\n{rows}")
    assert [(each.name, each.unit) for each in read("in.txt").channels] == [("I", "mV"), ("V5", "mV")]


@pytest.mark.parametrize("jitter_s", [0, 0.04])
@pytest.mark.parametrize("true_rate", [130, 129.5])
def test_stamps_in_bursts_show_only_a_packet_that_was_lost(jitter_s, true_rate):
    numbers = np.delete(np.arange(73 * 100), np.s_[73 * 40 : 73 * 41])
    lateness = np.random.default_rng(0).uniform(0, jitter_s, 100)[numbers // 73]
    timing = timing_of((numbers // 73 + 1) * 73 / true_rate + lateness + numbers % 73 * 2e-5, 130)
    (_, start_s), (after, resumed_s) = timing.starts
    assert timing.rate == pytest.approx(true_rate, abs=0.1) and after == 73 * 40
    assert (resumed_s - start_s) * timing.rate - after == pytest.approx(73, abs=1 + 100 * jitter_s)


@pytest.mark.parametrize("damage", ["an empty field", "a tag over the start", "no start"])
def test_a_damaged_mp3_is_read_without_a_word_from_the_decoder(damage, capfd):
    soundfile.write(
        "whole.mp3", 0.2 * microphones(6, 20)[-2], RATE, bitrate_mode="CONSTANT", compression_level=0.5
    )
    data, field = (
        Path("whole.mp3").read_bytes(),
        b"COMM" + struct.pack(">I", 5) + bytes(3) + b"deu" + bytes(21),
    )
    starts = {
        "an empty field": b"ID3\x03" + bytes(5) + bytes([len(field)]) + field + data[:10],
        "a tag over the start": b"ID3\x03" + bytes(6),
        "no start": bytes(10),
    }
    Path("in.mp3").write_bytes(starts[damage] + data[10:])
    assert len(read("in.mp3").samples) / RATE == pytest.approx(6, abs=0.3)
    assert main(["review", "in.mp3", "--export", "part.wav"]) == 0
    assert "mpg123" not in capfd.readouterr().err


PROFILE = """version = 1
[channels]
invert_primary = true
unit = "mV"
primary_gain_db = -40
[cleaning]
mode = "ecg"
"""


@pytest.mark.parametrize("options", [["--invert", "--counts-per-mv", "100"], ["--profile", "board.toml"]])
def test_an_ecg_is_inverted_and_calibrated(options):
    Path("board.toml").write_text(PROFILE)
    wanted, _ = cleaned(table(LEAD))
    record, _ = cleaned(table(-100 * LEAD, "ecg"), *options)
    assert record.channels[0].unit == "mV" and np.allclose(record.samples, wanted.samples, atol=1e-6)


def test_a_profile_does_not_turn_our_own_recording_over_again():
    Path("board.toml").write_text(PROFILE)
    with Session(table(-100 * LEAD, "ecg"), profile="board.toml", record="take.wav") as session:
        wait_until(lambda: session.status().seconds > 2)
    record, _ = cleaned("take.wav", "--profile", "board.toml", "--band", "off")
    assert np.allclose(record.samples[:300, 0], LEAD[:300], atol=0.02)


def test_hidden_samples_of_a_masked_array_are_gaps():
    holed = np.where((TIMES > 5) & (TIMES < 5.5), np.nan, np.round(200 * LEAD))
    masked = np.ma.masked_equal(np.nan_to_num(holed, nan=-9999).astype(int), -9999)
    assert np.array_equal(denoise(masked, None, 250, "ecg"), denoise(holed, None, 250, "ecg"))
    assert np.array_equal(find_beats(masked, 250, "ecg").times_s, find_beats(holed, 250, "ecg").times_s)


@pytest.mark.parametrize(
    "bad", [[[1, 2], [3]], {"a": "b"}, object(), 1j, b"\0"], ids=lambda bad: type(bad).__name__
)
def test_every_bad_argument_is_an_input_error(bad):
    record = read(table(LEAD))
    good = {"primary": LEAD, "sample_rate": 250, "mode": "ecg"}
    names = [
        "primary",
        "reference",
        "sample_rate",
        "mode",
        "algorithm",
        "band",
        "mains",
        "suppress",
        "parameters",
    ]
    calls = [lambda name=name: denoise(**good | {name: bad}) for name in names]
    calls += [
        lambda name=name: read(**{"path": "in.csv"} | {name: bad})
        for name in ("path", "rate", "decimal", "kinds")
    ]
    calls += [
        lambda: denoise_record(bad),
        lambda: denoise_record(record, bad),
        lambda: denoise_record(record, supress=1),
    ]
    calls += [
        lambda: find_beats(bad, 250, "ecg"),
        lambda: find_beats(LEAD, bad),
        lambda: find_beats(LEAD, 250, bad),
    ]
    keywords = ["mode", "algorithm", "parameters", "band", "rate", "block_size", "volume", "kinds", "record"]
    calls += [lambda name=name: Session("in.csv", **{name: bad}).close() for name in keywords]
    for call in calls:
        with pytest.raises(InputError):
            call()


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:900] + bytes(900) + data[1800:]])
def test_a_damaged_compile_cache_is_compiled_again(tmp_path, damage):
    program = (
        "import numpy; from realtime_anc.dsp.delay import delay_stage; "
        "print(delay_stage(2).run(numpy.ones(3), numpy.ones(3)))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        done = subprocess.run(
            [sys.executable, "-c", program], env=environment, capture_output=True, text=True
        )
        return done.stdout, done.stderr, {path: path.stat().st_size for path in tmp_path.rglob("*.nb[ci]")}

    output, _, files = run()
    for path in files:
        path.write_bytes(damage(path.read_bytes()))
    again, errors, mended = run()
    assert (again, errors) == (output, "") and output == "[0. 0. 1.]\n"
    assert mended.keys() >= files.keys() and all(mended.values())


@pytest.mark.parametrize("first", ["clean.edf", "clean.csv", "clean.hea", "clean.wav"])
def test_what_was_done_to_a_signal_stays_with_it(first):
    cleaned(table(LEAD), "--despike", "--suppress", "1", output=first)
    record, report = cleaned(first, output="again.edf")
    assert (record.history.is_despiked, record.history.suppress) == (True, 1)
    assert "cleaned-before" in codes(report["warnings"])
    for export, holder in (("page.html", "page.html"), ("part.csv", "part.csv.json")):
        assert main(["review", first, "--export", export]) == 0
        assert "despiked, which erases pacemaker spikes, suppressor 1" in Path(holder).read_text("utf-8")
    with Session(first, record="take.wav") as session:
        wait_until(lambda: session.status().seconds > 0.5)
    assert read("take.wav").history == record.history


@pytest.mark.parametrize("export", ["part.wav", "part.flac", "part.mp3", "part.ogg"])
def test_an_exported_sound_remembers_its_suppressor(export):
    soundfile.write("in.wav", 0.2 * microphones(5, 10)[-2], RATE)
    assert main(["review", "in.wav", "--suppress", "0.5", "--export", export]) == 0
    assert read(export).history.suppress == 0.5


def mode_of(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


@posix_only
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_overwriting_keeps_a_files_permissions(mode):
    for name in ("out.csv", "r.json"):
        Path(name).touch()
        Path(name).chmod(mode)
    cleaned(table(LEAD))
    assert mode_of("out.csv") == mode_of("r.json") == mode


@posix_only
def test_recordings_sidecars_and_marks_are_their_owners_alone():
    from realtime_anc.files.marks import Mark, Marks

    Path("take.wav").touch(0o666)
    done = run_command(
        "replay", table(LEAD), "--headless", "--duration", "0.3", "--record", "take.wav", "--overwrite"
    )
    assert done.returncode == 0, done.stderr
    Marks([Path("in.csv")], 12).change([Mark(1, "here")])
    assert {mode_of(name) for name in ("take.wav", "take.wav.json", "in.csv.marks.json")} == {0o600}
