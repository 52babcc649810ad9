"""control.csv, the data of the report's charts, and `report --follow`, all without a browser."""

import json
import re
import shutil
import tomllib
from collections import Counter

import pytest

import coalsense
from coalsense.analysis.report import follow, page, run_data, series
from coalsense.analysis.report.thinning import Changes, Spans
from coalsense.analysis.saved_run import SavedRun
from coalsense.analysis.story.scenes import FATES
from monitor.record.columns import DROP_REASONS
from monitor.record.lock import locked
from tests.support import stories
from tests.support.commands import ROOT, read_json, sets, wait_for
from tests.support.injection import slots_recorded
from tests.support.scenarios import EVERY_FAULT

CROWDED = {"slots": 30, "medium": {"rate_bps": 20_000, "range_m": 60, "access": "csma"}}
MOVING = {
    "slots": 60,
    "network": {"sus": 4, "channels": 2},
    "mobility": {"speed_mps": 5},
    "bus": {"loss": 0.3, "protocol": "paper"},
}
GROWING = ("events.jsonl", "control.csv", "slots.csv", "log.jsonl")


@pytest.fixture
def few_points(monkeypatch):
    monkeypatch.setattr(series, "CHART_POINTS", 7)
    monkeypatch.setattr(run_data, "_MOVES", 12)


def data_in(path):
    return json.loads(re.search(r'id="data".*?>(.*?)</script>', path.read_text())[1])


def totals(curves):
    return {name: sum(filter(None, curve)) for name, curve in curves.items()}


@pytest.mark.parametrize(
    ("keys", "reasons"),
    [
        (tomllib.loads(EVERY_FAULT), {"loss", "partition", "corrupt", "crashed", "paused"}),
        (CROWDED, {"collision", "no_airtime", "range"}),
        (stories.rowdy(), {"crashed", "paused"}),
    ],
)
def test_the_table_and_the_charts_add_up_to_the_result(tmp_path, few_points, keys, reasons):
    result = coalsense.run(keys, out=tmp_path)
    run, lost = coalsense.read(tmp_path), Counter()
    for name, account in result.messages.items():
        rows = run.control[run.control.type == name]
        dropped = {why: n for why, n in account["dropped_by"].items() if why != "in_flight"}
        assert (rows.sent.sum(), rows.field_bits.sum()) == (account["sent"], account["field_bits"])
        assert {why: rows[why].sum() for why in DROP_REASONS if rows[why].any()} == dropped
        lost.update(dropped)
    assert lost.keys() >= reasons
    by_slot = run.control.groupby("slot").field_bits.sum()
    assert by_slot.reindex(run.slots.slot, fill_value=0).tolist() == run.slots.field_bits.tolist()

    drawn = data_in(run.report())["series"]
    assert 4 <= len(drawn["sum"]["delivered_bits"]) <= 7
    assert totals(drawn["lost"]) == lost
    assert totals(drawn["bits"]) == {
        x: y["field_bits"] for x, y in result.messages.items() if y["sent"]
    }
    assert totals(drawn["sum"])["delivered_bits"] == pytest.approx(result.delivered_bits)


def test_a_dropped_copy_is_in_the_slot_in_which_it_was_dropped(tmp_path):
    faults = [
        {"kind": "loss", "rate": 1, "at": 3, "until": 5},
        {"kind": "crash", "sus": [2], "at": 8},
    ]
    coalsense.run({"slots": 10, "fault": faults}, out=tmp_path)
    control = coalsense.read(tmp_path).control
    assert [set(control.slot[control[why] > 0]) for why in ("loss", "crashed")] == [{3, 4}, {8, 9}]
    assert set(DROP_REASONS) == FATES.keys() - {"delivered", "released", "delayed", "duplicated"}


def test_expected_bits_are_the_formulas_rates_on_the_idle_channels(tmp_path):
    crash = {"kind": "crash", "sus": [3], "at": 20}
    network = {"sus": 5, "channels": 3, "availability": [0.5, 0.8, 0]}
    keys = {"network": network, "mobility": {"speed_mps": 5}, "fault": [crash]}
    coalsense.run(keys | {"slots": 30}, out=tmp_path)
    run = coalsense.read(tmp_path)
    assert run.slots.expected_bits.nunique() > 10
    for slot in (0, 7, 19, 20, 29):
        result, busy = coalsense.run(keys | {"slots": slot + 1}), run.slots.busy_channels[slot]
        rate_bps = sum(
            result.rates_bps[su] / network["availability"][channel - 1]
            for su, channel in result.channel_of.items()
            if str(channel) not in busy
        )
        assert run.slots.expected_bits[slot] == pytest.approx(rate_bps * 0.095)


@pytest.mark.slow
def test_delivery_meets_expected_bits_until_a_fault_acts(tmp_path):
    loss = {"kind": "loss", "rate": 0.9, "at": 6000}
    network = {"pu_snr": [[2]] * 4, "su_snr": [[1], [2], [3], [4]], "availability": 0.5}
    coalsense.run({"slots": 9000, "network": network, "fault": [loss]}, out=tmp_path)
    slots = coalsense.read(tmp_path).slots
    calm, lossy = (
        x.delivered_bits.sum() / x.expected_bits.sum() for x in (slots[:6000], slots[6000:])
    )
    assert (calm, lossy < 0.7) == (pytest.approx(1, abs=0.06), True)


@pytest.mark.parametrize("name", ["slots.csv", "control.csv"])
def test_a_file_that_has_lost_its_last_line_is_not_drawn(tmp_path, name):
    coalsense.run({"slots": 4}, out=tmp_path)
    (tmp_path / name).write_text("".join((tmp_path / name).read_text().splitlines(True)[:-1]))
    with pytest.raises(coalsense.InputError, match=f"{name}: is damaged"):
        page.write_report(tmp_path)


def test_the_model_has_an_empty_control_table_and_an_older_run_has_none(tmp_path):
    coalsense.run({"slots": 2}, "model", tmp_path)
    assert coalsense.read(tmp_path).control.empty
    with pytest.raises(coalsense.InputError, match=r"has no control\.csv"):
        _ = coalsense.read(ROOT / "tests" / "data" / "format-1" / "run").control


def test_thinning_keeps_the_first_and_the_last_change_and_closes_small_gaps():
    changes, spans = Changes(most_values=4), Spans()
    for slot in range(20):
        changes.note("su", slot, -slot)
        spans.note(slot, slot in (1, 2, 4, 10, 19))
    assert changes.before(20) == [(slot, "su", -slot) for slot in (0, 8, 16, 19)]
    assert spans.before(20, 1) == [(1, 3), (4, 5), (10, 11), (19, 20)]
    assert spans.before(19, 2) == [(1, 5), (10, 11)]


def as_if_running(keys, folder):
    """The data of the whole run, and the bytes of each file that grows."""
    coalsense.run(keys, out=folder)
    whole = data_in(page.write_report(folder))
    result = read_json(folder / "result.json") | {"ended": "running"}
    (folder / "result.json").write_text(json.dumps(result))
    return whole, {x: x.read_bytes() for x in map(folder.joinpath, GROWING) if x.exists()}


@pytest.mark.parametrize("keys", [MOVING, stories.rowdy()])
def test_following_gives_the_whole_runs_charts_and_reads_no_line_twice(tmp_path, few_points, keys):
    whole, files = as_if_running(keys, tmp_path)
    assert whole["failing"]
    follower, read = follow.Follower(tmp_path), dict.fromkeys(files, 0)
    for part in (0, 0.1, 0.5, 0.5, 0.9, 1):
        for path, content in files.items():
            # All that has been read is spoilt, but for the first line and the last.
            lines = content[: int(part * len(content))].splitlines(True)
            for number in range(1, read[path] - 1):
                lines[number] = b"x" * (len(lines[number]) - 1) + b"\n"
            path.write_bytes(b"".join(lines))
            read[path] = b"".join(lines).count(b"\n")
        data = data_in(follower.update())
    assert data == whole
    assert "Running: 60 slots so far" in (tmp_path / "report.js").read_text()


def test_following_starts_again_with_a_monitor_that_does(tmp_path):
    whole, files = as_if_running(MOVING, tmp_path)
    follower = follow.Follower(tmp_path)
    follower.update()
    for path, content in files.items():
        path.write_bytes(content[: len(content) // 2])
    assert data_in(follower.update())["slots"] < 40
    for path, content in files.items():
        path.write_bytes(content)
    assert data_in(follower.update()) == whole
    assert "Failed: PU limit passed" in (tmp_path / "report.html").read_text()


def test_a_run_has_died_only_if_it_is_both_silent_and_unlocked(tmp_path, monkeypatch):
    as_if_running({"slots": 2}, tmp_path)
    follower = follow.Follower(tmp_path)
    assert follower.ending() is None  # as where a mount hides the lock
    monkeypatch.setattr(follow, "_SILENCE_S", 0.0)
    with locked(tmp_path):
        assert follower.ending() is None
        assert "The run is not answering" in follower.update().read_text()
    assert follower.ending() == "The run died before its end"


def test_follow_ends_at_once_with_an_ended_run_and_refuses_what_is_none(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests" / "data" / "format-1", tmp_path, dirs_exist_ok=True)
    [path] = follow.updates(tmp_path / "run")
    assert "The run has ended" in path.read_text()
    assert data_in(path)["slots"] == SavedRun(tmp_path / "run").result.slots
    monkeypatch.setattr(follow, "_SILENCE_S", 0.0)
    for name, words in (("sweep", "is a sweep"), ("typo", "is not a run")):
        with pytest.raises(coalsense.InputError, match=words):
            list(follow.updates(tmp_path / name))
    assert not (tmp_path / "typo").exists()


@pytest.mark.slow
def test_follow_ends_with_a_run_that_is_killed(cli):
    run = cli.start("run", "--engine", "sim", *sets(slots=10**6), "--out", "run")
    wait_for(lambda: slots_recorded(cli.folder / "run"))
    follower = cli.start("report", "run", "--follow")
    path = cli.folder / follower.stdout.readline().strip()
    assert "Running: " in path.read_text()
    run.kill()
    cli.finish(follower)
    assert "The run died before its end" in path.read_text()
    assert data_in(path)["slots"] == slots_recorded(cli.folder / "run")
