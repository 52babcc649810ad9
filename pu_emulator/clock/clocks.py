"""The two ways in which slots pass. Each yields the record of one slot after another."""

import time
from collections import deque
from collections.abc import AsyncIterator
from itertools import count

from controlbus.harness.messages import BROKEN_LINK, Begin, Done, SlotReport, Step
from controlbus.harness.telemetry import MachineSlot, Report, SlotRecord
from controlbus.harness.waiting import Wait, listed
from controlbus.messages import (
    ACCESS_PHASE,
    CONTEND_PHASE,
    PROBE_PHASE,
    REPLY_PHASE,
    SENSE_PHASE,
)
from pu_emulator.clock.exchange import BadMessage, Exchange, Peer
from pu_emulator.clock.membership import Membership
from pu_emulator.settings import EmulatorSettings
from pu_emulator.world import Opening, World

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
        self._membership = Membership(exchange, settings, run_id, patience_s)
        self._reports: dict[int, dict[int, Report]] = {}
        self._socket_bytes = 0
        self._channels = range(1, settings.world.site.channels + 1)
        exchange.handle(SlotReport, self._on_report)

    def slots(self) -> AsyncIterator[SlotRecord]:
        raise NotImplementedError

    def _begin(self, opening: Opening, members: list[Peer]) -> None:
        self._reports[opening.slot] = {}
        for peer in members:
            spectrum, snrs = self.world.inputs_of(peer.number, opening, peer.snr_version)
            self._exchange.send(peer, Begin(opening.slot, spectrum, snrs))

    def _close(self, opening: Opening, overran: bool = False) -> SlotRecord:
        exchange, wiring = self._exchange, self._membership.wiring
        reports = self._reports.pop(opening.slot)
        in_order = [reports[su] for su in opening.up if su in reports]
        for link in self._membership.links.broken(opening.slot, in_order):
            exchange.unplanned.append(f"{link} {BROKEN_LINK}")
            wiring.relink(link)
        machine = MachineSlot(
            socket_bytes=self._socket_bytes,
            setup_bytes=wiring.setup_bytes,
            harness_bytes=exchange.harness_bytes,
            overran=overran,
            unplanned=list(dict.fromkeys(exchange.unplanned)),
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
        peer.snr_version = report.snr_version
        self._socket_bytes += message.socket_bytes
        self._membership.wiring.setup_bytes += message.setup_bytes
        if message.heard_from is not None:
            senders = int.from_bytes(message.heard_from)
            self._membership.links.hear(message.slot, peer.number, senders)
        if message.timed_out:
            self._exchange.unplanned.append(f"{peer.name} gave up waiting for a message")
        if message.slot in self._reports:
            self._reports[message.slot][peer.number] = report


class RealTime(Clock):
    """One tick a slot. The SUs time the phases themselves, and nobody is waited for."""

    async def slots(self) -> AsyncIterator[SlotRecord]:
        await self._membership.assemble()
        slot_s, due = self._settings.slot_s, 0.0
        unclosed: deque[tuple[Opening, bool]] = deque()
        for slot in count():
            opening = self.world.open(slot)
            members = await self._membership.prepare(opening)
            now = time.monotonic()
            # A clock that has fallen behind slips. Catching up would shorten the next slots.
            overran = slot > 0 and now > due + 0.1 * slot_s
            due = (now if overran or slot == 0 else due) + slot_s
            self._begin(opening, members)
            unclosed.append((opening, overran))
            await self._exchange.serve_through(due)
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


class Lockstep(Clock):
    """A phase ends when everybody in it has answered, saying how many messages it sent.

    The next tick tells each SU how many to expect, so the barrier costs O(M). Phases that nobody
    wants are skipped. The emulator never learns what the messages say.
    """

    async def slots(self) -> AsyncIterator[SlotRecord]:
        self._exchange.handle(Done, self._on_done)
        self._awaited: dict[int, Peer] = {}
        self._round = (-1, -1)
        self._exchange.on_rejoin.append(lambda earlier: self._awaited.pop(earlier.number, None))
        await self._membership.assemble()
        for slot in count():
            opening = self.world.open(slot)
            await self._play(opening, await self._membership.prepare(opening))
            yield self._close(opening)

    async def _play(self, opening: Opening, members: list[Peer]) -> None:
        self._broadcasts, self._probed, self._retuned = 0, False, False
        self._votes: dict[int, int] = {}
        self._own = dict.fromkeys([peer.number for peer in members], 0)
        self._wants: dict[int, int] = {}
        self._begin(opening, members)
        members = await self._barrier(opening.slot, CONTEND_PHASE, members, members)
        relayed, send = self._settings.relayed, self._exchange.send
        for phase in range(PROBE_PHASE, ACCESS_PHASE + 1):
            if phase == SENSE_PHASE and self._retuned:
                await self._membership.retune(members)
                members = [peer for peer in members if not peer.lost]
            if phase == REPLY_PHASE:
                called = members if self._probed else []
            else:
                called = [peer for peer in members if self._wants[peer.number] == phase]
            for peer in called:
                expected = self._broadcasts + self._votes.get(peer.channel, 0)
                expected -= 0 if relayed else self._own[peer.number]
                send(peer, Step(opening.slot, phase, expected))
            if called:
                members = await self._barrier(opening.slot, phase, called, members)

    async def _barrier(
        self, slot: int, phase: int, called: list[Peer], members: list[Peer]
    ) -> list[Peer]:
        """Returns the members without those who did not answer, or whose sockets were replaced."""
        self._round = slot, phase
        awaited = self._awaited = {peer.number: peer for peer in called if not peer.lost}
        wait = Wait(
            lambda: f"slot {slot} is waiting for {listed(x.name for x in awaited.values())}"
        )
        await self._exchange.serve_until(lambda: not awaited, self._settings.timeout_s, wait)
        self._awaited = {}
        for peer in awaited.values():
            self._exchange.lose(peer)
        return [peer for peer in members if not peer.lost]

    def _answered(self, peer: Peer, slot: int, phase: int) -> bool:
        peer.lost = False  # if it had timed out, it is back from the next slot on
        if self._round != (slot, phase) or self._awaited.get(peer.number) is not peer:
            return False
        del self._awaited[peer.number]
        return True

    def _on_done(self, peer: Peer, done: Done) -> None:
        if done.channel != peer.channel:
            peer.channel, self._retuned = done.channel, True
        if self._answered(peer, done.slot, done.phase):
            self._broadcasts += done.broadcasts
            if done.votes:
                self._votes[done.channel] = self._votes.get(done.channel, 0) + done.votes
            self._own[peer.number] += done.broadcasts + done.votes
            self._wants[peer.number] = done.wants
            self._probed |= done.probed

    def _on_report(self, peer: Peer, message: SlotReport) -> None:
        super()._on_report(peer, message)
        self._answered(peer, message.slot, ACCESS_PHASE)
