"""One run of a search, in `sim` and with no record, and the checks that it failed."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from msgspec.structs import replace

from agent.station import Station
from coalsense.experiments.stress.copies import CopyLog
from coalsense.scenario.classes import Code
from coalsense.scenario.planning import plan_of
from coalsense.scenario.schema import Scenario
from controlbus.driver import rare_collections
from controlbus.faults import FateOf
from controlbus.harness.telemetry import Report
from deploy.engines.job import Job
from deploy.engines.loop import play
from deploy.engines.sim import SimRun, Simulation
from deploy.errors import RunError
from deploy.hosting.isolation.watchdog import Overdue
from deploy.plan import Plan
from monitor.checks import EXCEPTION, OUR_NAMES, failed_checks
from monitor.coverage import Coverage
from monitor.result import Result
from pu_emulator.world import SlotStart
from sensing_game.host import PolicyError, Review


class FailedCheck(NamedTuple):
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

    failed_checks: list[FailedCheck]
    """The earliest first, and those of the run's end last."""
    sus: int = 0
    slots: int = 0
    over_limit_slots: int = 0
    acting_faults: frozenset[int] = frozenset()
    """The numbers of the faults that struck something."""
    checks: tuple[str, ...] = ()
    """Those that could have failed: the observer's that were armed, and ours that were judged."""
    coverage: Coverage | None = None
    review: Review = Review([], replayable=True)
    sent: tuple[str, ...] = ()
    """The types of message that were sent."""
    digest: tuple[str | None, int | None] = None, None
    """The result's `digest` and `field_bits`."""
    metrics: object = None
    is_our_fault: bool = False
    """Whether coalsense itself crashed."""

    def failed(self, check: str) -> FailedCheck | None:
        return next((each for each in self.failed_checks if each.check == check), None)

    def repeats(self, other: "Trial") -> bool:
        """Whether both played and failed alike. A detail or a metric may hold a time."""
        mine, theirs = (
            [(x.check, x.slot, x.mark) for x in each.failed_checks] for each in (self, other)
        )
        return (self.digest, mine) == (other.digest, theirs)


class NotRepeated(RunError):
    """A mistake that did not come again when its run was played again, and so is no failure."""

    raised: BaseException | None = None
    """What was raised, as by a test runner's timeout. It does not leave its process."""

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return NotRepeated, self.args


Played = tuple[Trial, BaseException | None]
"""A run, and the exception behind its mistake."""
AtEnd = Callable[[SimRun], object]
"""Is shown a run after its last slot, before its result is worked out."""


def try_scenario(code: Code, scenario: Scenario) -> Trial:
    """A crash of coalsense itself is a failure too."""

    def played() -> Played:
        try:
            return _play(plan_for(code, scenario))
        except Exception as error:
            crashed, mark = f"crashed with {error!r}", type(error).__name__
            failed = FailedCheck(EXCEPTION, None, crashed, f"coalsense {crashed}.", mark)
            return Trial([failed], scenario.network.sus, is_our_fault=True), error

    return _confirmed(played(), played)


def plan_for(code: Code, scenario: Scenario) -> Plan:
    """It leaves out the regret, which no check needs."""
    plan = plan_of(scenario, "sim", recorded=False, code=code)
    return replace(plan, monitor=replace(plan.monitor, usable_chances=None))


def try_plan(plan: Plan, copies: CopyLog | None = None, at_end: AtEnd | None = None) -> Trial:
    """`copies` is told the fate of every copy, which takes time."""
    return _confirmed(_play(plan, copies, at_end), lambda: _play(plan))


def copies_of(plan: Plan) -> CopyLog:
    try_plan(plan, copies := CopyLog(plan.monitor))
    return copies


def _confirmed(first: Played, play_again: Callable[[], Played]) -> Trial:
    """The run, unless it has a mistake that does not come again."""
    trial = first[0]
    if trial.failed(EXCEPTION) is None or trial.repeats((second := play_again())[0]):
        return trial
    # The odd one may be the second, if that was struck on its way to the class's own mistake.
    is_second = second[0].failed(EXCEPTION) and trial.repeats(play_again()[0])
    odd, raised = second if is_second else first
    mistake = next(each.complaint for each in odd.failed_checks if each.check == EXCEPTION)
    said = f"{mistake}. That did not come again when the run was played again."
    error = NotRepeated(" ".join([said, *odd.review.warnings]))
    # Our own limit on a call, and a class that is known not to repeat, are better told in words.
    if odd.review.replayable and not isinstance(raised, Overdue):
        error.raised = raised
    raise error


def _play(plan: Plan, copies: CopyLog | None = None, at_end: AtEnd | None = None) -> Played:
    if copies is not None:
        plan = replace(plan, agents=replace(plan.agents, trace=True))
    run = _FollowedRun(plan, copies, at_end)
    with plan.hosting(), rare_collections():
        result = play(Job(plan, quiet=True), run)
    observer, mistake = run.monitor.observer, run.mistake or run.monitor.mistake
    of_the_end = observer.failed_at_end if observer else set()
    failed = [*_failed_checks(result, run.first_excess, of_the_end), *_of_mistake(mistake, result)]
    idle = {fault.number for fault in plan.monitor.faults if fault.no_effect}
    trial = Trial(
        failed_checks=sorted(failed, key=lambda x: (x.slot is None, x.slot or 0)),
        sus=result.sus,
        slots=result.slots,
        over_limit_slots=max(result.over_limit_slots, result.true_over_limit_slots or 0),
        acting_faults=frozenset(
            fault["number"]
            for fault in result.faults
            if fault["copies_struck"]
            or (fault["configured_rate"] is None and fault["at"] < result.slots)
        ).difference(idle),
        checks=(
            *(name for name, slots in sorted(result.checked.items()) if slots),
            *(name for name in OUR_NAMES if getattr(result, name, True) is not None),
        ),
        coverage=observer.coverage if observer else None,
        review=run.monitor.review(),
        sent=tuple(name for name, account in result.messages.items() if account["sent"]),
        digest=(result.digest, result.field_bits),
        metrics=result.metrics,
    )
    return trial, mistake and mistake.__context__


class _Followed(Simulation):
    """A simulation that tells `copies` the fate of each."""

    def __init__(self, plan: Plan, copies: CopyLog) -> None:
        super().__init__(plan)
        self._copies = copies

    def play(self, opening: SlotStart, fate_of: FateOf | None = None) -> list[Report]:
        try:
            reports = super().play(opening, fate_of)
        except PolicyError:  # it may have come of a copy in this slot, which will have no reports
            for su, each in self.sus.items():
                if isinstance(each, Station) and su in opening.up:
                    self._copies.add(opening.slot, su, each.link.take_notes())
            raise
        for report in reports:
            self._copies.add(opening.slot, report.su, report.notes)
        return reports


class _FollowedRun(SimRun):
    """A run that notes where the PU limit is first passed, and perhaps the fate of every copy."""

    def __init__(self, plan: Plan, copies: CopyLog | None, at_end: AtEnd | None) -> None:
        super().__init__(plan, None, self._on_event, _Followed(plan, copies) if copies else None)
        self.first_excess: dict[str, tuple[int, list[int]]] = {}
        """By event: the slot, and the channels."""
        self._at_end = at_end

    def close(self) -> None:
        if self._at_end is not None and self.ended and self.mistake is None:
            self._at_end(self)
        super().close()

    def _on_event(self, slot: int, event: str, **details: Any) -> None:
        if event in ("over_limit", "true_over_limit"):
            self.first_excess.setdefault(event, (slot, details["channels"]))


def _failed_checks(
    result: Result, excess: dict[str, tuple[int, list[int]]], of_the_end: set[str]
) -> Iterator[FailedCheck]:
    violations = {each["check"]: each for each in result.violations}
    for check in failed_checks(result):
        name, complaint = check.name, (check.brief or check.complaint)(result)
        if violation := violations.get(name):
            slot, detail = violation["slot"], violation["detail"].rstrip(".")
            when = "At the end" if name in of_the_end else f"In slot {slot}"
            words = f"{when} the check {name} fails" + f": {detail}" * bool(detail)
            yield FailedCheck(name, None if name in of_the_end else slot, complaint, f"{words}.")
        elif name == "pu_limit":
            slot, channels = min(excess.values())
            which = f"channel {channels[0]} is over the PU limit"
            is_real = excess.get("true_over_limit", (None,))[0] == slot
            how = "" if is_real else " by the SUs' own reckoning"
            yield FailedCheck(name, slot, complaint, f"In slot {slot} {which}{how}.")
        elif result.complete:
            yield FailedCheck(
                name, None, complaint, f"At the end the check {name} fails: {complaint}."
            )


def _of_mistake(mistake: PolicyError | None, result: Result) -> Iterator[FailedCheck]:
    """The SU, the slot and the values may change as a run shrinks, but not the place or kind."""
    if mistake is not None:
        slot = result.slots if mistake.slot is None else mistake.slot
        yield FailedCheck(
            EXCEPTION, slot, str(mistake), str(mistake), f"{mistake.place} {mistake.kind}"
        )
