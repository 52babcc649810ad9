"""Findings are measured on two blocks of seeds, and the docs say only what those support."""

import runpy
import shutil
from dataclasses import replace

import pytest

import coalsense
from coalsense.analysis.saved_run import SavedRun
from coalsense.experiments.figures.catalogue import EXPERIMENTS
from coalsense.experiments.figures.claims import HOLDS, UNDECIDED, judge
from coalsense.experiments.figures.estimates import mean
from coalsense.experiments.figures.experiment import Experiment, Finding, Runs, Table, runs_of
from coalsense.experiments.figures.ours.harm import hits_where_over
from coalsense.experiments.figures.output import carry_out
from deploy.errors import RunError
from docs.findings import (
    Unsupported,
    one_seed_can_move,
    read,
    stale_pictures,
    typed_figures,
    with_figures,
)
from tests.support.commands import ROOT

DOCS = ROOT / "docs"
GENERATE = runpy.run_path(DOCS / "generate.py")


def toy(name, value=lambda seed: seed % 10, seeds=3):
    """Its value is 1, 2 and 3 in each block, unless told otherwise."""
    return Experiment(
        name,
        "",
        {"only": Runs(seeds, lambda seed: {"x": float(value(seed))})},
        findings=lambda data: [Finding(name, "x", mean(data["only"], "x"), "%")],
        claims=lambda data: [judge("1", "small", "x", mean(data["only"], "x"), below=9)],
    )


def measured(folder, *experiments, quick=False):
    carry_out(experiments, folder, quick, 1, lambda steps: None)
    return {row["name"]: row for row in read(folder / "findings.csv")}


def test_a_finding_has_each_block_and_both_together(tmp_path):
    row = measured(tmp_path, toy("a", value=lambda seed: seed))["a"]
    values = [float(row[f"{block}value"]) for block in ("first_", "second_", "", "quick_")]
    assert values == [2, 10_002, 5002, 5001]
    assert (row["first_runs"], row["second_runs"], row["runs"]) == ("3", "3", "6")
    assert float(measured(tmp_path, toy("a", lambda seed: seed), quick=True)["a"]["value"]) == 5001


def test_a_claim_that_one_block_alone_supports_is_undecided(tmp_path):
    measured(tmp_path, toy("a"), toy("b", lambda seed: seed % 10 + 5 * (seed > 10_000)))
    both, one = read(tmp_path / "claims.csv")
    assert float(one["ci_high"]) < 9
    assert (both["verdict"], one["verdict"]) == (HOLDS, UNDECIDED)


def test_an_experiment_measured_alone_replaces_only_its_own_rows(tmp_path):
    before = measured(tmp_path, toy("a"), toy("b", lambda seed: -(seed % 10)), toy("c"))
    after = measured(tmp_path, toy("a", seeds=5))
    assert list(after) == list(before)
    assert [name for name in after if after[name] != before[name]] == ["a", "a-claim-1"]
    assert [row["runs"] for row in read(tmp_path / "claims.csv")] == ["10", "6", "6"]


def test_a_released_claims_file_is_replaced_and_its_columns_still_come_first(tmp_path):
    header = "figure,claim,measure,criterion,value,ci_low,ci_high,runs,verdict"
    (tmp_path / "claims.csv").write_text(f"{header}\n3,old,m,below 1,0.8,,,1,holds\n")
    measured(tmp_path, toy("a"))
    [claim] = read(tmp_path / "claims.csv")
    assert ",".join(claim).startswith(header)


def test_a_run_that_fails_stops_its_experiment(tmp_path):
    policy = tmp_path / "broken.py"
    policy.write_text("import coalsense\nclass P(coalsense.Policy):\n def prefers(s, a, b): 1/0\n")
    runs = {"only": runs_of(1, {"game.policy": f"{policy}:P"}, "model")}
    with pytest.raises(RunError, match=r"seed 1 .* was not completed"):
        measured(tmp_path, replace(toy("a"), runs=runs))


def test_a_run_that_never_converges_is_not_left_out_of_the_time_under_bursts(tmp_path):
    runs = {"no loss": runs_of(1, {}, "model"), "bursts": runs_of(1, {"slots": 5}, "model")}
    with pytest.raises(RunError, match="never converged"):
        measured(tmp_path, replace(EXPERIMENTS["bursts"], runs=runs))


def test_a_figure_that_differs_from_the_table_is_written_anew(tmp_path):
    findings = measured(tmp_path, toy("a"))
    right = 'See [this](x.md): [2% [1.1, 2.9]](findings.md#a "below 5").'
    for wrong in ("3% [1.1, 2.9]", "about a third", ""):
        assert with_figures(right.replace("2% [1.1, 2.9]", wrong), findings) == right


def test_a_change_in_the_data_shows_in_the_readme():
    changed = {name: row | {"value": "7777"} for name, row in GENERATE["FINDINGS"].items()}
    assert "[7777" in with_figures((ROOT / "README.md").read_text(), changed)


@pytest.mark.parametrize(
    ("target", "complaint"),
    [
        ("none", "no such finding"),
        ("apart", "disagree"),
        ("lone", "too few runs"),
        ('a "below 4"', "not below 4 in both blocks"),  # though both together are
        ('a "above 0 and below 5"', "not above 0"),
        ('a "about 2"', "write"),
    ],
)
def test_a_sentence_that_both_blocks_do_not_support_stops_the_docs(tmp_path, target, complaint):
    findings = measured(tmp_path, toy("a"), toy("apart", lambda seed: seed), toy("lone", seeds=1))
    with pytest.raises(Unsupported, match=complaint):
        with_figures(f"[](findings.md#{target})", findings)


def test_every_picture_was_drawn_from_the_present_data():
    assert list((DOCS / "figures").glob("*.png"))
    assert stale_pictures(DOCS / "figures") == [], "see docs/findings.md"


def test_a_picture_is_stale_once_its_data_changes_or_goes(tmp_path):
    from matplotlib.figure import Figure

    tables = [Table(name, ["x"], [[1.5]], Figure((1, 1))) for name in ("changed", "gone", "kept")]
    measured(tmp_path, replace(toy("a"), tables=lambda data: tables))
    assert stale_pictures(tmp_path) == []
    (tmp_path / "changed.csv").write_text("x\n2.5\n")
    (tmp_path / "gone.csv").unlink()
    (tmp_path / "kept.csv").write_text("x\n1.5\n")  # only its line endings
    shutil.copy(DOCS / "report.png", tmp_path / "kept-not.png")
    assert stale_pictures(tmp_path) == ["changed.png", "gone.png", "kept-not.png"]


def test_every_experiment_has_been_measured_and_every_name_is_its_own():
    rows = read(DOCS / "figures" / "findings.csv")
    assert {row["experiment"] for row in rows} == set(EXPERIMENTS)
    assert len({row["name"] for row in rows}) == len(rows)


def test_no_one_seed_moves_a_mean_of_ratios_by_a_tenth():
    of_ratios = ("talk-", "silent-", "kept-", "optimum", "votes-", "csma-")
    rows = [row for name, row in GENERATE["FINDINGS"].items() if name.startswith(of_ratios)]
    assert len(rows) > 10
    assert [row["name"] for row in rows if one_seed_can_move(row) >= 0.1] == [], "add seeds"


def test_a_seed_that_carries_a_mean_is_noticed(tmp_path):
    row = measured(tmp_path, toy("a", lambda seed: 279 if seed == 1 else 40, seeds=16))["a"]
    moved = 1 - 40 / float(row["value"])
    assert 0.1 < moved <= one_seed_can_move(row) < 1.1 * moved


def test_hits_are_counted_only_where_and_while_a_channel_is_over_the_limit(tmp_path):
    stuck = {"kind": "stuck", "sus": [1], "at": 10, "until": 30}
    network = {"sus": 2, "channels": 2, "initial": [1, 2]}
    keys = {"slots": 40, "network": network, "game": {"policy": "alone"}, "fault": [stuck]}
    coalsense.run(keys, out=tmp_path, trace=True)
    busy = sum("1" in each for each in coalsense.read(tmp_path).slots.busy_channels[10:30])
    assert hits_where_over(SavedRun(tmp_path)) == {"pu_busy_slots": busy, "pu_hits": busy}
    assert busy > 0


@pytest.mark.parametrize(("mac", "sent"), [("0/X", set()), ("1/X", {"VOTE"})])
def test_mctopm_is_silent_only_where_a_clash_loses_all(mac, sent):
    result = coalsense.run({"slots": 20, "game": {"policy": "mctopm", "mac": mac}})
    assert {name for name, account in result.messages.items() if account["sent"]} == sent


@pytest.mark.parametrize(
    ("network", "policy", "key", "plain", "other"),
    [
        ({"sus": 1, "channels": 5}, "myopic", "pu.traffic", "iid", "markov"),
        ({"sus": 5, "channels": 1}, "random", "network.interference", "collision", "sinr"),
    ],
)
def test_bursts_and_sinr_make_regret_negative(network, policy, key, plain, other):
    snrs = [[1e4] * network["channels"]] * network["sus"]
    tables = {"pu_snr": snrs} | ({"su_snr": snrs} if policy == "myopic" else {})

    def regret_part(value):
        bursts = {"pu.mean_busy_slots": 20} if value == "markov" else {}
        keys = {"network": network | tables, "game.policy": policy, key: value, **bursts}
        result = coalsense.run(coalsense.load(None, keys))
        return result.regret_bits / (result.regret_bits + result.delivered_bits)

    assert regret_part(other) < -0.2 < regret_part(plain)


def test_no_figure_has_been_typed_into_the_docs():
    """Speeds are measured by the benchmarks, and the tutorial's output has a test of its own."""
    pages = set(GENERATE["MANUAL"]) - {"performance.md", "protocol.md", "tutorial.md"}
    typed = {name: typed_figures((DOCS / name).read_text()) for name in pages}
    assert {name: x for name, x in typed.items() if x} == {}, "quote a finding instead"


def test_a_typed_figure_is_found_and_settings_code_and_findings_are_not():
    page = (
        "At 30% loss it gains a third, or 32%, in 381 of 600 slots.\n| 6.8 ± 0.7 |\n"
        "`7%` [9% [8, 10]](findings.md#a)\n```sh\nrun 11%\n```\n"
    )
    assert typed_figures(page) == {"a third", "32%", "381 of 6", "6.8 ± "}


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_todays_code_gives_the_published_findings_claims_and_tables(cli):
    cli("figures", "--quick", "--out", "out")
    out, published = cli.folder / "out", DOCS / "figures"
    for picture in published.glob("*.png"):
        assert (out / picture.name).with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    assert stale_pictures(out) == []
    for table in published.glob("*.csv"):
        assert read(out / table.name)[0].keys() == read(table)[0].keys()

    def wordings(folder):
        claims = read(folder / "claims.csv")
        return {x["finding"]: (x["claim"], x["measure"], x["criterion"]) for x in claims}

    def quick_values(folder):
        rows = read(folder / "findings.csv")
        return {(x["experiment"], x["name"], x["meaning"]): float(x["quick_value"]) for x in rows}

    assert wordings(out) == wordings(published)
    expected = pytest.approx(quick_values(published), rel=1e-4, nan_ok=True)
    assert quick_values(out) == expected, "measure again; see docs/findings.md"
