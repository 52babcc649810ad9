"""Follows the partition from slot to slot: arrivals, departures, switches and convergence."""

from collections.abc import Callable, Sequence
from typing import Any

from controlbus.messages import SWITCH
from controlbus.telemetry import SlotRecord
from monitor.checks import switch_was_preferred
from monitor.settings import MonitorSettings
from sensing_game.complexity import predicted_fa_computations
from sensing_game.rules import SnrTable

Emit = Callable[..., None]


class History:
    def __init__(self, settings: MonitorSettings, emit: Emit) -> None:
        self.initial: dict[int, int] = {}
        self.channel_of: dict[int, int] = {}
        self.switches: list[list[int]] = []
        self.converged_slot: int | None = None
        self.first_converged_slot: int | None = None
        self.last_move_slot = 0
        self.recoveries: dict[int, int] = {}
        self._settings, self._emit = settings, emit
        self._placed: tuple[Sequence[int], Sequence[int]] | None = None
        self._sizes_after_switches: list[tuple[int, int]] = []
        self._playing_slots = self._awake = self._views = 0
        self._multiple_winners = self._simultaneous = self._bad = self._disagreeing = 0
        # A crash or pause that never ends is recovered from by carrying on without the SU.
        self.fault_ends: dict[int, int] = {
            fault["number"]: fault["at"] if fault["until"] is None else fault["until"]
            for fault in settings.faults
            if fault["until"] is not None or fault["kind"] in ("crash", "pause")
        }
        self._healing = dict(self.fault_ends)

    def follow_moves(
        self, record: SlotRecord, columns: Sequence[Sequence[Any]], snrs: tuple[SnrTable, SnrTable]
    ) -> None:
        sus, channels, _, _, _, actions, origins = columns[:7]
        if (sus, origins) != self._placed:
            self._note_comings_and_goings(record, dict(zip(sus, origins, strict=True)))
        self._placed = sus, channels
        self._multiple_winners += len(actions) - actions.count(0) > 1
        if channels == origins and SWITCH not in actions:
            return
        before, slot = self.channel_of, record.slot
        self.channel_of, self.last_move_slot = dict(zip(sus, channels, strict=True)), slot
        self._simultaneous += actions.count(SWITCH) > 1
        for su, target, action, home in zip(sus, channels, actions, origins, strict=True):
            if action == SWITCH:
                self.switches.append([slot, su, home, target])
                self._sizes_after_switches.append((channels.count(home), channels.count(target)))
                self._emit(slot, "switch", su=su, origin=home, channel=target)
                if not switch_was_preferred(self._settings.rules, *snrs, before, su, target):
                    self._bad += 1
                    self._emit(slot, "bad_switch", su=su)

    def follow_views(self, slot: int, columns: Sequence[Sequence[Any]]) -> int:
        """Returns how many different views the SUs hold."""
        sus, _, asleep, views, view_sizes = columns[:5]
        distinct = len(set(views))
        self._views, self._awake = distinct, asleep.count(False)
        self._disagreeing += distinct > 1
        self._playing_slots += slot > 0 and self.converged_slot is None
        converged = distinct == 1 and all(asleep)
        if converged != (self.converged_slot is not None):
            self.converged_slot = slot if converged else None
            if self.first_converged_slot is None:
                self.first_converged_slot = slot
            self._emit(slot, "converged" if converged else "unsettled")
        if self._healing and converged and view_sizes[0] == len(sus):
            for number in [number for number, since in self._healing.items() if since <= slot]:
                self.recoveries[number] = slot - self._healing.pop(number)
        return distinct

    def figures(self) -> dict[str, Any]:
        return {
            "initial": self.initial,
            "channel_of": self.channel_of,
            "switches": list(self.switches),
            "converged": self.converged_slot is not None,
            "converged_slot": self.converged_slot,
            "first_converged_slot": self.first_converged_slot,
            "fa_computations_predicted": predicted_fa_computations(
                len(self._settings.roster.su_spans), self._playing_slots, self._sizes_after_switches
            ),
            "multiple_winner_slots": self._multiple_winners,
            "simultaneous_switch_slots": self._simultaneous,
            "bad_switches": self._bad,
            "disagreeing_view_slots": self._disagreeing,
            "awake_at_end": self._awake,
            "views_at_end": self._views,
        }

    def _note_comings_and_goings(self, record: SlotRecord, now: dict[int, int]) -> None:
        before, self.channel_of, self.last_move_slot = self.channel_of, now, record.slot
        if self._placed is None:
            self.initial = now
        note_changes(self._emit, record.slot, before, now, dict(record.down))


def note_changes(
    emit: Emit, slot: int, before: dict[int, int], now: dict[int, int], down: dict[int, str]
) -> None:
    """Events for the changes of place that are not switches."""
    for su in sorted(before.keys() - now.keys()):
        emit(slot, "leave", su=su, reason=down.get(su, "removed"))
    for su, channel in now.items():
        if before.get(su) != channel:
            emit(slot, "arrive", su=su, channel=channel)
