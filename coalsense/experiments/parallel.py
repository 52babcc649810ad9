"""Runs a function over many items, on this machine's cores or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, NoReturn, TypeVar

from deploy.errors import InputError, RunError

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _give_up(item: object, why: str) -> NoReturn:
    raise RunError(why)


def spread(
    function: Callable[[Item], Answer],
    items: Sequence[Item],
    jobs: int | None = None,
    batch: int = 1,
    scheduler: str | None = None,
    if_lost: Callable[[Item, str], Answer] = _give_up,
) -> Iterator[Answer]:
    """The answers in the order in which they finish. `if_lost` stands in if a worker dies."""
    batches = [items[start : start + batch] for start in range(0, len(items), batch)]
    if scheduler is not None:
        return _on_cluster(function, batches, scheduler, if_lost)
    jobs = min(jobs or cores(), len(batches))
    return map(function, items) if jobs <= 1 else _on_cores(function, batches, jobs, if_lost)


def _each(function: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    return [function(item) for item in items]


def _on_cores(
    function: Callable[[Item], Answer],
    batches: Sequence[Sequence[Item]],
    jobs: int,
    if_lost: Callable[[Item, str], Answer],
) -> Iterator[Answer]:
    waiting = deque(batches)
    while waiting:
        running: dict[Future[list[Answer]], Sequence[Item]] = {}
        # Forking needs no `if __name__` guard in the user's script.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        others = set(multiprocessing.active_children())
        pool = ProcessPoolExecutor(jobs, context, _start_worker)
        try:
            while waiting or running:
                while waiting and len(running) < 2 * jobs:
                    future = pool.submit(_each, function, waiting[0])
                    running[future] = waiting.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    answers = future.result()
                    del running[future]
                    yield from answers
        except BrokenProcessPool:
            pass
        finally:
            if running:
                for worker in set(multiprocessing.active_children()) - others:
                    worker.kill()
            pool.shutdown(cancel_futures=True)
        # A worker died. Whatever was under way is tried alone, to find out which item did it.
        suspects = [item for batch in running.values() for item in batch]
        if len(batches) == 1 and len(suspects) == 1:
            yield if_lost(suspects[0], "the worker process died")
        else:
            for item in suspects:
                yield from _on_cores(function, [[item]], 1, if_lost)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


def _on_cluster(
    function: Callable[[Item], Answer],
    batches: Sequence[Sequence[Item]],
    scheduler: str,
    if_lost: Callable[[Item, str], Answer],
) -> Iterator[Answer]:
    try:
        import distributed
    except ImportError:
        raise InputError("scheduler: needs Dask; install coalsense[dask]") from None
    dask: Any = distributed
    try:
        client = dask.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RunError(f"scheduler: cannot reach {scheduler}: {error}") from None
    with client:
        futures = {client.submit(_each, function, batch, pure=False): batch for batch in batches}
        for future in dask.as_completed(list(futures), loop=client.loop):
            batch = futures.pop(future)
            try:
                yield from future.result()
            except dask.KilledWorker:
                yield from (if_lost(item, "the Dask worker died") for item in batch)
            except Exception as error:
                raise RunError(f"scheduler: the cluster could not run a task: {error!r}") from None
