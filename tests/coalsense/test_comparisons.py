"""Paired ratios, ranges, and tables for papers."""

import csv
import io

import numpy as np
import pytest
from markdown_it import MarkdownIt

import coalsense
from coalsense import InputError
from coalsense.analysis.markup import latex, markdown
from coalsense.analysis.statistics import paired_ratio, summarise
from coalsense.analysis.sweep_tables import summary_notes, summary_tables
from coalsense.experiments.sweeps.values import split_values
from tests.support.commands import ROOT, sets
from tests.support.sweeps import saved

NASTY = r"=a|b <i>x</i> [l](u) ![p](u) `c` *e* _u_ \input{f} 5% & $x$ ~~s~~ &amp; # www.a.b"


def ratio(top, bottom):
    return paired_ratio(dict(enumerate(top)), dict(enumerate(bottom)))


def test_a_ratio_is_paired_and_its_interval_covers_under_a_heavy_tail():
    draw, covered, widths = np.random.default_rng(1), 0, []
    for _ in range(400):
        network = draw.lognormal(0, 1.5, 30)
        found = ratio((network * draw.uniform(0.4, 1.2, 30)).tolist(), network.tolist())
        assert 0 < found.low < found.mean < found.high
        widths.append(found.high / found.low)
        covered += found.low <= 0.8 <= found.high
    assert 0.9 < covered / 400 < 0.99
    assert np.median(widths) < 1.5


def test_a_ratio_says_no_more_than_the_runs_can():
    assert ratio([1, 2], [0, 0]) is None
    assert ratio([0, 0], [1, 2]) == (0, None, None, 2)
    assert ratio([1, 2, 3], [0, 4]) == (0.75, None, None, 2)


def test_a_rate_is_printed_with_its_unit_and_is_never_negative():
    rates = {1: [1e5, 2e5, 3.24e6], 2: [5e4, 1e5, 1.62e6]}
    rows = [
        {"k": k, "seed": seed, "status": "ok", "throughput_bps": rate}
        for k in rates
        for seed, rate in enumerate(rates[k])
    ]
    means, ratios = summary_tables(["k"], summarise(["k"], rows, ["throughput_bps"]))
    assert means[2][0] == ["1", "3", "1.18 Mbit/s [0, 5.61]?"]
    assert ratios[2][1] == ["2", "0.5000"]


def test_a_true_or_false_key_is_a_count_with_no_ratio_and_only_marks_in_use_are_explained():
    rows = [
        {"k": k, "seed": seed, "status": "ok", "stable": seed < k, "switch_count": seed}
        for k in (3, 2)
        for seed in range(3)
    ]

    def notes(*metrics):
        return [note[:3] for note in summary_notes(summarise(["k"], rows, metrics))]

    [(_, _, means)] = summary_tables(["k"], summarise(["k"], rows, ["stable"]))
    assert [row[-1] for row in means] == ["3 of 3", "2 of 3"]
    assert (notes("stable"), notes("switch_count")) == ([], ["In ", "? m"])
    rows[0] |= {"switch_count": None, "ended": "max_slots"}
    assert (notes("stable"), notes("switch_count")) == (["* I"], ["In ", "(n)", "* I", "? m"])


@pytest.mark.slow
@pytest.mark.parametrize("command", [["run"], ["sweep", "--seeds", 2, "--jobs", 2]])
def test_a_warning_that_is_given_before_a_run_is_not_given_again(cli, command):
    done = cli(*command, "--engine", "sim", *sets(slots=2, medium__rate_bps=100), status=None)
    assert done.stderr.count("No vote can fit") == 1


def test_a_varied_value_may_be_a_range_or_none():
    assert split_values('64,4..6,2..1,None,"none"') == [64, 4, 5, 6, 2, 1, None, "none"]
    assert split_values("none", "name") == ["none"]
    for text in ("0.1..0.5", "1..99999999999"):
        with pytest.raises(InputError, match=text):
            split_values(text)


def test_plots_name_their_faults(tmp_path):
    crash = [{"kind": "crash", "sus": [2], "at": 3}]
    rows = coalsense.sweep({"slots": 9}, {"fault": [None, crash]}, 1, jobs=1)
    figure = saved(tmp_path, ["fault"], rows).plot("payoff_sum", against={"fault": crash})
    names = [x.get_text() for x in figure.axes[0].get_xticklabels()]
    assert names == ["none", "crash at=3 sus=[2]"]


def test_a_wide_table_is_folded_in_latex_and_keeps_its_marks():
    cell = "184 [125, 243]? (6/8)"
    narrow, wide = (latex([("T", ["k", *"x" * n], [["a", *[cell] * n]])], [], 1) for n in (1, 3))
    assert r"a & 184 {[}125, 243{]}? (6/8) \\" in narrow
    assert "& 184 (6/8) \\\\\n & {[}125, 243{]}? &" in wide


def test_text_stays_text_in_markdown_and_latex():
    tables = [("T", ["name", "x"], [[NASTY, "1 [0, 2]"], ["[a]\nb", "--"]])]
    tokens = MarkdownIt("js-default").parse(markdown(tables, [], 1))
    cells = [each.children for each in tokens if each.type == "inline"][3:]
    assert {part.type for cell in cells for part in cell} == {"text"}
    assert [cell[0].content for cell in cells] == [NASTY, "1 [0, 2]", r"[a]\nb", "--"]
    text = latex(tables, [], 1)
    assert r"\_u\_ \textbackslash{}input\{f\} 5\% \& \$x\$ \textasciitilde{}" in text
    assert r"{[}a{]}\textbackslash{}nb & -{}- \\" in text


@pytest.mark.slow
def test_a_sweep_prints_nothing_but_its_table_in_each_format(cli):
    vary = ["--vary", 'name="=1+1"', "--vary", "slots=none,5..6", "--show", "fairness"]
    command = ["sweep", "--engine", "model", "--seeds", 2, *vary, "--out", "s", "--format"]
    rows = list(csv.DictReader(io.StringIO(cli(*command, "csv").stdout)))
    assert [(row["name"], row["slots"]) for row in rows] == [("'=1+1", x) for x in ("", "5", "6")]
    assert float(rows[1]["ratio"]) == pytest.approx(float(rows[1]["mean"]) / float(rows[0]["mean"]))
    assert "| \\=1+1 | none | 2 |" in cli(*command, "markdown").stdout
    assert "runs.csv" not in cli(*command, "LaTeX").stdout


def test_overhead_as_csv_has_plain_numbers(cli):
    folder = ROOT / "tests" / "data" / "format-1" / "run"
    rows = csv.DictReader(io.StringIO(cli("overhead", folder, "--format", "csv").stdout))
    totals = [row["value"] for row in rows if (row["row"], row["column"]) == ("all", "field_bits")]
    assert totals == [str(coalsense.read(folder).result.field_bits)]
