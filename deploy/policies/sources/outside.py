"""The sources that are no Python class: a program, and the caller of `env`."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from deploy.policies.source import Source
from sensing_game.agents import Agent, Situation
from sensing_game.host import Host, PolicyError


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
    def __init__(self, caller: Caller, cooperates: bool) -> None:
        super().__init__(Outside, cooperates)
        self._caller = caller

    def instance(self, su: int, slot: Callable[[], int], situation: Any = None) -> "_Obedient":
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
