"""The numbers that SUs logged, as curves for the report."""

from typing import Any

from coalsense.analysis.markup import printable
from coalsense.analysis.metrics import LARGEST
from coalsense.analysis.report.thinning import CHART_POINTS, Changes

_NAMES, _POINTS = 20, 40_000


class LoggedNumbers:
    """A curve for each SU and each of the first names. True is 1."""

    def __init__(self) -> None:
        self._values = Changes[tuple[str, int], float](_POINTS, CHART_POINTS)
        self._names: list[str] = []
        self._has_more = False

    def note(self, row: dict[str, Any]) -> None:
        su, slot = row.pop("su"), max(row.pop("slot"), 0)
        for name, value in row.items():
            if isinstance(value, int | float) and abs(value) < LARGEST:
                if name not in self._names and len(self._names) < _NAMES:
                    self._names.append(name)
                if name in self._names:
                    self._values.note((name, su), slot, float(f"{value:.10g}"))
                else:
                    self._has_more = True

    def to_draw(self) -> dict[str, object]:
        by_name: dict[str, list[object]] = {name: [] for name in self._names}
        for (name, su), curve in sorted(self._values.curves.items()):
            by_name[name].append([su, sorted(curve.values())])
        curves = [[printable(name), by_su] for name, by_su in by_name.items()]
        return {"stride": self._values.stride, "curves": curves, "has_more": self._has_more}
