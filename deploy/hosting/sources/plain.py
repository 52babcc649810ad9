"""The sources that need no isolation: a built-in, and an agent that is played from outside."""

import json
from collections.abc import Mapping
from typing import Any

from deploy.hosting.source import Source
from sensing_game.agents import Agent, Situation
from sensing_game.host import Host, PolicyError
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
        from deploy.hosting.host import ClassHost

        return ClassHost(self.user_class, options, limit_s, seed)


class Outside(Agent):
    """Stands for such an agent wherever its class is asked about. It is never made."""

    def choose(self) -> int | None:
        raise NotImplementedError


class OutsideSource(Source):
    """A source that cooperates if its options say so."""

    @property
    def user_class(self) -> type[Any]:
        return Outside

    def cooperates(self, options: str) -> bool:
        return json.loads(options).get("cooperates") is True


class Caller(OutsideSource):
    """The caller of `env`, who puts each slot's channels into `actions`, by SU."""

    actions: Mapping[int, int]

    def host(self, options: str, limit_s: float, seed: int | None) -> Host:
        return _CallersHost(self, self.cooperates(options))


class _CallersHost(Host):
    SETTINGS = "_caller"

    def __init__(self, caller: Caller, cooperates: bool) -> None:
        super().__init__(Outside, cooperates)
        self._caller = caller

    def instance(self, su: int, situation: Any) -> "_Obedient":
        return _Obedient(self._caller, su, situation)


class _Obedient:
    """An agent that chooses what it is told."""

    def __init__(self, caller: Caller, su: int, situation: Situation) -> None:
        self._caller, self._su, self._situation = caller, su, situation

    def call(self, method: str, *arguments: object) -> int | None:
        action = self._caller.actions[self._su]
        return action if method == "choose" and action in self._situation.channels else None

    def wrong_answer(self, method: str, answer: object, wanted: str) -> PolicyError:
        raise AssertionError("it chooses only channels that exist")
