"""All that an SU is given before it starts. Its own SNRs reach it later, through its radio."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from controlbus.faults import LinkFault
from sensing_game.rules import Roster, Rules


@dataclass(frozen=True)
class Protocol:
    robust: bool = True
    guard: str = "strict"
    beacon_slots: int = 4
    lease_slots: int = 16
    forget_slots: int = 128


@dataclass(frozen=True)
class AgentSettings:
    su: int
    initial_channel: int | None
    draw_seed: int
    rules: Rules
    roster: Roster
    protocol: Protocol
    link_faults: Sequence[LinkFault] = ()
    slot_limit: int = 100_000
    trace: bool = False

    @classmethod
    def revive(cls, plain: dict[str, Any]) -> "AgentSettings":
        nested = {
            "rules": Rules(**plain["rules"]),
            "roster": Roster(**plain["roster"]),
            "protocol": Protocol(**plain["protocol"]),
            "link_faults": [LinkFault(**fault) for fault in plain["link_faults"]],
        }
        return cls(**{**plain, **nested})
