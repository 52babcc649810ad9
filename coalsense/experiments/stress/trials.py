"""One run of a search, in `sim` and with no record, and the checks that it failed."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from msgspec.structs import replace

from coalsense.experiments.stress.copies import CopyLog
from coalsense.scenario.planning import plan_of
from coalsense.scenario.policy import Code
from coalsense.scenario.schema import Scenario
from controlbus.driver import rare_collections
from deploy.engines.job import Job
from deploy.engines.loop import play
from deploy.engines.sim import SimCourse
from deploy.plan import Plan
from monitor.checks import EXCEPTION, failed_checks
from monitor.result import Result
from monitor.truth.slot import SlotTruth

_WHEN = re.compile(r",(?: for SU \d+)? in slot (\d+), (raised \w+|\w+)")


class Breach(NamedTuple):
    """A check that failed in a run."""

    check: str
    slot: int | None
    """The first in which it did, or None if it judges the run's end."""
    complaint: str
    """As a clause, for a list of runs."""
    sentence: str
    """What went wrong first."""
    mark: str = ""
    """What tells one mistake in a user's class from another: its place and its kind."""


class Trial(NamedTuple):
    """All that a search needs to know of one run."""

    breaches: list[Breach]
    """The earliest first, and those of the run's end last."""
    sus: int = 0
    slots: int = 0
    over_limit_slots: int = 0
    acting_faults: frozenset[int] = frozenset()
    """The numbers of the faults that struck something."""
    required: frozenset[str] = frozenset()
    """The names of the checks that the observer made."""
    sent: tuple[str, ...] = ()
    """The types of message that were sent."""
    digest: object = None
    is_our_fault: bool = False
    """Whether coalsense itself crashed."""

    def breach(self, check: str) -> Breach | None:
        return next((each for each in self.breaches if each.check == check), None)


def try_scenario(code: Code, scenario: Scenario) -> Trial:
    try:
        return try_plan(plan_for(code, scenario))
    except Exception as error:
        crashed = f"crashed with {error!r}"
        breach = Breach(EXCEPTION, None, crashed, f"coalsense {crashed}.", type(error).__name__)
        return Trial([breach], scenario.network.sus, is_our_fault=True)


def plan_for(code: Code, scenario: Scenario) -> Plan:
    """It leaves out the regret, which no check needs."""
    plan = plan_of(scenario, "sim", recorded=False, code=code)
    return replace(plan, monitor=replace(plan.monitor, usable_chances=None))


def try_plan(plan: Plan, copies: CopyLog | None = None) -> Trial:
    """`copies` is told the fate of every copy, which takes time."""
    if copies is not None:
        plan = replace(plan, agents=replace(plan.agents, trace=True))
    course = _Course(plan, copies)
    with plan.hosting(), rare_collections():
        result = play(Job(plan, quiet=True), lambda *_: course)
    observer = course.monitor.observer
    return Trial(
        sorted(_breaches(result, course.first_excess), key=lambda x: (x.slot is None, x.slot or 0)),
        result.sus,
        result.slots,
        max(result.over_limit_slots, result.true_over_limit_slots or 0),
        frozenset(
            fault["number"]
            for fault in result.faults
            if fault["copies_struck"]
            or (fault["configured_rate"] is None and fault["at"] < result.slots)
        ),
        frozenset(observer.required if observer else ()),
        tuple(name for name, account in result.messages.items() if account["sent"]),
        (result.digest, result.field_bits, result.metrics),
    )


def copies_of(plan: Plan) -> CopyLog:
    try_plan(plan, copies := CopyLog(plan.monitor))
    return copies


class _Course(SimCourse):
    """Notes where the PU limit is first passed, and perhaps the fate of every copy."""

    def __init__(self, plan: Plan, copies: CopyLog | None) -> None:
        super().__init__(plan, None, self._on_event)
        self.first_excess: dict[str, tuple[int, list[int]]] = {}
        """By event: the slot, and the channels."""
        self._copies = copies

    def slots(self) -> Iterator[SlotTruth]:
        return super().slots() if self._copies is None else self._followed(self._copies)

    def _followed(self, copies: CopyLog) -> Iterator[SlotTruth]:
        try:
            for record in self.simulation.slots():
                for report in record.reports:
                    copies.add(record.slot, report.su, report.notes)
                yield self.monitor.observe(record)
        finally:  # a mistake may have come of a copy in a slot that then had no reports
            for su, station in self.simulation.stations.items():
                if notes := station.link.take_notes():
                    copies.add(self.monitor.slots, su, notes)

    def _on_event(self, slot: int, event: str, **details: Any) -> None:
        if event in ("over_limit", "true_over_limit"):
            self.first_excess.setdefault(event, (slot, details["channels"]))


def _breaches(result: Result, excess: dict[str, tuple[int, list[int]]]) -> Iterator[Breach]:
    violations = {each["check"]: each for each in result.violations}
    for check in failed_checks(result):
        name, complaint = check.name, (check.brief or check.complaint)(result)
        if violation := violations.get(name):
            slot, detail = violation["slot"], violation["detail"].rstrip(".")
            words = f"In slot {slot} the check {name} fails" + f": {detail}" * bool(detail)
            yield Breach(name, slot, complaint, f"{words}.")
        elif name == "pu_limit":
            slot, channels = min(excess.values())
            which = f"channel {channels[0]} is over the PU limit"
            is_real = excess.get("true_over_limit", (None,))[0] == slot
            how = "" if is_real else " by the SUs' own reckoning"
            yield Breach(name, slot, complaint, f"In slot {slot} {which}{how}.")
        elif result.complete:
            yield Breach(name, None, complaint, f"At the end the check {name} fails: {complaint}.")
    if result.error is not None:
        yield _mistake(result.error, result.slots)


def _mistake(error: str, slots: int) -> Breach:
    """The SU, the slot and the values may change as a run shrinks, but not the line or the kind."""
    when = _WHEN.search(error)
    if when is None:
        return Breach(EXCEPTION, slots, error, error, re.sub(r"\d+", "", error))
    in_program = re.findall(r"line \d+|\w+(?:Error|Exception)", error.partition("Its stderr")[2])
    mark = " ".join([error[: when.start()], when[2], *in_program[-2:]])
    return Breach(EXCEPTION, int(when[1]), error, error, mark)
