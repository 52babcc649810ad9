"""The tally that runs a user's observer, and keeps its violations and metrics."""

from collections.abc import Mapping, Sequence
from numbers import Real
from sys import float_info
from typing import Any

from monitor.checks import OUR_NAMES
from monitor.result import Figures, Violation, is_complete
from monitor.settings import MonitorSettings, ScheduledFault
from monitor.tallies.base import Emit, Tally
from monitor.tallies.shown_slots import SlotMaker
from monitor.truth.slot import SlotTruth
from sensing_game.host import Host, Instance, plain

_MAX_NAMES = 100
_LONGEST_DETAIL = 1000


class ObserverTally(Tally):
    """Shows each slot to the observer. It has an event when a check begins to fail, and ends."""

    def __init__(self, host: Host, settings: MonitorSettings, emit: Emit) -> None:
        self.required: set[str] = set()
        """The names of the checks that the observer has made, whether or not they held."""
        self._host, self._emit, self._maker = host, emit, SlotMaker(settings)
        self._instance: Instance | None = None
        self._slot = 0
        self._failing: dict[str, str] | None = None
        """During `observe`: the detail of each check that has failed in this slot."""
        self._failed_before: dict[str, str] = {}
        self._violations: dict[str, Violation] = {}
        self._metrics: dict[str, int | float | bool | None] | None = None

    def observe(self, slot: SlotTruth) -> None:
        self._slot = slot.number
        self._instance = self._instance or self._host.instance(0, lambda: self._slot, self)
        failing = self._failing = {}
        try:
            self._instance.call("observe", self._maker.make(slot))
        finally:
            self._failing = None
            self._note(failing)

    def reschedule(self, faults: Sequence[ScheduledFault]) -> None:
        self._maker.faults = faults

    def require(self, holds: bool, name: object, detail: object) -> None:
        """`Observer.require`. What it raises is blamed on the line that called it."""
        if self._failing is None:
            raise ValueError("self.require works only within observe")
        if not (isinstance(name, str) and _is_name(name)) or name in OUR_NAMES:
            ours = ", ".join(OUR_NAMES)
            raise ValueError(
                f"a check's name is a lower-case identifier, and none of {ours}; not {name!r:.60}"
            )
        self.required.add(name)
        if len(self.required) > _MAX_NAMES:
            raise ValueError(f"an observer may make at most {_MAX_NAMES} different checks")
        if not holds and name not in self._failing:
            self._failing[str(name)] = str(detail)[:_LONGEST_DETAIL]

    def add_to(self, figures: Figures) -> None:
        figures["violations"] = [each.copy() for each in self._violations.values()]
        if is_complete(figures["ended"]) and self._instance is not None:
            if self._metrics is None:
                self._metrics = _checked_metrics(self._instance)
            figures["metrics"] = self._metrics

    def _note(self, failing: dict[str, str]) -> None:
        for name in self._failed_before:
            if name not in failing:
                self._emit(self._slot, "violation_end", check=name)
        for name, detail in failing.items():
            first = Violation(check=name, slot=self._slot, detail=detail, slots=0)
            self._violations.setdefault(name, first)["slots"] += 1
            if name not in self._failed_before:
                self._emit(self._slot, "violation", check=name, detail=detail)
        self._failed_before = failing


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
