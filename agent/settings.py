"""All that the SUs are given before they start. Each one's own SNRs reach it later."""

from collections.abc import Sequence

from msgspec import Struct

from controlbus.clock_errors import ClockErrors
from controlbus.faults import LinkFault
from controlbus.medium import Medium
from controlbus.messages import Declaration
from sensing_game.rules import Roster, Rules


class ProtocolSettings(Struct, frozen=True):
    """The scenario's `bus` keys that an SU acts on."""

    name: str = "robust"
    guard: str = "strict"
    beacon_slots: int = 4
    lease_slots: int = 16
    forget_slots: int = 128
    slowdown: int = 1
    """How many times longer than at first this protocol's beacon period and lease can become."""
    exchange: str = "both"
    """It is `target` only where that has a meaning: under `paper`, for SUs that probe."""

    @property
    def longest_lease_slots(self) -> int:
        return self.lease_slots * self.slowdown

    @property
    def silence_slots(self) -> int:
        """How long an SU must go unheard to be forgotten. Slower beacons need more patience."""
        return self.forget_slots + 2 * (self.longest_lease_slots - self.lease_slots)


class AgentSettings(Struct, frozen=True):
    """The settings of an SU, which are the same for all."""

    draw_seed: int
    rules: Rules
    roster: Roster
    protocol: ProtocolSettings
    link_faults: Sequence[LinkFault]
    slot_bits: int
    """The width of a slot number, for the meter."""
    trace: bool
    medium: Medium | None
    audit: bool
    return_chances: Sequence[float]
    """The chance, by channel, that a PU that is off comes on within the slot. For the audit."""
    exact_physics: bool
    """Whether the simulated radio senses at the true SNRs."""
    filters_votes: bool
    """Whether a vote reaches only the SUs on its channel."""
    declarations: tuple[Declaration, ...] = ()
    clock_errors: ClockErrors = ClockErrors()
    """For the link, as its faults are."""
