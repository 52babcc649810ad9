"""What the harness plane carries about each slot: to an SU, back, and on to the monitor."""

from collections.abc import Sequence
from typing import Annotated, Literal

from msgspec import Meta, Struct

from controlbus.link import LinkNotes
from controlbus.messages import KIND_COUNT
from controlbus.meter import Cost

NO_VOTE = -1

Fraction = Annotated[float, Meta(ge=0.0, le=1.0 + 1e-9)]
Verdict = Literal["delivered", "su_collision", "pu_hit"]
Point = tuple[float, float]


class OwnSnrs(Struct, array_like=True):
    """What one SU believes its lambda and gamma to be on every channel, linear."""

    version: int
    pu_snr: Sequence[float]
    su_snr: Sequence[float]


class Spectrum(Struct, array_like=True):
    """The truth at one SU's antenna in one slot. Only its simulated radio reads this."""

    busy: bytes
    """1 for each channel whose PU is on."""
    pu_snr: Sequence[float] | None = None
    """The true lambda on every channel, if it has changed."""


class Airtime(Struct, array_like=True, gc=False):
    """A part of a slot's data time."""

    start: Fraction
    end: Fraction


class Report(Struct, array_like=True):
    """What one SU did in one slot."""

    su: int
    channel: int
    asleep: bool
    view: int
    """A hash of who the SU believes to be where."""
    view_size: int
    action: Annotated[int, Meta(ge=0, lt=KIND_COUNT)]
    """The kind of SWITCH, HOLD or SLEEP that it sent, or 0."""
    origin: int
    """The channel that it was on before its action."""
    vote: Annotated[int, Meta(ge=NO_VOTE, le=1)]
    """1 for idle, 0 for busy, or NO_VOTE."""
    threshold: float | None
    """What it gave its radio, or None if it was not entitled to vote."""
    coalition: Sequence[int] | None
    """Under the OR rule, the SUs that its vote counts with."""
    airtime: Airtime | None
    """When it transmitted."""
    snr_version: int
    fa_computations: int
    fa_skipped_empty: int
    fa_skipped_no_candidate: int
    sent: list[Cost]
    heard: Annotated[list[int], Meta(min_length=KIND_COUNT, max_length=KIND_COUNT)]
    """The copies that were delivered to it, by kind."""
    notes: LinkNotes | None
    oldest_held_slot: int | None


class Outcome(Struct, array_like=True, gc=False):
    """What became of one transmission."""

    su: int
    channel: int
    verdict: Verdict
    delivered: float
    """The fraction of the slot that got through."""


class Positions(Struct):
    """In metres, by id."""

    pus: list[Point]
    transmitters: list[Point]
    receivers: list[Point]


class Placement(Struct, array_like=True):
    """Every SU's true SNRs, indexed [su - 1][channel - 1]. Measured ones have no positions."""

    pu_snr: Sequence[Sequence[float]]
    su_snr: Sequence[Sequence[float]]
    positions: Positions | None = None


class MachineSlot(Struct, array_like=True):
    """What the real sockets and clock did in one slot."""

    socket_bytes: int = 0
    setup_bytes: int = 0
    harness_bytes: int = 0
    overran: bool = False
    unplanned: list[str] = []


class SlotRecord(Struct, array_like=True, tag="slot"):
    """All that the monitor learns about one slot."""

    slot: int
    busy: bytes
    reports: list[Report]
    down: dict[int, str]
    """SUs on the roster that sent no report: "crashed" or "paused" by schedule, else "absent"."""
    outcomes: list[Outcome]
    missed: list[int]
    """Idle channels that had SUs and no transmission."""
    placement: Placement | None
    """Only in the slots in which it changes."""
    machine: MachineSlot | None
    """Only with real sockets."""
