"""Gives one copy of a user's code the process to itself for the length of a call."""

import os
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from deploy.hosting.isolation import stand_ins
from deploy.hosting.isolation.files import EVENTS, FileUses
from deploy.hosting.isolation.generators import Generators, give_back
from deploy.hosting.isolation.modules import Modules
from deploy.hosting.isolation.output import Lines, Stream
from deploy.hosting.isolation.stand_ins import CALLED, Callee
from deploy.hosting.isolation.watchdog import call_within

Answer = TypeVar("Answer")

# What a call puts in place belongs to the whole process, so two threads must take turns.
_ONE_AT_A_TIME = threading.RLock()
_EARLY_TORCH = "torch before it was seeded; import that at the top of the file"


class Scope(Callee):
    """All that one copy has of its own. Every call of it goes through here, its import included."""

    def __init__(
        self, modules: Modules, seed: int, lines: Lines, see: Callable[[str, str], object]
    ) -> None:
        super().__init__(seed, lines, see)
        self.modules, self.generators = modules, Generators(seed)
        self.may_draw, self.files = True, FileUses()
        self.folder: str | None = None
        """Its working directory, once it has changed that."""
        self.outer_folder: str | None = None

    def state(self) -> tuple[Any, ...]:
        generators = self.generators.state() if self.may_draw else None
        return self.seed, generators, dict(self.seeds_given), self.folder

    def restore(
        self, seed: int, generators: Any, given: dict[str, int], folder: str | None
    ) -> None:
        self.seed, self.seeds_given, self.folder = seed, Counter(given), folder
        if generators is not None:
            self.generators.restore(seed, *generators)

    def run(
        self, limit_s: float, function: Callable[..., Answer], arguments: Sequence[object] = ()
    ) -> Answer:
        with _ONE_AT_A_TIME:
            if type(sys.stdout) is not Stream or type(sys.stderr) is not Stream:
                with isolating():
                    return self.run(limit_s, function, arguments)
            if self.may_draw:
                self.generators.enter()
            self.modules.enter()
            token, breakpoint_hook = CALLED.set(self), sys.breakpointhook
            self.thread, outer, stand_ins.running = threading.get_ident(), stand_ins.running, self
            if self.lines.is_muted():
                sys.breakpointhook = lambda *_, **__: None
            try:
                if self.folder is not None:
                    os.chdir(self.folder)
                return call_within(limit_s, function, arguments)
            finally:
                CALLED.reset(token)
                stand_ins.running = outer
                sys.breakpointhook = breakpoint_hook
                self.modules.leave()
                self.lines.end()
                if self.may_draw and self.generators.drew_unseeded():
                    self.see("entropy", _EARLY_TORCH)
                while self.files.new:
                    self._tell_of(*self.files.new.pop())
                if self.outer_folder is not None:
                    self.folder = os.getcwd()
                    os.chdir(self.outer_folder)
                    self.outer_folder = None

    def _tell_of(self, use: str, path: str) -> None:
        if use != "wrote":
            self.modules.files.read_elsewhere.add(path)
        self.see(use, path)

    def has_changed_anything(self) -> bool:
        """Whether the code has drawn, seeded or moved, as another SU's copy would have to."""
        return bool(self.seeds_given or self.folder or self.generators.were_used())


@contextmanager
def isolating() -> Iterator[None]:
    """Each call does this for itself, unless it has been done around a whole run."""
    try:
        with stand_ins.in_place():
            yield
    finally:
        with _ONE_AT_A_TIME:
            give_back()


def _watch(event: str, arguments: tuple[Any, ...]) -> None:
    if (event in EVENTS or event == "os.chdir") and isinstance(
        scope := stand_ins.scope_here(), Scope
    ):
        if event == "os.chdir":
            scope.outer_folder = scope.outer_folder or os.getcwd()
        else:
            scope.files.note(event, arguments)


sys.addaudithook(_watch)
