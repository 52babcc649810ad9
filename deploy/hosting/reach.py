"""All the code and values that a user's class can reach, and what it therefore cannot do.

The answers err one way only: code that cannot be seen through is taken to do anything, which costs
time.
"""

import copyreg
import dis
import functools
import gc
import marshal
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import Enum
from hashlib import blake2b
from itertools import pairwise
from numbers import Number
from random import Random
from types import (
    BuiltinFunctionType,
    CellType,
    CodeType,
    FunctionType,
    MappingProxyType,
    MemberDescriptorType,
    ModuleType,
)
from typing import Any

from numpy.random import BitGenerator

from deploy.hosting.isolation.files import is_users_module
from deploy.hosting.isolation.generators import GLOBAL_GENERATORS

CACHE = type(functools.cache(int))

_CODE: tuple[type, ...] = (
    type,
    ModuleType,
    FunctionType,
    CodeType,
    CellType,
    CACHE,
    Enum,
    MemberDescriptorType,
)
_CODE += property, staticmethod, classmethod, functools.cached_property
_PLAIN = (int, float, complex, bool, str, bytes, type(None), type(...))
# These say how the source is laid out, or are Python's own bookkeeping.
_IGNORED = frozenset(
    {
        *("__doc__", "__firstlineno__", "__module__", "__annotations__", "__annotate_func__"),
        *("__dict__", "__weakref__", "__slotnames__", "__dataclass_fields__", "_abc_impl"),
        *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__"),
        *("__dataclass_params__", "__static_attributes__", "__warningregistry__"),
    }
)
_UNCHANGING = {tuple, frozenset, type, property, staticmethod}
_UNCHANGING |= {BuiltinFunctionType, CellType, CodeType, FunctionType, ModuleType}
_INDIRECT = {"delattr", "eval", "exec", "getattr", "globals", "import_module", "setattr", "vars"}
_PURE_LIBRARIES = {"builtins", "coalsense", "math"}
_EFFECTS = {"breakpoint", "log", "open", "print", "rng"}
_NEVER_DRAW = _PURE_LIBRARIES | {"abc", "bisect", "collections", "copyreg", "enum", "functools"}
_NEVER_DRAW |= {"heapq", "itertools", "numpy"}
_WAYS_TO_NUMPYS_GENERATOR = {"load", "matlib", "random", "testing"}


class Reach:
    """All that can be reached from `root`. Libraries count only by their names.

    `digest` is equal for equal code and values, in any process. A pickle would not do: it differs
    each time that the same notebook cell is run.
    `own` names modules that are the user's wherever they lie.
    """

    def __init__(self, root: object, own: Iterable[str]) -> None:
        self.codes: list[CodeType] = []
        self.libraries: set[str] = set()
        """The modules of which the code holds some part."""
        self.opaque: set[str] = set()
        """The types of the values that could not be looked into."""
        self.imported: set[str] = set()
        """The user's modules that it reaches as this process imported them, and not as copies."""
        self.kinds: set[type] = set()
        """The types of all its values but numbers and text."""
        self.generators: list[object] = []
        self._namespaces: dict[int, Mapping[str, object]] = {}
        self._watched: list[tuple[str, Callable[[], object]]] = []
        self._own = set(own) - {"builtins"}
        self._seen: dict[int, tuple[int, object]] = {}
        digest, waiting = blake2b(digest_size=8), [root]
        while waiting:
            value = waiting.pop()
            if type(value) in _PLAIN:
                digest.update(value if type(value) is bytes else _text(value))
            elif id(value) in self._seen:
                digest.update(b"@%d," % self._seen[id(value)][0])
            else:
                if type(value) is not tuple:  # whether equal tuples are one object is chance
                    self._seen[id(value)] = len(self._seen), value
                self.kinds.add(type(value))
                parts = list(self._parts(value))
                digest.update(_text((type(value).__name__, len(parts))))
                waiting += parts
        self.digest = digest.hexdigest()
        self.objects = [*(value for _, value in self._seen.values()), *self._namespaces.values()]
        """In an order that is the same for equal code and values."""

    @property
    def unchanging(self) -> list[object]:
        """The objects that are code, and change only through what `variables` gives."""
        return [x for x in self.objects if isinstance(x, _CODE) or id(x) in GLOBAL_GENERATORS]

    def watch(self, name: str, read: Callable[[], object]) -> None:
        self._watched.append((name, read))

    def variables(self) -> list[tuple[str, object]]:
        """Each name of a user's module, class or function, with its present value."""
        named = [x for each in self._namespaces.values() for x in each.items()]
        watched = [(name, read()) for name, read in self._watched]
        return [x for x in named if x[0] not in _IGNORED] + watched

    @property
    def names(self) -> set[str]:
        """Every global, attribute and module that its code uses."""
        return {name for code in self.codes for name in code.co_names}

    @property
    def imports(self) -> set[str]:
        """The packages that its functions import when they run."""
        steps = (step for code in self.codes for step in dis.get_instructions(code))
        return {step.argval.partition(".")[0] for step in steps if step.opname == "IMPORT_NAME"}

    def _parts(self, value: Any) -> Iterable[object]:
        kind = type(value)
        if kind in (list, tuple):
            is_long_and_plain = len(value) > 16 and {*map(type, value)} <= {*_PLAIN}
            return [marshal.dumps(value, 2)] if is_long_and_plain else value
        if kind in (dict, MappingProxyType):
            return list(value.items())
        if kind in (set, frozenset):
            return sorted(value, key=repr)
        if kind is CodeType:
            self.codes.append(value)
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        if kind is CellType:
            self.watch("a variable of a closure", lambda: gc.get_referents(value))
            return gc.get_referents(value)
        if kind is FunctionType:
            return self._parts_of_function(value)
        if kind is CACHE:
            return self._parts_of_cache(value)
        if isinstance(value, ModuleType):
            is_users = self._is_users_namespace(vars(value))
            return self._members(value) if is_users else [value.__name__]
        if isinstance(value, type):
            is_from_exec = value.__module__ == "builtins" and "__module__" in vars(value)
            is_users = is_from_exec or self._is_users(value.__module__)
            return [*self._members(value), value.__bases__] if is_users else [value.__qualname__]
        if isinstance(value, classmethod | staticmethod):
            return [value.__func__]
        if isinstance(value, property):
            return value.fget, value.fset, value.fdel
        return self._parts_of_object(value)

    def _parts_of_function(self, function: FunctionType) -> Iterable[object]:
        """A library's function may still hold a user's, as a decorator's does."""
        held = function.__closure__, function.__defaults__, function.__kwdefaults__
        if not self._is_users_namespace(function.__globals__):
            is_closure = "<locals>" in function.__code__.co_qualname
            return function.__qualname__, held if is_closure else ()
        self._namespaces[id(function.__globals__)] = function.__globals__
        if any(held[1:]):
            self.watch(f"a default of {function.__qualname__}", lambda: held[1:])
        names = sorted(_globals_of(function.__code__) & function.__globals__.keys() - _IGNORED)
        used = [function.__globals__[name] for name in names]
        return function.__code__, *held, tuple(self._members(function)), tuple(used)

    def _parts_of_cache(self, cache: Any) -> Iterable[object]:
        """A number that was cached changes no later answer, but an object can keep state."""
        if not self._is_users(cache.__module__):
            return [cache.__qualname__]
        self.watch(f"the cache of {cache.__qualname__}", lambda: cache.cache_info().currsize)
        results = [
            each
            for held in gc.get_referents(cache)
            if held is not vars(cache)
            for each in (held.values() if type(held) is dict else [held])
        ]
        return [each for each in results if not isinstance(each, (*_PLAIN, Number, tuple))]

    def _parts_of_object(self, value: Any) -> Iterable[object]:
        """Whatever pickle would save of it."""
        if id(value) in GLOBAL_GENERATORS:  # its state is not the class's
            self.libraries.add(GLOBAL_GENERATORS[id(value)].__name__)
            return ()
        if isinstance(value, Random | BitGenerator):
            self.generators.append(value)
        reduce: Callable[[Any], Any] | None = copyreg.dispatch_table.get(type(value))
        try:
            parts = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:
            if type(value).__name__ not in ("_tuplegetter", "getset_descriptor"):
                self.opaque.add(type(value).__name__)
            return ()
        if isinstance(parts, str):
            self.libraries.add(getattr(value, "__module__", ""))
            return [parts]
        return [list(each) if isinstance(each, Iterator) else each for each in parts]

    def _members(self, value: object) -> list[object]:
        members = vars(value)
        self._namespaces[id(members)] = members
        return [(name, members[name]) for name in sorted(members.keys() - _IGNORED)]

    def _is_users_namespace(self, members: dict[str, Any]) -> bool:
        name = members.get("__name__", "")
        if not self._is_users(name):
            return False
        if getattr(sys.modules.get(name), "__dict__", None) is members:
            self.imported.add(name)
        return True

    def _is_users(self, module: str) -> bool:
        if module in self._own or is_users_module(module):
            return True
        self.libraries.add(module)
        return False


def _nested_codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _nested_codes(each)


@functools.lru_cache(maxsize=1024)  # each SU's import has the same code
def _globals_of(code: CodeType) -> set[str]:
    return {
        step.argval
        for each in _nested_codes(code)
        for step in dis.get_instructions(each)
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL")
    }


def _text(value: object) -> bytes:
    return f"{hex(value) if type(value) is int else repr(value)},".encode(errors="replace")


def is_stateless(reach: Reach) -> bool:
    """It holds nothing that can change, and assigns only to `self`, and only in `__init__`."""
    return reach.kinds <= _UNCHANGING and not any(map(_may_assign, reach.codes))


def is_pure(reach: Reach) -> bool:
    """It is stateless, and can neither draw nor show that it was called."""
    libraries = {name.partition(".")[0] for name in reach.libraries}
    return is_stateless(reach) and libraries <= _PURE_LIBRARIES and not reach.names & _EFFECTS


def may_draw(reach: Reach) -> bool:
    """Whether it could come to a global generator."""
    packages = {name.partition(".")[0].lstrip("_") for name in reach.libraries}
    if reach.opaque or packages - _NEVER_DRAW or any("random" in x for x in reach.libraries):
        return True
    return bool(reach.names & _WAYS_TO_NUMPYS_GENERATOR) or any(map(_is_indirect, reach.codes))


def _is_indirect(code: CodeType) -> bool:
    """Whether it could come to something that it does not name."""
    names = {*code.co_names} - {"__init__"}
    if names & _INDIRECT or any(name.startswith("__") for name in names):
        return True
    return any(step.opname == "IMPORT_NAME" for step in dis.get_instructions(code))


def _may_assign(code: CodeType) -> bool:
    if _is_indirect(code):
        return True
    for before, step in pairwise(dis.get_instructions(code)):
        verb, _, place = step.opname.partition("_")
        if verb in ("STORE", "DELETE"):
            on_self = "FAST" in before.opname and before.argrepr.split(", ")[-1] == "self"
            sets_up = on_self and code.co_name == "__init__"
            is_outer = place == "GLOBAL" or (place == "DEREF" and step.argval in code.co_freevars)
            if is_outer or (place == "ATTR" and not sets_up):
                return True
    return False
