"""One SU's instance of a class, and all that it finds on `self`."""

import json
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from deploy.policies.mistakes import definition_of, explain
from sensing_game.host import PRESENT, PolicyError, plain

if TYPE_CHECKING:
    from numpy.random import Generator

    from deploy.policies.host import ClassHost

_NESTING = dict, list, tuple

Run = Callable[[float, Callable[..., object], Sequence[object]], object]
"""Calls a function with its arguments, within a time limit."""


class ClassInstance:
    """Makes the instance and calls it. Whatever goes wrong in a method raises PolicyError."""

    def __init__(
        self,
        host: "ClassHost",
        su: int,
        slot: Callable[[], int],
        situation: object,
        user_class: type[Any],
        run: Run,
    ) -> None:
        self.su, self.situation, self.given = su, situation, host.given
        self._host, self._slot, self._class, self._run = host, slot, user_class, run
        self.object: object = self.call("__init__")

    @property
    def slot(self) -> int:
        return self._slot()

    @cached_property
    def rng(self) -> "Generator":
        from numpy.random import default_rng

        self._host.see("draw")
        return default_rng(self._host.seed_of(self.su))

    def log(self, /, **values: object) -> None:
        if taken := values.keys() & {"slot", "su"}:
            raise ValueError(f"self.log adds {taken.pop()} itself; choose another name")
        if not self._host.muted:
            row = plain({"slot": self.slot, "su": self.su, **values})
            self._host.logged.append(json.dumps(row, default=_listed, separators=(",", ":")))
            for name, value in row.items():
                if isinstance(value, _NESTING) and _has_number_keys(value):
                    self._host.see("keys", name)

    def call(self, method: str, *arguments: object) -> object:
        function = self._make if method == "__init__" else getattr(self.object, method)
        if PRESENT.get() is self:  # an agent's `option` has come to its `shares`
            return function(*arguments)
        token = PRESENT.set(self)
        try:
            return self._run(self._host.limit_s, function, arguments)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            place, cause = explain(error, self._host.limit_s)
            raise self._error(place, method, cause) from None
        finally:
            PRESENT.reset(token)

    def wrong_answer(self, method: str, answer: object, wanted: str) -> PolicyError:
        return self._error("", method, f"returned {answer!r:.80}, not {wanted}")

    def __reduce__(self) -> str:
        """It is no part of the state of an object that keeps `self.log`, or copies itself."""
        return "scope"

    def _make(self) -> object:
        return self._class(**json.loads(self._host.options))

    def _error(self, place: str, method: str, cause: str) -> PolicyError:
        place = place or definition_of(getattr(self._class, method))
        whose = f" for SU {self.su}" if self.su else ""
        when = f",{whose} in slot {self.slot}," if self._host.in_play else ""
        return PolicyError(f"{place}{self._class.__name__}.{method}{when} {cause}")


def _has_number_keys(value: Collection[object]) -> bool:
    """Whether JSON turns some key of it, at any depth, into text."""
    if isinstance(value, dict):
        if not all(isinstance(key, str) for key in value):
            return True
        value = value.values()
    return any(_has_number_keys(each) for each in value if isinstance(each, _NESTING))


def _listed(value: object) -> object:
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value))
    raise TypeError(f"self.log takes numbers, text, lists and dicts, not {type(value).__name__}")
