"""No interval goes where its figure cannot."""

from math import inf

import pytest

import coalsense
from coalsense.analysis.limits import Size, limits
from coalsense.analysis.statistics import (
    NUMERIC_KEYS,
    TRUE_OR_FALSE_KEYS,
    Sample,
    estimate,
    summarise,
)
from coalsense.experiments.figures.estimates import percent, percent_of
from tests.support.sweeps import saved

RUN = {"status": "ok", "slots": 600, "sus": 10, "channels": 5}


def runs(key, values, **others):
    return [RUN | others | {"seed": seed, key: value} for seed, value in enumerate(values)]


@pytest.mark.parametrize(
    ("key", "least", "most"),
    [
        ("over_limit_slots", 0, 600),
        ("first_converged_slot", 0, 599),
        ("optimum_ratio", 0, 1),
        ("votes_delivered_fraction", 0, 1),
        ("max_true_miss_probability", 0, 1),
        ("opportunities_kept_steady", 0, 1),
        ("dissatisfied_rate_loss", 0, 1),
        ("fairness", 0.1, 1),
        ("awake_at_end", 0, 10),
        ("payoff_sum", 0, 5),
        ("pu_hits", 0, 3000),
        ("transmissions", 0, 6000),
    ],
)
def test_means_and_differences_stay_within_a_keys_limits(key, least, most):
    rows = runs(key, [least, most, most], k=1) + runs(key, [most, least, least], k=2)
    first, second = summarise(["k"], rows, [key])
    assert first.estimates[key] == pytest.approx(((least + 2 * most) / 3, least, most, 3))
    assert second.differences[key][1:3] == pytest.approx((least - most, most - least))


def test_regret_may_be_negative_though_no_run_shows_it():
    assert Sample.of(runs("regret_bits", [1.0, 2.0, 90.0]), "regret_bits").mean().low < 0


def test_a_difference_of_two_fractions_of_runs_is_at_most_one():
    rows = runs("stable", [True, False], k=1) + runs("stable", [False, True], k=2)
    assert summarise(["k"], rows, ["stable"])[1].differences["stable"] == (0, -1, 1, 2)


def test_every_result_key_has_a_ceiling_or_is_known_to_have_none():
    result = coalsense.run({"slots": 3}).to_dict()
    open_ended = [key for key in NUMERIC_KEYS if limits(key, Size.of(result))[1] == inf]
    open_ended = [key for key in open_ended if key not in TRUE_OR_FALSE_KEYS]
    amounts = {"bps", "bpj", "bits", "bytes", "copies", "fa", "minute"}
    rest = {key for key in open_ended if not amounts & {*key.split("_")}}
    assert rest <= {"slots", "sus", "channels", "total_sus", "total_channels"}


def test_the_longest_of_runs_that_end_by_themselves_is_no_ceiling():
    rows = [RUN | {"seed": x, "slots": x + 1, "converged_slot": x} for x in (120, 130, 140)]
    assert Sample.of(rows, "converged_slot").mean() == pytest.approx(estimate([120, 130, 140]))


def test_sus_that_arrive_raise_the_ceiling():
    assert Sample.of(runs("awake_at_end", [2, 9, 10], total_sus=14), "awake_at_end").most == 14
    assert Sample.of(runs("awake_at_end", [2, 9, 12]), "awake_at_end").most == inf


def test_a_real_sweep_and_its_plot_stay_within_the_run(tmp_path):
    keys = {"slots": 60, "network": {"sus": 5}, "bus": {"protocol": "paper", "loss": 0.1}}
    rows = coalsense.sweep(keys, seeds=3, jobs=1)
    assert estimate([row["over_limit_slots"] for row in rows]).high > 60
    summaries = summarise([], rows, ["over_limit_slots"])
    figure = saved(tmp_path, [], rows).plot("over_limit_slots")
    [bars] = figure.axes[0].collections
    assert summaries[0].estimates["over_limit_slots"].high == 60
    assert bars.get_segments()[0][:, 1].max() == pytest.approx(60)


def test_the_percentages_of_the_figures_stay_within_theirs():
    key = "net_throughput_bps"
    found = percent_of(runs(key, [0.1, 0.2, 30.0]), runs(key, [150.0, 50.0, 100.0]), key)
    assert 0 < found.low < found.mean == pytest.approx(10.1)
    assert percent(runs("optimum_ratio", [1.0, 1.0, 0.5]), "optimum_ratio").high == 100
