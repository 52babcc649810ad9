"""A sweep's interval covers the truth or is marked, and a hit rate is pooled over the runs."""

import csv
import random
from collections import Counter
from functools import cache
from statistics import fmean

import pytest
from scipy import stats

import coalsense
from coalsense.analysis import doubts
from coalsense.analysis.saved_sweep import summary_rows
from coalsense.analysis.statistics import summarise
from coalsense.cli.terminal.sweep import print_sweep
from tests.support.sweeps import marks, saved, words

DATA = "net_throughput_bps"
SWEEPS = {
    "game": ({}, ["two-layer", "alone"], ["first_converged_slot", "payoff_sum", "throughput_bps"]),
    "agents": ({"slots": 10, "network": {"sus": 3}}, ["random", "myopic"], [DATA, "regret_bits"]),
}


class Polite(coalsense.Agent):
    """Sits out for good after one failed transmission."""

    stopped = False

    def choose(self):
        return None if self.stopped else 1

    def observe(self, outcome):
        self.stopped |= outcome.transmitted and not outcome.delivered


def rows_of(key, *settings):
    return [
        {"k": k, "seed": seed, "status": "ok", key: value}
        for k, values in enumerate(settings)
        for seed, value in enumerate(values)
    ]


def pooled(*settings):
    rows = [
        row | dict(zip(("pu_hits", "pu_busy_slots"), row["counts"], strict=True))
        for row in rows_of("counts", *settings)
    ]
    return summarise(["k"], rows, ["pu_hit_rate"])[-1]


@cache
def placements(name):
    scenario, policies, _ = SWEEPS[name]
    rows = coalsense.sweep(scenario, {"game.policy": policies}, 500, engine="model", jobs=1)
    return rows[:500], rows[500:]


def coverage(name, seeds):
    """By key and kind, of the intervals with no mark. The truth is that of all the placements."""
    settings, keys, draw = placements(name), SWEEPS[name][2], random.Random(seeds)
    shown, covered = Counter(), Counter()

    def mean(rows, key):
        return fmean(row[key] for row in rows if row[key] is not None)

    truths = {(n, key): mean(rows, key) for n, rows in enumerate(settings) for key in keys}
    for _ in range(300):
        drawn = list(enumerate(draw.choices(range(500), k=seeds)))
        rows = [rows[index] | {"seed": seed} for rows in settings for seed, index in drawn]
        for n, summary in enumerate(summarise(["game.policy"], rows, keys)):
            for key in keys:
                for kind, found, truth in (
                    ("mean", summary.estimates[key], truths[n, key]),
                    ("ratio", summary.ratios[key], truths[n, key] / truths[0, key]),
                ):
                    if found and found.low != found.high and not getattr(summary.doubts[key], kind):
                        shown[key, kind] += 1
                        covered[key, kind] += found.low <= truth <= found.high
    return {each: covered[each] / shown[each] for each in shown}


@pytest.mark.parametrize("seeds", [10, 20, 100])
def test_an_interval_with_no_mark_covers_the_truth(seeds):
    found = coverage("game", seeds) | coverage("agents", seeds)
    assert min(found.values()) >= 0.9, found
    assert {("payoff_sum", "mean"), ("payoff_sum", "ratio")} <= found.keys()
    assert ((DATA, "ratio") in found) == (seeds == 100)


def test_the_runs_alone_would_not_show_that_throughput_misses(monkeypatch):
    monkeypatch.setattr(doubts, "_DATA_ENDINGS", ())
    assert coverage("game", 10)["throughput_bps", "mean"] < 0.85


@pytest.mark.parametrize(
    ("key", "values", "why"),
    [
        (DATA, range(10, 30), doubts.HEAVY_TAIL),
        (DATA, range(100, 120), None),  # as on measured SNRs
        (DATA, range(1000), None),
        ("switch_count", range(10, 30), None),
        ("switch_count", [10, 11, 12, 13], doubts.FEW_RUNS),
        ("switch_count", [10] * 18 + [9, 1], doubts.LOPSIDED),
        ("switch_count", [1] * 7 + [20] * 3, doubts.LOPSIDED),
        ("switch_count", range(29), doubts.LOPSIDED),
        ("switch_count", range(30), None),
        ("true_over_limit_slots", range(280, 290), doubts.ALL_OR_NOTHING),
        ("true_over_limit_slots", [0] * 10, None),
        ("stable", [True] * 9 + [False], None),
    ],
)
def test_why_a_means_interval_is_marked(key, values, why):
    assert summarise(["k"], rows_of(key, values), [key])[0].doubts[key].mean == why


def test_a_comparison_is_marked_if_few_seeds_differ():
    for changed, why in ((4, doubts.FEW_DIFFER), (5, None)):
        other = [value + (value - 20 < changed) for value in range(20, 40)]
        _, second = summarise(["k"], rows_of("slots", range(20, 40), other), ["slots"])
        assert second.doubts["slots"] == (None, why, why)


@pytest.mark.parametrize("table_format", ["text", "csv", "markdown", "latex"])
def test_every_format_marks_an_interval_and_says_why(capsys, table_format):
    def printed(key):
        rows = rows_of(key, range(10, 20), range(20, 10, -1))
        print_sweep(["k"], summarise(["k"], rows, [key]), table_format)
        return capsys.readouterr().out

    marked = printed("delivered_bits")
    assert ("most of the mean. Use a ratio" in marked, "ratio. Use 50" in marked) == (True, True)
    assert table_format == "csv" or marked.replace("}", "").count("]?") == 3
    assert "?" not in printed("successes")


def test_a_plot_marks_an_interval_or_says_that_none_can_be_trusted(tmp_path):
    def shown(*settings):
        figure = saved(tmp_path, ["k"], rows_of(DATA, *settings)).plot(DATA)
        return marks(figure), "be trusted" in " ".join(words(figure))

    spread, even = range(10, 20), range(100, 110)
    assert shown(spread, even) == (["?"], True)
    assert (shown(spread, spread), shown(even, even)) == (([], True), ([], False))


@pytest.mark.slow
def test_a_sweeps_summary_and_report_mark_an_interval(tmp_path):
    coalsense.sweep(seeds=10, engine="model", jobs=1, out=tmp_path)
    with open(tmp_path / "summary.csv") as file:
        notes = {row["metric"]: row["note"] for row in csv.DictReader(file)}
    assert (doubts.HEAVY_TAIL in notes["throughput_bps"], notes["payoff_sum"]) == (True, "")
    report = coalsense.read(tmp_path).report().read_text()
    assert (report.count("]?") > 0, doubts.HEAVY_TAIL in report) == (True, True)


def test_an_agent_that_stops_at_its_first_hit_is_shown_within_the_limit():
    keys = {"slots": 300, "network.sus": 1, "sensing.detector": "exact", "game.policy": Polite}
    rows = coalsense.sweep(coalsense.load(None, keys), seeds=100, engine="model", jobs=1)
    header, [row] = summary_rows([], summarise([], rows, ["pu_hit_rate"]))
    found = dict(zip(header, row, strict=True))
    hits, busy = (sum(row[key] for row in rows) for key in ("pu_hits", "pu_busy_slots"))
    assert found["mean"] == hits / busy
    assert found["ci_low"] < 0.01 < found["ci_high"] < fmean(row["pu_hit_rate"] for row in rows)
    assert "hits over all their busy slots" in found["note"]


def test_a_pooled_rate_and_its_comparisons_cover_the_truth_when_runs_stop_at_a_hit():
    draw, covered = random.Random(1), Counter()
    for _ in range(300):
        settings = [
            [
                (1, int(busy))
                for busy in stats.geom.rvs(p, size=20, random_state=draw.getrandbits(32))
            ]
            for p in (0.01, 0.03)
        ]
        found = pooled(*settings)
        for kind, truth in (("estimates", 0.03), ("differences", 0.02), ("ratios", 3)):
            interval = getattr(found, kind)["pu_hit_rate"]
            covered[kind] += interval.low <= truth <= interval.high
    assert all(0.9 < count / 300 < 0.995 for count in covered.values()), covered


def test_a_pooled_rate_says_no_more_than_the_runs_can():
    def rate(*counts):
        return pooled(counts).estimates["pu_hit_rate"]

    assert rate((0, 0), (0, 0)) is None
    assert rate((1, 4), (0, 0)) == (0.25, None, None, 2)
    assert rate(*[(0, 100)] * 10)[:3] == (0, 0, pytest.approx(0.005, rel=0.05))
    even, bunched = rate(*[(10, 100)] * 10), rate(*[(0, 100)] * 9, (100, 100))
    assert even.mean == bunched.mean == 0.1
    assert even.high < 0.13 < 0.4 < bunched.high
