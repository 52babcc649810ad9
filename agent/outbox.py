"""Turns what an agent gives to `send` into messages, or says why it cannot be sent."""

from numbers import Integral
from typing import Any

import msgpack

from controlbus.messages import MAX_USER_BITS, MAX_USER_BYTES, MAX_USER_MESSAGES, User


class Outbox:
    """Holds one SU's messages until its next contend phase."""

    def __init__(self) -> None:
        self._waiting: list[tuple[int | None, bytes]] = []

    def add(self, value: object, bits: int | None) -> None:
        """Queue a value. It is packed at once, so a later change to it is not sent."""
        if len(self._waiting) == MAX_USER_MESSAGES:
            raise ValueError(f"self.send takes at most {MAX_USER_MESSAGES} messages for one slot")
        if bits is None:
            self._waiting.append((None, _packed(value)))
            return
        if not _is_whole(bits, MAX_USER_BITS):
            raise ValueError(f"self.send: bits must be from 0 to {MAX_USER_BITS}, not {bits!r:.40}")
        if not _is_whole(value, top := (1 << int(bits)) - 1):
            wanted = f"a whole number from 0 to {top}"
            raise ValueError(f"self.send: with bits={bits} it takes {wanted}, not {value!r:.40}")
        self._waiting.append((int(bits), _packed(value)))

    def take(self, header: tuple[int, int, int, int]) -> list[User]:
        waiting, self._waiting = self._waiting, []
        return [User(*header, index, *each) for index, each in enumerate(waiting)]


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
