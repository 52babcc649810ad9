"""One run whose channels are chosen from outside, a slot at a time."""

from collections.abc import Mapping
from pathlib import Path

from msgspec.structs import replace

from coalsense.scenario.agents import why_not_in_the_model
from coalsense.scenario.checks.engines import check_engine
from coalsense.scenario.keys.policy_keys import ENV
from coalsense.scenario.named_classes import with_key
from coalsense.scenario.planning import plan_of
from coalsense.scenario.policy import read_code, reviewed
from coalsense.scenario.schema import Scenario
from deploy.engines.silent_slots import SilentSlots
from deploy.engines.sim import Simulation
from deploy.errors import InputError
from deploy.plan import Plan
from deploy.policies.sources.outside import Caller
from monitor.core import Monitor
from monitor.record.writer import RunWriter
from monitor.result import Result
from monitor.tallies.access import outcome_rows
from sensing_game.agents import Outcome


def plan_for_env(scenario: Scenario, cooperates: bool, recorded: bool) -> Plan:
    """It is for the model's loop wherever that gives what `sim` would."""
    if scenario.group:
        raise InputError("group: coalsense.env gives every SU to its caller, so it takes no groups")
    options = {"cooperates": True} if cooperates else {}
    game = scenario.game.model_copy(update={"policy": "random", "policy_options": options})
    scenario = scenario.model_copy(update={"game": game})
    try:
        check_engine(scenario, "model")
        engine = "sim" if why_not_in_the_model(cooperates, scenario) else "model"
    except InputError:
        engine = "sim"
    check_engine(scenario, engine)
    scenario = with_key(scenario, "game.policy", ENV)
    code = reviewed(scenario, read_code(scenario))
    return plan_of(scenario, engine, recorded=recorded, code=code)


class Episode:
    """One run that its caller plays. With a `folder`, it keeps a run directory there."""

    def __init__(self, plan: Plan, folder: Path | None) -> None:
        self.busy = b""
        """For each channel, whether its PU was on in the last slot."""
        self._writer = RunWriter(folder, plan.monitor.scenario_toml, False) if folder else None
        if folder is not None:
            plan.save_code(folder)

    def play(self, actions: Mapping[int, int]) -> dict[int, Outcome]:
        """Plays a slot. An SU whose channel is absent sits out; one that is down has no outcome."""
        raise NotImplementedError

    def save(self, ended: str, error: str | None = None) -> Result:
        raise NotImplementedError


class ModelEpisode(Episode):
    """An episode of SUs that exchange nothing, on the model's slots."""

    def __init__(self, plan: Plan, folder: Path | None) -> None:
        super().__init__(plan, folder)
        self._slots = SilentSlots(plan, self._writer)

    def play(self, actions: Mapping[int, int]) -> dict[int, Outcome]:
        slots = self._slots
        slots.open()
        channels = [actions[su] if actions[su] in slots.channels else 0 for su in slots.sus]
        outcomes, self.busy = slots.play(channels), slots.busy
        return dict(zip(slots.sus, outcomes, strict=True))

    def save(self, ended: str, error: str | None = None) -> Result:
        result = self._slots.result(ended, error)
        if self._writer is not None:
            self._writer.result(result)
        return result


class SimEpisode(Episode):
    """An episode with the real SUs and monitor, as in `sim`."""

    def __init__(self, plan: Plan, folder: Path | None) -> None:
        super().__init__(plan, folder)
        self._rules, self._caller = plan.agents.rules, Caller(ENV)
        plan = replace(plan, sources=[self._caller] * len(plan.sources))
        self._monitor = Monitor(plan.monitor, self._writer, *plan.monitor_hosts())
        self._records = Simulation(plan).slots()

    def play(self, actions: Mapping[int, int]) -> dict[int, Outcome]:
        self._caller.actions = actions
        slot, channels = self._monitor.observe(next(self._records)), len(self._rules.availability)
        self.busy = slot.record.busy
        return {
            x.su: Outcome(x.slot, x.channel, x.idle, x.transmitted, x.delivered, x.bits, channels)
            for x in outcome_rows(self._rules, slot)
        }

    def save(self, ended: str, error: str | None = None) -> Result:
        return self._monitor.save(ended, error)


def new_episode(plan: Plan, folder: Path | None) -> Episode:
    return (ModelEpisode if plan.monitor.labels.engine == "model" else SimEpisode)(plan, folder)
