"""The ways to make a failing scenario smaller. Each gives candidates, the boldest first."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from coalsense.experiments.stress.copies import SINGLE_KINDS, Copy, CopyLog, is_single
from coalsense.experiments.stress.resizing import without_last_channels, without_last_sus
from coalsense.experiments.stress.trials import FailedCheck, Trial, copies_of, plan_for
from coalsense.scenario.checks.consistency import roster_of
from coalsense.scenario.classes import Code
from coalsense.scenario.clocks import drift_ms_a_slot
from coalsense.scenario.schema import Fault, Scenario

Part = TypeVar("Part")

_FINEST_SPLIT = 128  # if none of so many parts can go, the list will stay long anyway
_OTHER_COPIES_WORK = 500_000  # in slots times SUs


@dataclass(frozen=True)
class Counterexample:
    """A scenario and the way in which it fails, with the one that shrinking began from."""

    scenario: Scenario
    trial: Trial
    failed: FailedCheck
    code: Code
    original: "Counterexample | None" = None

    @property
    def slots(self) -> int:
        """Those that were played, and the one that a mistake may have cut short."""
        return max(self.trial.slots, (self.failed.slot or 0) + 1)

    @cached_property
    def copies(self) -> CopyLog:
        return copies_of(plan_for(self.code, self.scenario))

    def but(self, **keys: Any) -> Scenario:
        return self.scenario.model_copy(update=keys)

    def with_each_fault(self, changes: Callable[[Fault], Iterator[Any]]) -> Iterator[Scenario]:
        """The scenario with each of the changes to the keys of each of its faults."""
        faults = self.scenario.fault
        for index, fault in enumerate(faults):
            for keys in changes(fault):
                changed = fault.model_copy(update=keys)
                yield self.but(fault=(*faults[:index], changed, *faults[index + 1 :]))


def shorter_run(failing: Counterexample) -> Iterator[Scenario]:
    if (slot := failing.failed.slot) is not None:
        for slots in filter(None, (slot // 2, slot + 1)):
            if failing.scenario.slots is None or slots < failing.scenario.slots:
                yield failing.but(slots=slots)


def fewer_faults(failing: Counterexample) -> Iterator[Scenario]:
    return (failing.but(fault=left) for left in _with_a_part_removed(failing.scenario.fault))


def fewer_events(failing: Counterexample) -> Iterator[Scenario]:
    return (failing.but(event=left) for left in _with_a_part_removed(failing.scenario.event))


def fewer_later_events(failing: Counterexample) -> Iterator[Scenario]:
    """Without those that the run does not reach, and so with the same SUs and channels."""
    reached = tuple(event for event in failing.scenario.event if event.at < failing.slots)
    if reached != failing.scenario.event:
        yield failing.but(event=reached)


def shorter_faults(failing: Counterexample) -> Iterator[Scenario]:
    def begun_later(fault: Fault, slots: int) -> dict[str, Any]:
        keys: dict[str, Any] = {"at": fault.at + slots}
        if fault.ppm:  # so that the clock keeps the errors that it had
            gained_ms = drift_ms_a_slot(failing.scenario, fault) * slots
            keys["offset_ms"] = round((fault.offset_ms or 0.0) + gained_ms, 9)
        return keys

    def changes(fault: Fault) -> Iterator[dict[str, Any]]:
        end = min(fault.until or failing.slots, failing.slots)
        steps = _halvings(end - fault.at - 1)
        yield from ({"until": end - step} for step in steps)
        yield from (begun_later(fault, step) for step in steps)
        if fault.kind in SINGLE_KINDS and fault.at < end != fault.until:
            yield {"until": end}

    return failing.with_each_fault(changes)


def narrower_faults(failing: Counterexample) -> Iterator[Scenario]:
    sus = tuple(range(1, len(roster_of(failing.scenario).su_spans) + 1))

    def changes(fault: Fault) -> Iterator[dict[str, Any]]:
        on_links = {"messages": failing.trial.sent, "senders": sus, "receivers": sus}
        for key, everything in (on_links if fault.kind in SINGLE_KINDS else {"sus": sus}).items():
            lists = _with_a_part_removed(getattr(fault, key) or everything)
            yield from ({key: left} for left in lists if left)

    return failing.with_each_fault(changes)


def shorter_delays(failing: Counterexample) -> Iterator[Scenario]:
    def changes(fault: Fault) -> Iterator[dict[str, int]]:
        slots = fault.delay_slots or 0
        return ({"delay_slots": slots - step} for step in _halvings(slots - 1))

    return failing.with_each_fault(changes)


def fewer_sus(failing: Counterexample) -> Iterator[Scenario]:
    counts = _halvings(failing.scenario.network.sus - 1)
    return (without_last_sus(failing.scenario, count) for count in counts)


def fewer_channels(failing: Counterexample) -> Iterator[Scenario]:
    counts = _halvings(failing.scenario.network.channels - 1)
    return (without_last_channels(failing.scenario, count) for count in counts)


def single_copies(failing: Counterexample) -> Iterator[Scenario]:
    """What the link faults of one kind really did, as a fault for each copy."""
    faults = failing.scenario.fault
    for kind in dict.fromkeys(SINGLE_KINDS[x.kind] for x in faults if x.kind in SINGLE_KINDS):
        replaced = [fault for fault in faults if SINGLE_KINDS.get(fault.kind) == kind]
        singles = [fault for fault in failing.copies.struck() if fault.kind == kind]
        if len(singles) > len(replaced) or not all(map(is_single, replaced)):
            kept = [fault for fault in faults if SINGLE_KINDS.get(fault.kind) != kind]
            yield failing.but(fault=(*kept, *singles))


def one_other_copy(failing: Counterexample) -> Iterator[Scenario]:
    """One copy in place of all link faults. Several copies often only lead up to such a one."""
    faults, original = failing.scenario.fault, failing.original or failing
    on_links = [fault for fault in faults if fault.kind in SINGLE_KINDS]
    if len(on_links) < 2 and all(map(is_single, on_links)):
        return
    others = tuple(fault for fault in faults if fault.kind not in SINGLE_KINDS)
    is_of_the_end = failing.failed.slot is None
    longest = failing.scenario.slots if is_of_the_end else original.slots
    copies = copies_of(plan_for(failing.code, failing.but(fault=others, slots=longest))).arriving()
    frequency = Counter(copy.name for copy in copies)
    lag = max(failing.slots - min(fault.at for fault in on_links), 1)
    kinds = dict.fromkeys((SINGLE_KINDS[x.kind], x.delay_slots) for x in on_links)
    work = 0
    for copy in sorted(copies, key=lambda copy: frequency[copy.name]):  # the rare ones say most
        slots = longest if is_of_the_end else min(copy.slot + lag + 1, original.slots)
        for kind, delay_slots in kinds:
            if any(_could_strike(x, kind, copy) for x in original.scenario.fault):
                work += (slots or failing.slots) * failing.trial.sus
                if work > _OTHER_COPIES_WORK:
                    return
                yield failing.but(fault=(*others, copy.fault(kind, delay_slots)), slots=slots)


Pass = Callable[[Counterexample], Iterator[Scenario]]

NARROWING: list[Pass] = [shorter_run, fewer_faults, fewer_later_events, shorter_faults]
NARROWING += [narrower_faults, shorter_delays]


class Freedom(NamedTuple):
    """What shrinking may do besides taking away parts of the faults that acted."""

    resizing: Sequence[Pass]
    other_copies: Sequence[Pass]
    """If there are none, a candidate may strike only copies that the original did."""


WHAT_HAPPENED = Freedom((), ())
OTHER_COPIES = Freedom((), [one_other_copy])
ANY_CAUSE = Freedom([fewer_events, fewer_sus, fewer_channels], [one_other_copy])


def _could_strike(fault: Fault, kind: str, copy: Copy) -> bool:
    return (
        SINGLE_KINDS.get(fault.kind) == kind
        and fault.at <= copy.slot < (fault.until or copy.slot + 1)
        and copy.sender in (fault.senders or [copy.sender])
        and copy.receiver in (fault.receivers or [copy.receiver])
        and copy.is_one_of(fault.messages)
        and (not fault.delivery or fault.delivery[copy.sender - 1][copy.receiver - 1] < 1.0)
    )


def _with_a_part_removed(whole: Sequence[Part]) -> Iterator[tuple[Part, ...]]:
    """Without all of it, then each half, each quarter and so on. Later parts go first."""
    for size in _halvings(len(whole)):
        if len(whole) <= size * _FINEST_SPLIT:
            for start in reversed(range(0, len(whole), size)):
                yield (*whole[:start], *whole[start + size :])


def _halvings(number: int) -> list[int]:
    """Such as 11, 5, 2 and 1."""
    return [number >> shift for shift in range(max(number, 0).bit_length())]
