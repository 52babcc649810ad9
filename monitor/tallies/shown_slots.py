"""Makes the Slot that a user's observer is shown."""

import json
from typing import Any

from monitor.settings import MonitorSettings
from monitor.tallies.access import outcomes_of
from monitor.truth.slot import SlotTruth
from sensing_game.observers import Slot
from sensing_game.rules import FOREVER


class SlotMaker:
    """Keeps what each SU has logged, and how long the run has been free of faults."""

    SETTINGS = "_rules faults _event_slots"

    def __init__(self, settings: MonitorSettings) -> None:
        self._rules, self.faults = settings.rules, settings.faults
        self._event_slots = settings.roster.change_slots - {0}
        self._state: dict[int, dict[str, Any]] = {}
        self.calm_slots = self.undisturbed_slots = 0

    def make(self, slot: SlotTruth) -> Slot:
        busy, (outcomes, causes) = slot.record.busy, outcomes_of(self._rules, slot)
        self._note_logs(slot)
        self._count_quiet_slots(slot)
        return Slot(
            slot.number,
            tuple(slot.sus),
            {su: outcome.channel for su, outcome in outcomes.items()},
            tuple([channel for channel, on in enumerate(busy, 1) if on]),
            outcomes,
            causes,
            {su: dict(self._state.get(su, ())) for su in slot.sus},
            self.calm_slots,
            self.undisturbed_slots,
        )

    def _note_logs(self, slot: SlotTruth) -> None:
        for su, why in slot.record.down.items():
            if why == "crashed":
                self._state.pop(su, None)
        for report in slot.reports:
            for row in map(json.loads, report.logged):
                del row["slot"], row["su"]
                self._state.setdefault(report.su, {}).update(row)

    def _count_quiet_slots(self, slot: SlotTruth) -> None:
        """A lasting change, such as a crash with no restart, disturbs only its first slot."""
        number = slot.number
        are_on = [
            x
            for x in self.faults
            if x.at <= number < (x.until or (x.at + 1 if x.rate is None else FOREVER))
        ]
        notes = [report.notes for report in slot.reports if report.notes]
        is_disturbed = (
            slot.is_disturbed
            or number in self._event_slots
            or any(fault.rate is None for fault in are_on)
            or any(each.oldest_held_slot is not None for each in notes)
            or any(count.struck for each in notes for count in each.faults)
        )
        self.undisturbed_slots = 0 if is_disturbed else self.undisturbed_slots + 1
        self.calm_slots = 0 if is_disturbed or are_on else self.calm_slots + 1
