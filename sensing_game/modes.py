"""The two modes of a run, and the facts about each that every node must agree on.

Each package picks its objects for a mode from one table: `agent/modes.py`, `monitor/modes.py`, and
`presentations.py` and `overhead/modes.py` in `coalsense/analysis`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Mode:
    """What plays on the SUs. Each package picks its own objects by `name`, once."""

    name: str
    """The result's `run_mode`."""
    has_leases: bool
    """Whether a promise covers later slots too. An agent may change channel in every slot."""
    subscribes_to_votes: bool
    """Whether a vote need reach only its channel. An agent's subscription would come too late."""
    acknowledges: bool
    """Whether every SU is told what became of its transmissions."""
    may_sit_out: bool
    has_payoffs: bool
    """Whether the formulas say what a run is worth. Otherwise it has a regret."""


GAME = Mode(
    "game",
    has_leases=True,
    subscribes_to_votes=True,
    acknowledges=False,
    may_sit_out=False,
    has_payoffs=True,
)
AGENTS = Mode(
    "agents",
    has_leases=False,
    subscribes_to_votes=False,
    acknowledges=True,
    may_sit_out=True,
    has_payoffs=False,
)
