"""A role's state as a value, which can be taken, put back and compared between two slots.

A role is made of parts: the objects of our own classes that its fields lead to. The parts stay, and
are given their fields again. Every field is state, unless the part's class or a base names it in:

SETTINGS  what is fixed for the run, with tables of formulas and the wiring between parts
CACHES    what follows from the state. The class's `drop_caches` empties them
COUNTS    what leaves through a record or a result, and changes nothing that happens later
SCRATCH   what each slot sets before it reads it

So a field that nobody has thought about can make equal states differ, but never the reverse.
"""

import marshal
from collections.abc import Iterator, Sequence
from enum import Enum
from itertools import zip_longest
from typing import Any

from controlbus.harness.release import PACKAGES
from deploy.freezing import Freezer, Known, Thawer
from deploy.hosting.host import ClassInstance
from deploy.hosting.reach import Reach
from sensing_game.host import CannotCopy
from sensing_game.policy import Policy

NOT_STATE = ("SETTINGS", "CACHES", "COUNTS", "SCRATCH")
# The last that does not record which equal values are one object.
_MARSHAL_VERSION = 2
_VALUES = Enum, Policy, ClassInstance
"""Of our own classes, those whose objects come and go, and so are no parts."""
_SET_ORDER = "a class goes through a set, whose order no copy keeps; use a dict or a list"


class StateOf:
    """Takes and puts back the state of one role. Both raise CannotCopy.

    A state is bytes, and fits any role that was made from the same plan, in any process. If two
    are equal, so is all that follows from them.
    """

    def __init__(self, role: object) -> None:
        self.parts = parts = _parts_of(role)
        self._not_state = [declared(part, *NOT_STATE) for part in parts]
        self._with_caches: list[Any] = [part for part in parts if declared(part, "CACHES")]
        settings = [vars(x).get(name) for x in parts for name in sorted(declared(x, "SETTINGS"))]
        self._known = Known([*parts, *settings])
        self._imports: dict[object, _Import] = {}
        self._thawer: Thawer | None = None

    def take(self) -> bytes:
        if self._thawer is not None and self._thawer.set_order_was_used:
            raise CannotCopy(_SET_ORDER)
        freezer, frozen = Freezer(self._known, self._checked_code_of), []
        try:
            for part, not_state in zip(self.parts, self._not_state, strict=True):
                fields = vars(part)
                names = sorted(fields.keys() - not_state)
                frozen.append((" ".join(names), freezer.each(map(fields.get, names))))
            return marshal.dumps(frozen, _MARSHAL_VERSION)
        except (RecursionError, ValueError) as error:
            raise CannotCopy(f"a value is nested too deeply ({error})") from None

    def put(self, state: bytes) -> None:
        thawer = self._thawer = Thawer(self._known, self._code_of)
        for part, not_state, (names, frozen) in zip(
            self.parts, self._not_state, marshal.loads(state), strict=True
        ):
            fields, values = vars(part), dict(zip(names.split(), thawer.each(frozen), strict=True))
            for name in fields.keys() - not_state - values.keys():
                del fields[name]
            fields.update(values)
        for part in self._with_caches:
            part.drop_caches()

    def users_attributes(self) -> Iterator[tuple[str, bytes]]:
        """The state of each attribute of a user's instance, under a name such as Class.count."""
        for instance in (x for part in self.parts for x in getattr(part, "instances", ())):
            known = Known([*self._known.objects, instance, *self._code_of(instance)])
            for name, value in getattr(instance.object, "__dict__", {}).items():
                frozen = Freezer(known, self._code_of).each([value])
                yield f"{instance.name}.{name}", marshal.dumps(frozen, _MARSHAL_VERSION)

    def _import_of(self, instance: ClassInstance) -> "_Import":
        place = instance.host, instance.number, instance.su
        if place not in self._imports or self._imports[place].instance is not instance:
            self._imports[place] = _Import(instance)
        return self._imports[place]

    def _code_of(self, instance: ClassInstance) -> Sequence[object]:
        return self._import_of(instance).objects

    def _checked_code_of(self, instance: ClassInstance) -> Sequence[object]:
        (known := self._import_of(instance)).check_is_unchanged()
        return known.objects


class _Import:
    """All that an instance's import made. It is no part of a state, and so must never change."""

    def __init__(self, instance: ClassInstance) -> None:
        self.instance = instance
        self._reach, untouched = instance.host.imports_of(instance)
        self.objects = self._reach.objects
        self._code = Known(self._reach.unchanging)
        self._at_first = _frozen_variables(untouched, Known(untouched.unchanging))

    def check_is_unchanged(self) -> None:
        now = _frozen_variables(self._reach, self._code)
        if now != self._at_first:
            pairs = zip_longest(*map(marshal.loads, (now, self._at_first)))
            name, _ = next(one or other for one, other in pairs if repr(one) != repr(other))
            raise CannotCopy(f"{self.instance.name} changes {name}, which is outside self")


def declared(part: object, *kinds: str) -> frozenset[str]:
    """The fields that the part's class and its bases name as being of these kinds."""
    texts = [vars(each).get(kind, "") for each in type(part).__mro__ for kind in kinds]
    return frozenset(" ".join(texts).split())


def _frozen_variables(reach: Reach, code: Known) -> bytes:
    return marshal.dumps(Freezer(code, lambda _: ()).each(reach.variables()), _MARSHAL_VERSION)


def _parts_of(role: object) -> list[object]:
    parts = [role]
    for part in parts:  # which grows
        fields = vars(part)
        for name in sorted(fields.keys() - declared(part, *NOT_STATE)):
            for value in fields[name] if type(fields[name]) in (list, tuple) else [fields[name]]:
                if _is_part(value) and not any(value is each for each in parts):
                    parts.append(value)
    return parts


def _is_part(value: object) -> bool:
    is_ours = type(value).__module__.partition(".")[0] in PACKAGES
    return is_ours and hasattr(value, "__dict__") and not isinstance(value, _VALUES)
