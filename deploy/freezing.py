"""Turns objects into plain nested values and back, so that equal ones give equal values.

It takes an object apart as pickle does. But a pickle also records which equal strings happen to be
one object, so two pickles of one state can differ. Here only what can change has an identity.

Numbers and text stay as they are, and a tuple becomes a list. All else becomes a tuple that begins
with a tag.
"""

import copyreg
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import count
from numbers import Number
from types import BuiltinMethodType, FunctionType, MethodType
from typing import Any

import numpy as np
from msgspec import Struct

from deploy.hosting.host import ClassInstance
from deploy.hosting.isolation.files import is_users_module
from sensing_game.host import CannotCopy

PLAIN = frozenset({int, float, complex, bool, str, bytes, type(None)})
CodeOf = Callable[[ClassInstance], Sequence[object]]
"""Gives the objects of an instance's import, which are referred to and never copied."""

_KNOWN, _LIST, _DICT, _SET, _FROZENSET, _NAMED, _VALUE, _OBJECT, _INSTANCE = range(9)
_UNCHANGING = tuple, Number, range, np.generic, np.dtype, MethodType, BuiltinMethodType
_OWN_PICKLING = {"__getstate__", "__setstate__", "__reduce__", "__reduce_ex__"}
_MAKING_A_SET = ("copy", "difference", "intersection", "symmetric_difference", "union")
_MAKING_A_SET_BY_OPERATOR = [f"__{r}{x}__" for x in ("and", "or", "sub", "xor") for r in ("", "r")]


class Known:
    """Objects that are referred to by their place in a list."""

    def __init__(self, objects: Iterable[object]) -> None:
        self.objects = [FunctionType, *objects]
        # Whether two equal tuples are one object is chance.
        self.numbers = {id(x): n for n, x in enumerate(self.objects) if not isinstance(x, tuple)}


class Freezer:
    """Freezes any number of values, and keeps what they share. Raises CannotCopy."""

    def __init__(self, known: Known, code_of: CodeOf) -> None:
        self._objects, self._numbers, self._code_of = [*known.objects], {**known.numbers}, code_of
        self._arrays: set[int] = set()

    def each(self, values: Iterable[Any]) -> list[Any]:
        return [x if type(x) in PLAIN else self._freeze(x) for x in values]

    def _freeze(self, value: Any) -> Any:
        if (kind := type(value)) is tuple:
            return self.each(value)
        if (number := self._numbers.get(id(value))) is not None:
            return _KNOWN, number
        if kind is dict:
            self._know(value)
            return _DICT, self.each(value), self.each(value.values())
        if kind is list:
            self._know(value)
            return _LIST, self.each(value)
        if kind in (set, _Set):
            self._know(value)
            return _SET, self.each(_in_order(set.__iter__(value)))
        if kind in (frozenset, _FrozenSet):
            return _FROZENSET, self.each(_in_order(frozenset.__iter__(value)))
        if kind is ClassInstance:
            origin = self.each(value.origin)
            self._know(value, *self._code_of(value))
            return _INSTANCE, origin, self.each(value.state())
        return self._freeze_object(value)

    def _freeze_object(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            self._check_owns_its_numbers(value)
        parts = _taken_apart(value)
        if isinstance(parts, bytes):
            return _NAMED, parts
        if has_identity := _has_identity(type(value)):  # type: ignore[arg-type]
            self._know(value)
        return _OBJECT if has_identity else _VALUE, self.each(parts)

    def _know(self, *objects: object) -> None:
        self._numbers.update(zip(map(id, objects), count(len(self._objects))))
        self._objects += objects  # which also keeps their ids from being used again

    def _check_owns_its_numbers(self, array: Any) -> None:
        owner = id(array.base if isinstance(array.base, np.ndarray) else array)
        if owner in self._arrays or owner in self._numbers:
            raise CannotCopy("two NumPy arrays share their numbers, and their copies would not")
        self._arrays.add(owner)


class Thawer:
    """Makes new objects of what one Freezer gave, in the same order."""

    def __init__(self, known: Known, code_of: CodeOf) -> None:
        self._objects: list[Any] = [*known.objects]
        self._code_of, self._is_users = code_of, False
        self._users_sets: list[_Unordered] = []

    @property
    def set_order_was_used(self) -> bool:
        """Whether a user's class has since gone through a set whose order may have changed."""
        return any(each.order_was_used for each in self._users_sets)

    def each(self, frozen: Iterable[Any]) -> list[Any]:
        return [x if type(x) in PLAIN else self._thaw(x) for x in frozen]

    def _thaw(self, frozen: Any) -> Any:
        if type(frozen) is list:
            return tuple(self.each(frozen))
        made: Any
        tag, content = frozen[:2]
        if tag == _KNOWN:
            if (made := self._objects[content]) is _UNFINISHED:
                raise CannotCopy("an object is needed to make itself")
        elif tag == _DICT:
            self._objects.append(made := {})
            made.update(zip(self.each(content), self.each(frozen[2]), strict=True))
        elif tag == _LIST:
            self._objects.append(made := [])
            made += self.each(content)
        elif tag == _SET:
            self._objects.append(made := self._watched(_Set()) if self._is_users else set())
            made.update(self.each(content))
        elif tag == _FROZENSET:
            items = self.each(content)
            made = self._watched(_FrozenSet(items)) if self._is_users else frozenset(items)
        elif tag == _NAMED:
            made = _named(content)
        elif tag == _INSTANCE:
            made = self._thaw_instance(content, frozen[2])
        else:
            made = self._thaw_object(content, has_identity=tag == _OBJECT)
        return made

    def _thaw_instance(self, origin: list[Any], state: list[Any]) -> ClassInstance:
        find, arguments = self.each(origin)
        instance: ClassInstance = find(*arguments)
        self._objects += [instance, *self._code_of(instance)]
        self._is_users = True
        instance.restore(*self.each(state))
        self._is_users = False
        return instance

    def _thaw_object(self, parts: list[Any], has_identity: bool) -> Any:
        number = len(self._objects)
        self._objects += [_UNFINISHED] * has_identity
        make, arguments = self.each(parts[:2])
        made = make(*arguments)
        if has_identity:
            self._objects[number] = made
        state, items, pairs = self.each(parts[2:])
        if state is not None:
            _set_state(made, state)
        for item in items:
            made.append(item)
        for key, item in pairs:
            made[key] = item
        return made

    def _watched(self, made: Any) -> Any:
        self._users_sets.append(made)
        return made


class _Unordered:
    """The copy of a user's set. The order of the original hung on its past, which no copy has."""

    order_was_used = False

    def __iter__(self) -> Iterator[object]:
        items = list(super().__iter__())  # type: ignore[misc]
        self.order_was_used |= len(items) > 1
        return iter(items)


def _watching(name: str) -> Callable[..., object]:
    """A method that makes a plain set, which may inherit the order and cannot be watched."""

    def method(self: _Unordered, *others: object) -> object:
        made = getattr(super(_Unordered, self), name)(*others)
        self.order_was_used |= made is not NotImplemented and len(made) > 1
        return made

    return method


for _name in (*_MAKING_A_SET, *_MAKING_A_SET_BY_OPERATOR):
    setattr(_Unordered, _name, _watching(_name))


class _Set(_Unordered, set[object]):
    def pop(self) -> object:
        self.order_was_used |= len(self) > 1
        return super().pop()


class _FrozenSet(_Unordered, frozenset[object]):
    pass


_UNFINISHED = object()
_named = cache(pickle.loads)


def _taken_apart(value: Any) -> bytes | tuple[Any, ...]:
    """Its name; or what makes it, with the arguments, its state, its items and its pairs."""
    kind = type(value)
    try:
        if kind is FunctionType and "<" in value.__qualname__:
            if value.__closure__ or value.__kwdefaults__ or vars(value):
                raise CannotCopy(f"the function {value.__qualname__} is a closure")
            made_of = value.__code__, value.__globals__, value.__name__, value.__defaults__
            return FunctionType, made_of, None, (), ()
        if isinstance(value, type | FunctionType):
            return _name_of(value)
        reduce = copyreg.dispatch_table.get(kind)
        parts: Any = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(parts, str):
            return pickle.dumps(value)
    except (TypeError, AttributeError, pickle.PicklingError) as error:
        raise CannotCopy(f"a {kind.__name__} cannot be copied ({error})") from None
    make, arguments, state, items, pairs = (*parts, None, None, None)[:5]
    return make, arguments, state, tuple(items or ()), tuple(pairs or ())


@lru_cache(maxsize=1024)
def _name_of(class_or_function: object) -> bytes:
    return pickle.dumps(class_or_function)


@lru_cache(maxsize=1024)
def _has_identity(kind: type) -> bool:
    """Whether it matters that two references are to one object of this type."""
    for each in kind.__mro__:
        if _OWN_PICKLING & vars(each).keys() and is_users_module(each.__module__):
            raise CannotCopy(f"{each.__name__} has its own way to be copied, which may lose a part")
    if issubclass(kind, Struct):
        return not kind.__struct_config__.frozen
    return not issubclass(kind, _UNCHANGING)


def _in_order(items: Iterable[Any]) -> list[Any]:
    listed = list(items)
    try:
        return sorted(listed)
    except TypeError:
        return sorted(listed, key=repr)


def _set_state(made: Any, state: Any) -> None:
    if set_state := getattr(type(made), "__setstate__", None):
        set_state(made, state)
        return
    attributes, slots = state if type(state) is tuple else (state, {})
    if attributes:
        vars(made).update(attributes)
    for name, value in slots.items():
        object.__setattr__(made, name, value)
