"""An SU's part in sensing: its threshold, its vote, and when the votes let it transmit.

A threshold meets the SU's part of the miss limit, at the SNR that the SU believes it has. The guard
says among how many SUs that limit must be shared, and the fusion rule what each of them may miss.
"""

from collections.abc import Sequence
from functools import lru_cache

from agent.bottom_layer.audit import Audit
from agent.guard import Guard
from agent.knowledge import Knowledge
from agent.part import Handlers
from agent.protocols import PROTOCOLS
from agent.radio import Radio
from agent.settings import AgentSettings
from controlbus.harness.telemetry import NO_VOTE, Airtime
from controlbus.messages import CoalitionVote, Message, Vote, coalition_name
from controlbus.slot import SENSE_PHASE
from sensing_game.draws import stream

WHOLE_SLOT = Airtime(0.0, 1.0)


class Voter:
    """Pools its reading with those of its partners, and then shares the slot with them."""

    SETTINGS = "_rules _fusion _threshold _access_draw"
    SCRATCH = "vote threshold _idle_votes"

    def __init__(
        self, knowledge: Knowledge, settings: AgentSettings, guard: Guard, radio: Radio
    ) -> None:
        self.vote = NO_VOTE
        self.threshold: float | None = None
        self.coalition: tuple[int, ...] = ()
        """The SUs on its channel, as it saw them when it last set a threshold."""
        self.distrusted: tuple[int, ...] = ()
        self._knowledge, self._guard = knowledge, guard
        self._rules, self._fusion, self._radio = settings.rules, knowledge.game.fusion, radio
        self._audit = None
        if settings.audit:
            self._audit = Audit(settings.rules, settings.return_chances, radio)
        self._names_coalition = self._fusion.names_coalition
        self._has_listeners = knowledge.game.cooperates or settings.rules.mac == "1/X"
        self._sends_every_vote = PROTOCOLS[settings.protocol.name].sends_every_vote
        self._sus = len(settings.roster.su_spans)
        self._access_draw = stream(settings.draw_seed, "access")
        self._threshold = lru_cache(maxsize=256)(self._threshold_for)
        self._idle_votes: list[Vote] = []

    @property
    def handlers(self) -> Handlers:
        return {Vote: self._on_votes}

    def sense(self) -> list[Message]:
        """Take a reading, if the guard allows. Returns the vote to send, if there is one."""
        knowledge, guard = self._knowledge, self._guard
        slot, channel = knowledge.slot, knowledge.channel
        self._idle_votes = []
        if self._audit is not None:
            self.distrusted = self._audit.review(slot)
        if not channel or knowledge.su in self.distrusted or not guard.may_vote(slot, channel):
            self.vote, self.threshold = NO_VOTE, None
            return []
        self.coalition = knowledge.view.members(channel)
        pu_snr, sharers = knowledge.pu_snr[channel - 1], guard.sharers(slot, channel)
        self.threshold = self._threshold(pu_snr, sharers, len(self.coalition))
        idle = self._radio.reads_idle(channel, self.threshold)
        self.vote = int(idle)
        is_sent = self._has_listeners and (self._sends_every_vote or (idle and self._is_needed()))
        if not (idle or is_sent):
            return []
        vote = self._own_vote()
        if idle:
            self._idle_votes.append(vote)
        return [vote] if is_sent else []

    def airtime(self) -> Airtime | None:
        """When this SU transmits, once the slot's votes are in."""
        if not self._idle_votes and self._audit is None:
            return None
        is_open = bool(self._idle_votes) and self._is_open()
        audits = self._audit is not None and self._knowledge.channel
        turn = self._turn() if is_open or audits else None
        if turn is not None and self._audit is not None and not self._expects_collisions():
            believed = {vote.sender for vote in self._idle_votes if is_open}
            self._audit.note_turn(self._knowledge.slot, self._knowledge.channel, believed)
        return turn if is_open else None

    def _on_votes(self, votes: Sequence[Vote]) -> None:
        for vote in votes:
            is_believed = vote.idle and vote.sender not in self.distrusted
            if is_believed and self._guard.counts(
                vote, self._knowledge.slot, self._knowledge.channel
            ):
                self._idle_votes.append(vote)

    def _threshold_for(self, pu_snr: float, sharers: int, members: int) -> float:
        return self._rules.threshold(pu_snr, self._fusion.allowance(sharers, members))

    def _own_vote(self) -> Vote:
        header = self._knowledge.header(SENSE_PHASE)
        if self._names_coalition:
            return CoalitionVote(*header, self.vote, coalition_name(self.coalition, self._sus))
        return Vote(*header, self.vote)

    def _is_needed(self) -> bool:
        """Whether another SU could use an "idle" vote. It serves only the one whose turn it is."""
        return len(self.coalition) > 1 and self._turn() != WHOLE_SLOT

    def _is_open(self) -> bool:
        votes = self._idle_votes
        if self._names_coalition:
            name = coalition_name(self.coalition, self._sus)
            votes = [x for x in votes if isinstance(x, CoalitionVote) and x.coalition == name]
        return self._fusion.opens({vote.sender for vote in votes}, self.coalition)

    def _turn(self) -> Airtime | None:
        """The part of this slot that is this SU's, should the channel open."""
        knowledge = self._knowledge
        start, end = knowledge.share_of_slot()
        if self._rules.sharing == "tdma":
            return Airtime(start, end) if end > start else None
        # Every member makes the same draw, so exactly one finds it inside its own share.
        chosen = start <= self._access_draw(knowledge.slot, knowledge.channel) < end
        return WHOLE_SLOT if chosen else None

    def _expects_collisions(self) -> bool:
        """Whether SUs may collide here. If so, a failed transmission says nothing of the PU."""
        return False


class AgentVoter(Voter):
    """The voter of an agent that cooperates, whose partners' FA rates come with their votes."""

    def _is_needed(self) -> bool:
        """Whether a partner could use the vote. Until all rates are in, any of them could."""
        knowledge = self._knowledge
        partners = knowledge.others_on(knowledge.channel)
        lacks_rates = knowledge.view.rates(partners, len(partners) + 1) is None
        return lacks_rates or super()._is_needed()


class LoneVoter(Voter):
    """The voter of an SU that does not cooperate, and transmits only on its own reading.

    Under 0/X it does so whatever the others do. Under 1/X the "idle" votes stand for the ideal
    MAC's contention, and a draw that all make picks one of their senders.
    """

    def _is_needed(self) -> bool:
        return True

    def _is_open(self) -> bool:
        return self.vote == 1

    def _turn(self) -> Airtime | None:
        knowledge = self._knowledge
        rivals = sorted({knowledge.su, *(vote.sender for vote in self._idle_votes)})
        winner = rivals[int(self._access_draw(knowledge.slot, knowledge.channel) * len(rivals))]
        return WHOLE_SLOT if winner == knowledge.su else None

    def _expects_collisions(self) -> bool:
        knowledge = self._knowledge
        return (
            self._rules.mac == "0/X" and self._guard.sharers(knowledge.slot, knowledge.channel) > 1
        )
