"""`paper`: Algorithm 2 as published, with no repair."""

from collections.abc import Sequence

from agent.protocols.for_the_game import GameProtocol
from controlbus.messages import Fa, Message
from controlbus.slot import REPLY_PHASE

_NO_REPLIES = -1, frozenset[int]()


class Paper(GameProtocol):
    """The protocol with no repair. An SU keeps no FA rates, so each probe needs every reply."""

    repairs = False

    _replies: tuple[int, frozenset[int]] = _NO_REPLIES
    """The latest slot that had replies, and their senders."""

    def news(self) -> list[Message]:
        self._replies = _NO_REPLIES  # the act phase is over
        return self._new_for_partners()

    def _new_for_partners(self) -> list[Message]:
        return super().news()

    def must_ask(self, channel: int) -> bool:
        return True

    def has_answers(self, sus: Sequence[int]) -> bool:
        return self._replied().issuperset(sus)

    def _on_rates(self, messages: Sequence[Fa]) -> None:
        """Learn the rates of SUs that are where the view has them.

        Only ANNOUNCE and SWITCH say where an SU is, so a rate from elsewhere is not believed.
        """
        view, slot = self._knowledge.view, self._knowledge.slot
        for fa in messages:
            if fa.sender in view.members(fa.channel):
                view.learn_rates([fa])
                if fa.slot == slot and fa.phase == REPLY_PHASE:
                    self._replies = slot, self._replied() | {fa.sender}

    def _replied(self) -> frozenset[int]:
        slot, senders = self._replies
        return senders if slot == self._knowledge.slot else frozenset()
