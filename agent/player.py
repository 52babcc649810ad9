"""Algorithm 2 from inside one SU.

    asleep      --its view changes-->                      active
    active      --nobody held the last slot: CONTEND-->    contending
    contending  --a lower backoff was heard-->             active
    contending  --none was-->                              holding
    holding     --it prefers the channel: SWITCH-->        active
    holding     --it does not, others are left: HOLD-->    holding
    holding     --none is left: SLEEP-->                   asleep, or active if its view changed

`wants` is the next phase in which the player has something to do.
"""

from collections.abc import Sequence

from agent.knowledge import Knowledge
from controlbus.messages import (
    ACT_PHASE,
    CONTEND_PHASE,
    PROBE_PHASE,
    REPLY_PHASE,
    SENSE_PHASE,
    Contend,
    Fa,
    Hold,
    Message,
    Probe,
    Sleep,
    Switch,
)
from sensing_game.choices import Choices
from sensing_game.policy import Option

# A holder that gets no complete answer for this long lets the others have a turn.
_UNANSWERED_SLOTS = 8


class Player:
    """Decides when one SU bids for the right to switch, and whether it moves when it wins."""

    def __init__(self, knowledge: Knowledge, choices: Choices, robust: bool) -> None:
        self.wants = SENSE_PHASE
        self._knowledge = knowledge
        self._choices = choices
        self._robust = robust
        self._bid: Contend | None = None
        """This SU's latest bid, until it hears a better one."""
        self._held_slot = -2
        """The last slot in which another SU was heard to HOLD."""
        self._replied: set[int] = set()

    @property
    def asleep(self) -> bool:
        """An SU lowers `changed` as it starts to look for a move, and raises it if it gives up."""
        return not self._knowledge.view.changed

    def start_over(self) -> None:
        self._knowledge.view.changed = True
        self.wants = SENSE_PHASE

    def wants_to_play(self, slot: int) -> bool:
        return not self.asleep

    def contend(self) -> list[Message]:
        """Called only in a slot in which it wants to play."""
        raise NotImplementedError

    def probe(self) -> list[Message]:
        raise NotImplementedError

    def act(self) -> list[Message]:
        raise NotImplementedError

    def on_contends(self, rivals: Sequence[Contend]) -> None:
        bid = self._bid
        if bid is not None and any(
            rival.slot == bid.slot and (rival.backoff, rival.sender) < (bid.backoff, bid.sender)
            for rival in rivals
        ):
            self._bid = None

    def on_hold(self, hold: Hold) -> None:
        self._held_slot = max(self._held_slot, hold.slot)

    def on_fa(self, fa: Fa) -> None:
        if fa.slot == self._knowledge.slot and fa.phase == REPLY_PHASE:
            self._replied.add(fa.sender)

    def _make_bid(self, phase: int) -> Contend:
        su, slot = self._knowledge.su, self._knowledge.slot
        backoff = self._choices.backoff(slot, su)
        self._bid = Contend(su, slot, phase, self._knowledge.channel, backoff)
        return self._bid

    def _won(self) -> bool:
        return self._bid is not None and self._bid.slot == self._knowledge.slot

    def _switch(self, here: Option, there: Option) -> Switch:
        knowledge = self._knowledge
        knowledge.move(there.channel)
        knowledge.game.policy(knowledge.su).moved(here, there)
        return Switch(knowledge.su, knowledge.slot, ACT_PHASE, there.channel, knowledge.snr_version)


class NonPlayer(Player):
    """Under a policy that does not cooperate, an SU never looks for a move."""

    @property
    def asleep(self) -> bool:
        return True


class ProbingPlayer(Player):
    """The paper's search: the holder of the right to switch tries one channel in each slot."""

    def __init__(self, knowledge: Knowledge, choices: Choices, robust: bool) -> None:
        super().__init__(knowledge, choices, robust)
        self._holding = False
        self._candidates: list[int] = []
        self._target = self._unanswered_slots = 0

    @property
    def asleep(self) -> bool:
        return not (self._holding or self._knowledge.view.changed)

    def start_over(self) -> None:
        super().start_over()
        self._holding, self._held_slot = False, -2

    def wants_to_play(self, slot: int) -> bool:
        return self._holding or (self._knowledge.view.changed and self._held_slot != slot - 1)

    def contend(self) -> list[Message]:
        self.wants = PROBE_PHASE
        return [] if self._holding else [self._make_bid(CONTEND_PHASE)]

    def probe(self) -> list[Message]:
        knowledge = self._knowledge
        if not self._holding:
            if not self._won():
                self.wants = SENSE_PHASE
                return []
            self._holding, self._unanswered_slots = True, 0
            self._candidates = [n for n in knowledge.channels if n != knowledge.channel]
            knowledge.view.changed = False
        self.wants = ACT_PHASE
        if not self._candidates:
            return []
        target = self._choices.candidate(knowledge.slot, knowledge.su, self._candidates)
        self._target = target
        self._replied.clear()
        target_size, home_size = [
            0
            if self._robust and knowledge.knows(channel)
            else len(knowledge.others_on(channel)) + 1
            for channel in (target, knowledge.channel)
        ]
        if not (target_size or home_size):
            return []
        header = knowledge.su, knowledge.slot, PROBE_PHASE, knowledge.channel
        return [Probe(*header, target, target_size, home_size)]

    def act(self) -> list[Message]:
        self.wants = SENSE_PHASE
        knowledge, target = self._knowledge, self._target
        if not self._candidates:
            knowledge.own.counts.skipped_no_candidate += 1
        else:
            options = self._options(target)
            if options is not None and knowledge.game.policy(knowledge.su).prefers(*options):
                self._holding = False
                return [self._switch(*options)]
            if options is None and self._robust:
                self._unanswered_slots += 1
                if self._unanswered_slots >= _UNANSWERED_SLOTS:
                    self.start_over()
                    return []
            else:
                self._unanswered_slots = 0
                self._candidates.remove(target)
        self._holding = bool(self._candidates)
        action = Hold if self._holding else Sleep
        return [action(knowledge.su, knowledge.slot, ACT_PHASE, knowledge.channel)]

    def _options(self, target: int) -> tuple[Option, Option] | None:
        """Here and there, or None if an FA rate is missing."""
        knowledge = self._knowledge
        rivals = knowledge.others_on(target)
        knowledge.own.try_channel(target, len(rivals) + 1)
        # The paper's SU keeps no one else's rates, so only this slot's replies count.
        if not self._robust and not self._replied.issuperset(
            (*rivals, *knowledge.others_on(knowledge.channel))
        ):
            return None
        there, here = knowledge.option(target), knowledge.option(knowledge.channel)
        return None if there is None or here is None else (here, there)


class EagerPlayer(Player):
    """Everyone's three FA rates are broadcast, so an SU bids only when it already has a move.

    It bids in the probe phase, which it has no other use for, to take in that slot's beacons first.
    """

    _move: tuple[Option, Option] | None = None

    def contend(self) -> list[Message]:
        self.wants = PROBE_PHASE
        return []

    def probe(self) -> list[Message]:
        knowledge = self._knowledge
        here, unknown, self._move = knowledge.option(knowledge.channel), True, None
        if here is not None:
            found = [knowledge.option(n) for n in knowledge.channels if n != knowledge.channel]
            options = [option for option in found if option is not None]
            unknown = len(options) < len(found)
            there = knowledge.game.best_move(knowledge.su, here, options)
            self._move = None if there is None else (here, there)
        if self._move:
            self.wants = ACT_PHASE
            return [self._make_bid(PROBE_PHASE)]
        # Only under `robust` will a beacon bring what is missing.
        knowledge.view.changed = unknown and self._robust and len(knowledge.channels) > 1
        self.wants = SENSE_PHASE
        return []

    def act(self) -> list[Message]:
        self.wants = SENSE_PHASE
        return [self._switch(*self._move)] if self._move and self._won() else []
