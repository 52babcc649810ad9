"""`plot` and `table`. Their numbers are worked out again from runs.csv, by pandas and SciPy."""

import io
import json
import shutil
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from scipy import stats

import coalsense
from coalsense import InputError
from coalsense.analysis import saved_sweep
from coalsense.analysis.paper_tables import rounded
from coalsense.analysis.statistics import METRIC_CAVEAT, Estimate
from tests.support.commands import ROOT
from tests.support.sweeps import marks, saved, words

DATA = ROOT / "tests" / "data"
PROTOCOL, RATE, BURST = KEYS = ["bus.protocol", "fault.1.rate", "fault.1.burst_slots"]
SEEDS, SLOTS = 6, 30


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    fault = {"kind": "loss", "rate": 0, "at": 1}
    keys = {"slots": SLOTS, "network": {"sus": 4, "channels": 3}, "fault": [fault]}
    vary = {PROTOCOL: ["paper", "robust"], RATE: [0, 0.2, 0.6], BURST: [None, 5]}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(saved_sweep, "write_summary", lambda *_: None)
        coalsense.sweep(keys, vary, SEEDS, jobs=1, out=folder)
    return coalsense.read(folder)


def by_setting(path):
    return dict(list(pd.read_csv(path).fillna({BURST: 0}).groupby(KEYS)))


def drawn(sweep, tmp_path, show, **flags):
    """For each setting: its rows of the figure's CSV, and its runs."""
    sweep.plot(show, out=tmp_path / "figure.svg", **flags)
    return by_setting(tmp_path / "figure.csv"), by_setting(sweep.folder / "runs.csv")


def wilson(count, runs):
    return tuple(stats.binomtest(int(count), runs).proportion_ci(method="wilson"))


def rows_of(key, *settings, **others):
    return [
        {"k": k, "seed": seed, "status": "ok", key: value} | others
        for k, values in enumerate(settings)
        for seed, value in enumerate(values)
    ]


@pytest.mark.parametrize(
    ("key", "most"), [("stable_slot", SLOTS - 1), ("messages.FA.paper_bits", np.inf), ("stable", 1)]
)
def test_means_equal_those_of_runs_csv(study, tmp_path, key, most):
    points, runs = drawn(study, tmp_path, key)
    assert points.keys() == runs.keys()
    for setting, (point,) in ((x, rows.itertuples()) for x, rows in points.items()):
        values = runs[setting][key].dropna()
        if key == "stable":
            ends = wilson(values.sum(), SEEDS)
        elif values.nunique() > 1:
            ends = np.clip(stats.ttest_1samp(values, 0).confidence_interval(), 0, most)
        else:
            ends = np.nan, np.nan
        found = point.mean, point.ci_low, point.ci_high, point.runs
        assert found == pytest.approx((values.mean(), *ends, len(values)), nan_ok=True)
        assert ("never got there" in str(point.note)) == (len(values) < SEEDS)
    assert key != "stable_slot" or any(0 < x.runs.item() < SEEDS for x in points.values())


@pytest.mark.parametrize("key", ["field_bits", "first_converged_slot"])
def test_a_ratio_is_to_each_settings_own_baseline_on_the_seeds_that_both_have(study, tmp_path, key):
    flags = {"against": {RATE: 0}, "where": {RATE: ["20%", 0.6]}}
    points, runs = drawn(study, tmp_path, key, **flags)
    assert set(points) == set(product(["paper", "robust"], [0.2, 0.6], [0, 5]))
    intervals = 0
    for (protocol, rate, burst), (point,) in ((x, y.itertuples()) for x, y in points.items()):
        sides = [runs[protocol, x, burst].set_index("seed")[key] for x in (rate, 0)]
        pairs = pd.concat(sides, axis=1).dropna().to_numpy()
        assert point.runs == len(pairs)
        if len(pairs) > 1:
            top, bottom = pairs.sum(axis=0)
            logs = np.log((top - pairs[:, 0]) / (bottom - pairs[:, 1]))
            error = np.sqrt(logs.var() * (len(pairs) - 1))
            ends = np.exp(stats.t.interval(0.95, len(pairs) - 1, np.log(top / bottom), error))
            assert (point.mean, point.ci_low, point.ci_high) == pytest.approx((top / bottom, *ends))
            intervals += 1
    assert intervals >= 4


def test_the_part_reached_counts_the_runs_that_never_got_there(study, tmp_path):
    points, runs = drawn(study, tmp_path, "stable_slot", reached=True)
    for setting, steps in points.items():
        times = runs[setting].last_switch_slot.fillna(0)[runs[setting].stable]
        assert list(steps.slot) == sorted({0, *times, SLOTS - 1})
        for step in steps.itertuples():
            count = (times <= step.slot).sum()
            found = step.mean, step.ci_low, step.ci_high, step.runs
            assert found == pytest.approx((count / SEEDS, *wilson(count, SEEDS), SEEDS))
    assert {steps["mean"].iloc[-1] < 1 for steps in points.values()} == {True, False}


def test_with_no_flag_a_figure_fits_a_column_has_words_and_draws_its_numbers(study, tmp_path):
    figure = study.plot("field_bits", out=tmp_path / "bits.pdf")
    pdf, points = (tmp_path / "bits.pdf").read_bytes(), by_setting(tmp_path / "bits.csv")
    assert (b"/MediaBox [ 0 0 250.56 " in pdf, b"/Type3" in pdf) == (True, False)
    assert {"Loss rate", "Control traffic, all fields (kbit)", "Protocol"} <= {*words(figure)}
    assert [x.get_title() for x in figure.axes] == ["Mean burst: none", "Mean burst: 5 slots"]
    for axes, burst in zip(figure.axes, (0, 5), strict=True):
        lines = [bars.lines[0] for bars in axes.containers]
        assert len({x.get_marker() for x in lines}) == len({x.get_linestyle() for x in lines}) == 2
        for line, protocol in zip(lines, ("paper", "robust"), strict=True):
            means = [points[protocol, rate, burst]["mean"].item() for rate in line.get_xdata()]
            assert list(line.get_ydata()) == pytest.approx(means)
    assert {text.get_fontsize() for text in figure.findobj(Text) if text.get_text()} == {8}


def test_a_users_labels_stay_text_and_nothing_leaves_the_figure_or_covers_its_panels(study):
    label = ["paper=_$\\x$ a=b", f"{RATE}=Lost 延", "none=" + "long " * 20, "stable_slot=Time"]
    figure = study.plot("stable_slot", label=[*label, "20%=Some"])
    FigureCanvasAgg(figure).draw()
    assert {r"_\$\x\$ a=b", "Lost (U+5EF6)", "Time (slots)", "Some"} <= {*words(figure)}
    boxes = [x.get_tightbbox() for x in (*figure.legends, *figure.axes, *figure.texts)]
    boxes = [box for box in boxes if box and box.width > 0]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


def test_a_point_from_some_runs_is_marked_and_a_line_breaks_where_there_is_none(tmp_path, cli):
    rows = rows_of("stable_slot", [9] * 3, [None] * 3, [4, None, None], [7] * 3)
    sweep = saved(tmp_path, ["k"], [x | {"stable": x["stable_slot"] is not None} for x in rows])
    figure = sweep.plot("stable_slot")
    curve, hollow = figure.axes[0].lines[0], figure.axes[0].lines[-1]
    assert list(curve.get_ydata()) == pytest.approx([9, np.nan, 4, 7], nan_ok=True)
    assert (hollow.get_xydata().tolist(), hollow.get_markerfacecolor()) == ([[2, 4]], "white")
    assert marks(figure) == ["(1/3)"]
    table = cli("table", ".", "--show", "stable_slot").stdout
    assert [line.split(None, 1)[1] for line in table.splitlines()[2:6]] == [
        "9",
        "-",
        "4 (1/3)",
        "7",
    ]
    for text in table, " ".join(words(figure)):
        assert "the others never got there, so the mean is too low" in text
    assert "only 1 of 3 runs; the others never got there" in " ".join(sweep.summary.note.dropna())


def test_runs_that_gave_up_failed_or_were_not_made_are_told_apart(tmp_path):
    rows = rows_of("first_converged_slot", [5, 5], [2, 2], [5, 5], [5, 5], converged=True)
    rows[2]["stable"], rows[4]["status"], rows[1]["ended"] = False, "error", "max_slots"
    sweep = saved(tmp_path, ["k"], rows[:-1])
    assert marks(sweep.plot("first_converged_slot")) == ["*", "†", "(1/2)", "(1/2)"]
    notes = sweep.table("first_converged_slot").note
    assert ["were not completed" in note for note in notes] == [False, False, True, True]


def test_a_metric_can_be_reached_if_it_is_a_slot(tmp_path):
    sweep = saved(tmp_path, ["k"], rows_of("metrics.at", [2, None], [-1, 3], slots=5))
    steps = sweep.plot("metrics.at", reached=True, where={"k": 0}).axes[0].lines[0]
    assert steps.get_xydata().tolist() == [[0, 0], [2, 0.5], [4, 0.5]]
    with pytest.raises(InputError, match="is not a slot"):
        sweep.plot("metrics.at", reached=True)


def test_where_all_runs_agree_there_is_no_interval(tmp_path):
    sweep = saved(tmp_path, ["k"], rows_of("payoff_sum", [0.1] * 3, [0.1 + 0.2, 0.3, 0.3]))
    assert list(sweep.summary["mean"]) == pytest.approx([0.1, 0.3])
    assert sweep.summary.filter(like="ci_").isna().all(axis=None)
    assert sweep.table("payoff_sum", against={"k": 0}).filter(like="ci_").isna().all(axis=None)


def test_a_users_metric_is_never_called_trustworthy(tmp_path, cli):
    sweep = saved(tmp_path, ["k"], rows_of("metrics.delay", range(100, 130)))
    assert METRIC_CAVEAT in sweep.summary.note.item()
    assert METRIC_CAVEAT in sweep.report().read_text()
    assert METRIC_CAVEAT in cli("table", ".", "--show", "metrics.delay").stdout
    assert METRIC_CAVEAT in cli("plot", ".", "--show", "metrics.delay").stderr
    assert METRIC_CAVEAT in pd.read_csv(tmp_path / "metrics.delay.csv").note.item()


def test_a_table_has_words_and_a_column_for_each_value(study, cli):
    runs = by_setting(study.folder / "runs.csv")
    command = "table", study.folder, "--show", "stable,field_bits", "--columns", PROTOCOL
    text = cli(*command, "--format", "latex", "--label", "paper=L&D 5%", "--where", f"{BURST}=5")
    counts = [f"{runs[x, 0.6, 5].stable.sum()} of {SEEDS}" for x in ("paper", "robust")]
    assert r"Loss rate & L\&D 5\% & robust \\" in text.stdout
    assert f"0.6 & {' & '.join(counts)} " in text.stdout
    assert "Control traffic, all fields (kbit), by protocol" in text.stdout
    assert "mean burst: 5 slots" in text.stdout
    long = study.table(["stable", "field_bits"])
    printed = pd.read_csv(io.StringIO(cli(*command, "--format", "csv").stdout))
    assert list(printed["mean"]) == pytest.approx(list(long["mean"]))
    wide = study.table("field_bits", columns=PROTOCOL)["mean"]
    assert wide.shape == (6, 2)
    assert wide.robust[0.2, "none", "field_bits"] == runs["robust", 0.2, 0].field_bits.mean()


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([(90.123, 87.01, 93.3), (131.7, 110.2, 153.1)], ["90 [87, 93]", "132 [110, 153]"]),
        ([(0.58921, 0.58524, 0.59333), (1, None, None)], ["0.5892 [0.5852, 0.5933]", "1.0000"]),
        ([(1.41, -0.01, 3.3), (0.0712, 0.03, 0.11)], ["1.4 [0.0, 3.3]", "0.071 [0.030, 0.110]"]),
        ([(2e-9, 1.23e-9, 2.77e-9), (3e20, None, None)], ["2e-09 [1.2e-09, 2.8e-09]", "3e+20"]),
    ],
)
def test_a_table_keeps_the_digits_that_its_intervals_support(values, texts):
    assert rounded([Estimate(*each, 9) for each in values]) == texts


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ({"show": "stabel"}, "the nearest is stable$"),
        ({"show": "stable,ok"}, "takes one key"),
        ({"show": "regret_bits"}, "did not measure it"),
        ({"x": "rate"}, f"the nearest is {RATE}"),
        ({"x": RATE, "lines": RATE}, "more than one"),
        ({"where": {PROTOCOL: "robst"}}, "the nearest is robust"),
        ({"where": "paper"}, "write KEY=VALUE"),
        ({"against": {RATE: 0.5}}, "the nearest is 0.6"),
        ({"against": {RATE: [0, 0.2]}}, "takes one value"),
        ({"label": {"papr": "P"}}, "the nearest is paper"),
        ({"reached": True}, "not a slot"),
        ({"show": "stable_slot", "reached": True, "x": RATE}, "the axis is the slot"),
        ({"show": "stable_slot", "reached": True, "against": {RATE: 0}}, "keep one"),
        ({"out": "a.pgn"}, r"the nearest is \.png"),
    ],
)
def test_a_slip_is_refused_with_the_nearest(study, flags, complaint):
    with pytest.raises(InputError, match=complaint):
        study.plot(**{"show": "stable"} | flags)


def test_nothing_is_overwritten_without_force_and_the_sweeps_own_files_never(tmp_path, cli):
    saved(tmp_path, ["k"], rows_of("fairness", [1]))
    (tmp_path / "a.csv").write_text("mine")
    command = "plot", ".", "--show", "fairness", "--out"
    assert "a.csv: already exists" in cli(*command, "a.png", status=2).stderr
    assert ((tmp_path / "a.csv").read_text(), (tmp_path / "a.png").exists()) == ("mine", False)
    cli(*command, "a.png", "--force")
    assert (tmp_path / "a.csv").read_text().startswith("k,mean,ci_low,ci_high,runs,note")
    assert "the sweep's own" in cli(*command, "runs.png", "--force", status=2).stderr


def test_a_fourth_key_makes_more_panels_and_too_many_are_refused(tmp_path, caplog):
    rows = [
        dict(zip("abcd", x, strict=True)) | {"seed": 1, "status": "ok", "payoff_sum": 1}
        for x in product(range(5), "xy", range(4), range(4))
    ]
    sweep = saved(tmp_path, list("abcd"), rows)
    assert len(sweep.plot("payoff_sum", where={"c": [0, 1], "d": [0, 1]}).axes) == 4
    with pytest.raises(InputError, match="would make 16 panels"):
        sweep.plot("payoff_sum")
    saved_sweep.write_summary(tmp_path, rows)
    assert ("16 panels" in caplog.text, (tmp_path / "summary.csv").exists()) == (True, True)
    page = sweep.report().read_text()
    assert ("16 panels" in page, "Sum of payoffs" in page, "<img" in page) == (True, True, False)


@pytest.mark.parametrize(
    ("release", "why_not"),
    [
        ("format-1", "did not record it"),
        ("release-0.2", None),
        ("release-0.3", "stable is null"),
        ("release-0.4", None),
    ],
)
def test_a_released_sweep_is_plotted_for_the_keys_that_it_has(tmp_path, release, why_not):
    sweep, out = coalsense.read(DATA / release / "sweep"), tmp_path / "a.svg"
    runs = pd.read_csv(sweep.folder / "runs.csv")
    sweep.plot("switch_count", out=out)
    means = runs.switch_count.to_numpy().reshape(-1, runs.seed.nunique()).mean(axis=1)
    assert list(pd.read_csv(tmp_path / "a.csv")["mean"]) == list(means)
    if why_not is None:
        times = runs.last_switch_slot.fillna(0).where(runs.stable)
        assert list(sweep.runs.stable_slot) == list(times)
        assert len(sweep.plot("stable_slot", reached=True).legends[0].texts) == 2
    else:
        for reached in True, False:
            with pytest.raises(InputError, match=why_not):
                sweep.plot("stable_slot", reached=reached)


def test_older_rows_get_their_stable_slot_when_they_are_resumed(tmp_path, study, monkeypatch):
    monkeypatch.setattr(saved_sweep, "write_summary", lambda *_: None)
    folder = shutil.copytree(study.folder, tmp_path / "old")
    rows = saved_sweep.read_rows(folder)
    times = [row.pop("stable_slot") for row in rows.values()]
    (folder / "runs.jsonl").write_text("\n".join(map(json.dumps, rows.items())))
    assert [row["stable_slot"] for row in coalsense.sweep(folder, jobs=1, out=folder)] == times
    assert None in times


def test_a_row_has_the_figures_of_each_type_of_message():
    keys = {"slots": 9, "bus": {"loss": 0.3}}
    [row], result = coalsense.sweep(keys, seeds=1), coalsense.run(keys)
    for name, figure in product(result.messages, ("sent", "dropped", "paper_bits", "wire_bytes")):
        assert row[f"messages.{name}.{figure}"] == result.messages[name][figure]


@pytest.mark.slow
def test_a_sweep_and_its_report_draw_what_show_names_and_the_report_leads_with_plots(cli):
    options = "--set", "slots=9", "--vary", "bus.loss=0,0.5", "--seeds", 2, "--jobs", 1
    cli("sweep", *options, "--show", "stable,messages.VOTE.dropped", "--out", "s")
    for key in "stable", "messages.VOTE.dropped":
        assert (cli.folder / "s" / "plots" / f"{key}.pdf").exists()
    page = coalsense.read(cli.folder / "s").report().read_text()
    assert 'alt="VOTE: copies dropped"' in page
    assert page.index("<img") < page.index("<table")
