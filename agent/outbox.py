"""Turns what an agent gives to `send` into messages, or says why it cannot be sent."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import msgpack

from controlbus.messages import (
    MAX_USER_BITS,
    MAX_USER_BYTES,
    MAX_USER_MESSAGES,
    TO_ALL,
    TO_CHANNEL,
    Declaration,
    User,
)


class Outbox:
    """Holds one SU's messages until its next contend phase. `sus` is how many the run ever has."""

    SETTINGS = "declarations _numbers"

    def __init__(self, su: int, sus: int, declarations: Sequence[Declaration]) -> None:
        self.declarations = declarations
        self._su, self._sus = su, sus
        self._numbers = {each.name: number for number, each in enumerate(declarations, 1)}
        self._waiting: list[tuple[int | None, bytes, int, int]] = []

    def add(self, value: object, bits: int | None, kind: object = None, to: object = None) -> None:
        """Queue a value. It is packed at once, so a later change to it is not sent."""
        if len(self._waiting) == MAX_USER_MESSAGES:
            raise ValueError(f"self.send takes at most {MAX_USER_MESSAGES} messages for one slot")
        declared = 0
        if kind is not None:
            if bits is not None:
                raise ValueError("self.send: takes kind or bits, not both")
            declared = self._number_of(kind)
            value = _fields_in_order(self.declarations[declared - 1], value)
        elif bits is not None:
            bits = _checked_width(value, bits)
        self._waiting.append((bits, _packed(value), declared, self._address(to)))

    def take(self, header: tuple[int, int, int, int]) -> list[User]:
        waiting, self._waiting = self._waiting, []
        return [User(*header, index, *each) for index, each in enumerate(waiting)]

    def _number_of(self, kind: object) -> int:
        if isinstance(kind, str) and kind in self._numbers:
            return self._numbers[kind]
        known = ", ".join(self._numbers) or "none, and needs a table such as [message.REQ]"
        raise ValueError(f"self.send: kind {kind!r:.40} is unknown; the scenario declares {known}")

    def _address(self, to: Any) -> int:
        if to is None:
            return TO_ALL
        if to == "channel":
            return TO_CHANNEL
        if isinstance(to, bool) or not _is_whole(to, self._sus) or to == 0:
            wanted = f'"channel" or an SU from 1 to {self._sus}'
            raise ValueError(f"self.send: to must be {wanted}, not {to!r:.40}")
        if to == self._su:
            raise ValueError(f"self.send: to is {to}, but an SU does not hear its own messages")
        return int(to)


def _checked_width(value: object, bits: int) -> int:
    if not _is_whole(bits, MAX_USER_BITS):
        raise ValueError(f"self.send: bits must be from 0 to {MAX_USER_BITS}, not {bits!r:.40}")
    if not _is_whole(value, top := (1 << int(bits)) - 1):
        wanted = f"a whole number from 0 to {top}"
        raise ValueError(f"self.send: with bits={bits} it takes {wanted}, not {value!r:.40}")
    return int(bits)


def _fields_in_order(kind: Declaration, value: object) -> list[int]:
    given = {} if value is None else value
    has = f"it has {', '.join(kind.fields) or 'none'}"
    if not isinstance(given, Mapping):
        raise ValueError(f"self.send: {kind.name} takes a dict of fields, not {value!r:.40}; {has}")
    for name in given:
        if name not in kind.fields:
            raise ValueError(f"self.send: {kind.name} has no field {name!r:.40}; {has}")
    for name, width in zip(kind.fields, kind.widths, strict=True):
        if name not in given:
            raise ValueError(f"self.send: {kind.name}.{name} is missing")
        if not _is_whole(given[name], top := (1 << width) - 1):
            wanted = f"a whole number from 0 to {top}"
            raise ValueError(
                f"self.send: {kind.name}.{name} takes {wanted}, not {given[name]!r:.40}"
            )
    return [int(given[name]) for name in kind.fields]


def _is_whole(value: object, top: int) -> bool:
    return isinstance(value, Integral) and 0 <= int(value) <= top


def _packed(value: object) -> bytes:
    try:
        packed: bytes = msgpack.packb(value, default=_plain)
        msgpack.unpackb(
            packed, strict_map_key=False
        )  # a tuple as a key packs, but comes to nothing
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"self.send: msgpack cannot carry {value!r:.40} ({error})") from None
    if len(packed) > MAX_USER_BYTES:
        raise ValueError(
            f"self.send: the value packs to {len(packed)} bytes, over {MAX_USER_BYTES}"
        )
    return packed


def _plain(value: Any) -> object:
    """The plain value of one of NumPy's numbers or arrays."""
    if not hasattr(value, "tolist"):
        raise TypeError(f"it has no form for this {type(value).__name__}")
    return value.tolist()
