"""The emulator's decisions on requests, and the scenario that the monitor saves from them."""

import tomllib

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coalsense
from coalsense.scenario.planning import plan_of
from coalsense.scenario.schema import SENSOR_FAULTS
from controlbus.harness.fault_keys import FAULT_KEYS, PROCESS_FAULTS
from controlbus.harness.injection import FaultKeys, Heal, Inject
from monitor.injected import with_injected
from pu_emulator.clock import injector as module
from pu_emulator.clock.injector import Injector
from pu_emulator.world import World

OWN = {"kind": "pause", "sus": [1], "at": 2, "until": 4}
KEYS = {"slots": 20, "network.sus": 3, "bus.loss": 0.1, "fault": [OWN]}
PLAN = plan_of(coalsense.load(None, KEYS), "process")
LOSS = FaultKeys("loss", rate=0.5)


class Run:
    def __init__(self, plan=PLAN):
        self.world = World(plan.world)
        self.injector = Injector(plan.for_emulator(supervised=False), self.world)
        self.settings = plan.monitor

    def open_through(self, last):
        return [self.world.open(slot) for slot in range(self.world.next_slot, last + 1)][-1]

    def ask(self, change):
        decision = self.injector.decide("name", change)
        self.settings = with_injected(self.settings, decision.faults)
        return decision.refusal or [(x.number, x.at, x.until) for x in decision.faults]

    def replay(self):
        return plan_of(coalsense.load(tomllib.loads(self.settings.scenario_toml)), "process")


def test_a_change_takes_the_first_slot_that_is_not_open_and_a_fault_lasts_at_least_one():
    run = Run()
    run.open_through(4)
    assert run.ask(Inject(LOSS)) == [(2, 5, None)]
    assert run.ask(Inject(FaultKeys("crash", sus=(2,)), 1000)) == [(3, 5, 20)]
    assert run.ask(Heal(2)) == [(2, 5, 6)]
    assert run.open_through(5).orders == [("kill", 2)]
    assert run.ask(Heal(2)) == "fault 2 is already over: its last slot was 5"
    assert "fault 1 was not injected" in run.ask(Heal(1))
    assert run.open_through(8).down == {2: "crashed"}
    assert (run.ask(Heal()), run.ask(Heal())) == ([(3, 5, 9)], [])
    assert run.open_through(9).orders == [("start", 2)]
    run.open_through(19)
    assert run.ask(Inject(LOSS)) == run.ask(Heal()) == "the run is over"
    assert run.settings.faults == run.replay().monitor.faults


def test_a_crash_under_another_does_nothing_until_that_is_healed():
    run, crash = Run(), Inject(FaultKeys("crash", sus=(2,)))
    for slot in (5, 7):
        run.open_through(slot)
        run.ask(crash)
    assert run.settings.faults[-1].no_effect == "fault 2 keeps SU 2 down for all of that time"
    run.ask(Heal(2))
    assert run.settings.faults[-1].no_effect is None


def test_a_run_of_no_set_length_and_a_flood_are_refused(monkeypatch):
    endless = plan_of(coalsense.load(), "process")
    injector = Injector(endless.for_emulator(supervised=False), World(endless.world))
    assert "needs `slots` set" in injector.decide("name", Inject(LOSS)).refusal
    monkeypatch.setattr(module, "MAX_INJECTED", 1)
    run = Run()
    assert run.ask(Inject(LOSS)) == [(2, 0, None)]
    assert run.ask(Inject(LOSS)) == "a run takes at most 1 injected faults"


IDS = st.lists(st.integers(0, 4), max_size=3)
SLOTS = st.sampled_from([-1, 0, 1, 3, 1 << 24, (1 << 24) + 1])
VALUES = {
    "rate": st.sampled_from([-0.1, 0.0, 0.5, 0.9, 1.0, 1.1]),
    "sus": IDS,
    "senders": IDS,
    "receivers": IDS,
    "groups": st.lists(IDS, max_size=2),
    "messages": st.lists(st.sampled_from(["VOTE", "USER", "NONE"]), max_size=2),
    "phase": st.sampled_from(["sense", "access"]),
    "index": st.sampled_from([-1, 0, 15, 16]),
    "draws": st.sampled_from([-1, 0, 10**6, 10**6 + 1]),
    "burst_slots": st.sampled_from([0.5, 1.0, 4.0, 2.0**25]),
    "delay_slots": SLOTS,
    "jitter_slots": SLOTS,
}


def test_a_request_can_hold_every_key_of_a_link_or_process_fault_but_a_table():
    tables = [
        keys for kind, both in FAULT_KEYS.items() if kind not in SENSOR_FAULTS for keys in both
    ]
    assert (
        set().union(*tables) - {"delivery"}
        == set(FaultKeys.__struct_fields__) - {"kind"}
        == set(VALUES)
    )


@pytest.mark.parametrize("kind", sorted(FAULT_KEYS.keys() - set(SENSOR_FAULTS)))
@settings(max_examples=30)
@given(data=st.data())
def test_the_emulator_takes_just_what_a_scenario_takes_and_means_the_same(kind, data):
    names = [*sorted(FAULT_KEYS[kind][0]), data.draw(st.sampled_from(sorted(VALUES)))]
    keys = {"kind": kind} | {name: data.draw(VALUES[name]) for name in names}
    run = Run()
    try:
        is_taken = run.ask(Inject(msgspec.convert(keys, FaultKeys))) == [(2, 0, None)]
    except msgspec.ValidationError:
        is_taken = False
    if not is_taken:
        with pytest.raises(coalsense.InputError):
            coalsense.load(None, KEYS | {"fault": [keys]})
    elif kind in PROCESS_FAULTS:
        assert run.settings.faults == run.replay().monitor.faults
    else:
        assert run.injector.news_for(0) == (1, run.replay().agents.link_faults[-1:])
        assert run.injector.news_for(1) is None
