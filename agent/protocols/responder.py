"""Tells the other SUs this SU's FA rates when they need them."""

from collections.abc import Sequence

from agent.knowledge import Knowledge, WithRates
from agent.part import Handlers
from controlbus.messages import Fa, Message, Probe
from controlbus.slot import CONTEND_PHASE, REPLY_PHASE, SENSE_PHASE


class Responder:
    """Answers probes, and volunteers the rates that partners need to share out a slot."""

    def __init__(self, knowledge: Knowledge, broadcasts_rates: bool) -> None:
        """Answer for one SU. `broadcasts_rates` adds the rates for one SU fewer and one more."""
        self._knowledge = knowledge
        self._reach = 1 if broadcasts_rates else 0
        self._asked_slot = -1
        self._asked_sizes: list[int] = []

    @property
    def handlers(self) -> Handlers:
        return {Probe: self._on_probes}

    def has_new_snrs(self, slot: int) -> bool:
        """Whether the SU's SNRs changed in this slot, and nothing that it has sent says so."""
        return slot == self._knowledge.snrs_slot != self._knowledge.stated_slot

    def new_rates(self) -> list[Message]:
        return [self.present_rates(Fa, CONTEND_PHASE)]

    def reply(self) -> list[Message]:
        if self._asked_slot != self._knowledge.slot:
            return []
        lowest, highest = min(self._asked_sizes) - 1, max(self._asked_sizes)
        self._asked_slot, self._asked_sizes = -1, []
        return [self._knowledge.rates_message(Fa, REPLY_PHASE, lowest, highest)]

    def present_rates(self, message_type: type[WithRates], phase: int) -> WithRates:
        knowledge = self._knowledge
        size = len(knowledge.view.members(knowledge.channel))
        knowledge.own.centre(size)
        return knowledge.rates_message(message_type, phase, size - self._reach, size + self._reach)

    def news(self) -> list[Message]:
        """The present rates, for the sense phase, unless they have been sent already."""
        knowledge, reach = self._knowledge, self._reach
        size, told = len(knowledge.view.members(knowledge.channel)), knowledge.told
        if size != knowledge.own.size:
            knowledge.own.centre(size)
        if size in told and (not reach or (max(size - 1, 1) in told and size + 1 in told)):
            return []
        return [self.present_rates(Fa, SENSE_PHASE)]

    def lacks_rates(self) -> bool:
        """Whether this SU is without a rate that others should have volunteered."""
        knowledge = self._knowledge
        if self._reach:
            return not all(map(knowledge.knows, knowledge.channels))
        partners = knowledge.others_on(knowledge.channel)
        return knowledge.view.rates(partners, len(partners) + 1) is None

    def _on_probes(self, probes: Sequence[Probe]) -> None:
        slot, channel = self._knowledge.slot, self._knowledge.channel
        for probe in probes:
            size = {probe.channel: probe.home_size, probe.target: probe.target_size}.get(channel)
            if size and probe.slot == slot:
                if self._asked_slot != slot:
                    self._asked_slot, self._asked_sizes = slot, []
                self._asked_sizes.append(size)
