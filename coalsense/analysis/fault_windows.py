"""When each of a run's faults acted, and on whom."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

from coalsense.analysis import verdict
from coalsense.scenario.checks.consistency import roster_of
from coalsense.scenario.schema import Scenario
from monitor.result import FaultFigures, Result

_WORDS = {"sus": "SU", "senders": "from SU", "receivers": "to SU"}
_TOLD_APART = {"kind", "at", "until", "rate", "groups", "delivery"}


@dataclass(frozen=True)
class Window:
    """The slots in which one fault acts, and its label in the report."""

    name: str
    what: str
    at: int
    until: int


def windows_of(result: Result, scenario: Scenario, slots: int) -> list[Window]:
    def window(fault: FaultFigures) -> Window:
        rate, name = fault["configured_rate"], f"Fault {fault['number']}"
        parts = [f"{100 * rate:.4g}%" if rate and rate < 1 else "", _details(fault, scenario)]
        what = ", ".join(filter(None, [verdict.fault_kind(fault), *parts]))
        until = min(fault["until"] or slots, slots)
        return Window(name if fault["number"] else "bus.loss", what, fault["at"], until)

    return list(map(window, result.faults))


def fault_table(result: Result, scenario: Scenario) -> tuple[list[str], list[list[str]]]:
    header, rows = verdict.fault_table(result)
    pairs = zip(rows, result.faults, strict=True)
    return [*header, "Details"], [[*row, _details(fault, scenario)] for row, fault in pairs]


def _details(fault: FaultFigures, scenario: Scenario) -> str:
    """A fault's other keys in words, whatever they are, so that a new kind needs nothing here."""
    if not 0 < fault["number"] <= len(scenario.fault):
        return ""
    given = scenario.fault[fault["number"] - 1]
    keys = given.model_dump(exclude=_TOLD_APART, exclude_none=True)
    parts = ["the mean of a table of links"] if given.delivery else []
    if given.groups:
        everyone = range(1, len(roster_of(scenario).su_spans) + 1)
        rest = set(everyone).difference(*given.groups)  # they are a side of their own
        parts.append("SU " + " | ".join(_ids(side) for side in (*given.groups, rest) if side))
    for key, value in keys.items():
        if key in _WORDS:
            parts.append(f"{_WORDS[key]} {_ids(value)}")
        else:
            listed = value if isinstance(value, tuple) else (value,)
            parts.append(f"{key} {' '.join(map(str, listed))}")
    return ", ".join(parts)


def _ids(sus: Iterable[int]) -> str:
    """Ids with their runs shortened, such as 1-4, 7, 8."""
    parts = []
    for _, run in groupby(enumerate(sorted(sus)), lambda pair: pair[1] - pair[0]):
        ids = [str(su) for _, su in run]
        parts += [f"{ids[0]}–{ids[-1]}"] if len(ids) > 2 else ids
    return ", ".join(parts)
