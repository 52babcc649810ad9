"""The report's charts over time, from the rows of slots.csv and control.csv."""

from collections.abc import Iterable, Mapping
from itertools import chain

from coalsense.analysis.report.thinning import CHART_POINTS, Thinned
from monitor.record.columns import DROP_REASONS

Row = Mapping[str, str]

_COLUMNS = {
    "first": ("payoff_sum", "regret_bits"),
    "worst": ("max_miss_probability", "max_true_miss_probability"),
    "sum": ("su_collisions", "successes", "delivered_bits", "expected_bits", "views"),
}
"""By what thinning keeps of them. It keeps the worst miss, to hide no excess."""


class Series:
    """A point for every `stride` slots. The points of a cost add up to the run's total."""

    def __init__(self) -> None:
        self.slots = 0
        self._points = Thinned[tuple[str, str], float](_merged, CHART_POINTS)
        self._early: list[Row] = []
        """Rows of control.csv for slots that slots.csv did not yet have."""

    @property
    def stride(self) -> int:
        return self._points.stride

    def note_slot(self, row: Row) -> None:
        for kept, columns in _COLUMNS.items():
            for column in filter(row.get, columns):
                self._points.add((kept, column), self.slots, float(row[column]))
        self.slots += 1

    def note_control(self, rows: Iterable[Row]) -> None:
        earlier, self._early = self._early, []
        for row in chain(earlier, rows):
            if (slot := int(row["slot"])) >= self.slots:
                self._early.append(row)
                continue
            self._points.add(("bits", row["type"]), slot, int(row["field_bits"]))
            for reason in DROP_REASONS:
                if row[reason] != "0":
                    self._points.add(("lost", reason), slot, int(row[reason]))

    def to_draw(self) -> dict[str, dict[str, list[float | None]]]:
        """The curves in groups. A curve that was not measured is left out."""
        points = range(-(-self.slots // self.stride))
        groups: dict[str, dict[str, list[float | None]]] = {
            group: {} for group in (*_COLUMNS, "bits", "lost")
        }
        for (group, name), curve in self._points.curves.items():
            groups[group][name] = [_short(curve.get(point)) for point in points]
        return groups


def _merged(key: tuple[str, str], earlier: float, later: float) -> float:
    if key[0] == "first":
        return earlier
    return max(earlier, later) if key[0] == "worst" else earlier + later


def _short(value: float | None) -> float | None:
    return float(f"{value:.7g}") if isinstance(value, float) else value
