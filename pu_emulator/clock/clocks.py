"""What both clocks share, and the one that keeps real time."""

import time
from collections import deque
from collections.abc import AsyncIterator
from itertools import count

from controlbus.harness.messages import BROKEN_LINK, Begin, SlotReport
from controlbus.harness.telemetry import MachineSlot, Report, SlotRecord
from pu_emulator.clock.exchange import BadMessage, Exchange, Peer
from pu_emulator.clock.injector import Injector
from pu_emulator.clock.membership import Membership
from pu_emulator.settings import EmulatorSettings
from pu_emulator.world import SlotStart, World

# In real time a report may trail its slot by this many before the SU counts as absent.
_GRACE_SLOTS = 2
# How long the clock runs on while the launcher has yet to carry out a fault.
_LAUNCHER_GRACE_S = 3.0


class Clock:
    """Opens each slot of the World, tells the SUs, and closes it on their reports."""

    def __init__(
        self, exchange: Exchange, settings: EmulatorSettings, run_id: int, patience_s: float
    ) -> None:
        self.world = World(settings.world)
        self._exchange, self._settings = exchange, settings
        self._membership = Membership(exchange, settings, self.world, run_id, patience_s)
        self._reports: dict[int, dict[int, Report]] = {}
        self._socket_bytes = 0
        self._channels = range(not settings.world.may_sit_out, settings.world.site.channels + 1)
        self._injector = Injector(settings, self.world)
        exchange.decide = self._injector.decide
        exchange.handle(SlotReport, self._on_report)

    def slots(self) -> AsyncIterator[SlotRecord]:
        raise NotImplementedError

    async def end_programs(self) -> None:
        await self._membership.end_programs([su for su in self._exchange.peers if su])

    def _begin(self, opening: SlotStart, peer: Peer) -> Begin:
        inputs = self.world.inputs_of(peer.number, opening, peer.snr_version)
        return Begin(opening.slot, *inputs, self._injector.news_for(peer.injected_version))

    def _is_disturbed(self, slot: int) -> bool:
        """Whether the relay or the emulator is the cause of any message that this slot lacks."""
        return self._membership.lacked_relay(slot) or self._exchange.outages.is_recovering

    def _blame(self, peer: Peer, slot: int, what: str) -> None:
        if self._exchange.outages.is_recovering:
            self._exchange.note_own_standstill()
        if not self._is_disturbed(slot):
            self._exchange.unplanned.append(f"{peer.name} {what}")

    def _close(self, opening: SlotStart, overran: bool = False) -> SlotRecord:
        exchange, wiring = self._exchange, self._membership.wiring
        reports = self._reports.pop(opening.slot)
        in_order = [reports[su] for su in opening.up if su in reports]
        if self._is_disturbed(opening.slot):
            self._membership.links.forget()
        for link in self._membership.links.broken(opening.slot, in_order):
            exchange.unplanned.append(f"{link} {BROKEN_LINK}")
            wiring.relink(link)
        machine = MachineSlot(
            socket_bytes=self._socket_bytes,
            setup_bytes=wiring.setup_bytes,
            harness_bytes=exchange.harness_bytes,
            overran=overran,
            unplanned=list(dict.fromkeys(exchange.unplanned)),
            clock_stopped=exchange.outages.is_recovering,
        )
        self._socket_bytes = wiring.setup_bytes = exchange.harness_bytes = 0
        exchange.unplanned.clear()
        return self.world.close(opening, in_order, machine)

    def _on_report(self, peer: Peer, message: SlotReport) -> None:
        report = message.report
        if (
            report.su != peer.number
            or report.channel not in self._channels
            or report.origin not in self._channels
        ):
            raise BadMessage("its report names another SU, or a channel that does not exist")
        peer.snr_version, peer.injected_version = report.snr_version, message.injected_version
        self._socket_bytes += message.socket_bytes
        self._membership.wiring.setup_bytes += message.setup_bytes
        if message.heard_from is not None:
            senders = int.from_bytes(message.heard_from)
            self._membership.links.hear(message.slot, peer.number, senders)
        if message.timed_out:
            self._blame(peer, message.slot, "gave up waiting for a message")
        if message.slot in self._reports:
            self._reports[message.slot][peer.number] = report


class RealTime(Clock):
    """The clock that ticks once a slot. The SUs time the phases, and nobody is waited for."""

    async def slots(self) -> AsyncIterator[SlotRecord]:
        await self._membership.assemble()
        slot_s, due = self._settings.slot_s, 0.0
        unclosed: deque[tuple[SlotStart, bool]] = deque()
        for slot in count():
            opening = self.world.open(slot)
            members = await self._membership.prepare(opening)
            now = time.monotonic()
            # A clock that has fallen behind slips. Catching up would shorten the next slots.
            overran = slot > 0 and now > due + 0.1 * slot_s
            due = (now if overran or slot == 0 else due) + slot_s
            self._reports[slot] = {}
            for peer in members:
                self._exchange.send(peer, self._begin(opening, peer))
            unclosed.append((opening, overran))
            await self._exchange.serve_through(due)
            self._membership.leave_silent_relay()
            while unclosed:
                oldest, overran = unclosed[0]
                if len(unclosed) <= _GRACE_SLOTS and len(self._reports[oldest.slot]) < len(
                    oldest.up
                ):
                    break
                # A slot enters the record only once its faults have really happened.
                if self._membership.unconfirmed_slot == oldest.slot:
                    if len(unclosed) * slot_s < _LAUNCHER_GRACE_S:
                        break
                    await self._membership.confirm_faults()
                unclosed.popleft()
                yield self._close(oldest, overran)
