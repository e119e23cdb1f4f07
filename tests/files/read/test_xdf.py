import struct

import numpy as np
import pytest

from realtime_anc import InputError, read
from realtime_anc.cli.main import main
from tests.hearts import beat_times, ecg, heart_sounds

pytest.importorskip("pyxdf")


def chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def stream(number, kind, rate, stamps, samples, label="", unit="", offset_s=0.0):
    """As the format's specification lays it out. The stamps are on the sender's clock."""
    channels = (
        f"<desc><channels><channel><label>{label}</label><unit>{unit}</unit></channel></channels></desc>"
    )
    info = f"<name>s{number}</name><type>{kind}</type><channel_count>1</channel_count>"
    info += f"<nominal_srate>{rate}</nominal_srate>"
    head = struct.pack("<I", number)
    rows = b"".join(
        struct.pack("<Bdf", 8, stamp - offset_s, sample)
        for stamp, sample in zip(stamps, samples, strict=True)
    )
    return (
        chunk(
            2,
            head
            + f"<info>{info}<channel_format>float32</channel_format>{channels * bool(label)}</info>".encode(),
        )
        + chunk(3, head + struct.pack("<BI", 4, len(stamps)) + rows)
        + b"".join(chunk(4, head + struct.pack("<dd", at - offset_s, offset_s)) for at in (100, 105, 110))
        + chunk(6, head + b"<info><sample_count>1</sample_count></info>")
    )


def test_streams_of_two_clocks_come_on_one_time_axis_with_their_gaps(tmp_path):
    beats = beat_times(70, 12)
    lead, sound = ecg(beats, 250, 12), heart_sounds(beats, 2000, 12)
    kept = np.r_[125:1500, 1600:3000]  # it starts late, and loses 0.4 s
    (path := tmp_path / "run.xdf").write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + stream(1, "ECG", 250, 100 + kept / 250, lead[kept], "Lead II", "mV", offset_s=-5000)
        + stream(2, "Audio", 2000, 100 + np.arange(len(sound)) / 2000, sound)
        + stream(3, "Markers", 0, [101, 103], [1, 2])
    )
    other = read(path)
    (record,) = other.other_rates
    assert [(c.name, c.unit, c.kind) for c in record.channels + other.channels] == [
        ("Audio", None, "sound"),
        ("Lead II", "mV", "ecg"),
    ]
    assert (record.rate, other.rate) == (2000, 250) and np.allclose(record.samples[:, 0], sound, atol=1e-6)
    assert np.array_equal(np.flatnonzero(np.isfinite(other.samples)), kept) and np.allclose(
        other.samples[kept, 0], lead[kept], atol=1e-6
    )
    assert main(["denoise", str(path), "--primary", "all", "-o", str(tmp_path / "out.edf")]) == 0
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(InputError, match="XDF"):
        read(path)


@pytest.mark.parametrize("label", ["Timestamp", "Counter", "nSeq", "Interpolate"])
def test_a_time_or_a_counter_is_not_cleaned_as_a_lead(tmp_path, label):
    stamps = 100 + np.arange(3000) / 250
    (path := tmp_path / "run.xdf").write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + stream(1, "BITalino", 250, stamps, np.arange(3000) % 16, label)
        + stream(2, "BITalino", 250, stamps, ecg(beat_times(70, 12), 250, 12), "RAW1")
    )
    assert main(["denoise", str(path), "--mode", "ecg", "-o", str(tmp_path / "out.csv")]) == 0
    (cleaned,) = read(tmp_path / "out.csv").channels
    assert "RAW1" in cleaned.name
