"""Gives each SU its own state of every library's global generator, from the run's seed.

The seed also fixes any generator of `random` or NumPy that is made with no seed. A run is not
`replayable` if the user's code makes one in a thread, calls `os.urandom`, `secrets` or `uuid4`, or
starts with a generator seeded by the clock. Nor is it if a class given as an object changes
something outside `self`.
"""

import pickle
import random
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sensing_game.draws import derive
from sensing_game.host import CannotCopy

_NUMPY: Any = np.random  # its stubs lack some of its functions
GLOBAL_GENERATORS = {id(module.random.__self__): module for module in (random, _NUMPY)}
"""By the id of the object behind a module's functions: that module."""


class _Library(NamedTuple):
    """How to make, read and set the state of one global generator."""

    new: Callable[[int], Any]
    get: Callable[[], Any]
    set: Callable[[Any], object]
    plain: Callable[[Any], object] = lambda state: state
    """A form of it that can be compared."""


_LIBRARIES = {
    "random": _Library(lambda x: random.Random(x).getstate(), random.getstate, random.setstate),
    "numpy": _Library(
        np.random.MT19937,
        _NUMPY.get_bit_generator,
        _NUMPY.set_bit_generator,
        lambda generator: pickle.dumps(generator.state),
    ),
    "torch": _Library(
        lambda seed: sys.modules["torch"].Generator().manual_seed(seed).get_state(),
        lambda: sys.modules["torch"].get_rng_state(),
        lambda state: sys.modules["torch"].set_rng_state(state),
        lambda state: state.tolist(),
    ),
}


class Generators:
    """One SU's states. They stay in place until another's are needed, since a swap is slow."""

    def __init__(self, seed: int) -> None:
        self.seed, self._calls = seed, 0
        self._states: dict[str, Any] = {}
        self._unused_through = 0

    def enter(self) -> None:
        if _in_place[0] is not self:
            _in_place[0].put_away()
            self.put_in_place()
        else:  # NumPy keeps half of a pair of normal draws, which a swap drops. So must every call.
            _NUMPY.set_bit_generator(_NUMPY.get_bit_generator())
        self._calls += 1
        if "numba" in sys.modules:  # its state cannot be read, only seeded
            _numba_seeder()(derive(self.seed, f"call {self._calls}") >> 32)

    def drew_unseeded(self) -> bool:
        """After a call: whether it was the first to import torch, and drew from it."""
        if "torch" not in sys.modules or "torch" in self._states:
            return False
        torch, library = sys.modules["torch"], _LIBRARIES["torch"]
        _CALLERS._states["torch"] = library.new(torch.initial_seed())
        drew = not library.get().equal(_CALLERS._states["torch"])
        self._states["torch"] = library.new(self.seed)
        library.set(self._states["torch"])
        return drew

    def were_used(self) -> bool:
        if self._calls > self._unused_through:
            at_first = [_LIBRARIES[x].plain(_LIBRARIES[x].new(self.seed)) for x in self._states]
            if self.plain_states() != at_first:
                return True
            self._unused_through = self._calls
        return False

    def state(self) -> tuple[dict[str, Any], int]:
        if _in_place[0] is self:
            self.put_away()
        if "torch" in self._states:
            raise CannotCopy(
                "a class may draw from torch's generator, whose state cannot be compared"
            )
        return self._states, self._calls if "numba" in sys.modules else 0

    def restore(self, seed: int, states: dict[str, Any], calls: int) -> None:
        self.seed, self._states, self._calls, self._unused_through = seed, states, calls, -1
        if _in_place[0] is self:
            self.put_in_place()

    def plain_states(self) -> list[object]:
        """Values that are equal for equal states."""
        if _in_place[0] is self:
            self.put_away()
        return [_LIBRARIES[name].plain(state) for name, state in self._states.items()]

    def put_away(self) -> None:
        for name, library in _LIBRARIES.items():
            if name in sys.modules:
                self._states[name] = library.get()

    def put_in_place(self) -> None:
        _in_place[0] = self
        for name, library in _LIBRARIES.items():
            if name in sys.modules:
                if name not in self._states:
                    self._states[name] = library.new(self.seed)
                library.set(self._states[name])


class _Callers(Generators):
    """The process's own states. Unlike an SU's, they keep NumPy's spare normal draw."""

    def put_away(self) -> None:
        super().put_away()
        self._with_spare_draw = np.random.get_state(legacy=False)

    def put_in_place(self) -> None:
        super().put_in_place()
        np.random.set_state(self._with_spare_draw)


_CALLERS = _Callers(0)
_in_place: list[Generators] = [_CALLERS]


def give_back() -> None:
    """Put back the states that the process had before any SU's."""
    if _in_place[0] is not _CALLERS:
        _in_place[0].put_away()
        _CALLERS.put_in_place()


@cache
def _numba_seeder() -> Callable[[int], None]:
    def seed_both(seed: int) -> None:
        random.seed(seed)
        np.random.seed(seed)

    compiled: Callable[[int], None] = sys.modules["numba"].njit(seed_both)
    return compiled
