"""Follows the partition from slot to slot: arrivals, departures and switches."""

from controlbus.harness.telemetry import Placement
from controlbus.messages import NAMES, Switch
from monitor.record.columns import SlotRow
from monitor.record.writer import action_text
from monitor.result import Figures, switches_per_minute
from monitor.tallies.base import Emit, Tally
from monitor.truth.slot import SlotTruth
from sensing_game.game import Game
from sensing_game.partition import Partition
from sensing_game.rules import Roster


class History(Tally):
    """Knows where each live SU is, and judges each switch on the true partition before it.

    The monitor has its own instance of each SU's policy. This tells them what the SUs' were told.
    """

    SETTINGS = "_emit _change_slots"
    COUNTS = (
        "switches sizes_after_switches last_move_slot _initial _multiple_winners _simultaneous _bad"
    )

    def __init__(self, game: Game, roster: Roster, emit: Emit) -> None:
        self.channel_of: dict[int, int] = {}
        self.switches: list[list[int]] = []
        self.sizes_after_switches: list[tuple[int, int]] = []
        self.last_move_slot = 0
        self._game, self._emit = game, emit
        self._change_slots = roster.change_slots
        self._initial: dict[int, int] = {}
        self._placed: tuple[list[int], list[int]] | None = None
        self._multiple_winners = self._simultaneous = self._bad = self._snr_version = 0

    @property
    def switch_count(self) -> int:
        return len(self.switches)

    def observe(self, slot: SlotTruth) -> None:
        if slot.placement.version != self._snr_version or slot.number in self._change_slots:
            self._snr_version = slot.placement.version
            self._game.network_changed()
        origins = [report.origin for report in slot.reports]
        if (slot.sus, origins) != self._placed:
            self._note_comings_and_goings(slot, dict(zip(slot.sus, origins, strict=True)))
        self._placed = slot.sus, slot.channels
        actions = [report.action for report in slot.reports if report.action]
        self._multiple_winners += len(actions) > 1
        self._simultaneous += actions.count(Switch.kind) > 1
        if slot.channels != origins or Switch.kind in actions:
            self._note_switches(slot)

    def fill_row(self, slot: SlotTruth, row: SlotRow) -> None:
        row.actions = " ".join(
            [
                action_text(NAMES[report.action], report.su)
                for report in slot.reports
                if report.action
            ]
        )

    def add_to(self, figures: Figures) -> None:
        figures.update(
            initial=self._initial,
            channel_of=self.channel_of,
            switches=list(self.switches),
            switch_count=self.switch_count,
            switches_per_minute=switches_per_minute(
                len(self.switches), figures["slots"], self._game.rules.slot_s
            ),
            multiple_winner_slots=self._multiple_winners,
            simultaneous_switch_slots=self._simultaneous,
            bad_switches=None if self._game.draws() else self._bad,
        )

    def _note_comings_and_goings(self, slot: SlotTruth, now: dict[int, int]) -> None:
        before, self.channel_of, self.last_move_slot = self.channel_of, now, slot.number
        if self._placed is None:
            self._initial = now
        for su, why in slot.record.down.items():
            if why == "crashed":
                self._game.restart(su)
        note_changes(self._emit, slot.number, before, now, slot.record.down)

    def _note_switches(self, slot: SlotTruth) -> None:
        before, channels = self.channel_of, slot.channels
        self.channel_of = dict(zip(slot.sus, channels, strict=True))
        self.last_move_slot = slot.number
        for report in slot.reports:
            if report.action == Switch.kind:
                su, home, target = report.su, report.origin, report.channel
                self.switches.append([slot.number, su, home, target])
                self.sizes_after_switches.append((channels.count(home), channels.count(target)))
                self._emit(slot.number, "switch", su=su, origin=home, channel=target)
                preferred = self._replay_switch(slot.placement, before, su, target)
                if not (preferred or self._game.draws()):
                    self._bad += 1
                    self._emit(slot.number, "bad_switch", su=su)

    def _replay_switch(
        self, placement: Placement, channel_of: dict[int, int], su: int, target: int
    ) -> bool:
        """Makes a switch with the monitor's policy, and returns whether that prefers it."""
        pair = channel_of[su], target
        involved = {member: channel for member, channel in channel_of.items() if channel in pair}
        partition = Partition(self._game, *placement.played_snrs, involved, pair)
        here, there, policy = partition.here(su), partition.there(su, target), self._game.policy(su)
        preferred = policy.prefers(here, there)
        policy.moved(here, there)
        return preferred


def note_changes(
    emit: Emit, slot: int, before: dict[int, int], now: dict[int, int], down: dict[int, str]
) -> None:
    """Emits events for the changes of place that are not switches."""
    for su in sorted(before.keys() - now.keys()):
        emit(slot, "leave", su=su, reason=down.get(su, "removed"))
    for su, channel in now.items():
        if before.get(su) != channel:
            emit(slot, "arrive", su=su, channel=channel)
