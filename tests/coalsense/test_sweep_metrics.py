"""An observer's metrics in a sweep."""

import csv
import io
from statistics import fmean, stdev

import pytest

import coalsense
from coalsense.analysis import doubts
from coalsense.analysis.statistics import summarise
from coalsense.analysis.sweep_tables import observer_note, summary_tables, sweep_warnings
from tests.support.stories import PROTOCOLS
from tests.support.sweeps import saved, words

STUDENT_4 = 2.7764451
VALUES = [1.0, 2.0, 3.0, 4.0, 10.0]


def rows_of(name, *settings):
    return [
        {"x": x, "seed": seed, "status": "ok", "slots": 3, f"metrics.{name}": value}
        for x, values in enumerate(settings)
        for seed, value in enumerate(values)
    ]


def cells(rows, name):
    (_, _, means), *_ = summary_tables(["x"], summarise(["x"], rows, [f"metrics.{name}"]))
    return [row[-1] for row in means]


@pytest.mark.parametrize(
    "name", ["hit_rate", "wait_slots", "my_throughput_bps", "x_bits_y", "over_limit_slots"]
)
def test_a_name_changes_no_limit_unit_or_doubt(name):
    values = [-0.5, 0.1, 0.9, 0.9, 0.95]
    for sample in (VALUES, values):
        assert cells(rows_of(name, sample), name) == cells(rows_of("plain", sample), "plain")
        assert doubts.of_mean(f"metrics.{name}", sample) == doubts.of_mean("metrics.plain", sample)
    assert cells(rows_of(name, VALUES), name) == ["4 [-0.3899, 8.39]?"]


@pytest.mark.parametrize("unit", [1e-250, 1, 1e250, 10**250])
def test_an_interval_and_a_ratio_are_right_at_any_size(unit):
    rows = rows_of("m", [int(x) * unit for x in VALUES], [2 * int(x) * unit for x in VALUES])
    first, second = summarise(["x"], rows)
    half = STUDENT_4 * stdev(VALUES) / 5**0.5
    found = [each / unit for each in first.estimates["metrics.m"][:3]]
    assert found == pytest.approx([4, 4 - half, 4 + half])
    assert second.ratios["metrics.m"].mean == pytest.approx(2)
    assert max(map(len, cells(rows, "m"))) < 50


def test_values_that_cannot_be_added_have_no_mean_and_a_warning():
    rows = rows_of("m", [1.7e308, 1.7e308], [1, 1])
    assert cells(rows, "m") == ["-", "1"]
    assert "metrics.m has no mean" in sweep_warnings(rows)[0]


def test_flags_are_counted_and_a_run_without_a_value_is_left_out(tmp_path):
    flags = rows_of("m", [True, False, None], [True, True, True])
    del flags[-1]["metrics.m"]
    assert cells(flags, "m") == ["1 of 2", "2 of 2"]
    assert summarise(["x"], flags)[1].differences["metrics.m"][:3] == (0.5, -1, 1)
    assert cells(rows_of("m", [3, None, 3], [None]), "m") == ["3 (2)", "-"]
    mixed, numbers = ([True, 5, 3], [False, True]), ([1, 5, 3], [0, 1])
    assert cells(rows_of("m", *mixed), "m") == cells(rows_of("m", *numbers), "m")
    assert "M (fraction of runs)" in words(saved(tmp_path, ["x"], flags).plot("metrics.m"))


def test_a_plot_spells_out_what_its_font_lacks(tmp_path):
    assert "λ(U+5EF6)" in words(saved(tmp_path, ["x"], rows_of("λ延", [1, 2])).plot("metrics.λ延"))


def test_an_observers_failures_are_told_from_ours():
    [row] = coalsense.sweep({"network": {"sus": 1}}, seeds=1)
    yours = row | {"status": "check_failed"}
    assert observer_note([row, yours]) == "1 of 2 runs failed a check of your observer's."
    both = observer_note([row, yours, yours | {"over_limit_slots": 1}])
    assert "1 only your observer's, and 1 one of ours" in both


@pytest.mark.parametrize(
    ("show", "complaint"),
    [("payof_sum", "the nearest is payoff_sum"), ("metrics.jain", "without monitor.observer")],
)
def test_what_show_cannot_mean_is_refused_briefly_before_any_run(cli, show, complaint):
    said = cli("sweep", "--show", show, "--out", "sweep", status=2).stderr
    assert (complaint in said, len(said) < 150) == (True, True)
    assert not (cli.folder / "sweep").exists()


@pytest.mark.slow
def test_a_metric_reaches_every_file_and_format_and_a_wrong_name_costs_nothing(cli):
    key, folder = "metrics.unused_slots", cli.folder / "sweep"
    sweep = ["sweep", "--vary", "network.sus=1,3", "--seeds", 5, "--out", "sweep", "--jobs", 1]
    sweep += ["--set", f"monitor.observer={PROTOCOLS}/checks.py:Exclusive"]
    sweep += ["--set", "game.policy=random", "--set", "slots=60"]
    wrong = cli(*sweep, "--show", "metrics.unused", status=2)
    assert f"the nearest is {key}" in wrong.stderr
    assert key in wrong.stdout
    assert "5 of 10 runs failed a check of your observer's" in wrong.stdout

    found = coalsense.read(folder)
    means = [fmean(found.runs[key][found.runs["network.sus"] == sus]) for sus in (1, 3)]
    summary = found.summary[found.summary.metric == key]
    assert list(summary["mean"]) == pytest.approx(means)
    assert summary.ratio.iloc[1] == pytest.approx(means[1] / means[0])
    printed = cli(*sweep, "--show", key, "--format", "csv").stdout
    assert [float(x["mean"]) for x in csv.DictReader(io.StringIO(printed))] == pytest.approx(means)
    assert r"metrics.unused\_slots" in cli(*sweep, "--format", "latex").stdout
    assert len((folder / "runs.jsonl").read_text().split("status")) == 1 + 10
    for name in ("runs.csv", "summary.csv", found.report().name):
        assert key in (folder / name).read_text()
    assert {path.suffix for path in folder.glob(f"plots/{key}.*")} == {".png", ".pdf"}
