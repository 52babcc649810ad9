"""What the monitor is told about a run before its first slot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sensing_game.rules import Roster, Rules


@dataclass(frozen=True)
class MonitorSettings:
    labels: dict[str, Any]
    """Result keys that only repeat the scenario: its name, seed, engine and so on."""
    scenario_toml: str
    rules: Rules
    roster: Roster
    faults: Sequence[dict[str, Any]]
    """Each with its number, kind, at, until and configured_rate."""
    no_effect: Sequence[tuple[int, str]]
    """The numbers of the faults that can do nothing, and why."""
    warnings: Sequence[str]
    effect_slots: int
    """The longest that a silence takes to have an effect: SUs forget, or a lease runs out."""
    may_yet_pass_the_limit: bool
    lease_slots: int
    relayed: bool
    trace: bool
    curve: bool = False
    process_faults: str = "simulated"

    @classmethod
    def revive(cls, plain: dict[str, Any]) -> "MonitorSettings":
        return cls(
            **{**plain, "rules": Rules(**plain["rules"]), "roster": Roster(**plain["roster"])}
        )
