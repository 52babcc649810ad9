"""Each checker, on a true record and then on one that has been tampered with."""

import pytest
from msgspec.structs import replace

import coalsense
from agent.knowledge import Knowledge
from coalsense.analysis.verdict import headline
from coalsense.scenario.planning import plan_of
from controlbus.harness.telemetry import MachineSlot
from controlbus.link import LinkNotes
from controlbus.messages import Hold, Switch, Vote
from deploy.engines.sim import Simulation
from monitor import checks
from monitor.core import Monitor

LAST = 199


def verdict(slot=None, sus=(), change=None, machine=None, clock="lockstep"):
    plan = plan_of(coalsense.load({"slots": LAST + 1}), "sim", clock)
    observer = Monitor(plan.monitor)
    for record in Simulation(plan).slots():
        if slot in (record.slot, "every"):
            record.reports = [replace(r, **change(r)) if r.su in sus else r for r in record.reports]
        observer.observe(replace(record, machine=machine))
    return observer.result("slots")


def elsewhere(report):
    return report.channel % 5 + 1


def test_a_true_record_passes_everything():
    result = verdict()
    assert result.ok
    assert result.max_miss_probability == pytest.approx(0.01)
    assert result.bad_switches == result.multiple_winner_slots == 0
    assert result.disagreeing_view_slots == result.simultaneous_switch_slots == 0


def test_a_threshold_a_shade_too_lax_passes_the_limit():
    result = verdict(180, [1], lambda report: {"threshold": report.threshold + 1e-6})
    assert (result.over_limit_slots, result.failed_checks, result.exit_status) == (
        1,
        ["pu_limit"],
        1,
    )


def test_an_su_that_overrates_its_snr_is_caught_by_its_threshold(monkeypatch):
    set_snrs = Knowledge.set_snrs

    def overrating(knowledge, snrs):
        set_snrs(knowledge, snrs)
        knowledge.pu_snr = [1.2 * snr for snr in snrs.pu_snr]

    monkeypatch.setattr(Knowledge, "set_snrs", overrating)
    assert "pu_limit" in verdict().failed_checks


@pytest.mark.parametrize("detector", ["gaussian", "exact"])
@pytest.mark.parametrize("samples", [1, 1_000_000])
def test_rounding_never_takes_a_threshold_past_the_limit(detector, samples):
    network = {"pu_snr_db": [[150], [149.1], [93.3], [-40]]}
    keys = {"network": network, "sensing": {"detector": detector, "samples": samples}}
    assert coalsense.run(keys).max_miss_probability == pytest.approx(0.01, rel=1e-4)
    assert coalsense.run(keys).over_limit_slots == 0


def test_an_su_on_the_wrong_channel_is_unstable():
    result = verdict(LAST, [1], lambda report: {"channel": elsewhere(report)})
    assert not result.stable


@pytest.mark.parametrize("change", [{"asleep": False}, {"view": 1}])
def test_one_su_awake_or_of_another_mind_is_not_converged(change):
    result = verdict(LAST, [4], lambda report: change)
    assert (result.converged_slot, result.failed_checks) == (None, ["converged"])
    assert result.disagreeing_view_slots == ("view" in change)


def test_switches_that_break_eq_3_at_the_same_time_are_counted():
    result = verdict(LAST, [1, 2], lambda r: {"action": Switch.kind, "channel": elsewhere(r)})
    assert (result.bad_switches, result.simultaneous_switch_slots) == (2, 1)


def test_two_holders_are_counted():
    assert verdict(180, [1, 2], lambda report: {"action": Hold.kind}).multiple_winner_slots == 1


@pytest.mark.parametrize("error", [1, -1])
def test_a_copy_that_vanishes_or_appears_fails_the_accounting(error):
    def miscount(report):
        return {"heard": [n + error * (kind == Vote.kind) for kind, n in enumerate(report.heard)]}

    result = verdict(180, [1], miscount)
    assert (result.unaccounted_copies, result.failed_checks) == (1, ["accounting"])


def test_a_changed_vote_changes_the_digest():
    assert verdict(180, [1], lambda report: {"vote": 1 - report.vote}).digest != verdict().digest


def test_lateness_is_called_lateness():
    def late(report):
        return {"heard": [0] * len(report.heard), "notes": LinkNotes({"late": report.heard})}

    assert verdict(machine=MachineSlot(), clock="realtime").kept_up
    assert not verdict(machine=MachineSlot(overran=True), clock="realtime").kept_up
    result = verdict("every", [1], late, MachineSlot(), "realtime")
    assert not result.kept_up
    assert result.late_fraction == pytest.approx(0.1, abs=0.03)
    assert set(result.messages["BEACON"]["dropped_by"]) == {"late"}


def test_busy_slots_count_only_where_the_voters_could_open_the_channel():
    def counts(initial):
        network = {"sus": len(initial), "channels": 2, "availability": 0, "initial": initial}
        keys = {"network": network, "sensing": {"rule": "quorum", "quorum": 2}, "slots": 1}
        result = coalsense.run(coalsense.load(keys))
        return result.pu_busy_slots, result.pu_hit_rate

    assert counts([1, 2]) == (0, None)
    assert counts([1, 1, 2]) == (1, 0.0)
    assert counts([1, 1, 2, 2]) == (2, 0.0)


def test_a_check_that_joins_the_list_reaches_the_result_the_verdict_and_stress(monkeypatch):
    new = checks.Check("long", lambda run: run.slots > 1, lambda run: f"{run.slots} is too many")
    monkeypatch.setattr(checks, "CHECKS", (*checks.CHECKS, new))
    result = verdict()
    assert (result.failed_checks, result.exit_status) == (["long"], 1)
    assert headline(result).startswith("Failed: 200 is too many.")
    assert (
        coalsense.stress({"slots": 5}, no_shrink=True).failures[0].cause.endswith("5 is too many.")
    )
