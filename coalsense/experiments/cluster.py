"""Runs batches of work on a Dask cluster."""

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any

from coalsense.experiments.batches import Answer, Item, packed
from deploy.errors import InputError, RunError

_CONNECT_S = 10
_CHECK_S = 3.0
_ANSWER_S = 60


def on_cluster(
    function: Callable[[Item], Answer],
    batches: Sequence[Sequence[Item]],
    scheduler: str,
    if_lost: Callable[[Item, str], Answer],
) -> Iterator[Answer]:
    try:
        import distributed
    except ImportError:
        raise InputError("scheduler: needs Dask; install coalsense[dask]") from None
    dask: Any = distributed  # its interface is largely untyped
    with _without_dasks_log():
        try:
            client = dask.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RunError(f"scheduler: cannot reach {scheduler}: {error}") from None
        with client:
            try:
                for batch, future in _finished(client, function, batches, scheduler):
                    if future.status == "error":
                        cause = future.exception()
                        if not isinstance(cause, dask.KilledWorker):
                            raise RunError(
                                f"scheduler: the cluster could not run a task: {cause!r}"
                            )
                        yield from (if_lost(item, "the Dask worker died") for item in batch)
                    elif isinstance(answers := future.result(), str):
                        raise RunError(f"scheduler: a Dask worker {answers}")
                    else:
                        yield from answers
            except Exception as error:
                # Dask has many errors for this, and some are plain Exceptions.
                if isinstance(error, OSError | CancelledError) or client.status != "running":
                    raise RunError(f"scheduler: lost the connection to {scheduler}") from None
                raise


def _finished(
    client: Any, function: Callable[[Item], Answer], batches: Sequence[Sequence[Item]], address: str
) -> Iterator[tuple[Sequence[Item], Any]]:
    done: SimpleQueue[Any] = SimpleQueue()
    futures = {client.submit(packed(function, batch), pure=False): batch for batch in batches}
    for future in futures:
        future.add_done_callback(done.put)
    while futures:
        try:
            future = done.get(timeout=_CHECK_S)
        except Empty:
            if not client.sync(client.scheduler.ncores, callback_timeout=_ANSWER_S):
                print(f"Waiting for a Dask worker to join {address}", file=sys.stderr, flush=True)
        else:
            yield futures.pop(future), future


@contextmanager
def _without_dasks_log() -> Iterator[None]:
    """The client logs a traceback for each failure that is reported here in one line."""
    logger = logging.getLogger("distributed.client")
    earlier, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = earlier
