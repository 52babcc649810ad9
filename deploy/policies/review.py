"""Finds, before a run, what would make a class play another game than its author thinks."""

import dis
import inspect
import json
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING

from deploy.errors import InputError
from deploy.policies.fingerprint import Fingerprint
from deploy.policies.host import ClassHost
from deploy.policies.isolation.watchdog import Overdue
from deploy.policies.mistakes import definition_of
from sensing_game.agents import Agent, Situation
from sensing_game.host import GIVEN, PolicyError, Review

if TYPE_CHECKING:
    from deploy.policies.users_class import UsersClass

_LIKENESS = 0.7
# We call none of these, so a class may have its own of any kind.
_NOT_CALLED = ("send", "option", "require", *Situation.__annotations__)
_NOT_RUN_BY_A_CALL = {
    "is async": lambda x: inspect.iscoroutinefunction(x) or inspect.isasyncgenfunction(x),
    "has a yield": inspect.isgeneratorfunction,
}


def before_a_run(source: "UsersClass", options: str, limit_s: float) -> Review:
    _check_options(source, json.loads(options))
    _check_methods(source)
    review = Review(list(_misspellings(source)), replayable=True)
    try:
        first, second = (_generators_at_start(source, options, limit_s) for _ in range(2))
    except PolicyError as mistake:
        if not isinstance(cause := mistake.__context__, Exception | SystemExit | Overdue | None):
            raise cause from None  # it came from outside, as a test runner's timeout does
        if issubclass(source.user_class, Agent):  # it may be written for one network only
            return review
        raise InputError(f"{source.key}: {mistake}") from None
    if first == second:
        return review
    return review.doubting(
        f"{source.name} starts differently each time, as with a generator seeded by the clock. "
        "Draw from self.rng, which the scenario's seed fixes"
    )


def set_up_on_demand(reach: Fingerprint) -> set[str]:
    """Our names that a class sets if it lacks them, as in `if not hasattr(self, "rng")`.

    A class from before we gave those names must still find them missing.
    """
    tested, stored = set[object](), set[str]()
    for code in reach.codes:
        tested.update(code.co_consts if {"hasattr", "getattr"} & {*code.co_names} else ())
        tested.update(code.co_names if "AttributeError" in code.co_names else ())
    for code in reach.codes if tested & GIVEN else ():
        stored |= {x.argval for x in dis.get_instructions(code) if x.opname == "STORE_ATTR"}
    return stored & tested


def trial_instance(host: ClassHost, su: int, sus: int, channels: int) -> object:
    """An instance that takes no part in any run, on a made-up network of this size."""
    situation, ones = Situation(lambda *_, **__: None, lambda channel: None), [1.0] * channels
    situation.set_network(range(1, sus + 1), range(1, channels + 1), ones, ones, [0.5] * channels)
    host.in_play, host.muted = False, True
    return host.instance(su, lambda: 0, situation).object


def _generators_at_start(source: "UsersClass", options: str, limit_s: float) -> object:
    """The state of every generator that a trial instance holds, or has seeded."""
    host = source.host(options, limit_s, seed=None)
    held = source.reach_of(trial_instance(host, 1, 8, 8)).generators
    return source.reach_of(held).digest, host.scopes[0].generators.plain_states()


def _check_options(source: "UsersClass", options: dict[str, object]) -> None:
    name, signature = source.user_class.__name__, inspect.signature(source.user_class)
    try:
        signature.bind(**options)
    except TypeError as error:
        unknown = [key for key in options if key not in signature.parameters]
        if not unknown:
            raise InputError(f"{source.key}_options: {name}: {error}") from None
        takes = get_close_matches(unknown[0], signature.parameters) or list(signature.parameters)
        where = Path(source.root, source.entry) if source.root else "the class"
        raise InputError(
            f"{source.key}_options.{unknown[0]}: is not an option of {name} in {where}; "
            f"it takes {', '.join(takes) or 'none'}"
        ) from None


def _check_methods(source: "UsersClass") -> None:
    """A call of a coroutine or a generator does nothing, and nobody would notice."""
    user_class = source.user_class
    for name in ["__init__", *sorted(_our_names(user_class).difference(_NOT_CALLED))]:
        method = inspect.getattr_static(user_class, name)
        for what, is_so in _NOT_RUN_BY_A_CALL.items():
            if is_so(function := getattr(method, "__func__", method)):
                cause = f"{user_class.__name__}.{name} {what}, so its body would never run"
                raise source.refusal(f"{cause}; make it a plain method", definition_of(function))


def _base_of(user_class: type) -> type:
    return next(each for each in user_class.__mro__ if each.__module__ == "coalsense")


def _our_names(user_class: type) -> set[str]:
    return {name for name in vars(_base_of(user_class)) if not name.startswith("_")}


def _misspellings(source: "UsersClass") -> Iterator[str]:
    """A name that nothing uses was probably meant to override something."""
    lineage, used = source.user_class.__mro__, source.imported.reach.names
    base, ours = _base_of(source.user_class), _our_names(source.user_class)
    theirs = [each for each in lineage if each not in base.__mro__]
    overrides_none = not any(ours & vars(each).keys() for each in theirs)
    for each in theirs:
        for name, member in vars(each).items():
            if name in ours or name in used or name.startswith("__"):
                continue
            unused = f"{each.__name__}.{name} is never used"
            alike = [x for x in ours if callable(vars(base)[x]) == callable(member)]
            meant = get_close_matches(name.lower(), alike, 1, _LIKENESS)
            if meant and meant[0] not in vars(each):
                yield f"{unused}. Did you mean {meant[0]}?"
            elif callable(member) and overrides_none:
                yield f"{unused}, and the class overrides nothing of coalsense.{base.__name__}."
