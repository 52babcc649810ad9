"""Runs a function over many items, on this machine's cores or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from multiprocessing.connection import Connection
from numbers import Integral
from typing import NoReturn

from coalsense.experiments.batches import Answer, Item, packed
from coalsense.experiments.cluster import on_cluster
from deploy.errors import InputError, RunError

_MAX_JOBS = 1024
_kept: ContextVar[tuple[ExitStack, dict[int, Executor]] | None] = ContextVar("kept", default=None)


def worker_count(jobs: int | None) -> int:
    """As in joblib, -1 is one for each core, -2 one fewer, and so on. None is -1."""
    if jobs is None:
        jobs = -1
    if isinstance(jobs, bool) or not isinstance(jobs, Integral) or not jobs or jobs > _MAX_JOBS:
        raise InputError(f"jobs: must be from 1 to {_MAX_JOBS}, or -1 for every core, not {jobs!r}")
    if multiprocessing.current_process().daemon:
        return 1  # a worker of a multiprocessing.Pool may start no process of that library
    if jobs > 0:
        return int(jobs)
    from loky import cpu_count

    return max(int(cpu_count() + 1 + jobs), 1)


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
        return on_cluster(function, batches, scheduler, if_lost)
    jobs = min(worker_count(jobs), len(batches))
    return map(function, items) if jobs <= 1 else _on_cores(function, batches, jobs, if_lost)


def _on_cores(
    function: Callable[[Item], Answer],
    batches: Sequence[Sequence[Item]],
    jobs: int,
    if_lost: Callable[[Item, str], Answer],
) -> Iterator[Answer]:
    waiting, at_once = deque(batches), 2 * jobs - 1
    while waiting:
        running: dict[Future[list[Answer] | str], Sequence[Item]] = {}
        with suppress(BrokenExecutor), _workers(jobs) as pool:
            while waiting or running:
                while waiting and len(running) < at_once:
                    future = pool.submit(packed(function, waiting[0]))
                    running[future] = waiting.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    if isinstance(answers := future.result(), str):
                        raise RunError(f"coalsense has changed on disk: a new worker {answers}")
                    del running[future]
                    yield from answers
        # A worker died. Whatever was under way is tried alone, to find out which item did it.
        suspects = [item for batch in running.values() for item in batch]
        if jobs == 1:
            yield from (if_lost(item, "the worker process died") for item in suspects)
        else:
            yield from _on_cores(function, [[item] for item in suspects], 1, if_lost)


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    """Inside this, SIGTERM raises KeyboardInterrupt, unless the caller has its own use for it."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def interrupt(*_: object) -> None:
        # `timeout` sends two, and the second must not cut the tidying short.
        signal.signal(signal.SIGTERM, lambda *_: None)
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def keeping_workers() -> Iterator[None]:
    """Inside this, one call of `spread` after another uses the same workers."""
    with sigterm_as_ctrl_c(), ExitStack() as stack:
        stack.callback(_kept.reset, _kept.set((stack, {})))
        yield


@contextmanager
def _workers(jobs: int) -> Iterator[Executor]:
    """Kept only if that was asked for: one could hold an old copy of a user's edited module."""
    if (kept := _kept.get()) is None:
        with _new_workers(jobs) as pool:
            yield pool
        return
    stack, idle = kept
    pool = idle.pop(jobs) if jobs in idle else stack.enter_context(_new_workers(jobs))
    try:
        yield pool
    except GeneratorExit:  # a caller that has seen enough leaves the pool sound
        idle[jobs] = pool
        raise
    idle[jobs] = pool  # not reached if it broke


@contextmanager
def _new_workers(jobs: int) -> Iterator[Executor]:
    """loky's workers do not import the user's script, so that needs no `if __name__` guard."""
    from loky import ProcessPoolExecutor

    theirs, ours = multiprocessing.Pipe(duplex=False)
    pool = ProcessPoolExecutor(jobs, initializer=_start_worker, initargs=(theirs,))
    with theirs, ours:
        try:
            with _ctrl_c_ignored():
                started = pool.submit(int)
            if isinstance(error := started.exception(), BrokenExecutor):
                cause = str(error).strip().splitlines()[0]
                raise RunError(f"worker processes cannot start; try --jobs 1 ({cause})")
            yield pool
        finally:
            ours.close()
            pool.shutdown()


@contextmanager
def _ctrl_c_ignored() -> Iterator[None]:
    """Workers inherit this, and so print no traceback if Ctrl-C comes while they start."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)


def _start_worker(to_parent: Connection) -> None:
    """A worker ends as soon as its parent closes the pipe or dies, even in the middle of a run."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            to_parent.recv_bytes()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    if sys.platform == "linux":
        import fcntl

        # That thread cannot run while a policy is stuck in C code, but SIGIO ends the process.
        with suppress(OSError):
            own = os.open(f"/proc/self/fd/{to_parent.fileno()}", os.O_RDONLY | os.O_NONBLOCK)
            fcntl.fcntl(own, fcntl.F_SETOWN, os.getpid())
            fcntl.fcntl(own, fcntl.F_SETFL, os.O_ASYNC)
