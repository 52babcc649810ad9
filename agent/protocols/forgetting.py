"""Takes the SUs that have long been silent out of an SU's view."""

from agent.knowledge import Knowledge
from agent.part import Duty
from controlbus.messages import Message


class Forgetting:
    """The duty to forget. Only the slots in which this SU was listening count as silence."""

    def __init__(self, knowledge: Knowledge, silence_slots: int) -> None:
        self._knowledge, self._silence_slots = knowledge, silence_slots
        self._listening_since = 0

    @property
    def duty(self) -> Duty:
        return Duty(self._may_forget, self._forget)

    def listen_afresh(self) -> None:
        self._listening_since = self._knowledge.slot

    def _may_forget(self, slot: int) -> bool:
        since = slot - self._silence_slots
        return since >= self._knowledge.view.all_heard_since and since >= self._listening_since

    def _forget(self) -> list[Message]:
        knowledge = self._knowledge
        knowledge.view.forget_unheard_after(knowledge.slot - self._silence_slots)
        return []
