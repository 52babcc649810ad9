"""What stands in for parts of Python while users' code is hosted. Other code sees no change.

Each stand-in takes the scope that is being called, the real function, and its arguments.
"""

import builtins
import io
import os
import random
import secrets
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from inspect import currentframe
from traceback import walk_stack
from types import FrameType
from typing import TYPE_CHECKING, Any

from numpy.random import bit_generator

from deploy.policies.isolation.output import Stream
from deploy.policies.isolation.ownership import is_users_file
from sensing_game.draws import derive

if TYPE_CHECKING:
    from deploy.policies.isolation.scope import Scope

Real = Callable[..., Any]

CALLED: ContextVar["Scope | None"] = ContextVar("called", default=None)


def _new_seed(scope: "Scope") -> int | None:
    """Counted for each function that asks, since a library may ask only once in a process."""
    frame = _caller()
    module = frame.f_globals.get("__name__", "")
    if module.partition(".")[0] in sys.stdlib_module_names:
        return None  # as for the names of temporary files
    scope.seeds_given[asker := f"{module} {frame.f_code.co_qualname}"] += 1
    return derive(scope.generators.seed, f"{asker} {scope.seeds_given[asker]}")


def _seed(scope: "Scope", real: Real, a: object = None, version: int = 2) -> Any:
    return real(_new_seed(scope) if a is None else a, version)


def _own_seed(scope: "Scope", real: Real, generator: object, *rest: Any, **named: Any) -> Any:
    return _seed(scope, partial(real, generator), *rest, **named)


def _numpys_seed(scope: "Scope", real: Real, bits: int) -> Any:
    return _new_seed(scope) or real(bits)


def _entropy(name: str, scope: "Scope", real: Real, *arguments: object) -> Any:
    if is_users_file(_caller().f_code.co_filename):
        scope.see("entropy", f"{name}, which no seed fixes. Draw from self.rng")
    return real(*arguments)


def _start(scope: "Scope", real: Real, thread: threading.Thread) -> Any:
    """A user's thread ends with the process, as it does in an SU's own process."""
    if not thread.ident:
        thread.daemon = True
    return real(thread)


def _open(scope: "Scope", real: Real, file: Any, mode: str = "r", *rest: Any, **named: Any) -> Any:
    if {*mode} & {*"wax"} and not named.get("opener") and _is_spared(scope, file):
        file, mode = os.devnull, mode.replace("x", "w")
    return real(file, mode, *rest, **named)


def _replace(scope: "Scope", real: Real, draft: Any, target: Any, **named: Any) -> None:
    if not _is_spared(scope, target):
        real(draft, target, **named)


def _is_spared(scope: "Scope", file: Any) -> bool:
    return scope.must_spare is not None and not isinstance(file, int) and scope.must_spare(file)


_STAND_INS: list[tuple[Any, str, Real]] = [
    (random, "seed", _seed),
    (random.Random, "seed", _own_seed),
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
        if (scope := CALLED.get()) is None:
            return real(*arguments, **keywords)
        return stand_in(scope, real, *arguments, **keywords)

    return either


def _caller() -> FrameType:
    """The nearest frame that does not merely pass a request for chance on."""
    passing = (__name__, "random", "secrets", "uuid")
    frames = (frame for frame, _ in walk_stack(currentframe()))
    return next(frame for frame in frames if frame.f_globals.get("__name__") not in passing)
