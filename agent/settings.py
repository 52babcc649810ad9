"""All that the SUs are given before they start. Each one's own SNRs reach it later."""

from collections.abc import Sequence

from msgspec import Struct

from controlbus.faults import LinkFault
from sensing_game.rules import Roster, Rules


class Protocol(Struct, frozen=True):
    """The scenario's `bus` keys that an SU acts on."""

    robust: bool = True
    guard: str = "strict"
    beacon_slots: int = 4
    lease_slots: int = 16
    forget_slots: int = 128


class AgentSettings(Struct, frozen=True):
    """The same for every SU."""

    draw_seed: int
    rules: Rules
    roster: Roster
    protocol: Protocol
    link_faults: Sequence[LinkFault]
    slot_limit: int
    """The most slots that the run can have, which sets the width of a slot number."""
    trace: bool
