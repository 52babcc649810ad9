"""The source of a class that is given as an object, as from a notebook.

Its file is a pickle of the class by value, whose first line names the Python that made it.
"""

import functools
import io
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec
from operator import attrgetter
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from deploy.errors import InputError
from deploy.hosting.isolation.files import is_users_module, is_users_source
from deploy.hosting.isolation.generators import GLOBAL_GENERATORS
from deploy.hosting.isolation.modules import Modules
from deploy.hosting.reach import CACHE
from deploy.hosting.source import PICKLE, Source
from deploy.hosting.users_class import UsersClass
from sensing_game.host import Review

_THIS_PYTHON = "Python {}.{}".format(*sys.version_info)


@dataclass(eq=False)
class GivenClass(UsersClass):
    """A class of which each SU gets a copy, unless its owner is here to look into the original."""

    is_text = False

    def load(self, modules: Modules) -> object:
        return unpickled(self.files[self.entry])

    def copied(self) -> Source:
        return replace(self, original=None)

    def fingerprint(self) -> str:
        return self.imported.reach.digest + self.data_digest

    def not_in_fingerprint(self) -> list[str]:
        opaque = sorted(self.imported.reach.opaque)
        return [f"its values of type {', '.join(opaque)}"] * bool(opaque)

    def check_python(self, python: str) -> None:
        if (saved_by := python_of(self.files[self.entry])) != python:
            raise InputError(
                f"{self.key}: the class was saved by {saved_by}, and the image has {python}; "
                "put it in a .py file, or name another python:X.Y image in COALSENSE_BASE_IMAGE"
            )

    def review(self, options: str, limit_s: float) -> Review:
        review, reach = super().review(options, limit_s), self.imported.reach
        inside = {x for x in reach.imports if x and is_users_source(PathFinder.find_spec(x))}
        for module in sorted(inside | reach.imported)[:1]:
            review = review.doubting(
                f"{self.name} is given as an object and uses your module {module}, which could not "
                "be copied with it, so other processes may see other values. "
                "Put the class in a file"
            )
        return review


def given_class(given: type[Any], key: str) -> GivenClass:
    name = given.__name__
    try:
        content = pickled(given)
    except Exception as error:
        advice = "put it in a .py file"
        raise InputError(f"{key}: {name} cannot be copied ({error}); {advice}") from None
    return GivenClass(name, {name + PICKLE: content}, "", name + PICKLE, key, original=given)


def pickled(given: type) -> bytes:
    """The class, with all that it uses from its own module and from the user's others."""
    try:
        return _pickled(given, is_users_module)
    except (pickle.PicklingError, TypeError):  # another module holds something like a lock
        return _pickled(given, lambda name: False)


def unpickled(content: bytes) -> object:
    """A new class each time, which shares nothing with the one that was pickled."""
    if python_of(content) != _THIS_PYTHON:
        raise ValueError(
            f"it was saved by {python_of(content)}, and this is {_THIS_PYTHON}; "
            "put the class in a .py file"
        )
    return _Unpickler(io.BytesIO(content.partition(b"\n")[2])).load()


def python_of(content: bytes) -> str:
    return content.partition(b"\n")[0][:20].decode(errors="replace")


def _pickled(given: type, is_copied: Callable[[str], bool]) -> bytes:
    file = io.BytesIO()
    own = {given.__module__} - {"builtins"}  # which is where `exec` puts a class
    pickler = _Pickler(file, lambda name: name in own or is_copied(name))
    try:
        pickler.dump(given)
    finally:
        for module in pickler.registered:
            cloudpickle.unregister_pickle_by_value(module)
    return f"{_THIS_PYTHON}\n".encode() + file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, is_copied: Callable[[str], bool]) -> None:
        super().__init__(file)
        self.registered: list[ModuleType] = []
        self._is_copied = is_copied

    def reducer_override(self, value: Any) -> Any:
        if id(value) in GLOBAL_GENERATORS:  # they stay global, so that each SU's state fills them
            return attrgetter("random.__self__"), (GLOBAL_GENERATORS[id(value)],)
        if isinstance(value, ModuleType) and self._is_copied(value.__name__):
            members = {name: each for name, each in vars(value).items() if name[:2] != "__"}
            spec = ModuleSpec(value.__name__, None, origin=getattr(value, "__file__", None))
            spec.has_location = True
            return module_from_spec, (spec,), members
        if isinstance(value, CACHE) and self._is_copied(value.__module__):
            options = value.cache_parameters()
            return functools.lru_cache(**options), (value.__wrapped__,)
        if isinstance(value, type | FunctionType) and self._is_copied(value.__module__):
            module = sys.modules.get(value.__module__)
            if module and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                self.registered.append(module)
        return super().reducer_override(value)


class _Unpickler(pickle.Unpickler):
    """Makes a true copy, where cloudpickle only means to move work between processes.

    cloudpickle remembers classes, and would write over one that this process has, so each copy
    gets an import of its own. It would also give a module's functions other globals than its own.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._imports: dict[str, ModuleType] = {}
        self._by_file: dict[str, ModuleType] = {}

    def find_class(self, module: str, name: str) -> Any:
        if not module.startswith("cloudpickle"):
            found = super().find_class(module, name)
            return functools.partial(self._make, found) if found is module_from_spec else found
        if module not in self._imports:
            spec: Any = import_module(module).__spec__
            self._imports[module] = module_from_spec(spec)
            spec.loader.exec_module(self._imports[module])
        return functools.partial(self._make, getattr(self._imports[module], name))

    def _make(self, make: Callable[..., Any], *arguments: object) -> Any:
        made = make(*arguments)
        if isinstance(made, ModuleType) and made is not sys.modules.get(made.__name__):
            return self._module_with(vars(made)) or made
        if isinstance(made, FunctionType) and (module := self._module_with(made.__globals__)):
            return FunctionType(made.__code__, vars(module), closure=made.__closure__)
        return made

    def _module_with(self, members: dict[str, Any]) -> ModuleType | None:
        if not (file := members.get("__file__")):
            return None
        module = self._by_file.setdefault(file, ModuleType(members["__name__"]))
        vars(module).update(members)
        return module
