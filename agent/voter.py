"""An SU's part in sensing: its threshold, its vote, and what the coalition's votes come to."""

from collections.abc import Sequence

from agent.guard import Guard
from agent.knowledge import Knowledge
from agent.radio import Radio
from controlbus.harness.telemetry import NO_VOTE
from controlbus.messages import SENSE_PHASE, Message, Vote
from sensing_game.detection import miss_allowance
from sensing_game.rules import Rules


class Voter:
    """Senses by the AND rule, under which one "idle" vote opens the channel.

    The threshold meets this SU's part of the miss limit, at the SNR that it believes it has.
    """

    def __init__(self, knowledge: Knowledge, rules: Rules, radio: Radio) -> None:
        self.guard: Guard | None = None
        self.vote: int = NO_VOTE
        self.threshold: float | None = None
        self._knowledge, self._rules, self._radio = knowledge, rules, radio
        self._pu_snr: Sequence[float] = ()
        self._thresholds: dict[tuple[int, int], float] = {}
        self._idle_slot = -1

    def set_snrs(self, pu_snr: Sequence[float]) -> None:
        self._pu_snr, self._thresholds = pu_snr, {}

    def sense(self) -> list[Message]:
        knowledge, guard = self._knowledge, self.guard
        slot, channel = knowledge.slot, knowledge.channel
        if guard is None:
            sharers = len(knowledge.view.members(channel))
        elif guard.may_vote(slot, channel):
            sharers = guard.sharers(slot, channel)
        else:
            self.vote, self.threshold = NO_VOTE, None
            return []
        threshold = self._thresholds.get((channel, sharers))
        if threshold is None:
            miss = miss_allowance(self._rules.miss_limit, sharers)
            threshold = self._rules.sensor.safe_threshold(self._pu_snr[channel - 1], miss)
            self._thresholds[channel, sharers] = threshold
        self.threshold = threshold
        self.vote = 1 if self._radio.reads_idle(channel, threshold) else 0
        if self.vote:
            self._idle_slot = slot
        return [Vote(knowledge.su, slot, SENSE_PHASE, channel, self.vote)]

    def on_vote(self, vote: Vote) -> None:
        knowledge = self._knowledge
        if vote.idle and vote.slot == knowledge.slot and vote.channel == knowledge.channel:
            self._idle_slot = vote.slot

    def channel_is_open(self) -> bool:
        return self._idle_slot == self._knowledge.slot
