"""Recordings made up in each scanner's manner, with a known truth."""

import gzip
import random
import re
import shlex
from functools import partial
from itertools import accumulate, groupby

import pytest

from coalsense import InputError, load
from coalsense.analysis.occupancy import conversion, lines
from coalsense.analysis.occupancy.band import Band
from coalsense.analysis.occupancy.conversion import convert
from coalsense.analysis.occupancy.scanners import SCANNERS
from coalsense.analysis.occupancy.waterfall import Waterfall
from coalsense.scenario.tables.occupancy_trace import read_trace
from tests.support.commands import ROOT
from tests.support.scanners import hackrf_sweep, rtl_power, soapy_power

BAND = Band(100e6, 112e6, 3)
DRAW = random.Random(1)
TRUTH = [bytes(DRAW.random() < busy for busy in (0.2, 0.5, 0.7)) for _ in range(40)]


@pytest.fixture(autouse=True)
def small_batches_and_no_drawing(monkeypatch):
    class Blank:
        def savefig(self, path):
            path.touch()

    monkeypatch.setattr(lines, "_BATCH_BYTES", 700)
    monkeypatch.setattr(Waterfall, "figure", lambda *_: Blank())


def recording(scanner="rtl_power"):
    """Hops of 3 MHz, so that they straddle the channels of 4 MHz."""
    draw, rows = random.Random(2), []
    for sweep, busy in enumerate(TRUTH):
        for hop in (0, 2, 1, 3, 4) if scanner == "hackrf_sweep" else range(5):
            low = 100 + 3 * hop
            columns = [(low - 100 + n) // 4 for n in range(3)]
            levels = [-60 + 25 * (c < 3 and busy[c]) + draw.uniform(-1, 1) for c in columns]
            levels += [20.0] * (scanner == "rtl_power")  # in place of the last bin's copy
            spelt = float if scanner == "soapy_power" else int
            time = f"12:{sweep:02}:{hop * (scanner != 'rtl_power'):02}"
            cells = ["2026-01-05", time, spelt(low * 1e6), spelt((low + 3) * 1e6), "1000000.00", 8]
            rows.append(", ".join([*map(str, cells), *(f"{x:.2f}" for x in levels)]) + "\n")
    return "".join(rows)


def run(folder, data, band=BAND, threshold_db=None, scanner=None):
    (folder / "in").write_bytes(data.encode() if isinstance(data, str) else data)
    found = convert(folder / "in", band, threshold_db, folder / "t.csv", True, int, scanner)
    return found, read_trace(folder / "t.csv").slots


@pytest.mark.parametrize("scanner", ["rtl_power", "hackrf_sweep", "soapy_power"])
def test_the_trace_and_its_figures_are_the_truth(tmp_path, scanner):
    found, trace = run(tmp_path, recording(scanner))
    assert (trace, found.warnings) == (TRUTH, [])
    assert found.scanner == scanner
    assert found.noise_floor_db == pytest.approx(-60, abs=1)
    for column, states in enumerate(zip(*TRUTH, strict=True)):
        bursts = [len(list(group)) for busy, group in groupby(states) if busy]
        assert found.availability[column] == pytest.approx(states.count(0) / len(states))
        assert found.mean_burst_sweeps[column] == pytest.approx(sum(bursts) / len(bursts))


@pytest.mark.parametrize(
    "scan",
    [
        rtl_power,
        partial(rtl_power, crop=0.2),
        partial(rtl_power, crop=0.3),
        soapy_power,
        partial(soapy_power, crop=0.25),
        hackrf_sweep,
    ],
)
def test_a_cut_recording_with_rows_lost_gives_just_its_whole_sweeps(tmp_path, scan):
    def level(busy, hz):
        """Signals fill their channels, so a bin that is out of place makes a neighbour busy."""
        column, inside_hz = divmod(hz - 100e6, 1.7e6)
        return -30 if 0 <= column < 8 and inside_hz > 10 and busy[int(column)] else -60

    band = Band(100e6, 113.6e6, 8)
    for seed in range(15):
        draw = random.Random(seed)
        truth = [bytes(draw.choices((0, 1), k=8)) for _ in range(12)]
        rows = [
            (sweep, text, any(100e6 <= hz < 113.6e6 for hz in centres))
            for sweep, busy in enumerate(truth)
            for text, centres in scan(sweep, partial(level, busy))
        ]
        texts = [text * (draw.random() > 0.04) for _, text, _ in rows]
        start, end = draw.randrange(2000), len("".join(texts)) - draw.randrange(2000)
        broken = {
            sweep
            for (sweep, _, is_in_band), text, stop in zip(
                rows, texts, accumulate(map(len, texts)), strict=True
            )
            # A row can spare its date, and its line ending.
            if is_in_band and not (text and start <= stop - len(text) + 10 and stop - 1 <= end)
        }
        whole = [busy for sweep, busy in enumerate(truth) if sweep not in broken]
        assert run(tmp_path, "".join(texts)[start:end], band, -50)[1] == whole, seed


def test_the_time_shows_a_gap_of_exactly_one_sweep_in_rtl_power(tmp_path):
    rows = recording().splitlines(keepends=True)
    found, trace = run(tmp_path, "".join(rows[:7] + rows[12:]))
    assert trace == TRUTH[:1] + TRUTH[3:]
    assert found.warnings == ["Sweeps left out because they lack a row of the band: 2."]


@pytest.mark.parametrize(
    ("name", "band", "busy_channels"),
    [
        ("hackrf-starts-mid-sweep.csv", Band(100e6, 120e6, 4), [2, 3, 4, 1, 2, 3]),
        ("rtl-power-cropped.csv", Band(758e6, 814e6, 7), [3, 3]),
    ],
)
def test_a_split_log_and_a_cropped_one_are_read(tmp_path, name, band, busy_channels):
    _, trace = run(tmp_path, (ROOT / "tests" / "data" / "scans" / name).read_bytes(), band)
    assert trace == [bytes(n + 1 == busy for n in range(band.channels)) for busy in busy_channels]


def test_a_scanner_that_is_named_places_the_bins(tmp_path):
    row, band = "2026-01-05, 12:00:00, 0, 40, 10, 1, -9.00, -9.00, 9.00, -9.00\n", Band(2, 42, 2)
    assert run(tmp_path, row, band, 0)[1] == [b"\0\1"]
    assert run(tmp_path, row, band, 0, SCANNERS["soapy_power"])[1] == [b"\1\0"]


def test_dips_at_the_edges_of_hops_are_named_and_cropping_ends_them(tmp_path):
    def row(cut):
        levels = ", ".join("-60.00" if 10 <= n < 54 else "-72.00" for n in range(cut, 64 - cut))
        return f"2026-01-05, 12:00:00, {cut}, {64 - cut}, 1.00, 8, {levels}\n"

    found, trace = run(tmp_path, row(0) * 3, Band(10, 54, 1))
    assert trace == [b"\1"] * 3
    assert re.search("dips at the edges of each hop.* by 12 dB.*cropping", found.warnings[0])
    found, trace = run(tmp_path, row(10) * 3, Band(10, 54, 1))
    assert (trace, "dips" in str(found.warnings)) == ([b"\0"] * 3, False)


def test_a_trace_too_long_for_a_run_gets_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(conversion, "MAX_TRACE_VALUES", 119)
    assert "keep 39 of" in run(tmp_path, recording())[0].warnings[0]


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: gzip.compress(text.encode())[:-8],
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(", ", ";").replace(".", ","),
        lambda text: text.replace(".", ","),
        lambda text: text.replace("\n", ",\n"),
        str.rstrip,
    ],
)
def test_a_recording_as_people_save_it_gives_the_same_trace(tmp_path, saved):
    found, trace = run(tmp_path, saved(recording("hackrf_sweep")))
    assert (trace, found.warnings) == (TRUTH, [])


def test_a_recording_stopped_at_any_byte_gives_only_whole_sweeps(tmp_path):
    text = "".join(recording("soapy_power").splitlines(keepends=True)[:15])
    band_ends = len(text) - len(text.splitlines()[-1]) - 2
    for cut in [*range(band_ends - 9, band_ends + 3), *range(len(text) * 2 // 3, len(text), 23)]:
        assert run(tmp_path, text[:cut], threshold_db=-50)[1] == TRUTH[: 2 + (cut >= band_ends)]


def test_a_level_is_the_mean_power_of_the_valid_bins(tmp_path):
    row = "2026-01-05, 12:00:00, 0, 6, 1, 1, 0.00, 10.00, nan, -nan(ind), -1.#J, -inf\n"
    for threshold_db, busy in ((7.40, 1), (7.41, 0)):  # 10 log10(5.5) is 7.404
        assert run(tmp_path, row, Band(0, 6, 1), threshold_db)[1] == [bytes([busy])]
    assert run(tmp_path, row.replace("10.00", "0.00"), Band(0, 6, 1), 0.0)[1] == [b"\0"]
    assert "67% of the band's bins are invalid" in run(tmp_path, row, Band(0, 6, 1))[0].warnings[0]


def test_a_sweep_with_no_valid_bin_in_a_channel_is_left_out_and_named(tmp_path):
    rows = recording("soapy_power").splitlines(keepends=True)
    rows[5:7] = [re.sub(r" -\d+\.\d+", " nan", row) for row in rows[5:7]]
    found, trace = run(tmp_path, "".join(rows))
    assert trace == TRUTH[:1] + TRUTH[2:]
    assert found.warnings == [
        "Sweeps left out for having no valid bin in channel 1 (100 to 104 MHz): 1."
    ]


@pytest.mark.parametrize(
    ("data", "band", "complaint"),
    [
        (recording(), Band(110e6, 120e6, 2), "115 to 120 MHz was not recorded"),
        (recording(), Band(100, 112, 3), "the recording runs from 100 to 115 MHz"),
        (re.sub(r".*:\d\d, 103000000,.*\n", "", recording()), BAND, "103 to 106 MHz was not"),
        (recording(), Band(100e6, 101e6, 4), r"channel 2 \(100.25 to 100.5 MHz\) has no valid bin"),
        (recording().replace("20.00", "loud", 1), BAND, "line 1: 'loud' is not a level"),
        (recording().replace("05, 12", "05 12"), BAND, "holds no row of date, time"),
        ("".join(recording().splitlines(keepends=True)[1:7]), BAND, "no sweep has all the rows"),
        ("ch1,ch2\n0,1\n", BAND, "holds no row of date, time"),
        (b"\x1f\x8b" + bytes(40), BAND, "is a damaged gzip file"),
    ],
    ids=range(9),
)
def test_what_cannot_be_converted_is_named_and_leaves_nothing(tmp_path, data, band, complaint):
    with pytest.raises(InputError, match=f"in: .*{complaint}"):
        run(tmp_path, data, band)
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_the_command_prints_the_figures_draws_and_overwrites_nothing(cli):
    (cli.folder / "scan.csv").write_text(recording())
    command = ["occupancy", "scan.csv", "--from-hz", "100e6", "--to-hz", "112M", "--channels", 3]
    shown = cli(*command, "--threshold-db", -50, "--out", "t.csv").stdout
    assert re.search(rf"1 +100 to 104 MHz +{sum(not x[0] for x in TRUTH) / 40:.3f}", shown)
    assert "Threshold -50 dB" in shown
    assert "Read as rtl_power writes" in shown
    assert read_trace(cli.folder / "t.csv").slots == TRUTH
    *command, name = shlex.split(shown.splitlines()[-1])
    scenario = load(cli.folder / name)
    assert command == ["coalsense", "run"]
    assert (scenario.network.bandwidth_hz, len(scenario.pu.trace[2])) == (4e6, len(TRUTH))
    assert (cli.folder / "t.png").stat().st_size > 10_000
    for name, overwrite, complaint in (("t.csv", False, "exists"), ("scan.csv", True, "itself")):
        with pytest.raises(InputError, match=complaint):
            convert(cli.folder / "scan.csv", BAND, None, cli.folder / name, overwrite, print)
