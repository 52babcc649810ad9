"""The instances of a class: how they are made and called, and how a mistake is put into words."""

import json
import os
from collections.abc import Callable, Collection
from functools import cached_property
from traceback import walk_tb
from typing import TYPE_CHECKING, Any

from controlbus.harness.release import PACKAGES, ROOT
from deploy.hosting.isolation.files import is_users_file
from deploy.hosting.isolation.watchdog import Overdue
from sensing_game.draws import derive
from sensing_game.host import GIVEN, PRESENT, CannotCopy, Host, PolicyError, plain

if TYPE_CHECKING:
    from numpy.random import Generator

    from deploy.hosting.isolation.scope import Scope
    from deploy.hosting.reach import Reach

_NESTING = dict, list, tuple
_OURS = (*(f"{ROOT / each}{os.sep}" for each in PACKAGES if each != "coalsense"), "<frozen")


class ClassHost(Host):
    """The host of a class that can be called as it is. With no seed it serves the monitor."""

    SETTINGS = "options given _made"

    given = GIVEN
    in_play = True
    """False for an instance that is only made on trial, before a run."""

    def __init__(
        self, user_class: type[Any], options: str, limit_s: float, seed: int | None
    ) -> None:
        super().__init__(user_class, bool(getattr(user_class, "cooperates", False)))
        self.options, self.limit_s, self._seed = options, limit_s, seed or 0
        self.muted = self._judges = seed is None
        self.instances: list[ClassInstance] = []
        self._made: dict[tuple[int, int], ClassInstance] = {}

    def instance(self, su: int, situation: Any) -> "ClassInstance":
        instance = self._new(len(self.instances), su, situation)
        instance.object = instance.call("__init__")
        self.instances.append(instance)
        return instance

    def to_fill(self, number: int, su: int, situation: Any) -> "ClassInstance":
        """The instance of this place in `instances`, ready to be given a state."""
        return self._made.get((number, su)) or self._new(number, su, situation)

    def seed_of(self, su: int) -> int:
        return derive(self._seed, f"policy of {su} from {self.restarted_slot}")

    def imports_of(self, instance: "ClassInstance") -> "tuple[Reach, Reach]":
        """All that the instance's import made, and the same for one that has never been called."""
        from deploy.hosting.reach import Reach  # slow, and only a search needs it

        return Reach((), ()), Reach((), ())

    def _new(self, number: int, su: int, situation: Any) -> "ClassInstance":
        made = ClassInstance(self, number, su, situation, *self._copy_for(su, situation))
        self._made[number, su] = made
        return made

    def _copy_for(self, su: int, situation: Any) -> "tuple[type[Any], Scope | None]":
        return self.user_class, None


class ClassInstance:
    """One SU's instance of a class, and all that it finds on `self`."""

    def __init__(
        self,
        host: ClassHost,
        number: int,
        su: int,
        situation: Any,
        user_class: type[Any],
        scope: "Scope | None",
    ) -> None:
        self.su, self.situation, self.given, self.scope = su, situation, host.given, scope
        self.name, self.object = user_class.__name__, object()
        self.host, self.number, self.user_class = host, number, user_class

    @property
    def slot(self) -> int:
        slot: int = self.situation.slot
        return slot

    @property
    def origin(self) -> tuple[Callable[..., "ClassInstance"], tuple[object, ...]]:
        """The call that finds it again when a state is put back."""
        return self.host.to_fill, (self.number, self.su, self.situation)

    def state(self) -> tuple[Any, ...]:
        """Raises CannotCopy if the class has been seen to keep or take anything elsewhere."""
        for each in self.host.seen:
            if each.kind == "entropy":
                raise CannotCopy(f"{each.who} uses {each.what}")
        if self.scope is not None and self.scope.files.has_written:
            raise CannotCopy(f"{self.name} writes a file")
        return self.scope and self.scope.state(), vars(self).get("rng"), self.object

    def restore(self, of_scope: Any, rng: "Generator | None", instance: Any) -> None:
        if self.scope is not None:
            self.scope.restore(*of_scope)
        vars(self).pop("rng", None)
        if rng is not None:
            self.rng = rng
        self.object = instance

    @cached_property
    def rng(self) -> "Generator":
        from numpy.random import default_rng

        self.host.see("draw")
        return default_rng(self.host.seed_of(self.su))

    def log(self, /, **values: Any) -> None:
        if taken := values.keys() & {"slot", "su"}:
            raise ValueError(f"self.log adds {taken.pop()} itself; choose another name")
        if not self.host.muted:
            row = plain({"slot": self.slot, "su": self.su, **values})
            self.host.logged.append(json.dumps(row, default=_listed, separators=(",", ":")))
            for name, value in row.items():
                if isinstance(value, _NESTING) and _has_number_keys(value):
                    self.host.see("keys", name)

    def call(self, method: str, *arguments: Any) -> Any:
        """Whatever goes wrong in the method raises PolicyError."""
        function = self._make if method == "__init__" else getattr(self.object, method)
        if PRESENT.get() is self:  # an agent's `option` has come to its `shares`
            return function(*arguments)
        token = PRESENT.set(self)
        try:
            if self.scope is None:
                return function(*arguments)
            return self.scope.run(self.host.limit_s, function, arguments)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            place, cause = explain(error, self.host.limit_s)
            raise self._error(place, method, cause, type(error).__name__) from None
        finally:
            PRESENT.reset(token)

    def wrong_answer(self, method: str, answer: Any, wanted: str) -> PolicyError:
        return self._error("", method, f"returned {answer!r:.80}, not {wanted}", "wrong answer")

    def __reduce__(self) -> str:
        """A name, so that it is no part of an object that keeps `self.log`, or copies itself."""
        return "scope"

    def _make(self) -> Any:
        return self.user_class(**json.loads(self.host.options))

    def _error(self, place: str, method: str, cause: str, kind: str) -> PolicyError:
        place = place or definition_of(getattr(self.user_class, method))
        place += f"{self.name}.{method}"
        whose = f" for SU {self.su}" if self.su else ""
        when = f",{whose} in slot {self.slot}," if self.host.in_play else ""
        return PolicyError(f"{place}{when} {cause}", self.slot, self.su, place, kind)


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


def explain(error: BaseException, limit_s: float) -> tuple[str, str]:
    """Where a user's code went wrong, as "FILE, line N: " if that is known, and how."""
    if isinstance(error, Overdue):
        return _place(error), f"did not return within {limit_s:g} s; bus.timeout_s sets that limit"
    if type(error).__name__ == "BdbQuit":
        return _place(error), "was ended in the debugger, which needs a terminal and --engine sim"
    try:
        text = str(error)
    except Exception:
        text = "its __str__ failed too"
    return _place(error), f"raised {type(error).__name__}: {text}"


def definition_of(function: object) -> str:
    code = getattr(function, "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}: " if code else ""


def _place(error: BaseException) -> str:
    """The innermost line that is neither ours nor a library's."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}: "
    places, theirs = [], []
    for frame, line in walk_tb(error.__traceback__):
        if not (file := frame.f_code.co_filename).startswith(_OURS):
            places.append(f"{file}, line {line}: ")
            # Compiled code names a file of its own source tree, so its module must be asked too.
            if is_users_file(file) and is_users_file(frame.f_globals.get("__file__") or file):
                theirs.append(places[-1])
    return (theirs or places[:1] or [""])[-1]
