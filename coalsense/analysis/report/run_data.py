"""What the report's script draws from, kept small however long the run was."""

from collections import defaultdict
from dataclasses import asdict
from itertools import zip_longest
from typing import Any

from coalsense.analysis.fault_windows import windows_of
from coalsense.analysis.report.logged_numbers import LoggedNumbers
from coalsense.analysis.report.series import Series
from coalsense.analysis.report.thinning import Changes, Spans
from coalsense.analysis.saved_run import SavedRun
from coalsense.analysis.story.downtime import Downtime, downtimes
from coalsense.analysis.story.failures import FailingChecks
from coalsense.scenario.checks.consistency import roster_of
from coalsense.scenario.schema import Scenario
from monitor.result import Result

_PLACED_POINTS = 40_000
_MOVES = 20_000


class RunData:
    """The charts' data. It can take a record in parts, and does not look at a line twice."""

    def __init__(self, run: SavedRun, scenario: Scenario) -> None:
        self._run, self._roster = run, roster_of(scenario)
        nodes = 2 * len(self._roster.su_spans) + len(self._roster.channel_spans)
        self._series, self._logged = Series(), LoggedNumbers()
        self._moves = Changes[int, int](_MOVES)
        self._channels: list[str] = []
        self._placements = Changes[None, dict[str, Any]](_PLACED_POINTS // nodes)
        self._checks, self._failing = FailingChecks(run, 0), Spans()
        self._missing: dict[int, Spans] = defaultdict(Spans)

    @property
    def slots(self) -> int:
        """Those that have been read. The result of a running or killed run is older."""
        return self._series.slots

    def read(self) -> None:
        """Takes the lines that the run gives. slots.csv comes first, as it is written last."""
        for row in self._run.slots():
            self._series.note_slot(row)
            self._note_agents(int(row["slot"]), row["channels"].split())
        self._series.note_control(self._run.control())
        for event in self._run.events():
            self._note_event(event)
        for logged in self._run.log():
            self._logged.note(logged)

    def to_draw(self, result: Result, scenario: Scenario) -> dict[str, Any]:
        roster, stride = self._roster, self._series.stride
        slots = max(self.slots, 1)
        down = [
            Downtime(su, at, until, "missing")
            for su, (_, end) in enumerate(roster.su_spans, 1)
            for at, until in self._missing[su].before(min(slots, end), stride)
        ]
        down += downtimes(scenario)  # a scheduled one is drawn on top
        return {
            "slots": slots,
            "slot_s": scenario.network.slot_ms / 1e3,
            "sus": len(roster.su_spans),
            "channel_spans": [[first, min(end, slots)] for first, end in roster.channel_spans],
            "area_m": scenario.network.area_m,
            "miss_limit": scenario.sensing.miss_limit,
            "moves": self._moves.before(slots),
            "moves_stride": self._moves.stride,
            "placements": [event for _, _, event in self._placements.before(slots)],
            "faults": [asdict(x) for x in windows_of(result, scenario, slots) if x.at < slots],
            "links": [
                {
                    "number": fault["number"],
                    "delivery": scenario.fault[fault["number"] - 1].delivery,
                    "exposed": fault["exposed_by_link"],
                    "struck": fault["struck_by_link"],
                }
                for fault in result.faults
                if "exposed_by_link" in fault
            ],
            "down": [x._replace(until=min(x.until, slots)) for x in down if x.at < slots],
            "failing": self._failing.before(slots, stride),
            "series": self._series.to_draw(),
            "stride": stride,
            "logged": self._logged.to_draw(),
            "final": [
                [su, channel, result.detection[su], result.payoffs[su]]
                for su, channel in result.channel_of.items()
                if su in result.payoffs  # a policy that failed is not asked for them
            ],
            "trace": None,
        }

    def _note_agents(self, slot: int, channels: list[str]) -> None:
        """Agents' moves are in slots.csv, and the game's are events."""
        for su, (before, now) in enumerate(zip_longest(self._channels, channels), 1):
            if now != before:
                self._moves.note(su, slot, int(now))
        self._channels = channels

    def _note_event(self, event: dict[str, Any]) -> None:
        slot, kind = event["slot"], event["event"]
        if kind in ("arrive", "switch", "leave"):
            self._moves.note(event["su"], slot, event.get("channel", 0))
        elif kind == "placement":
            self._placements.note(None, slot, event)
        elif kind in ("missing", "returned"):
            self._missing[event["su"]].note(slot, kind == "missing")
        else:
            self._checks.note([event])
            self._failing.note(slot, bool(self._checks.sentences(slot)))
