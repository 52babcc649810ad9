"""Work as it travels to another process, here or on a cluster."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import cloudpickle

from controlbus.harness.release import release

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def packed(
    function: Callable[[Item], Answer], items: Sequence[Item]
) -> Callable[[], list[Answer] | str]:
    """A call that gives the answers or, on a worker that has other code, says so.

    It is a closure, and so travels by value: the check does not rest on the code that it checks.
    A class from a notebook or a script travels by value too.
    """
    ours, work = release(), cloudpickle.dumps((function, items))

    def run_batch() -> list[Answer] | str:
        import pickle

        try:
            from controlbus.harness.release import release

            theirs = f"release {release()}"
        except ImportError:
            theirs = "no coalsense, or its first release"
        if theirs != f"release {ours}":
            return f"has {theirs}, and this process has {ours}: both must run the same code"
        function, items = pickle.loads(work)
        return [function(item) for item in items]

    return run_batch
