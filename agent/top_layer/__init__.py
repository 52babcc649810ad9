"""Who goes where: the ways in which an SU looks for a better channel."""

from agent.top_layer.eager import EagerPlayer
from agent.top_layer.player import Player
from agent.top_layer.probing import ProbingPlayer

SEARCHES: dict[str, type[Player]] = {"probe": ProbingPlayer, "eager": EagerPlayer}
"""The searches, by `game.search`."""
