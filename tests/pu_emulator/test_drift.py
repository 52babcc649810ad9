"""Clocks that drift: what the margin absorbs, and what happens beyond it."""

import csv
from random import Random

import pytest
from scipy.stats import binomtest, ncx2

import coalsense
from coalsense.analysis.verdict import headline
from tests.support.commands import read_lines, sets
from tests.support.protocols import saved
from tests.support.scenarios import assert_copies_add_up, perfect


def drifting(*drifts, margin_ms=1, base=None, **keys):
    faults = [{"kind": "drift", **drift} for drift in drifts]
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    base = base or {"slots": 100, "network": {"sus": 4, "channels": 2}}
    return coalsense.load(base, {"network.sync_margin_ms": margin_ms, "fault": faults} | keys)


def rows(path):
    with open(path) as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("seed", range(6))
def test_errors_within_the_margin_change_nothing(seed):
    draw = Random(seed)
    keys = {"seed": seed, "sensing__physics": "exact", "bus__loss": draw.choice([0, 0.2])}
    keys |= draw.choice([{}, {"game__policy": "ucb"}, {"pu__traffic": "continuous"}])
    # SUs 1 and 2 end just on the margin, at opposite sides.
    drifts = [{"sus": [1], "ppm": 100, "offset_ms": 0.01}, {"sus": [2], "offset_ms": -1}]
    drifts += [{"sus": [3], "offset_ms": 5, "at": 9}, {"sus": [3], "offset_ms": -5.5, "at": 9}]
    within, without = coalsense.run(drifting(*drifts, **keys)), coalsense.run(drifting(**keys))
    for key in ("digest", "messages", "max_true_miss_probability", "delivered_bits"):
        assert getattr(within, key) == getattr(without, key)
    assert within.pu_spills == 0


@pytest.mark.parametrize(
    ("drifts", "first", "last"),
    [
        ([{"sus": [3], "ppm": -400, "at": 10}], 10 + 50 + 1, 99),
        ([{"sus": [3], "ppm": 700, "offset_ms": -0.1, "until": 80}], 30 + 1, 79),
        ([{"sus": [1], "ppm": 300}, {"sus": [2], "ppm": -200}], 40 + 1, 99),
        ([{"sus": [1], "ppm": 300}, {"sus": [1], "offset_ms": 1.1, "at": 20}], 30 + 1, 99),
        ([{"sus": [1], "ppm": -100, "offset_ms": 2.5}], 0, 49),
    ],
)
def test_copies_are_lost_in_just_the_slots_that_the_arithmetic_gives(tmp_path, drifts, first, last):
    result = coalsense.run(drifting(*drifts, network__channels=1), out=tmp_path)
    lost = [(int(x["slot"]), int(x["drift"])) for x in rows(tmp_path / "control.csv")]
    assert {slot for slot, copies in lost if copies} == set(range(first, last + 1))
    counted = sum(each["dropped_by"].get("drift", 0) for each in result.messages.values())
    assert counted == sum(x["copies_struck"] for x in result.faults) == sum(n for _, n in lost)
    assert_copies_add_up(result.to_dict())


def test_only_the_copies_between_clocks_that_differ_are_lost(cli):
    scenario = drifting({"sus": [1], "offset_ms": 1.5}, {"sus": [2], "offset_ms": -1}, slots=1)
    coalsense.run(scenario, out=cli.folder / "run", trace=True)
    messages = read_lines(cli.folder / "run" / "messages.jsonl")
    announced = {x["sender"]: x["receivers"].get("drift") for x in messages[:4]}
    assert announced == {1: [2], 2: [1], 3: None, 4: None}
    assert "MISSED by SU 2 (clocks apart)" in cli("trace", "run").stdout


LONE = {"slots": 4000, "sensing": {"detector": "exact"}}
LONE["network"] = {"availability": 0, "pu_snr": [[4.0]], "su_snr": [[1.0]]}


@pytest.mark.parametrize(("offset_ms", "rest"), [(-1, 1), (-3, 0.6), (-20, 0)])
def test_an_early_su_hits_the_pu_as_often_as_the_rest_of_its_sensing_says(offset_ms, rest):
    result = coalsense.run(drifting({"offset_ms": offset_ms}, base=LONE))
    miss = ncx2.cdf(ncx2.ppf(0.01, 10, 40), 10, 40 * rest or 1e-12)
    assert result.max_true_miss_probability == pytest.approx(miss, rel=1e-6)
    assert binomtest(result.pu_hits, result.pu_busy_slots, miss).pvalue > 1e-3
    assert (result.over_limit_slots, "pu_limit" in result.failed_checks) == (0, rest < 1)


@pytest.mark.parametrize("keys", [{}, {"sensing__fading": "rayleigh"}, {"pu__signal": "gaussian"}])
def test_hits_agree_with_the_true_miss_while_the_error_grows(tmp_path, keys):
    scenario = drifting({"ppm": -70, "until": 950}, base=LONE, slots=1000, **keys)
    result = coalsense.run(scenario, out=tmp_path)
    misses = [float(row["max_true_miss_probability"]) for row in rows(tmp_path / "slots.csv")]
    assert abs(result.pu_hits - sum(misses)) < 3.5 * sum(x * (1 - x) for x in misses) ** 0.5
    over = [slot for slot, miss in enumerate(misses) if miss > 0.01000001]
    assert over == list(range(143, 950))


@pytest.mark.parametrize(("sharing", "late"), [("random", [2]), ("tdma", [1, 2])])
def test_spills_are_the_late_transmissions_that_end_a_slot_before_a_busy_one(
    tmp_path, sharing, late
):
    base = perfect(2, 1, 0.5, slots=200, game={"sharing": sharing})
    drift = {"sus": late, "offset_ms": 1.5, "at": 50}
    result = coalsense.run(drifting(drift, base=base), out=tmp_path, trace=True)
    busy = {int(row["slot"]) for row in rows(tmp_path / "slots.csv") if row["busy_channels"]}
    sent = [x for x in rows(tmp_path / "outcomes.csv") if x["transmitted"] == "True"]
    # Under tdma both send in every idle slot, but only one to the end of it.
    slots = {int(x["slot"]) for x in sent if int(x["su"]) in late}
    spills = sum(slot >= 50 and slot + 1 in busy for slot in slots)
    assert (result.pu_spills, result.ok) == (spills, True)
    assert f"{spills} transmissions ran into a slot in which the PU was on" in headline(result)


@pytest.mark.parametrize("engine", ["model", "sim"])
def test_the_margin_is_taken_from_the_data_time_at_both_ends(engine):
    base = perfect(1, 1, game={"policy": "random"})
    result = coalsense.run(drifting(margin_ms=10, base=base), engine)
    assert result.delivered_bits == pytest.approx(4 * 20e6 * (0.1 - 0.005 - 0.02))


@pytest.mark.parametrize("engine", ["model", "sim"])
def test_a_pu_that_returns_in_the_last_margin_is_not_disturbed(engine):
    pu = {"traffic": "continuous", "mean_busy_slots": 1}
    base = perfect(1, 1, 0.5, slots=3000, pu=pu, game={"policy": "random"})
    result = coalsense.run(drifting(margin_ms=45, base=base), engine)
    # Idle at 0, and so at 0.5 with (1 + e^-1) / 2; and then through 0.55 with e^-0.05.
    assert binomtest(result.successes, result.transmissions, 0.68394 * 0.95123).pvalue > 1e-3
    assert abs(result.regret_bits) < 0.1 * result.delivered_bits


def test_the_margin_is_taken_from_the_time_that_the_phases_share():
    def announced(margin_ms):
        medium = {"rate_bps": 1000, "vote_window_ms": 30}
        result = coalsense.run(drifting(margin_ms=margin_ms, slots=1, medium=medium))
        return result.messages["ANNOUNCE"]["delivered"], result.messages["ANNOUNCE"]["field_bits"]

    for margin_ms in (0, 5, 25):
        copies, bits = announced(margin_ms)
        assert copies == 3 * ((70 - 2 * margin_ms) // (bits // 4))


def test_a_drift_with_no_margin_warns_and_one_with_no_error_says_so():
    result = coalsense.run(drifting({"sus": [1], "offset_ms": 1e-6}, margin_ms=0))
    assert [x for x in result.warnings if "any error at all cuts an SU off" in x]
    assert result.faults[0]["observed_rate"] == 1
    assert coalsense.run(drifting({"ppm": 0}, margin_ms=0)).warnings == [
        "Fault 1 never happened: its error is 0."
    ]


def test_a_run_that_ends_by_itself_waits_for_a_clock_that_will_leave_the_margin():
    keys = {"slots": None, "max_slots": 1500, "sensing__detector": "exact"}
    assert "pu_limit" in coalsense.run(drifting({"ppm": -10}, **keys)).failed_checks
    assert coalsense.run(drifting({"ppm": -1}, **keys)).ended == "converged"


@pytest.mark.parametrize(
    ("drifts", "keys", "complaint"),
    [
        ([{"sus": [1]}], {}, "fault.1: needs offset_ms or ppm"),
        ([{"sus": [2], "offset_ms": -50}], {}, "fault.1: SU 2's clock would be off by 50 ms"),
        ([{"ppm": 20}], {"slots": None}, "in slot 99999, .* until or slots"),
        ([{"ppm": 5000}], {"slots": 101}, "off by 50 ms in slot 100"),
        ([{"offset_ms": 30}, {"sus": [4], "offset_ms": 30, "at": 7}], {}, "fault.2: SU 4's .* 7,"),
        ([{"offset_ms": 60}, {"offset_ms": -30, "until": 9}], {}, "fault.1: .* 60 ms in slot 9"),
        ([{"ppm": 1, "rate": 1}], {}, "rate: is not a key of a drift fault"),
        ([], {"margin_ms": 47.5}, "sync_margin_ms: must be below half of the 95 ms"),
        ([], {"margin_ms": 45, "medium": {"radio": "ble"}}, "below the 5 ms that sensing and"),
    ],
)
def test_an_impossible_clock_is_refused(drifts, keys, complaint):
    with pytest.raises(coalsense.InputError, match=complaint):
        drifting(*drifts, **keys)


def test_an_error_just_under_half_a_slot_is_played():
    assert coalsense.run(drifting({"ppm": 5000})).slots == 100


def test_verify_and_shrink_find_the_first_slot_in_which_a_clock_is_too_early(cli):
    drift = {"sus": [2, 3], "ppm": -3000}
    keys = {"slots": 9, "network__sus": 3, "sensing__detector": "exact", "bus__protocol": "paper"}
    path = saved(cli.folder, drifting(drift, margin_ms=1.4, **keys))
    assert coalsense.verify(path, faults="duplicate", set={"slots": 5}).up_to == 1
    assert coalsense.verify(path, faults="duplicate", out=cli.folder / "found").up_to == -1
    said = " ".join(cli("shrink", path, "--out", "small").stdout.split())
    assert "is 1.5 ms early and 3000 ppm fast from slot 5 on. In slot 5 channel" in said


def test_stress_draws_drifts_only_when_asked(cli):
    path = saved(cli.folder, drifting(slots=30, sensing__detector="exact"))
    found = coalsense.stress(path, faults="drift", runs=12, out=cli.folder / "found")
    assert {x.kind for x in coalsense.load(found.failures[0].file).fault} == {"drift"}
    assert not coalsense.stress(path, runs=12).failures


def test_a_sweep_varies_the_drift_and_counts_spills(cli):
    keys = sets(slots=60, network__sync_margin_ms=1, fault__1__kind="drift")
    cli("sweep", *keys, "--seeds", 2, "--vary", "fault.1.offset_ms=1,2", "--out", "s")
    spills = coalsense.read(cli.folder / "s").runs.groupby("fault.1.offset_ms").pu_spills.sum()
    assert spills[1] == 0 < spills[2]
