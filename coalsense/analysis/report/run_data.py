"""What the report's script draws from, kept small however long the run was."""

from dataclasses import asdict, dataclass

from coalsense.analysis.fault_windows import windows_of
from coalsense.analysis.presentations import presentation_of
from coalsense.analysis.report.diagram import diagram_data
from coalsense.analysis.report.logged_numbers import logged_numbers
from coalsense.analysis.saved_run import SavedRun
from coalsense.analysis.story.downtime import absences, downtimes
from coalsense.analysis.story.failures import failing_spans
from coalsense.scenario.checks.consistency import roster_of
from coalsense.scenario.schema import Scenario

_CHART_POINTS = 1200
_PLACED_POINTS = 40_000
_AGENTS_MOVES = 20_000


def run_data(run: SavedRun, scenario: Scenario, from_slot: int | None) -> dict[str, object]:
    result, roster = run.result, roster_of(scenario)
    placements = [event for event in run.events() if event["event"] == "placement"]
    sus, channels = len(roster.su_spans), len(roster.channel_spans)
    # A killed run's result can be older than its slots.
    slots = max(result.slots, sum(1 for _ in run.slots()), 1)
    stride = slots // _CHART_POINTS + 1
    moves_stride = max(slots // _CHART_POINTS, slots * sus // _AGENTS_MOVES) + 1
    down = [*absences(run, scenario), *downtimes(scenario)]  # a scheduled one is drawn on top
    return {
        "slots": slots,
        "sus": sus,
        "channel_spans": [[first, min(end, slots)] for first, end in roster.channel_spans],
        "area_m": scenario.network.area_m,
        "miss_limit": scenario.sensing.miss_limit,
        "moves": list(presentation_of(result).moves(run, moves_stride)),
        "moves_stride": moves_stride,
        "placements": placements[:: len(placements) * (2 * sus + channels) // _PLACED_POINTS + 1],
        "faults": [asdict(each) for each in windows_of(result, scenario, slots) if each.at < slots],
        "down": [x._replace(until=min(x.until, slots)) for x in down if x.at < slots],
        "failing": failing_spans(run, slots, stride),
        "series": _series(run, stride),
        "stride": stride,
        "logged": logged_numbers(run, slots, sus),
        "final": [
            [su, channel, result.detection[su], result.payoffs[su]]
            for su, channel in result.channel_of.items()
            if su in result.payoffs  # a policy that failed is not asked for them
        ],
        "trace": diagram_data(run, from_slot) if run.traced else None,
    }


@dataclass
class _Point:
    """One point of the charts over time."""

    slot: int
    payoff_sum: float | None
    regret_mbit: float | None
    miss: float | None = None
    true_miss: float | None = None
    collisions: int = 0


def _series(run: SavedRun, stride: int) -> list[dict[str, object]]:
    """The charts' points. Thinning keeps the worst miss, to hide no excess."""
    points: list[_Point] = []
    for row in run.slots():
        slot = int(row["slot"])
        if slot % stride == 0 or not points:
            payoff_sum, regret_mbit = _rounded(row["payoff_sum"]), _rounded(row["regret_bits"], 1e6)
            points.append(point := _Point(slot, payoff_sum, regret_mbit))
        point.collisions += int(row["su_collisions"] or 0)
        point.miss = _worse(point.miss, row["max_miss_probability"])
        point.true_miss = _worse(point.true_miss, row.get("max_true_miss_probability", ""))
    return list(map(asdict, points))


def _rounded(cell: str, unit: float = 1.0) -> float | None:
    return round(float(cell) / unit, 5) if cell else None


def _worse(so_far: float | None, cell: str) -> float | None:
    return max(so_far or 0.0, float(f"{float(cell):.6g}")) if cell else so_far
