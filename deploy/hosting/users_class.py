"""A user's own class: imported once to see what it is, and again for each SU."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeGuard

from deploy.errors import InputError
from deploy.hosting.host import ClassHost, ClassInstance, explain
from deploy.hosting.isolation.files import is_kept, was_written
from deploy.hosting.isolation.last_resort import killed_if_stuck
from deploy.hosting.isolation.modules import ModuleFiles, Modules
from deploy.hosting.isolation.output import Lines
from deploy.hosting.isolation.scope import Scope, isolating
from deploy.hosting.isolation.watchdog import Overdue
from deploy.hosting.reach import Reach, is_pure, is_stateless, may_draw
from deploy.hosting.review import check_class, set_up_on_demand
from deploy.hosting.source import Source
from sensing_game.agents import Agent, Situation
from sensing_game.host import GIVEN, PolicyError, Review
from sensing_game.observers import Observer
from sensing_game.policy import Policy

_BASES = {"policy": (Policy, Agent), "observer": (Observer,)}
_IMPORT_LIMIT_S = 120.0


class Imported(NamedTuple):
    """What the first import showed."""

    user_class: type[Any]
    modules: Modules
    reach: Reach
    """All that the class can reach, which may be less than is in its files."""
    is_shared: bool
    """Whether this import can keep no state, and so serves every SU."""
    is_pure: bool
    """Whether it is shared, and can neither draw nor show that it was called."""
    may_draw: bool
    """Whether a call could come to a global generator."""
    given: frozenset[str]
    original_digest: str | None


@dataclass(eq=False)
class UsersClass(Source):
    """A source in Python. Its kinds differ in how they `load` a copy."""

    original: type[Any] | None = None
    """The very object that was given, which SUs play in this process."""

    def load(self, modules: Modules) -> object:
        raise NotImplementedError

    def class_in(self, loaded: object) -> object:
        return loaded

    def module_files(self) -> ModuleFiles:
        return ModuleFiles(self)

    @cached_property
    def imported(self) -> Imported:
        return self._import_first(aloud=False)

    @cached_property
    def untouched(self) -> Reach:
        """All of the first import, which is never called unless it can keep no state."""
        return _all_of(self.imported.user_class, self.imported.modules)

    @property
    def user_class(self) -> type[Any]:
        return self.imported.user_class

    def host(self, options: str, limit_s: float, seed: int | None) -> "IsolatingHost":
        return IsolatingHost(self, options, limit_s, seed)

    def review(self, options: str, limit_s: float) -> Review:
        with killed_if_stuck():
            if "imported" not in vars(self):
                self.imported = self._import_first(aloud=True)
            review = check_class(self, options, self.imported.reach)
            return self._with_trials(review, options, limit_s)

    def try_here(self, options: str, su: int, sus: int, channels: int) -> None:
        host = self.host(options, _IMPORT_LIMIT_S, seed=0)
        try:
            self._trial(host, su, sus, channels)
        except PolicyError as mistake:
            if isinstance(mistake.__context__, ImportError | FileNotFoundError):
                raise InputError(f"{self.key}: {mistake}") from None

    @contextmanager
    def hosting(self) -> Iterator[None]:
        with killed_if_stuck(), isolating():
            yield

    def files_read(self) -> set[str]:
        return self.imported.modules.files.read_elsewhere - {*self.data.values()}

    def files_mistaken(self) -> list[tuple[str, str]]:
        read = sorted(filter(os.path.isfile, self.imported.modules.files.read_elsewhere))
        rightly = {os.path.basename(path) for path in read if is_kept(path, self.data)}
        others = {name: kept for name, kept in self.named_data.items() if name not in rightly}
        return [(x, others[name]) for x in read if (name := os.path.basename(x)) in others]

    def __getstate__(self) -> dict[str, object]:
        """Another process imports it for itself."""
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("imported", "untouched")
        }

    def import_in(self, scope: Scope) -> type[Any]:
        """Raises InputError if the class cannot be had."""
        try:
            loaded = scope.run(_IMPORT_LIMIT_S, self.load, [scope.modules])
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            place, cause = explain(error, _IMPORT_LIMIT_S)
            raise self.refusal(f"importing it {cause}", place) from None
        found = self.class_in(loaded)
        if not self.is_usable(found):
            bases = " or ".join(f"coalsense.{base.__name__}" for base in _BASES[self.role])
            raise self.refusal(f"{self.name} must extend {bases}")
        return found

    def is_usable(self, found: object) -> TypeGuard[type[Any]]:
        return isinstance(found, type) and issubclass(found, _BASES[self.role])

    def reach_of(self, value: object) -> Reach:
        return Reach(value, _own_modules(self.imported.modules, self.user_class))

    def _trial(self, host: "IsolatingHost", su: int, sus: int, channels: int) -> ClassInstance:
        """An instance that takes no part in any run, on a made-up network of this size."""
        situation, ones = Situation(lambda *_, **__: None, lambda channel: None), [1.0] * channels
        ids = range(1, sus + 1), range(1, channels + 1)
        situation.set_network(*ids, ones, ones, [0.5] * channels)
        host.in_play, host.muted = False, True
        return host.instance(su, situation)

    def _generators_at_start(self, options: str, limit_s: float) -> object:
        """The state of every generator that a trial instance holds, or has seeded."""
        trial = self._trial(self.host(options, limit_s, seed=None), 1, 8, 8)
        held = self.reach_of(trial.object).generators
        return self.reach_of(held).digest, trial.scope and trial.scope.generators.plain_states()

    def _with_trials(self, review: Review, options: str, limit_s: float) -> Review:
        try:
            first, second = (self._generators_at_start(options, limit_s) for _ in range(2))
        except PolicyError as mistake:
            cause = mistake.__context__
            if not isinstance(cause, Exception | SystemExit | Overdue | None):
                raise cause from None  # it came from outside, as a test runner's timeout does
            if issubclass(self.user_class, Agent):  # it may be written for one network only
                return review
            raise InputError(f"{self.key}: {mistake}") from None
        if first == second:
            return review
        return review.doubting(
            f"{self.name} starts differently each time, as with a generator seeded by the clock. "
            "Draw from self.rng, which the scenario's seed fixes"
        )

    def _import_first(self, aloud: bool) -> Imported:
        modules = Modules(self.module_files())
        seen: list[object] = []
        scope = Scope(modules, 0, Lines(str, lambda: not aloud), lambda *x: seen.append(x))
        user_class = self.import_in(scope)
        own = _own_modules(modules, user_class)
        reach = Reach(user_class, own)
        is_shared = is_stateless(reach) and not (seen or scope.has_changed_anything())
        pure = is_shared and is_pure(reach)
        given = GIVEN - set_up_on_demand(reach)
        original = None if self.original is None else Reach(self.original, own).digest
        draws = not pure and may_draw(reach)
        return Imported(user_class, modules, reach, is_shared, pure, draws, given, original)


class IsolatingHost(ClassHost):
    """Gives each instance a copy of the user's code whose state no other has."""

    SETTINGS = "_source"

    def __init__(self, source: UsersClass, options: str, limit_s: float, seed: int | None) -> None:
        super().__init__(source.user_class, options, limit_s, seed)
        self.given, self._source = source.imported.given, source

    def restart(self, slot: int) -> None:
        """A class that cannot draw keeps its seed, so that more of its states are equal."""
        if self._source.imported.may_draw or "rng" in self._source.imported.reach.names:
            super().restart(slot)

    def notices_calls(self) -> bool:
        return not self.instances or self._notices_calls

    def draws(self) -> bool:
        return any(x.kind in ("draw", "entropy") for x in self.seen) or any(
            x.scope and (x.scope.seeds_given or x.scope.generators.were_used())
            for x in self.instances
        )

    def review(self, before: Review) -> Review:
        source, name = self._source, self.user_class.__name__
        original, digest = source.original, source.imported.original_digest
        if original is None or source.reach_of(original).digest == digest:
            return before
        return before.doubting(
            f"{name} changed a value on its class or outside it. A class that is given as an "
            "object shares those among all SUs and runs in `sim` and `model`, but not in `process` "
            "or a sweep. Keep state on self, record with self.log, or put the class in a file"
        )

    def imports_of(self, instance: ClassInstance) -> tuple[Reach, Reach]:
        assert instance.scope is not None
        return _all_of(instance.user_class, instance.scope.modules), self._source.untouched

    def see(self, kind: str, what: str = "", kept: str = "") -> None:
        """A file that was read is also set against those that the run keeps."""
        source = self._source
        if kind == "read" and is_kept(what, source.data):
            kind = "kept"
        elif kind == "read":
            kept = source.named_data.get(os.path.basename(what), "")
            if was_written(what):
                super().see("wrote", what)
        super().see(kind, what, kept)

    @cached_property
    def _notices_calls(self) -> bool:
        if not self._source.imported.is_pure:
            return True
        # An __init__ could put a list on self, which a pure method can still change in place.
        kept = [value for each in self.instances for value in vars(each.object).values()]
        return not is_pure(self._source.reach_of(tuple(kept)))

    def _copy_for(self, su: int, situation: Any) -> tuple[type[Any], Scope]:
        source, first = self._source, self._source.imported
        is_shared = first.is_shared and self.in_play
        modules = first.modules if is_shared else Modules(first.modules.files)
        scope = Scope(modules, self.seed_of(su), Lines(str, lambda: True), self.see)
        if self._judges:
            # An agent's trial is on a made-up network, so it may not even leave a new file.
            scope.must_spare = bool if issubclass(self.user_class, Agent) else os.path.isfile
        try:
            if source.original is not None and not self._judges:
                user_class = source.original
            else:
                user_class = first.user_class if is_shared else source.import_in(scope)
        except InputError as error:
            raise PolicyError(str(error)) from None
        whose = f"SU {su}" if su else source.name
        scope.lines = Lines(lambda: f"{whose}, slot {situation.slot}: ", lambda: self.muted)
        scope.may_draw = first.may_draw
        return user_class, scope


def _all_of(user_class: type, modules: Modules) -> Reach:
    reach = Reach((user_class, modules.main, modules.own), _own_modules(modules, user_class))
    reach.watch("the modules that it has imported", lambda: len(modules.own))
    return reach


def _own_modules(modules: Modules, user_class: type) -> list[str]:
    return [*modules.files.names, modules.files.main, user_class.__module__]
