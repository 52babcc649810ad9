"""A request to change the faults of a running network, and the emulator's decision on it."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, to_builtins

from controlbus.messages import MAX_SLOTS, MAX_USER_MESSAGES

Slots = Annotated[int, Meta(ge=0, le=MAX_SLOTS)]
Ids = tuple[Annotated[int, Meta(ge=0, lt=1 << 16)], ...]


class FaultKeys(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A link or process fault with no window. Its keys have the ranges that a scenario's have."""

    kind: Literal["loss", "partition", "delay", "duplicate", "corrupt", "crash", "pause"]
    rate: Annotated[float, Meta(ge=0.0, le=1.0)] | None = None
    sus: Ids | None = None
    senders: Ids | None = None
    receivers: Ids | None = None
    messages: tuple[str, ...] | None = None
    phase: str | None = None
    index: Annotated[int, Meta(ge=0, lt=MAX_USER_MESSAGES)] | None = None
    draws: Annotated[int, Meta(ge=0, le=1_000_000)] | None = None
    groups: tuple[Ids, ...] | None = None
    burst_slots: Annotated[float, Meta(ge=1.0, le=MAX_SLOTS)] | None = None
    delay_slots: Slots | None = None
    jitter_slots: Slots | None = None

    def given(self) -> dict[str, Any]:
        return dict(to_builtins(self))


class Inject(Struct, frozen=True, forbid_unknown_fields=True, tag="inject"):
    """Start this fault as soon as can be."""

    fault: FaultKeys
    for_slots: Annotated[int, Meta(ge=1, le=MAX_SLOTS)] | None = None


class Heal(Struct, frozen=True, forbid_unknown_fields=True, tag="heal"):
    """End the injected fault of this number as soon as can be; or with none, all of them."""

    number: Slots | None = None


class Request(Struct, frozen=True, forbid_unknown_fields=True):
    """What a user asks of one run."""

    run_id: Annotated[int, Meta(ge=0, lt=1 << 48)]
    change: Inject | Heal


class InjectedFault(Struct, frozen=True):
    """A fault that has been given its number and its slots."""

    number: int
    keys: FaultKeys
    at: int
    until: int | None


class Decision(Struct, frozen=True, tag="decision", array_like=True):
    """The faults that a request started or ended, or why it was refused."""

    request: str
    """The request's name. It is decided once, however often it comes."""
    faults: tuple[InjectedFault, ...] = ()
    refusal: str | None = None
