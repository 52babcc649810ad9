"""`coalsense.verify` and `coalsense.risk`: their flags, checked, and what they return."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from coalsense.experiments.exhaustive.every_case import EveryCase
from coalsense.experiments.exhaustive.exact_risk import ExactRisk
from coalsense.experiments.python_names import python_names
from coalsense.experiments.stress.cases import KINDS, FaultSpace
from coalsense.experiments.stress.flags import Names, Window, flags_of, whole
from coalsense.experiments.stress.job import Say, SearchJob, StressResult, seed_key
from coalsense.experiments.stress.shrinking import Shrinker
from coalsense.experiments.stress.workers import Workers
from coalsense.scenario.loader import ScenarioLike, load
from coalsense.scenario.schema import Scenario
from deploy.errors import InputError

STATES = 1_000_000
MOST_FAULTS = LONGEST_SLOTS = 100
_MOST_SEEDS = 10_000


@dataclass
class VerifyResult(StressResult):
    """What `verify` found. `summary` says what it covered, and `gaps` what it did not do."""

    up_to: int
    cases: int
    states: int
    merged: bool


@dataclass
class RiskResult:
    """What `risk` found. `summary` says so in words, and `gaps` what it did not do."""

    low: float
    high: float
    by_slot: list[float]
    seeds: list[dict[str, float]]
    states: int
    example: Path | Scenario | None
    complete: bool
    gaps: list[str]
    summary: str
    exit_status: int


def verify(
    scenario: ScenarioLike = None,
    *,
    up_to: int = 1,
    faults: Names = None,
    longest: int = 8,
    window: Window = None,
    messages: Names = None,
    replay: bool = False,
    check: Names = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    seeds: int = 1,
    states: int = STATES,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> VerifyResult:
    """Try every case of up to so many faults, and find the fewest that fail a check.

    The arguments are the flags of `coalsense verify`. The result is as for `stress`, with the other
    keys of the command's JSON.
    """
    with python_names():
        given, seed_range = scenario_and_seeds("verify", scenario, set or {}, seed, seeds)
        flags = faults, window, messages, check
        job = VerifyJob(given, seed_range, states, up_to, longest, replay, flags, Workers(jobs))
        summary, gaps = job.carry_out_for_python(out, shrinks=True)
    found = job.search
    covered = found.up_to, found.cases, found.states, found.merged
    return VerifyResult(found.runs, job.failures, summary, gaps, *covered)


def risk(
    scenario: ScenarioLike = None,
    *,
    at_most: float | None = None,
    check: Names = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    seeds: int = 1,
    states: int = STATES,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> RiskResult:
    """The probability that a check fails, over every way in which the scenario's loss can fall.

    The arguments are the flags of `coalsense risk`. The result has the keys of the command's JSON,
    and its `exit_status`. Without `out`, the `example` is a Scenario.
    """
    with python_names():
        given, seed_range = scenario_and_seeds("risk", scenario, set or {}, seed, seeds)
        job = RiskJob(given, seed_range, states, at_most, check, Workers(jobs))
        return job.result(*job.carry_out_for_python(out, shrinks=False))


def scenario_and_seeds(
    command: str, source: ScenarioLike, overrides: Mapping[str, Any], seed: int | None, seeds: int
) -> tuple[Scenario, range]:
    """The scenario, and the seeds to play it on."""
    scenario = load(source, {**overrides, **seed_key(seed)})
    if scenario.slots is None:
        where = f"{source}: " if isinstance(source, str | os.PathLike) else ""
        raise InputError(f"{where}slots: is not set, and {command} needs a run of set length")
    return scenario, range(scenario.seed, scenario.seed + whole("--seeds", seeds, 1, _MOST_SEEDS))


class VerifyJob(SearchJob):
    search: EveryCase

    def __init__(
        self,
        given: Scenario,
        seeds: range,
        states: int,
        up_to: int,
        longest: int,
        replay: bool,
        flags: tuple[Names, Window, Names, Names],
        workers: Workers,
        say: Say = lambda line: None,
    ) -> None:
        most, slots = whole("--up-to", up_to, 0, MOST_FAULTS), given.slots or 0
        asked = flags_of(given, *flags, kinds=KINDS)
        space = FaultSpace(
            tuple(kind for kind in KINDS if kind in (asked.kinds or KINDS)),
            asked.slots_within(slots, range(slots)),
            asked.messages,
            whole("--longest", longest, 1, LONGEST_SLOTS),
        )
        super().__init__(given, whole("--states", states, 1, 10**9), asked, workers, say)
        self.search = EveryCase(*self.parts, seeds=seeds, space=space, most=most, merged=not replay)

    def _make_smaller(self, shrinker: Shrinker) -> None:
        """It has the fewest faults already."""
        shrinker.shorten()


class RiskJob(SearchJob):
    search: ExactRisk

    def __init__(
        self,
        given: Scenario,
        seeds: range,
        states: int,
        at_most: float | None,
        check: Names,
        workers: Workers,
        say: Say = lambda line: None,
    ) -> None:
        if not (at_most is None or (isinstance(at_most, Real) and 0.0 <= at_most <= 1.0)):
            raise InputError(f"--at-most: must be a probability from 0 to 1, not {at_most!r}")
        self._at_most, asked = at_most, flags_of(given, None, None, None, check)
        super().__init__(given, whole("--states", states, 1, 10**9), asked, workers, say)
        self.search = ExactRisk(*self.parts, seeds=seeds)

    def result(self, summary: str, gaps: list[str]) -> RiskResult:
        found, limit = self.search, 1.0 if self._at_most is None else self._at_most
        return RiskResult(
            low=found.low,
            high=found.high,
            by_slot=found.by_slot,
            seeds=[{"seed": x.seed, "low": x.low, "high": x.high} for x in found.bounds],
            states=found.states,
            example=next((each.file or each.scenario for each in self.failures), None),
            complete=not gaps,
            gaps=gaps,
            summary=summary,
            exit_status=1 if found.low > limit else 3 if gaps or found.high > limit else 0,
        )
