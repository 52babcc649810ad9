"""Each checker, on a true record and then on one that has been tampered with."""

import pytest

import coalsense
from controlbus.messages import HOLD, SWITCH, VOTE
from deploy.engines.sim import Simulation
from deploy.plan import plan
from monitor.observer import Observer
from monitor.settings import MonitorSettings

LAST = 199


def verdict(slot=None, sus=(), change=None, plant=None, clock="lockstep"):
    settings = plan(coalsense.load({"slots": LAST + 1}), "sim", clock)
    observer = Observer(MonitorSettings.revive(settings.monitor_settings))
    for record in Simulation(settings).slots():
        if slot in (record.slot, "every"):
            reports = [r._replace(**change(r)) if r.su in sus else r for r in record.reports]
            record = record._replace(reports=reports)
        observer.observe(record._replace(plant=plant))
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
    result = verdict(180, [1], lambda report: {"miss": report.miss * (1 + 1e-6)})
    assert (result.over_limit_slots, result.failed_checks, result.exit_status) == (
        1,
        ["pu_limit"],
        1,
    )


def test_an_su_on_the_wrong_channel_is_unstable():
    result = verdict(LAST, [1], lambda report: {"channel": elsewhere(report)})
    assert not result.stable


@pytest.mark.parametrize("change", [{"asleep": False}, {"view": 1}])
def test_one_su_awake_or_of_another_mind_is_not_converged(change):
    result = verdict(LAST, [4], lambda report: change)
    assert (result.converged_slot, result.failed_checks) == (None, ["converged"])
    assert result.disagreeing_view_slots == ("view" in change)


def test_switches_that_break_eq_3_at_the_same_time_are_counted():
    result = verdict(LAST, [1, 2], lambda r: {"action": SWITCH, "channel": elsewhere(r)})
    assert (result.bad_switches, result.simultaneous_switch_slots) == (2, 1)


def test_two_holders_are_counted():
    assert verdict(180, [1, 2], lambda report: {"action": HOLD}).multiple_winner_slots == 1


@pytest.mark.parametrize("error", [1, -1])
def test_a_copy_that_vanishes_or_appears_fails_the_accounting(error):
    def miscount(report):
        return {"heard": [n + error * (kind == VOTE) for kind, n in enumerate(report.heard)]}

    result = verdict(180, [1], miscount)
    assert (result.unaccounted_copies, result.failed_checks) == (1, ["accounting"])


def test_a_changed_vote_changes_the_digest():
    assert verdict(180, [1], lambda report: {"vote": 1 - report.vote}).digest != verdict().digest


def test_lateness_is_called_lateness():
    def late(report):
        fates = [(kind, "late", count) for kind, count in enumerate(report.heard) if count]
        return {"heard": [0] * len(report.heard), "notes": {"fates": fates}}

    plant = dict.fromkeys(("socket_bytes", "setup_bytes", "harness_bytes", "overran"), 0)
    plant["unplanned"] = []
    assert verdict(plant=plant, clock="realtime").kept_up
    assert not verdict(plant=plant | {"overran": True}, clock="realtime").kept_up
    result = verdict("every", [1], late, plant, "realtime")
    assert not result.kept_up
    assert result.late_fraction == pytest.approx(0.1, abs=0.03)
    assert set(result.messages["BEACON"]["dropped_by"]) == {"late"}
