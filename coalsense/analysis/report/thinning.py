"""Containers for a chart's data that take a run slot by slot, and stay small however long it is."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from math import inf
from typing import Generic, TypeVar

from sensing_game.rules import FOREVER

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")

CHART_POINTS = 1200


class Thinned(Generic[Key, Value]):
    """Curves with a value for every `stride` slots. That doubles when they pass a limit."""

    def __init__(
        self,
        merge: Callable[[Key, Value, Value], Value],
        most_points: float = inf,
        most_values: float = inf,
    ) -> None:
        """`merge` makes one of a curve's earlier and later value. The limits are on the length of
        a curve, and on all curves together."""
        self.stride = 1
        self.curves: dict[Key, dict[int, Value]] = defaultdict(dict)
        """Each curve's values, by slot // stride."""
        self._merge, self._most_points, self._most_values = merge, most_points, most_values
        self._values = 0

    def add(self, key: Key, slot: int, value: Value) -> None:
        self._put(key, slot // self.stride, value)
        while self.stride <= slot and (
            slot // self.stride >= self._most_points or self._values > self._most_values
        ):
            curves, self.curves, self._values = self.curves, defaultdict(dict), 0
            self.stride *= 2
            for each, curve in curves.items():
                for point in sorted(curve):
                    self._put(each, point // 2, curve[point])

    def _put(self, key: Key, point: int, value: Value) -> None:
        curve = self.curves[key]
        if point in curve:
            value = self._merge(key, curve[point], value)
        else:
            self._values += 1
        curve[point] = value


class Changes(Thinned[Key, tuple[int, Value]]):
    """Curves that keep their value until the next change. Thinning leaves the last change in every
    `stride` slots, and the value of slot 0."""

    def __init__(self, most_values: float, most_points: float = inf) -> None:
        super().__init__(lambda key, earlier, later: later, most_points, most_values)

    def note(self, key: Key, slot: int, value: Value) -> None:
        self.add(key, slot - 1, (slot, value))  # -1 // stride is a point of its own

    def before(self, end: int) -> list[tuple[int, Key, Value]]:
        """Each change's slot, curve and value, in the order of slots."""
        changes = [
            (slot, key, value)
            for key, curve in self.curves.items()
            for slot, value in curve.values()
            if slot < end
        ]
        return sorted(changes, key=lambda change: change[0])


class Spans:
    """The stretches of slots in which something holds."""

    def __init__(self) -> None:
        self._edges: list[int] = []
        """A start, an end, a start and so on."""

    def note(self, slot: int, holds: bool) -> None:
        if holds != len(self._edges) % 2:
            self._edges.append(slot)

    def before(self, end: int, least_gap: int) -> list[tuple[int, int]]:
        """Each first slot and first slot after. Smaller gaps are closed for good."""
        edges: list[int] = []
        for number, slot in enumerate(self._edges):
            if number % 2 == 0 and edges and slot < edges[-1] + least_gap:
                edges.pop()
            else:
                edges.append(slot)
        self._edges = edges
        spans = zip(edges[::2], [*edges[1::2], FOREVER], strict=False)
        return [(at, min(until, end)) for at, until in spans if at < end]
