"""What stands in for parts of Python while users' code is hosted. Other code sees no change.

Each stand-in takes the scope that is being called, the real function, and its arguments
under their real names.
"""

import builtins
import io
import os
import random
import secrets
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from inspect import currentframe
from traceback import walk_stack
from types import FrameType
from typing import Any
from weakref import WeakSet

from numpy.random import bit_generator

from deploy.hosting.isolation.files import is_users_file
from deploy.hosting.isolation.output import Lines, Stream
from sensing_game.draws import derive

Real = Callable[..., Any]


class Callee:
    """What the stand-ins need to know of the copy of a user's code that is being called."""

    def __init__(self, seed: int, lines: Lines, see: Callable[[str, str], object]) -> None:
        self.seed, self.lines = seed, lines
        self.thread = 0
        """The one that is calling it."""
        self.see = see
        """Is told the kind of each thing that the code is seen to do, and what it was."""
        self.seeds_given: Counter[str] = Counter()
        """By the function that asked: the generators that were made with no seed."""
        self.must_spare: Callable[[str], bool] | None = None
        """For an instance that is not the SU's own: whether it may not write over a file."""


CALLED: ContextVar[Callee | None] = ContextVar("called", default=None)
running: Callee | None = None
"""The one that is being called, in whichever thread."""
_users_threads: WeakSet[threading.Thread] = WeakSet()


def scope_here() -> Callee | None:
    """The scope that this thread works for: it is making the call, or users' code started it."""
    if running is None:
        return None
    return CALLED.get() or (running if threading.current_thread() in _users_threads else None)


def _new_seed(scope: Callee) -> int | None:
    """Counted for each function that asks, since a library may ask only once in a process."""
    frame = _caller()
    module = frame.f_globals.get("__name__", "")
    if module.partition(".")[0] in sys.stdlib_module_names:
        return None  # as for the names of temporary files
    if threading.get_ident() != scope.thread:  # the order in which threads ask is chance
        scope.see("entropy", "a generator with no seed in a thread. Seed it from self.rng")
        return None
    scope.seeds_given[asker := f"{module} {frame.f_code.co_qualname}"] += 1
    return derive(scope.seed, f"{asker} {scope.seeds_given[asker]}")


def _seed(scope: Callee, real: Real, self: object, a: object = None, version: int = 2) -> Any:
    return real(self, _new_seed(scope) if a is None else a, version)


def _numpys_seed(scope: Callee, real: Real, bits: int) -> Any:
    return _new_seed(scope) or real(bits)


def _entropy(name: str, scope: Callee, real: Real, /, *arguments: Any, **named: Any) -> Any:
    if is_users_file(_caller().f_code.co_filename):
        scope.see("entropy", f"{name}, which no seed fixes. Draw from self.rng")
    return real(*arguments, **named)


def _start(scope: Callee, real: Real, self: threading.Thread) -> Any:
    """A user's thread ends with the process, as it does in an SU's own process."""
    if not self.ident:
        self.daemon = True
        _users_threads.add(self)
    return real(self)


def _open(scope: Callee, real: Real, file: Any, mode: str = "r", *rest: Any, **named: Any) -> Any:
    if {*mode} & {*"wax"} and not named.get("opener") and _is_spared(scope, file):
        file, mode = os.devnull, mode.replace("x", "w")
    return real(file, mode, *rest, **named)


def _replace(scope: Callee, real: Real, src: Any, dst: Any, **named: Any) -> None:
    if not _is_spared(scope, dst):
        real(src, dst, **named)


def _is_spared(scope: Callee, file: Any) -> bool:
    return scope.must_spare is not None and not isinstance(file, int) and scope.must_spare(file)


_STAND_INS: list[tuple[Any, str, Real]] = [
    # Not random.seed, which numba knows by its identity.
    (random.Random, "seed", _seed),
    (bit_generator, "randbits", _numpys_seed),
    (os, "urandom", partial(_entropy, "os.urandom")),
    (secrets, "randbits", partial(_entropy, "secrets")),
    *(
        (random.SystemRandom, name, partial(_entropy, "SystemRandom"))
        for name in ("random", "getrandbits", "randbytes")
    ),
    (threading.Thread, "start", _start),
    (builtins, "open", _open),
    (io, "open", _open),
    (os, "rename", _replace),
    (os, "replace", _replace),
]


@contextmanager
def in_place() -> Iterator[None]:
    reals = [(owner, name, getattr(owner, name)) for owner, name, _ in _STAND_INS]
    reals += [(sys, name, getattr(sys, name)) for name in ("stdout", "stderr")]
    try:
        for owner, name, stand_in in _STAND_INS:
            setattr(owner, name, _if_called(stand_in, getattr(owner, name)))
        for name in ("stdout", "stderr"):
            setattr(
                sys, name, Stream(getattr(sys, name), lambda: getattr(CALLED.get(), "lines", None))
            )
        yield
    finally:
        for owner, name, real in reals:
            setattr(owner, name, real)


def _if_called(stand_in: Real, real: Real) -> Real:
    def either(*arguments: object, **keywords: object) -> Any:
        if (scope := scope_here()) is None:
            return real(*arguments, **keywords)
        return stand_in(scope, real, *arguments, **keywords)

    return either


def _caller() -> FrameType:
    """The nearest frame that does not merely pass a request for chance on."""
    passing = (__name__, "random", "secrets", "uuid")
    frames = (frame for frame, _ in walk_stack(currentframe()))
    return next(frame for frame in frames if frame.f_globals.get("__name__") not in passing)
