"""Tables as instruments and their programs export them."""

import gzip

import numpy as np
import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from realtime_anc.errors import InputError
from realtime_anc.files.track import Channel
from tests.hearts import beat_times, ecg
from tests.reading import open_one

RATE = 250
TIME = np.arange(6 * RATE) / RATE
ECG = ecg(beat_times(72, 6), RATE, 6).round(4)
RESPIRATION = (2 * np.sin(1.5 * TIME)).round(4)
PULSE = (np.sin(2.4 * np.pi * TIME) ** 3).round(4)
INTERVALS = 800.0 + 20 * (TIME // 0.83 % 3)
SHAKING = np.random.default_rng(0).normal(9.8, 0.03, len(TIME)).round(4)


def lines(*columns, separator=","):
    return [separator.join(map(str, row)) for row in zip(*columns, strict=True)]


@pytest.fixture
def table(tmp_path):
    def write(*parts):
        text = "\n".join(line for part in parts for line in ([part] if isinstance(part, str) else part))
        (tmp_path / "table.txt").write_text(text + "\n", "utf-8")
        return tmp_path / "table.txt"

    return write


def header_lines(style, names, units, separator, has_time):
    """`names` and `units` are those of the signals."""
    join, time = separator.join, ["time"] * has_time
    return {
        "listed": [
            "run1.acq",
            "4 msec/sample",
            f"{len(names)} channels",
            *(line for pair in zip(names, units, strict=True) for line in pair),
            join(["sec"] * has_time + [f"CH{n + 1}" for n in range(len(names))] + [""]),
            join([""] * has_time + [str(len(TIME))] * len(names) + [""]),
        ],
        "keyed": [
            join(["Interval=", "4 ms"]),
            join(["ExcelDateTime=", "45352", "01/03/2024 12:00:00"]),
            join(["ChannelTitle=", *names]),
            join(["Range=", *(f"2 {unit}" for unit in units)]),
        ],
        "rows": [
            "=~=~=~= log 2024.03.01 12:01:02 =~=~=~=",
            "fs=250",
            join(time + names),
            join(["s"] * has_time + units),
        ],
        "brackets": [
            "# Sampling rate: 250 Hz",
            join(time + [f"{n} [{u}]" for n, u in zip(names, units, strict=True)]),
        ],
    }[style]


OTHERS = {
    "RSP100C": ("V", RESPIRATION),
    "Pulse": ("V", PULSE),
    "ECG_Accel_X": ("g", SHAKING),
    "ECG IBI": ("ms", INTERVALS),
}


@settings(max_examples=150)
@example(
    style="keyed",
    order=["ECG100C", *OTHERS],
    others=3,
    marks=(",", "."),
    has_time=False,
    stray=None,
    blocks=2,
    is_packed=False,
    end="\n",
)
@given(
    style=st.sampled_from(["listed", "keyed", "rows", "brackets"]),
    order=st.permutations([*OTHERS, "ECG100C"]),
    others=st.integers(0, 4),
    marks=st.sampled_from([(",", "."), ("\t", "."), ("\t", ","), (";", ",")]),
    has_time=st.booleans(),
    stray=st.sampled_from([None, "lost", "Error"]),
    blocks=st.integers(1, 2),
    is_packed=st.booleans(),
    end=st.sampled_from(["\n", "\r\n"]),
)
def test_no_layout_is_misread(
    tmp_path_factory, style, order, others, marks, has_time, stray, blocks, is_packed, end
):
    names = [name for name in order if name == "ECG100C" or name in list(OTHERS)[others:]]
    units, columns = map(list, zip(*(OTHERS.get(name, ("mV", ECG)) for name in names), strict=True))
    cells = [
        [f"{value:.4f}".replace(".", marks[1]) for value in column] for column in [TIME] * has_time + columns
    ]
    truth, column = ECG.copy(), has_time + names.index("ECG100C")
    if stray:
        cells[column][700], truth[700] = stray, np.nan
    block = header_lines(style, names, units, marks[0], has_time) + lines(*cells, separator=marks[0])
    data, path = (end.join(block * blocks) + end).encode(), tmp_path_factory.mktemp("layout") / "export"
    path.write_bytes(gzip.compress(data, 1) if is_packed else data)
    signal = open_one(path)
    assert (signal.rate, signal.channels, signal.likely_mode) == (RATE, (Channel("ECG100C", "mV"),), "ecg")
    np.testing.assert_array_equal(np.concatenate(list(signal.blocks()))[:, 0], np.tile(truth, blocks))
    assert signal.joins == (len(ECG),) * (blocks - 1)
    assert ("stray-cells" in [notice.code for notice in signal.notices]) == bool(stray)


@pytest.mark.parametrize("first", [RESPIRATION, PULSE, INTERVALS], ids=["respiration", "pulse", "intervals"])
@pytest.mark.parametrize("names", ["", "a,b", "dev_ECG_one,dev_ECG_two"])
def test_where_names_do_not_tell_the_samples_do(table, read, first, names):
    np.testing.assert_array_equal(read(table(names, lines(first, ECG)), rate=RATE)[1][:, 0], ECG)


def test_where_the_samples_leave_a_doubt_it_asks_unless_the_lead_is_plainly_named(table, read):
    with pytest.raises(InputError, match=r"which channel .* --primary from 1 \(a\), 2 \(b\)"):
        open_one(table("a,b", lines(SHAKING, ECG)), rate=RATE)
    assert read(table("I,II", lines(SHAKING, ECG)), rate=RATE)[0].channels[0].name == "I"
    assert read(table("a,b", lines(SHAKING, ECG)), rate=RATE, reference=["b"])[0].channels[0].name == "a"


def test_millivolts_at_a_high_rate_are_an_ecg_only_if_they_look_it(table):
    sound = np.sin(np.arange(12_000) / 4) * (np.arange(12_000) % 1600 < 200)
    for samples, mode in ((ecg(beat_times(72, 6), 2000, 6), "ecg"), (sound, None)):
        assert open_one(table("fs=2000", "input (mV)", lines(samples.round(4)))).likely_mode == mode


def test_a_unit_keeps_its_brackets_and_is_never_a_name(table, read):
    path = table("t,acc,ECG", "s,m/(s^2),[mV]", lines(TIME, SHAKING, ECG))
    assert read(path, reference=["acc"])[0].channels == (Channel("ECG", "mV"), Channel("acc", "m/(s^2)"))
    assert read(table("mV", lines(ECG)), rate=RATE)[0].channels == (Channel("column 1", "mV"),)


@pytest.mark.parametrize("width", [96, 188, 400])
def test_a_beat_a_row_is_not_read_down_its_columns(table, width):
    with pytest.raises(InputError, match="row"):
        open_one(table(lines(*np.resize(ECG, (500, width)).T)), rate=125)


def test_a_row_of_counts_is_no_sample_under_any_header(table, read):
    np.testing.assert_array_equal(read(table("ECG", str(len(ECG)), lines(ECG)), rate=RATE)[1][:, 0], ECG)


@pytest.mark.parametrize("every", [7, 200, 5000])
def test_rows_may_leave_out_their_last_cells(table, read, every):
    times, samples = np.arange(6000) / RATE, np.resize(ECG, 6000)
    rows = [row + ",72,833" * (n % every == every - 1) for n, row in enumerate(lines(times, samples))]
    signal, frames = read(table("time,ecg,hr,rr,marker", rows))
    assert signal.codes == []
    np.testing.assert_array_equal(frames[:, 0], samples)


def test_a_lone_short_row_is_a_gap_since_its_cell_could_be_any(table, read):
    rows = lines(ECG, -ECG)
    rows[99] = "0.7"
    signal, frames = read(table("I,II", rows), rate=RATE)
    assert signal.codes == ["stray-cells"] and np.flatnonzero(np.isnan(frames)).tolist() == [99]


def test_stamps_of_packets_may_step_back_a_little(table, read):
    late = np.random.default_rng(0).uniform(0, 0.05, 80).repeat(73)
    signal, frames = read(
        table("time_s,ecg", lines((np.arange(len(late)) / 130 + late).round(6), np.resize(ECG, len(late))))
    )
    assert (signal.rate, len(frames), signal.codes) == (130, len(late), ["uneven-times"])


def test_blocks_are_joined_aloud_unless_they_differ(table, read):
    signal, _ = read(table("time,ECG", lines(TIME, ECG) * 3))
    assert (signal.joins, signal.codes) == ((1500, 3000), ["blocks"])
    first = ["Interval=\t4 ms", "ChannelTitle=\tECG", *lines(TIME, ECG, separator="\t")]
    for other in (["Interval=\t2 ms", first[1]], [first[0], "ChannelTitle=\tPulse"]):
        with pytest.raises(InputError, match=r"from line 1503, .* another rate or other channels"):
            open_one(table(first, other, first[2:]))


@pytest.mark.parametrize(
    ("form", "rate", "unit"),
    [
        (">ecg:{1}", RATE, None),
        (">acc:{2}\n>ecg:{1}§mV|g", RATE, "mV"),
        (">ecg:{0}:{1}", None, None),
        ("ECG: {1}\nacc: {2}", RATE, None),
    ],
)
def test_a_plotters_lines(table, read, form, rate, unit):
    signal, frames = read(
        table(
            "booting",
            [form.format(*row) for row in zip(1000 + 4 * np.arange(len(ECG)), ECG, SHAKING, strict=True)],
        ),
        rate=rate,
    )
    assert (signal.rate, signal.channels[0].name.lower(), signal.channels[0].unit) == (RATE, "ecg", unit)
    np.testing.assert_array_equal(frames[:, 0], ECG)


@pytest.mark.parametrize(
    ("rate", "lead", "unit", "mark"),
    [
        ("Частота дискретизации,512 герц", "Отведение,Отведение I", "Единица,мкВ", ","),
        ("采样速率,512赫兹", "导联,导联I", "单位,µV", "."),
        ('Näytteenottotaajuus,"512,0 hertsiä"', "Kytkentä,Kytkentä I", "Yksikkö,µV", ","),
        ("Fréquence d’échantillonnage,512 hertz", "Dérivation,Dérivation I", "Unité,µV", ","),
    ],
)
def test_a_watchs_export_in_any_language(table, read, rate, lead, unit, mark):
    values = [f"{1000 * value + 0.123:.3f}" for value in ECG]
    signal, frames = read(
        table(
            "A,B",
            "C,2024-03-01 12:01:02 +0100",
            rate,
            "",
            lead,
            unit,
            "",
            [v.replace(".", mark) for v in values],
        )
    )
    assert (signal.rate, signal.channels) == (512, (Channel(lead.partition(",")[2], "µV"),))
    np.testing.assert_array_equal(frames[:, 0], np.array(values, float))
    with pytest.raises(InputError, match="split in two"):  # by a spreadsheet, at the decimal commas
        open_one(table(rate, lead, unit, [value.replace(".", ";") for value in values]))


def test_labviews_step_and_unit(table, read):
    head = [
        "LabVIEW Measurement\t",
        "Samples\t1500\t",
        "Y_Unit_Label\tVolts\t",
        "Delta_X\t0,004000\t",
        "***End_of_Header***\t\t",
    ]
    signal, frames = read(
        table(head, "X_Value\tVoltage\tComment", [f"\t{value:.4f}".replace(".", ",") for value in ECG])
    )
    assert (signal.rate, signal.channels) == (RATE, (Channel("Voltage", "V"),))
    np.testing.assert_array_equal(frames[:, 0], ECG)


def test_a_workbook_is_read_from_its_first_sheet_of_samples(tmp_path, read):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "bed 4"])
    for title in ("Rest", "Exercise"):
        sheet = book.create_sheet(title)
        for row in [
            ["Ward 3"],
            [],
            ["time (ms)", "ECG (mV)", "note"],
            *([4 * n, value] for n, value in enumerate(ECG.tolist())),
        ]:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    signal, frames = read(tmp_path / "book.xlsx")
    assert (signal.rate, signal.channels, signal.codes) == (RATE, (Channel("ECG", "mV"),), ["other-sheets"])
    np.testing.assert_array_equal(frames[:, 0], ECG)
