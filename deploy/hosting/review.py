"""Finds, before a run, what would make a class play another game than its author thinks."""

import dis
import inspect
import json
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path

from deploy.errors import InputError
from deploy.hosting.host import definition_of
from deploy.hosting.reach import Reach
from deploy.hosting.source import Source
from sensing_game.agents import Situation
from sensing_game.host import GIVEN, Review

_LIKENESS = 0.7
# We call none of these, so a class may have its own of any kind.
_NOT_CALLED = ("send", "option", "require", *Situation.__annotations__)
_NOT_RUN_BY_A_CALL = {
    "is async": lambda x: inspect.iscoroutinefunction(x) or inspect.isasyncgenfunction(x),
    "has a yield": inspect.isgeneratorfunction,
}


def check_class(source: Source, options: str, reach: Reach) -> Review:
    """Raises InputError for a mistake that shows without making an instance."""
    _check_options(source, json.loads(options))
    _check_methods(source)
    return Review(list(_misspellings(source.user_class, reach.names)), replayable=True)


def set_up_on_demand(reach: Reach) -> set[str]:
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


def _check_options(source: Source, options: dict[str, object]) -> None:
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


def _check_methods(source: Source) -> None:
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


def _misspellings(user_class: type, used: set[str]) -> Iterator[str]:
    """A name that nothing uses was probably meant to override something."""
    base, ours = _base_of(user_class), _our_names(user_class)
    theirs = [each for each in user_class.__mro__ if each not in base.__mro__]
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
