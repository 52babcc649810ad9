"""Spreads a search's runs, and gives their answers in order, so that spreading changes nothing."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice

from coalsense.experiments.batches import Answer, Item
from coalsense.experiments.parallel import spread, worker_count

_BATCHES_FOR_EACH = 8


class Workers:
    """This machine's cores, or a Dask cluster. Use it inside `keeping_workers`."""

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        self._jobs, self._scheduler = worker_count(jobs), scheduler
        self.at_once = self._jobs if scheduler is None else max(self._jobs, 16)

    def answers(
        self, function: Callable[[Item], Answer], items: Iterable[Item], largest_batch: int
    ) -> Iterator[tuple[Item, Answer]]:
        """Each item with its answer. Few items are held at a time, and fewer at first."""
        if self.at_once == 1:
            yield from ((item, function(item)) for item in items)
            return
        left, count = iter(items), self.at_once
        while some := list(islice(left, count)):
            yield from zip(some, self._in_order(function, some), strict=True)
            count = min(2 * count, self.at_once * _BATCHES_FOR_EACH * largest_batch)

    def _in_order(
        self, function: Callable[[Item], Answer], items: Sequence[Item]
    ) -> Iterator[Answer]:
        jobs = self._jobs if len(items) >= self._jobs else 1  # or each size would get its own pool
        batch = max(len(items) // (self.at_once * _BATCHES_FOR_EACH), 1)
        early: dict[int, Answer] = {}
        due, numbered = 0, list(enumerate(items))
        for number, answer in spread(
            partial(_call, function), numbered, jobs, batch, self._scheduler
        ):
            early[number] = answer
            while due in early:
                yield early.pop(due)
                due += 1


def _call(function: Callable[[Item], Answer], numbered: tuple[int, Item]) -> tuple[int, Answer]:
    return numbered[0], function(numbered[1])
