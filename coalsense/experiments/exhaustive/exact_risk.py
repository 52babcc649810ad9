"""The search of `risk`: every way in which a scenario's independent losses can fall."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import partial
from heapq import heapify, heappop, heappush, nlargest
from itertools import count
from math import expm1, fsum, log1p
from statistics import fmean

from coalsense.experiments.exhaustive.branches import Branch, Branches, History
from coalsense.experiments.exhaustive.merging import (
    OF_THE_SEED,
    Disagreement,
    Merged,
    MergingSearch,
    Sample,
)
from coalsense.experiments.progress import progress_bar
from coalsense.experiments.stress.trials import Trial, plan_for
from coalsense.scenario.schema import Fault, Scenario, link_rates, strikes_by_chance
from controlbus.faults import LOST
from controlbus.messages import Message
from controlbus.names import counted
from deploy.engines.sim import RunState
from deploy.errors import InputError
from sensing_game.host import CannotCopy

_BRANCHES_FOR_EACH_STATE = 4
"""A slot with n copies has 2^n branches, so their number needs a limit as that of states does."""


@dataclass(slots=True)
class Arrivals:
    """The cases that have come to one state."""

    chance: float
    best_chance: float
    history: History
    """That of the likeliest, which has `best_chance`."""

    def add(self, other: "Arrivals") -> None:
        self.chance += other.chance
        if other.best_chance > self.best_chance:
            self.best_chance, self.history = other.best_chance, other.history


@dataclass
class Bounds:
    """What is known of one seed."""

    seed: int
    by_slot: list[float] = field(default_factory=list)
    """The chance of the failures that were found, up to each slot."""
    dropped: float = 0.0
    """The chance of the cases that were not followed."""
    is_finished: bool = False
    states: int = 0

    @property
    def low(self) -> float:
        return min(self.by_slot[-1], 1.0) if self.by_slot else 0.0

    @property
    def high(self) -> float:
        return min(self.low + self.dropped, 1.0) if self.is_finished else 1.0


@dataclass
class ExactRisk(MergingSearch):
    """Plays the scenario without its independent losses, and gives each copy their chance."""

    bounds: list[Bounds] = field(default_factory=list)
    _could_lose: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.bounds = [Bounds(seed) for seed in self.seeds]
        for number, fault in enumerate(self.scenario.fault, 1):
            if not _is_independent(fault) and (strikes_by_chance(fault) or fault.jitter_slots):
                raise InputError(
                    f"fault.{number}: this {fault.kind} fault draws at random, and risk covers "
                    "only loss with no burst_slots"
                )
        faults = plan_for(self.code, self.scenario).agents.link_faults
        self._losses = [x for x in faults if x.kind == "loss"]
        self.scenario = _without_losses(self.scenario)

    @property
    def low(self) -> float:
        return fmean(each.low for each in self.bounds)

    @property
    def high(self) -> float:
        return fmean(each.high for each in self.bounds)

    @property
    def by_slot(self) -> list[float]:
        """A seed that was not finished keeps its last value."""
        padded = [x.by_slot + [x.low] * (self.length - len(x.by_slot)) for x in self.bounds]
        return [min(fmean(column), 1.0) for column in zip(*padded, strict=True)]

    def _make_runs(self, runs: int) -> None:
        """`runs` limits the states of one seed."""
        try:
            for bounds in self.bounds:
                work = partial(self._follow, bounds, runs)
                self._branching(self._on_seed(bounds.seed), self._chance_of_loss, work)
        except CannotCopy as why:
            raise InputError(f"risk needs the run's state, and {why}") from None
        except Disagreement as why:
            self.bounds = [Bounds(seed) for seed in self.seeds]
            self._claim_nothing(why)
        finally:
            self.states = sum(each.states for each in self.bounds)

    def _chance_of_loss(self, receiver: int, message: Message) -> float:
        """A copy that is sure to be lost is never asked about."""
        losses = [x for x in self._losses if x.applies_to(receiver, message)]
        rates = [fault.rate_between(message.sender, receiver) for fault in losses]
        self._could_lose |= any(rates)
        return -expm1(sum([log1p(-rate) for rate in rates]))

    def _follow(self, bounds: Bounds, limit: int, branches: Branches) -> None:
        layer, sample = {branches.start: Arrivals(1.0, 1.0, None)}, Sample()
        failures, example = Arrivals(0.0, 0.0, None), 0
        bounds.by_slot, bounds.dropped, bounds.states = [], 0.0, 0
        label = f"Seed {bounds.seed}, {{:,}} states; slot".format
        with progress_bar(lambda: label(bounds.states), self.length) as advance:
            for slot in range(self.length):
                room = max((limit - bounds.states) // (self.length - slot), 1)
                before, layer = layer, {}
                for branch, came in _likeliest_branches(branches, before, room, bounds):
                    if any(self.flags.counts(name, self.scenario) for name in branch.failed):
                        example = slot if came.best_chance > failures.best_chance else example
                        failures.add(came)
                    elif branch.state is None:
                        self.uncounted_mistakes += 1
                        bounds.dropped += came.chance
                    elif branch.state in layer:
                        sample.offer(Merged(came.history, slot + 1, branch.state))
                        layer[branch.state].add(came)
                    else:
                        layer[branch.state] = came
                if len(layer) > room:
                    if self.hint is None:
                        self._note_why_states_differ(branches, layer)
                    kept = dict(nlargest(room, layer.items(), key=lambda each: each[1].chance))
                    bounds.dropped += fsum(layer[x].chance for x in layer.keys() - kept.keys())
                    layer = kept
                bounds.by_slot.append(failures.chance)
                bounds.states += len(layer)
                advance(1)
        at_end = [Merged(came.history, self.length, state) for state, came in layer.items()]
        self._check_sample(branches, [*sample.cases, *at_end[:2], *at_end[-2:]])
        if failures.chance and not self.failed:
            case = self._case_of(failures.history, branches)
            trial, own = self._check_failure(case, example), len(self.scenario.fault)
            self._note(trial, f"risk-{case.seed}", "A likely failure", case, own)
        bounds.is_finished = True

    def _note_sampled(self, trial: Trial, case: Scenario) -> None:
        """It may go on to fail, as the search knows. But that cannot judge `accounting`."""
        failed = [x for x in trial.failed_checks if x.check == "accounting"]
        if self._counting(sampled := trial._replace(failed_checks=failed), case):
            raise Disagreement("a case failed the check accounting in `sim`")
        self._note(sampled, "", "", case, len(self.scenario.fault))

    def gaps(self) -> list[str]:
        """A check that was never armed makes the risk too low, whether or not another fails."""
        gaps = super().gaps()
        return list(dict.fromkeys([*gaps, *self._evidence.gaps()])) if self.failed else gaps

    def warnings(self) -> Iterator[str]:
        yield from self._evidence.class_warnings
        yield from filter(None, [self.hint])
        if not self.stopped:
            yield from self._evidence.warnings()
            if not self._could_lose:
                yield "No copy could be lost, so this is one run. Try --set bus.loss=0.01."

    def summary(self) -> list[str]:
        low, high, several = self.low, self.high, len(self.seeds) > 1
        found = f"{low:.7g}" if low == high else f"between {_outward(low, high)}"
        first = (
            f"The {'mean ' * several}probability that a check fails within "
            f"{counted(self.length, 'slot')} is {found}, on {self._seeds_in_words()}."
        )
        if self.gaps():
            return [f"{first.removesuffix('.')}, but the search is not complete."]
        return [first, *self._covered(), f"Not covered: {OF_THE_SEED}; other faults; longer runs."]

    def _added(self) -> str:
        if self.low == self.high:
            return f"Every way for the losses to fall was followed, in {self.states:,} states."
        return (
            f"The likeliest {self.states:,} states were followed, and the upper bound takes all "
            "others to fail. A larger --states narrows the bounds."
        )


def _likeliest_branches(
    branches: Branches, layer: dict[RunState, Arrivals], room: int, bounds: Bounds
) -> Iterator[tuple[Branch, Arrivals]]:
    """The branches of a slot from all its states. The chance of any that are left out is dropped.

    An entry that waits stands for all branches that lose its copies, and perhaps later ones.
    """
    order, left = count(), _BRANCHES_FOR_EACH_STATE * room
    waiting = [(-x.chance, next(order), state, tuple[int, ...]()) for state, x in layer.items()]
    heapify(waiting)
    while waiting and left:
        negated, _, state, lost = heappop(waiting)
        fates, chance, left = dict.fromkeys(lost, LOST), -negated, left - 1
        branch, came = branches.play(state, fates), layer[state]
        for copy in range(lost[-1] + 1 if lost else 0, len(branch.copies)):
            *_, rate = branch.copies[copy]
            if chance * rate:
                heappush(waiting, (-chance * rate, next(order), state, (*lost, copy)))
            chance *= 1.0 - rate
        history = (came.history, branch.strikes(fates)) if lost else came.history
        if chance:
            yield branch, Arrivals(chance, came.best_chance * (chance / came.chance), history)
        if len(waiting) > 2 * left:
            waiting.sort()
            bounds.dropped -= fsum(each[0] for each in waiting[left:])
            del waiting[left:]


def _is_independent(fault: Fault) -> bool:
    return fault.kind == "loss" and not fault.burst_slots


def _without_losses(scenario: Scenario) -> Scenario:
    """An observer's `calm_slots` hangs on their windows, so for one those stay, at a rate of 0."""
    own: Sequence[Fault] = [
        *scenario.fault,
        *[Fault(kind="loss", rate=scenario.bus.loss)] * bool(scenario.bus.loss),
    ]
    faults = [
        _only_what_is_sure(x) if strikes_by_chance(x) else x
        for x in own
        if scenario.monitor.observer is not None or not strikes_by_chance(x) or 1.0 in link_rates(x)
    ]
    bus = scenario.bus.model_copy(update={"loss": 0.0})
    return scenario.model_copy(update={"bus": bus, "fault": tuple(faults)})


def _only_what_is_sure(loss: Fault) -> Fault:
    """It keeps the links of a table that deliver nothing, and spares all others."""
    if loss.delivery is None:
        return loss.model_copy(update={"rate": 0.0})
    table = tuple(tuple(float(1.0 - value < 1.0) for value in row) for row in loss.delivery)
    return loss.model_copy(update={"delivery": table})


def _outward(low: float, high: float) -> str:
    """Both bounds, rounded so that they still hold."""
    down, up = (Context(prec=4, rounding=way) for way in (ROUND_FLOOR, ROUND_CEILING))
    return f"{float(down.create_decimal(low)):g} and {float(up.create_decimal(high)):g}"
