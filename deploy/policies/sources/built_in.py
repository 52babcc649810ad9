"""The source of a policy or an agent that comes with coalsense."""

from typing import Any

from deploy.policies.source import Source
from sensing_game.host import Host
from sensing_game.learners import AGENTS
from sensing_game.policies import BUILT_IN


class BuiltIn(Source):
    """One of ours. It keeps its state on `self` and draws from `self.rng`, so needs no copies."""

    @property
    def user_class(self) -> type[Any]:
        return BUILT_IN[self.name]

    def host(self, options: str, limit_s: float, seed: int | None) -> Host | None:
        if self.name not in AGENTS or seed is None:
            return None
        from deploy.policies.host import ClassHost

        return ClassHost(self.user_class, options, limit_s, seed)
