"""What each group of SUs delivered and sent."""

from collections.abc import Sequence

from monitor.result import Figures, GroupFigures
from monitor.tallies.access import rate_bps
from monitor.tallies.base import Tally
from monitor.truth.slot import SlotTruth
from sensing_game.rules import Rules


class Groups(Tally):
    """Counts successes, data and control bits by the group of the SU."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._groups: Sequence[GroupFigures] = [
            {
                "sus": [*x.sus],
                "policy": x.label,
                "successes": 0,
                "delivered_bits": 0.0,
                "field_bits": 0,
            }
            for x in rules.groups
        ]
        self._of_su = {su: group for group in self._groups for su in group["sus"]}

    def observe(self, slot: SlotTruth) -> None:
        for report in slot.reports:
            self._of_su[report.su]["field_bits"] += sum(cost.field_bits for cost in report.sent)
        for each in slot.record.outcomes:
            if each.verdict == "delivered":
                self.note(each.su, rate_bps(self._rules, slot.placement, each) * self._rules.data_s)

    def note(self, su: int, delivered_bits: float) -> None:
        self._of_su[su]["successes"] += 1
        self._of_su[su]["delivered_bits"] += delivered_bits

    def add_to(self, figures: Figures) -> None:
        figures["groups"] = [group.copy() for group in self._groups]
