"""The real state machines in virtual time: against the model, the formulas, and faults."""

import gc
import sys
import tomllib
from math import sqrt
from statistics import fmean

import pytest

import coalsense
from coalsense.scenario.planning import plan_of
from deploy.engines.sim import Simulation
from monitor.core import Monitor
from monitor.record.writer import RunWriter
from tests.support.scenarios import EVERY_FAULT, assert_copies_add_up

CHANGES = [
    {"at": 30, "add_sus": 2, "add_channels": 1},
    {"at": 200, "remove_sus": [2], "remove_channels": [4]},
]
# Two-sided, 99.9%.
Z = 3.29


def run(engine="sim", **overrides):
    keys = {key.replace("__", "."): value for key, value in overrides.items()}
    return coalsense.run(coalsense.load(None, keys), engine)


@pytest.mark.parametrize("search", ["probe", "eager"])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"game__mac": "1/X"},
        {"bus__fa_bits": 4},
        {"sensing__detector": "exact"},
        {"event": CHANGES},
        {"mobility__speed_mps": 3, "mobility__until": 80},
    ],
)
def test_with_no_faults_every_protocol_makes_the_models_switches(search, keys):
    for seed in {"probe": (1, 2), "eager": (3, 4)}[search]:
        model = run("model", seed=seed, game__search=search, **keys)
        for protocol in ("paper", "robust", "lean"):
            sim = run(seed=seed, game__search=search, bus__protocol=protocol, **keys)
            assert sim.ok
            assert (sim.switches, sim.converged_slot) == (model.switches, model.converged_slot)
            assert (sim.payoffs, sim.initial) == (model.payoffs, model.initial)
            assert sim.su_collisions == sim.bad_switches == 0


@pytest.mark.parametrize("channels", [1, 2, 5, 12])
def test_paper_actions_cost_2_bits_and_fa_computations_are_eq_22(channels):
    for seed in range(channels, channels + 5):
        result = run(seed=seed, bus__protocol="paper", network__channels=channels)
        actions = sum(result.messages[name]["paper_bits"] for name in ("SWITCH", "HOLD", "SLEEP"))
        assert (actions, result.multiple_winner_slots) == (2 * result.converged_slot, 0)
        skipped = result.fa_skipped_empty + result.fa_skipped_no_candidate
        assert result.fa_computations + skipped == result.fa_computations_predicted
        assert result.fa_skipped_no_candidate == (10 if channels == 1 else 0)
        model = run("model", seed=seed, network__channels=channels)
        assert model.fa_computations == result.fa_computations


@pytest.mark.parametrize(
    "keys",
    [{}, {"game__mac": "1/X", "game__sharing": "tdma"}, {"sensing__detector": "exact"}],
)
@pytest.mark.slow
def test_observed_hits_and_throughput_agree_with_the_formulas(keys):
    keys = keys | {"network__sus": 5, "network__channels": 3}
    stable = list(run("model", seed=2, **keys).channel_of.values())
    result = run(seed=2, slots=15_000, network__initial=stable, **keys)
    assert result.switches == []
    assert abs(result.pu_hit_rate - 0.01) < Z * sqrt(0.01 * 0.99 / result.pu_busy_slots)
    for su, payoff in result.payoffs.items():
        # The chance that the SU gets through in a slot: all of it, or under TDMA its share.
        chance = payoff / result.shares[su] if keys.get("game__sharing") else payoff
        error = Z * sqrt((1 - chance) / (chance * result.slots))
        assert result.observed_rates_bps[su] == pytest.approx(result.rates_bps[su], rel=error)


@pytest.mark.slow
def test_robust_converges_under_loss_about_as_fast_as_without():
    rows = coalsense.sweep(vary={"bus.loss": [0, 0.1, 0.3, 0.5, 0.7]}, seeds=20)
    assert all(row["ok"] for row in rows)
    slots = {
        loss: [r["converged_slot"] for r in rows if r["bus.loss"] == loss] for loss in (0, 0.3, 0.5)
    }
    assert fmean(slots[0.3]) <= 1.25 * fmean(slots[0])
    assert fmean(slots[0.5]) <= 1.6 * fmean(slots[0])


@pytest.mark.slow
def test_the_guard_keeps_98_percent_of_the_opportunities_at_30_percent_loss():
    def kept(loss):
        return fmean(
            run(seed=s, slots=500, bus__loss=loss).opportunities_kept_steady for s in range(8)
        )

    assert kept(0) == pytest.approx(1.0)
    assert 0.98 <= kept(0.3) < 1.0


def test_at_total_loss_the_limit_holds_and_the_verdict_is_honest():
    result = run(bus__loss=1)
    assert (result.over_limit_slots, result.ended, result.exit_status) == (0, "stalled", 1)
    assert not result.converged


def test_with_all_but_one_dead_the_survivor_settles_within_the_limit():
    result = run(fault=[{"kind": "crash", "sus": list(range(2, 11)), "at": 20}])
    assert (result.ok, list(result.channel_of)) == (True, [1])


def test_with_everyone_dead_nothing_is_called_converged():
    result = run(fault=[{"kind": "crash", "sus": list(range(1, 11)), "at": 20}])
    assert (result.failed_checks, result.channel_of) == (["converged", "stable"], {})


def test_only_the_strict_guard_holds_through_a_long_partition():
    split = [{"kind": "partition", "groups": [[1, 2, 3, 4, 5]], "until": 300}]
    assert all(run(seed=seed, fault=split).ok for seed in (1, 2, 3))
    for bus in ({"protocol": "paper"}, {"guard": "off"}, {"guard": "forget"}):
        assert any(run(seed=seed, fault=split, bus=bus).over_limit_slots for seed in (1, 2, 3)), bus


@pytest.mark.slow
def test_the_limit_holds_under_mobility_with_30_percent_loss():
    for seed in range(1, 4):
        result = run(seed=seed, slots=600, mobility__speed_mps=5, bus__loss=0.3)
        assert (result.over_limit_slots, result.switch_count > 15) == (0, True)


@pytest.mark.parametrize("protocol", ["robust", "paper"])
def test_every_copy_has_a_fate_and_every_fault_its_observed_rate(protocol):
    result = coalsense.run(coalsense.load(tomllib.loads(EVERY_FAULT), {"bus.protocol": protocol}))
    assert_copies_add_up(result.to_dict())
    reasons = {why for account in result.messages.values() for why in account["dropped_by"]}
    assert reasons >= {"loss", "partition", "corrupt", "crashed", "paused"}
    for fault in result.faults:
        assert fault["observed_rate"] == pytest.approx(fault["configured_rate"], abs=0.07)


@pytest.mark.slow
def test_memory_stays_flat_over_a_long_run(tmp_path):
    keys = {"slots": 30_000, "bus.loss": 0.3, "fault.1.kind": "delay", "fault.1.rate": 0.1}
    plan = plan_of(coalsense.load({"network": {"sus": 3, "channels": 2}}, keys), "sim")
    observer = Monitor(plan.monitor, RunWriter(tmp_path, "", False))
    blocks = []
    for record in Simulation(plan).slots():
        observer.observe(record)
        if record.slot in (9_999, 29_999):
            observer.save("running")
            gc.collect()
            blocks.append(sys.getallocatedblocks())
    assert blocks[1] - blocks[0] < 500
