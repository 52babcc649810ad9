"""Makes the instances of a class for one SU, the monitor, or the model."""

from collections.abc import Callable
from typing import Any

from deploy.policies.instance import ClassInstance, Run
from sensing_game.draws import derive
from sensing_game.host import GIVEN, Host


class ClassHost(Host):
    """The host of a class that can be called as it is. With no seed it serves the monitor."""

    given = GIVEN
    in_play = True
    """False for an instance that is only made on trial, before a run."""

    def __init__(
        self, user_class: type[Any], options: str, limit_s: float, seed: int | None
    ) -> None:
        super().__init__(user_class, bool(getattr(user_class, "cooperates", False)))
        self.options, self.limit_s, self._seed = options, limit_s, seed or 0
        self.muted = self._judges = seed is None
        self.instances: list[ClassInstance] = []

    def instance(self, su: int, slot: Callable[[], int], situation: object = None) -> ClassInstance:
        self.instances.append(ClassInstance(self, su, slot, situation, *self._class_for(su, slot)))
        return self.instances[-1]

    def seed_of(self, su: int) -> int:
        return derive(self._seed, f"policy of {su} from {self.restarted_slot}")

    def _class_for(self, su: int, slot: Callable[[], int]) -> tuple[type[Any], Run]:
        return self.user_class, lambda limit_s, function, arguments: function(*arguments)
