import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from realtime_anc.errors import InputError
from realtime_anc.files.track import Channel
from tests.reading import open_one

RANDOM = np.random.default_rng(1)
ECG = RANDOM.normal(0, 0.8, 400).round(4)
COUNTS = RANDOM.integers(200, 900, 400)
TIME = np.arange(400) / 250


def rows(pattern, *columns):
    return "".join(pattern.format(*row) + "\n" for row in zip(*columns, strict=True))


def stamps(pattern, start="2024-03-05T23:59:59.5"):
    return [f"{datetime.fromisoformat(start) + timedelta(seconds=time):{pattern}}" for time in TIME]


PAIRS = rows("{:.3f},{:.4f}", TIME, ECG)
PLAIN = "time (s),ECG (mV)\n" + PAIRS
SINGLE = rows("{:.4f}", ECG)


@pytest.fixture
def table(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return tmp_path / "table.csv"

    return write


def european(text):
    return text.translate(str.maketrans(",.", ";,"))


NAMED = {
    "plain": PLAIN,
    "semicolons and decimal commas": european(PLAIN),
    "tabs and decimal commas": european(PLAIN).replace(";", "\t"),
    "spaces and decimal commas": european(PLAIN).replace(";", " "),
    "spaces": PLAIN.replace(",", "   "),
    "bars": PLAIN.replace(",", " | "),
    "quoted decimal commas": '"' + european(PLAIN).replace(";", '","').replace("\n", '"\n"')[:-1],
    "old Mac": PLAIN.replace("\n", "\r"),
    "doubled line ends": PLAIN.replace("\n", "\r\r\n"),
    "capitals": PLAIN.upper(),
    "titles": "Ward 3, bed 12\n,\nExported,2024-03-05\nGain,1000\n\n" + PLAIN,
    "comments": "# made by a logger\n# " + PLAIN.replace("\n0.400", "\n# moved, 3 s\n0.400"),
    "units row": "time,ECG\ns,mV\n" + PAIRS,
    "units in brackets": "time,ECG\n[s],[mV]\n" + PAIRS,
    "units in cells": "time,ECG\n" + rows("{:.3f} s,{:.4f} mV", TIME, ECG),
    "empty rows": PLAIN.replace("\n0.400", "\n\n,\n  \n0.400") + ",\n,\n",
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "sep line": "sep=;\n" + european(PLAIN),
    "typographic minus": PLAIN.replace("-", "−"),
    "time last": "ECG (mV),time (s)\n" + rows("{:.4f},{:.3f}", ECG, TIME),
    "milliseconds": "time_ms,ECG [mV]\n" + rows("{:.0f},{:.4f}", 1e3 * TIME, ECG),
    "epoch nanoseconds": "t [ns];ECG [mV]\n" + rows("{:.0f};{:.4f}", 1.7e18 + 1e9 * TIME, ECG),
    "epoch seconds": "timestamp,ECG (mV)\n" + rows("{:.3f},{:.4f}", 1.7e9 + TIME, ECG),
    "ISO times": "when,ECG (mV)\n" + rows("{}+01:00,{:.4f}", stamps("%Y-%m-%dT%H:%M:%S.%f"), ECG),
    "dates with spaces": "when ECG(mV)\n" + rows("{} {:.4f}", stamps("%Y-%m-%d %H:%M:%S.%f"), ECG),
    "local dates": "Zeit;ECG (mV)\n" + european(rows("{},{:.4f}", stamps("%d/%m/%Y %H:%M:%S.%f"), ECG)),
    "past midnight": "'Elapsed time','ECG'\n'hh:mm:ss.mmm','mV'\n" + rows("'{}',{}", stamps("%X.%f"), ECG),
    "pandas index": ",time,ECG (mV)\n" + rows("{},{:.3f},{:.4f}", range(400), TIME, ECG),
    "R row names": '"time" "ECG (mV)"\n' + rows('"{}" {:.3f} {:.4f}', range(1, 401), TIME, ECG),
    "remarks": "time,note,ECG (mV),more\n" + rows('{:.3f},"ok, 2 leads",{:.4f},', TIME, ECG),
    "rare remarks": PLAIN.replace("(mV)", "(mV),note").replace("\n0.404", ",cough\n0.404"),
    "other measurements": "time,HR,marker,ECG (mV)\n" + rows("{:.3f},{},0,{:.4f}", TIME, COUNTS, ECG),
    "counter": "Sample rate: 250 Hz\nsample,ECG (mV)\n" + rows("{},{:.4f}", range(400), ECG),
    "interval": "'sample interval','ECG'\n'0.004 sec','mV'\n" + rows("{},{:.4f}", range(400), ECG),
    "fields": "Name,A B\nSample Rate,250 hertz\nLead,ECG\nUnit,mV\n\n" + SINGLE,
    "fields, saved by a spreadsheet": 'Sample Rate,250 hertz\n,\n"Lead","ECG"\nUnit,mV\n,\n'
    + rows("{},", ECG),
    "German fields": "Messrate,250 Hertz\nAbleitung,ECG\nEinheit,mV\n\n" + SINGLE.replace(".", ","),
    "kilohertz": "# fs = 0.25 kHz, notch filter 50 Hz, heart rate 70\nECG (mV)\n" + SINGLE,
}


@pytest.mark.parametrize("form", NAMED)
def test_the_same_table_however_it_was_saved(table, read, form):
    signal, frames = read(table(NAMED[form]))
    assert (signal.rate, signal.channels, signal.codes) == (250, (Channel("ECG", "mV"),), [])
    np.testing.assert_array_equal(frames[:, 0], ECG)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
def test_encodings(table, read, encoding):
    signal, frames = read(table(PLAIN.replace("mV", "µV"), encoding))
    assert signal.channels == (Channel("ECG", "µV"),)
    np.testing.assert_array_equal(frames[:, 0], ECG)


BARE = {
    "one column": (SINGLE, ECG),
    "decimal commas": (SINGLE.replace(".", ","), ECG),
    "one line": (" ".join(map(str, COUNTS)), COUNTS),
    "one line of commas": (",".join(map(str, ECG)) + ",", ECG),
    "one line of spaced commas": (", ".join(map(str, COUNTS)), COUNTS),
    "one very long line": (";".join(map(str, ECG.tolist() * 100)), np.tile(ECG, 100)),
    "a comma after each": (rows("{},", COUNTS), COUNTS),
    "labelled": (rows("ECG:{}", COUNTS), COUNTS),
    "labelled pairs": (rows("x:{} ECG:{}", COUNTS[::-1], COUNTS), COUNTS),
    "counter": (rows("{},{}", range(400), COUNTS), COUNTS),
    "two columns of counts": (rows("{},{}", COUNTS, COUNTS[::-1]), COUNTS),
    "packet number and switches": (rows("{} 1 {} {}", np.arange(400) % 16, COUNTS % 2, COUNTS), COUNTS),
    "padded columns": (rows("{:04},{:04}", COUNTS, COUNTS[::-1]), COUNTS),
    "a stuck clock": ("time,x\n" + rows("{},{}", 1.7e12 + (TIME > 1) * 1e7, COUNTS), COUNTS),
    "a ramp": (rows("{}", range(400)), np.arange(400)),
    "a column called sample": ("sample\n" + SINGLE, ECG),
    "numbered columns": (",0\n" + rows("{},{}", range(400), ECG), ECG),
    "grouped thousands": (rows('"{:,.1f}"', COUNTS * 9), COUNTS * 9),
    "boot text": ("ets Jan  8 2013,rst cause:2\n\1\x8f\nready\n" + rows("{}", COUNTS), COUNTS),
}


@pytest.mark.parametrize("form", BARE)
def test_tables_that_lack_only_the_rate(table, read, form):
    text, truth = BARE[form]
    with pytest.raises(InputError, match="--rate"):
        open_one(table(text))
    signal, frames = read(table(text), rate=360)
    assert (signal.rate, signal.likely_mode, signal.codes) == (360, "ecg", [])
    np.testing.assert_array_equal(frames, truth[:, None])


@given(
    st.lists(st.integers(-(10**7), 10**7), min_size=2, max_size=80),
    st.sampled_from(["{:.0f}", "{:g}", "{:.3f}", "{:,.0f}", "{:,.2f}", "{:.4e}"]),
    st.sampled_from([1, 1000, 10**4]),
    st.booleans(),
)
def test_numbers_are_read_rightly_or_asked_about(tmp_path_factory, values, pattern, divisor, swapped):
    written = [pattern.format(value / divisor) for value in values]
    truth = [float(text.replace(",", "")) for text in written]
    text = "n;ECG\n" + rows("{};{}", range(len(values)), written)
    path = tmp_path_factory.mktemp("numbers") / "table.csv"
    path.write_text(text.translate(str.maketrans(".,", ",.")) if swapped else text)
    told = open_one(path, rate=500, decimal="comma" if swapped else "point")
    np.testing.assert_array_equal(next(told.blocks())[:, 0], truth)
    try:
        guessed = next(open_one(path, rate=500).blocks())[:, 0]
    except InputError as error:
        assert "--decimal" in str(error)
    else:  # a table of nothing but 1.234 is taken at its word, which can change only its unit
        assert any(np.allclose(guessed * scale, truth, rtol=1e-12, atol=0) for scale in (1, 1000))


def test_two_columns_or_a_decimal_comma(table, read):
    path = table(rows("{},{}", COUNTS, COUNTS % 10))
    with pytest.raises(InputError, match="one number or two columns; give --decimal"):
        open_one(path, rate=500)
    np.testing.assert_allclose(read(path, rate=500, decimal="comma")[1][:, 0], COUNTS + COUNTS % 10 / 10)
    np.testing.assert_array_equal(read(path, rate=500, decimal="point")[1][:, 0], COUNTS)


def test_a_decimal_comma_that_first_shows_late(table, read):
    _, frames = read(table("n;ECG\n" + rows("{};{}", range(40_001), ["0"] * 40_000 + ["0,5"])), rate=500)
    assert frames[-1, 0] == 0.5


@pytest.mark.parametrize("mark", ["nan", "NaN", "inf", "n/a", "!", "#DIV/0!", '""'])
def test_a_missing_value_is_a_gap(table, read, mark):
    values = [mark, *ECG[1:9], mark, *ECG[10:]]
    for text in ("ECG\n" + rows("{}", values), "time,ECG\n" + rows("{},{}", TIME, values)):
        frames = read(table(text), rate=250)[1][:, 0]
        np.testing.assert_array_equal(frames, np.where(np.isin(range(400), [0, 9]), np.nan, ECG))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN + "Total,12.5\n",
        PLAIN + "1.6",
        PLAIN.replace("\n0.400", "\nLeads off\n0.400"),
        PLAIN.replace("\n0.400", "\ntime (s),ECG (mV)\n0.400"),
        "96\n" + PAIRS,
    ],
    ids=["total", "cut off", "message", "second header", "starts in mid-line"],
)
def test_lines_that_are_no_rows_are_left_out_aloud(table, read, text):
    signal, frames = read(table(text))
    assert signal.codes == ["skipped-lines"]
    np.testing.assert_array_equal(frames[:, 0], ECG)


@pytest.mark.parametrize("rate", [100, 128, 360, 500, 513.625, 976.5625, 1000, 2000, 4000, 44_100])
@pytest.mark.parametrize("decimals", [3, 9])
def test_rounded_times_give_the_rate_and_no_gaps(table, read, rate, decimals):
    count = 3000
    times = 12.3456 + np.arange(count) / rate
    signal, _ = read(
        table("time (s),x\n" + rows(f"{{:.{decimals}f}},{{}}", times, np.resize(ECG, count))), mode="ecg"
    )
    assert signal.rate == pytest.approx(rate, rel=3 * 10.0**-decimals * rate / count + 1e-8)
    assert (signal.frames, signal.codes) == (count, ["uneven-times"] * (rate > 10**decimals))


@pytest.mark.parametrize("lost", [[100], [50, 51, 52, 300], list(range(100, 330))], ids=len)
@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time", TIME.round(3)),
        ("t (ms)", np.arange(400)),
        ("time", (TIME / 1.44).round(3)),
        ("n", range(400)),
    ],
    ids=["250 Hz", "1 kHz", "360 Hz", "counter"],
)
def test_lost_rows_become_gaps(table, read, header, times, lost):
    text = f"{header},ECG\n" + rows("{},{}", np.delete(times, lost), np.delete(ECG, lost))
    signal, frames = read(table(text), rate=500 if header == "n" else None)
    assert signal.codes == ["gaps"]
    np.testing.assert_array_equal(frames[:, 0], np.where(np.isin(range(400), lost), np.nan, ECG))


@pytest.mark.parametrize("kind", ["batches", "jitter", "whole seconds"])
def test_times_of_delivery_lose_nothing(table, read, kind):
    true = 0.3 + np.arange(8000) / 500
    late = {
        "batches": np.ceil(true / 0.033) * 0.033,
        "jitter": np.maximum.accumulate(true + np.random.default_rng(2).exponential(0.001, 8000)),
        "whole seconds": np.floor(true),
    }[kind]
    signal, frames = read(table("time (s),ECG\n" + rows("{:.6f},{}", late, np.resize(ECG, 8000))))
    assert (signal.rate, len(frames)) == (500, 8000)


def test_the_serial_monitors_stamps(table, read):
    text = rows("{} -> {},{}", [stamp[:-3] for stamp in stamps("%X.%f")], COUNTS, COUNTS[::-1])
    signal, frames = read(table(text), reference=["3"])
    assert signal.rate == 250
    np.testing.assert_array_equal(frames, np.c_[COUNTS, COUNTS[::-1]])


@pytest.mark.parametrize("text", ["ECG report,\n" + PAIRS, "ECG data\n" + PAIRS.replace(",", " ")], ids=len)
def test_a_title_does_not_make_the_time_an_ecg(table, read, text):
    np.testing.assert_array_equal(read(table(text))[1][:, 0], ECG)


def test_biopacs_row_of_counts_is_no_sample(table, read):
    text = "a.acq\n4 msec/sample\n1 channels\nECG\nmV\nsec\tCH1\t\n\t400\t\n" + PAIRS.replace(",", "\t")
    np.testing.assert_array_equal(read(table(text))[1][:, 0], ECG)


def test_a_unit_of_time_is_assumed_aloud(table, read):
    signal, _ = read(table("time,ECG\n" + rows("{:.0f},{}", 1000 * TIME, ECG)))
    assert (signal.rate, signal.codes) == (250, ["rate"])


def test_rate_overrides_the_file_aloud(table, read):
    signal, _ = read(table(PLAIN), rate=500)
    assert (signal.rate, signal.codes) == (500, ["rate"])


@pytest.mark.parametrize(
    ("line", "rate"),
    [
        ("Sample Rate,513,625 hertz", 513.625),
        ("Sampling frequency: 1,000 Hz", 1000),
        ("Sampling frequency: 1 000 Hz", 1000),
        ("# Sampling Rate (Hz):= 1000.00", 1000),
        ("Abtastrate;500,000", 500),
        ("sample_rate_hz=360", 360),
        ("# 500 Hz", 500),
        ("Sample interval: 2 ms", 500),
    ],
)
def test_the_rate_in_a_header(table, line, rate):
    assert open_one(table(f"{line}\n{SINGLE}")).rate == rate


def test_opensignals(table, read):
    device = {"sampling rate": 1000, "column": ["nSeq", "I1", "A1", "A2"], "label": ["A1", "A2"]}
    header = json.dumps({"20:16": device | {"sensor": ["EDA", "ECG"]}})
    body = rows("{}\t1\t{}\t{}\t", np.arange(400) % 16, COUNTS[::-1], COUNTS)
    path = table(f"# OpenSignals Text File Format\n# {header}\n# EndOfHeader\n{body}")
    signal, frames = read(path)
    assert (signal.rate, signal.likely_mode) == (1000, "ecg")
    np.testing.assert_array_equal(frames, COUNTS[:, None])
    np.testing.assert_array_equal(read(path, primary="a1")[1][:, 0], COUNTS[::-1])


def test_sound_in_a_table(table, read):
    signal, frames = read(table("t,ambient,chest\n" + rows("{},{},{}", TIME / 16, COUNTS, ECG)))
    assert (signal.rate, signal.likely_mode) == (4000, None)
    np.testing.assert_array_equal(frames, np.c_[ECG, COUNTS])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Dear colleague,\nsee you at 3.\n", "no table of samples"),
        ("time,ECG\n", "no table of samples"),
        ("\n \n", "no table of samples"),
        ("fs: 250\n" + rows("[{},{},{}],", ECG, COUNTS, TIME), "line 2 .* column 1"),
        ("fs: 500\nECG\n" + rows("{:,}", COUNTS * 2), "could be 1"),
        ("time,x\n" + rows("{},", TIME), "only times"),
        ("x" * 300_000, "longer than"),
        (PLAIN.replace(",0.", ",x0."), "column 2: 'x0.* is not a number"),
        (PLAIN.replace("\n0.400,", "\n0.400,7,"), "line 102 .* 3 values, not 2"),
        (european(PLAIN).replace("\n0,400;", "\n0.4;"), "one decimal mark"),
        (PLAIN.replace(".", ","), "more columns than names"),
        ("time;ECG\n" + rows("{:.0f};{:,}", range(400), COUNTS * 2), "--decimal"),
        (PLAIN + PAIRS[len(PAIRS) // 2 :].partition("\n")[2], "goes backwards at row 401"),
        (PLAIN + "9999999,0\n", "leaps far ahead"),
        ("time,ECG\n" + rows("{},{}", TIME[::-1], ECG), "runs backwards"),
        ("time,ECG\n" + rows("{},{}", np.r_[:8:0.004, 8:11:0.002], np.resize(ECG, 3500)), "one rate"),
        ("Sample rate: 500 Hz\n" + PLAIN, "500 Hz and 250 Hz"),
        ("time,ECG\n" + rows("{},{}", range(400), ECG), "does not say its sample rate"),
        ("time,ECG,x\n" + rows("{},,{}", TIME, ECG), "holds no numbers"),
        ("time\n" + rows("{}", stamps("%X.%f")), "only times"),
        (rows("{}", [",".join(map(str, ECG))] * 2), "one sample a line"),
        (rows("{}", [",".join(map(str, ECG[:99]))] * 2), "one sample a line"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_what_cannot_be_read_rightly_is_refused(table, text, message):
    with pytest.raises(InputError, match=message):
        open_one(table(text))


@given(st.text("0123456789.,;\t\n\n\n -:e#\"'timsV/", max_size=120))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    path = tmp_path_factory.mktemp("text") / "table.txt"
    path.write_text(text)
    try:
        signal = open_one(path, rate=500)
    except InputError as error:
        assert "table.txt" in str(error)
    else:
        assert sum(map(len, signal.blocks())) == signal.frames
