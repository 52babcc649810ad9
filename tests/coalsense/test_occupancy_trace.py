import re
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from coalsense import InputError, load
from coalsense.scenario.tables import occupancy_trace
from coalsense.scenario.tables.occupancy_trace import read_trace

SLOTS = [b"\1\0\0", b"\0\1\1", b"\0\0\1", b"\1\1\0"]
BODY = ["1,0,0", "0,1,1", "0,0,1", "1,1,0"]


def read(tmp_path, lines):
    (tmp_path / "t.csv").write_text("\n".join(lines))
    return read_trace(tmp_path / "t.csv").slots


def beside(labels):
    return [f"{label},{row}" for label, row in zip(labels, BODY, strict=True)]


@pytest.mark.parametrize(
    "lines",
    [
        BODY,
        ["ch1,ch2,ch3", *BODY],
        ["0,1,2", *BODY],
        ["1,6,11", *BODY],
        ["762e6,770e6,778e6", *BODY],
        ["Roof survey", "", "a,b,c", *BODY, ""],
        [",0,1,2", *beside([0, 2, 3, 7])],
        ["slot,1,2,3", *beside(range(4))],
        ['"a","b","c"', *beside(range(1, 5))],
        ["# t,ch1,ch2,ch3", *beside([0, 0.1, 0.2, 0.3])],
        beside(range(4)),
        beside([0, 0.1, 0.2, 0.3]),
        beside(["2026-01-05,12:00:00"] * 4),
        ["when,a,b,c", *beside(f"2026-01-05 12:00:0{n}" for n in range(4))],
        ["ch3,ch2,ch1", *(row[::-1] for row in BODY)],
        ["0,1,2", *(row.replace("1", "True").replace("0", "FALSE") for row in BODY)],
        [row.replace("1", "true").replace("0", "false").replace(",", " ") for row in BODY],
        [row.replace(",", ".000e+00 ") + ".000e+00" for row in BODY],
        [row.replace(",", ",0;") + ",0" for row in BODY],
        ["% from MATLAB", *(row + ";" for row in BODY)],
        ["ch1,ch2,ch3", *BODY[:2], "ch1,ch2,ch3", *BODY[2:]],
    ],
)
def test_a_trace_as_people_save_it_reads_like_the_clean_one(tmp_path, lines):
    assert read(tmp_path, lines) == SLOTS


@pytest.mark.parametrize(
    "lines",
    [
        ["time,ch1", "9:00,0", "9:00,1", "9:01,1"],
        ["date,time,busy", "2026-01-05,9:00,0", "2026-01-05,9:30,1", "2026-01-06,9:00,1"],
    ],
)
def test_one_channel_with_a_coarse_clock_is_no_long_table(tmp_path, lines):
    assert read(tmp_path, lines) == [b"\0", b"\1", b"\1"]


@pytest.mark.parametrize("heading", ["idle", "isIdle", "ch1_free", "Available (0/1)"])
def test_a_column_that_may_mean_idle_needs_busy_value(tmp_path, heading):
    frame = pd.DataFrame({heading: [1, 1, 1, 0]})
    frame.to_csv(tmp_path / "t.csv", index_label="slot")
    for trace in tmp_path / "t.csv", frame:
        with pytest.raises(InputError, match=r"set pu\.busy_value = 0"):
            load({"pu": {"trace": trace}})
        for busy_value, idle in (0, 0.75), (1, 0.25):
            scenario = load({"pu": {"trace": trace, "busy_value": busy_value}})
            assert load(scenario).network.availability == (idle,)


def test_it_says_how_it_read_a_trace_and_doubts_a_wide_one(tmp_path, caplog):
    (path := tmp_path / "t.csv").write_text("\n".join(["t,ch3,ch2,ch1", *beside(range(4))]))
    load(load({"pu": {"trace": path}}))
    assert caplog.messages == [
        f"pu.trace: {path}: 4 slots of 3 channels, line 1 taken as a header, column 1 ('t') left "
        "out, channels put in the order of their headings, 1 taken as busy"
    ]
    path.write_text(("1,0," * 20 + "\n") * 3)
    for trace in path, np.ones((3, 40)):
        load({"pu": {"trace": trace}})
        assert re.search("3 slots of 40 channels.* may be transposed", caplog.messages.pop())


@pytest.mark.parametrize("kind", [bool, int, float])
def test_a_trace_may_be_an_array_or_a_workbook(tmp_path, kind):
    table = np.array(list(map(list, SLOTS)), kind)
    np.save(tmp_path / "t.npy", np.asfortranarray(table))
    savemat(tmp_path / "t.mat", {"busy": table, "other": np.eye(2)})
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    sheet = book.create_sheet("Roof")
    for row in [["ch1", "ch2", "ch3"], *table.tolist()]:
        sheet.append([None, *row])
    book.save(tmp_path / "t.xlsx")
    for name in "t.npy", "t.mat:busy", "t.xlsx", "t.xlsx:Roof":
        (tmp_path / "s.toml").write_text(f'pu.trace = "{name}"')
        assert load(tmp_path / "s.toml").pu.trace == ("1001", "0101", "0110")


def test_an_array_may_be_as_long_as_a_text_and_holds_only_bits(tmp_path):
    table = np.tile([[0.0, 1.0]], (101_000, 1))
    np.save(tmp_path / "t.npy", table)
    assert read_trace(tmp_path / "t.npy").slots == [b"\0\1"] * 101_000
    table[7, 1] = np.nan
    savemat(tmp_path / "t.mat", {"busy": table})
    with pytest.raises(InputError, match="row 8, column 2: nan is not 0 or 1"):
        read_trace(tmp_path / "t.mat")


def test_column_numbers_are_a_header_where_the_slots_are_spelt_another_way(tmp_path):
    assert read(tmp_path, ["0,1", "True,False"]) == [b"\1\0"]


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        (["0,1", "1,1"], "line 1 could be a slot, or the column numbers"),
        (["1,0,2", *BODY], "line 1, column 3: '2' is not 0, 1"),
        (["nan,nan,nan", *BODY], "line 1, column 1: 'nan' is not 0, 1"),
        ([*BODY * 100, "1,0.5,1"], "line 401, column 2: '0.5' is not 0, 1"),
        ([*BODY, "7,0,0"], "line 5, column 1: '7' is not 0, 1"),
        ([*BODY, "1,,1"], "line 5, column 2 is empty"),
        ([*BODY, "1,0"], "line 5 has 2 cells but line 1 has 3"),
        (["slot,a,b,c", *beside([1, 3, 2, 4])], "line 4: column 1 goes back to 2"),
        (["ok,ch1,ch2", *BODY], "column 1, 'ok', is not headed like"),
        (["ch1,0,0,1", "ch2,1,1,0"], "looks transposed"),
        (["slot,a,b,c", *beside([1, 2, 3, "Max"])], "line 5, 'Max', looks like a summary"),
        (["0,1," * 2000], "is over the limit of 1,000 channels"),
        (["time,id,busy", "0,1,0", "0,2,1", "1,1,0"], "line 3: the time 0 repeats: it needs one"),
        ([",time,id,busy", "0,5,1,0", "1,5,2,1", "2,6,1,0"], "line 3: the time 5 repeats"),
        (["time,id,busy,valid", "0,1,0,1", "0,2,1,1"], "line 3: the time 0 repeats"),
        (["9:00,a1,0", "9:01,a1,1", "9:00,a2,0"], "line 3: the time 9:00 repeats"),
        (["slot,channel,busy", "0,0,0", "0,1,1"], "column 2, 'channel', names channels"),
        ([",1,0", *BODY], "line 1, column 1 is empty"),
        (["1,,0", *BODY], "line 1, column 2 is empty"),
        (["time,busy", "9:00,NaN", "9:01,1"], "line 2, column 2: 'NaN' is not 0, 1"),
        (["time,busy", "9:00,", "9:01,1"], "line 2 has 1 cell but line 1 has 2"),
        (["slot,ch1", "5,about 1", "6,1"], "line 2, column 2: 'about 1' is not 0, 1"),
        (["ch1,ch2,ch3", "nan,nan,nan", *BODY], "line 2, column 1: 'nan' is not 0, 1"),
        (["ch1,ch2"], "holds no row of 0s and 1s"),
    ],
)
def test_a_wrong_or_ambiguous_trace_is_refused_at_its_place(tmp_path, lines, complaint):
    with pytest.raises(InputError, match=f"t.csv: {re.escape(complaint)}"):
        read(tmp_path, lines)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n\r\n"])
def test_the_quick_count_of_values_is_exact(tmp_path, monkeypatch, encoding, ending):
    monkeypatch.setattr(occupancy_trace, "_BLOCK_BYTES", 250)
    monkeypatch.setattr(occupancy_trace, "MAX_TRACE_VALUES", 300)
    path, lines = tmp_path / "t.csv", ["Roof 1", "", "slot,ch1,ch2,ch3"]
    lines += [f"{n},{BODY[n % 4]}" for n in range(101)]
    path.write_bytes(ending.join(lines[:-1]).encode(encoding))
    assert read_trace(path).slots == SLOTS * 25
    path.write_bytes(ending.join(lines).encode(encoding))
    with pytest.raises(InputError, match="over the limit of 300 values: keep 100 of its rows"):
        read_trace(path)


def test_a_trace_past_the_limit_is_refused_before_it_is_read(tmp_path):
    (tmp_path / "t.csv").write_bytes(b"1,0,0,1,0,0,1,0,0,1\n" * 1_000_001)
    for trace in (tmp_path / "t.csv", np.broadcast_to(0, (1_000_001, 10))):
        tracemalloc.start()
        with pytest.raises(InputError, match="over the limit of 10,000,000 values"):
            load({"pu": {"trace": trace}})
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 15e6


@pytest.mark.slow
def test_a_million_slots_with_their_index_are_read(tmp_path):
    lines = (f"{n},{BODY[n % 4]},{BODY[n % 4]},{BODY[n % 4]}" for n in range(1_000_000))
    assert read(tmp_path, lines) == [slot * 3 for slot in SLOTS] * 250_000
