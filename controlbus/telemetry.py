"""What the harness plane carries about each slot: from SU to emulator, and on to the monitor."""

from collections.abc import Sequence
from typing import Any, NamedTuple

NO_VOTE = -1

DELIVERED, SU_COLLISION, PU_HIT = "delivered", "su_collision", "pu_hit"


class OwnSnrs(NamedTuple):
    """One SU's lambda and gamma on every channel, linear."""

    version: int
    pu_snr: Sequence[float]
    su_snr: Sequence[float]


class Report(NamedTuple):
    """What one SU did in one slot."""

    su: int
    channel: int
    asleep: bool
    view: int
    """A hash of who the SU believes to be where."""
    view_size: int
    action: int
    """SWITCH, HOLD, SLEEP or 0."""
    origin: int
    """The channel that it was on before its action."""
    vote: int
    miss: float
    """The miss probability that its threshold was set for, or 0 if it was not entitled to vote."""
    airtime: Sequence[float] | None
    """The part of the slot in which it transmitted, as (start, end) within 0 to 1."""
    snr_version: int
    fa_computations: int
    sent: Sequence[Sequence[int]]
    """(kind, paper_bits, field_bits, payload_bytes) for each broadcast."""
    heard: Sequence[int]
    notes: dict[str, Any] | None
    oldest_held_slot: int | None


class Outcome(NamedTuple):
    su: int
    channel: int
    verdict: str
    delivered: float
    """The fraction of the slot that got through."""


class SlotRecord(NamedTuple):
    slot: int
    busy: bytes
    """1 for each channel whose PU is on."""
    reports: Sequence[Report]
    down: Sequence[tuple[int, str]]
    """SUs on the roster that sent no report: "crashed" or "paused" by schedule, else "absent"."""
    outcomes: Sequence[Outcome]
    missed: Sequence[int]
    """Idle channels that had SUs and no transmission."""
    world: dict[str, Any] | None
    """The SNR tables and positions, in the slots in which they change."""
    plant: dict[str, Any] | None
    """What the real sockets and clock did, if there were any."""

    @classmethod
    def revive(cls, fields: Sequence[Any]) -> "SlotRecord":
        """From the plain arrays that msgpack gives back."""
        record = cls._make(fields)
        return record._replace(
            reports=[Report._make(report) for report in record.reports],
            outcomes=[Outcome._make(outcome) for outcome in record.outcomes],
        )
