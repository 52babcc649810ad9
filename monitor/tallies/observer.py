"""The tally that runs a user's observer, and keeps its violations and metrics."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from sys import float_info
from typing import Any

from monitor.checks import OUR_NAMES
from monitor.coverage import Coverage
from monitor.result import Figures, Violation, is_complete
from monitor.settings import MonitorSettings, ScheduledFault
from monitor.tallies.base import Emit, Tally
from monitor.tallies.shown_slots import SlotMaker
from monitor.truth.slot import SlotTruth
from sensing_game.host import Host, Instance, encodable, plain
from sensing_game.observers import COUNTS, Observer

_MAX_NAMES = 100
_LONGEST_DETAIL = 1000


class ObserverTally(Tally):
    """Shows each slot to the observer. It has an event when a check begins to fail, and ends."""

    SETTINGS = "_emit"
    COUNTS = "coverage failed_at_end _violations"
    SCRATCH = "_armed _failing"

    def __init__(self, host: Host, settings: MonitorSettings, emit: Emit) -> None:
        self.coverage = Coverage(lacks_observe=host.user_class.observe is Observer.observe)
        self.failed_at_end: set[str] = set()
        """The checks that first failed in `metrics`, and so judge how the run ended."""
        self._host, self._emit, self.maker = host, emit, SlotMaker(settings)
        self._instance: Instance | None = None
        self.slot = 0
        self._armed: set[str] = set()
        self._failing: dict[str, str] = {}
        """The first detail of each check that has failed in this slot."""
        self._violations: dict[str, Violation] = {}
        self._metrics: dict[str, int | float | bool | None] | None = None

    def observe(self, slot: SlotTruth) -> None:
        self.slot, shown = slot.number, self.maker.make(slot)
        self.coverage.counts_risen.update([x for x in COUNTS if getattr(self.maker, x)])
        self._instance = self._instance or self._host.instance(0, self)
        before, self._failing, self._armed = self._failing, {}, set()
        try:
            self.coverage.returned_values |= self._instance.call("observe", shown) is not None
        finally:
            self._emit_changes(before)

    def failing(self) -> Iterable[str]:
        return self._failing

    def reschedule(self, faults: Sequence[ScheduledFault]) -> None:
        self.maker.faults = faults

    def require(self, holds: bool, name: object, detail: object, is_armed: bool) -> None:
        """`Observer.require`. What it raises is blamed on the line that called it."""
        if self._instance is None:
            raise ValueError("self.require works only within observe and metrics")
        if not (isinstance(name, str) and _is_name(name)) or name in OUR_NAMES:
            ours = ", ".join(OUR_NAMES)
            raise ValueError(
                f"a check's name is a lower-case identifier, and none of {ours}; not {name!r:.60}"
            )
        name, armed = str(name), self.coverage.armed
        armed[name] += is_armed and name not in self._armed
        if len(armed) > _MAX_NAMES:
            raise ValueError(f"an observer may make at most {_MAX_NAMES} different checks")
        if is_armed:
            self._armed.add(name)
        if is_armed and not holds and name not in self._failing:
            text = self._failing[name] = encodable(str(detail))[:_LONGEST_DETAIL]
            first = Violation(check=name, slot=self.slot, detail=text, slots=0)
            self._violations.setdefault(name, first)["slots"] += 1

    def note_read(self, count: str) -> None:
        """The observer has read this one of a Slot's counts."""
        self.coverage.counts_read.add(count)

    def add_to(self, figures: Figures) -> None:
        if is_complete(figures["ended"]) and self._instance is not None:
            if self._metrics is None:
                self._metrics = self._ask_for_metrics(self._instance)
            figures["metrics"] = self._metrics
        figures["violations"] = [each.copy() for each in self._violations.values()]
        figures["checked"] = dict(self.coverage.armed)

    def warnings(self) -> list[str]:
        """For a complete run: why its pass may mean nothing."""
        warnings = list(self.coverage.gaps())
        if not (self.coverage.armed or self._metrics):
            why = self.coverage.why_no_check() or ""
            warnings.append(f"The observer made no check and gave no metric. {why}".rstrip())
        return warnings

    def _ask_for_metrics(self, instance: Instance) -> dict[str, int | float | bool | None]:
        before, earlier = dict(self._failing), set(self._violations)
        try:
            return _checked_metrics(instance)
        finally:
            self._emit_changes(before)
            self.failed_at_end = self._violations.keys() - earlier

    def _emit_changes(self, before: Mapping[str, str]) -> None:
        for name in before:
            if name not in self._failing:
                self._emit(self.slot, "violation_end", check=name)
        for name, detail in self._failing.items():
            if name not in before:
                self._emit(self.slot, "violation", check=name, detail=detail)


def _checked_metrics(instance: Instance) -> dict[str, int | float | bool | None]:
    answer = instance.call("metrics")
    if not isinstance(answer, Mapping) or len(answer) > _MAX_NAMES:
        raise instance.wrong_answer("metrics", answer, f"a dict of at most {_MAX_NAMES} names")
    metrics = {}
    for name, value in plain(dict(answer)).items():
        if not (isinstance(name, str) and _is_name(name)):
            raise instance.wrong_answer("metrics", name, "a lower-case identifier, as a name")
        if not (value is None or _is_finite(value)):
            wanted = "a finite number, True, False or None"
            raise instance.wrong_answer("metrics", {name: value}, wanted)
        metrics[name] = value if value is None or type(value) in (int, bool) else float(value)
    return metrics


def _is_finite(value: Any) -> bool:
    is_number = isinstance(value, Real)
    return is_number and bool(abs(value) <= float_info.max)


def _is_name(text: str) -> bool:
    return text.isidentifier() and text == text.lower()
