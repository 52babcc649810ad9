"""When each SU was out of the run, which is not the same as sitting out."""

from itertools import pairwise
from typing import NamedTuple

from coalsense.scenario.checks.consistency import roster_of
from coalsense.scenario.schema import Scenario
from sensing_game.rules import FOREVER


class Downtime(NamedTuple):
    """Slots in which one SU is `crashed`, `paused`, `not there` or `missing`, in a row."""

    su: int
    at: int
    until: int
    why: str


def downtimes(scenario: Scenario) -> list[Downtime]:
    """Those that the scenario schedules."""
    found: list[Downtime] = []
    for su, (first, end) in enumerate(roster_of(scenario).su_spans, 1):
        faults = [
            (fault.kind, fault.at, fault.until or FOREVER)
            for fault in scenario.fault
            if fault.kind in ("crash", "pause") and su in (fault.sus or ())
        ]
        edges = {0, first, end, FOREVER, *(edge for _, *window in faults for edge in window)}
        before = None
        for at, until in pairwise(sorted(edges)):
            kinds = {kind for kind, start, stop in faults if start <= at < stop}
            why = "paused" if kinds else None
            if not first <= at < end:
                why = "not there"
            elif "crash" in kinds or (kinds and before == "crashed"):  # a pause delays a restart
                why = "crashed"
            if why is not None:
                found.append(Downtime(su, found.pop().at if why == before else at, until, why))
            before = why
    return found
