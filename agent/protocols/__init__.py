"""The protocols: what an SU says besides choosing its channel, and what it does about silence."""

from agent.protocols.for_the_game import GameProtocol
from agent.protocols.lean import Lean
from agent.protocols.paper import Paper
from agent.protocols.robust import Robust

PROTOCOLS: dict[str, type[GameProtocol]] = {"paper": Paper, "robust": Robust, "lean": Lean}
"""The game's protocols, by `bus.protocol`."""
