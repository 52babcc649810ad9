"""The numbers that SUs logged, as curves for the report."""

from collections.abc import Iterator
from itertools import islice

from coalsense.analysis.markup import printable
from coalsense.analysis.metrics import LARGEST
from coalsense.analysis.saved_run import SavedRun

_NAMES, _POINTS, _POINTS_IN_A_CURVE = 20, 40_000, 1200


def logged_numbers(run: SavedRun, slots: int, sus: int) -> dict[str, object] | None:
    """For each name and SU, the last value in every `stride` slots. True is 1."""
    names = dict.fromkeys(name for name, *_ in _numbers(run))
    curves: dict[str, dict[int, dict[int, tuple[int, float]]]] = {
        name: {} for name in islice(names, _NAMES)
    }
    stride = max(slots // _POINTS_IN_A_CURVE, slots * sus * len(curves) // _POINTS) + 1
    for name, su, slot, value in _numbers(run):
        if name in curves:
            curves[name].setdefault(su, {})[slot // stride] = slot, value
    listed = [
        [printable(name), [[su, sorted(points.values())] for su, points in sorted(by_su.items())]]
        for name, by_su in curves.items()
    ]
    return {"stride": stride, "curves": listed, "names": len(names)} if listed else None


def _numbers(run: SavedRun) -> Iterator[tuple[str, int, int, float]]:
    for row in run.log():
        su, slot = row.pop("su"), max(row.pop("slot"), 0)
        for name, value in row.items():
            if isinstance(value, int | float) and abs(value) < LARGEST:
                yield name, su, slot, float(f"{value:.10g}")
