"""Brings the real processes into line with the schedule before each slot."""

import signal
from asyncio import get_running_loop
from collections.abc import Callable, Sequence
from math import ceil

from controlbus.harness.launcher import Assembled, Order, Waiting, tell_launcher
from controlbus.harness.messages import Reset, RunFacts
from controlbus.harness.uplink import RECONNECT_AFTER_S
from controlbus.harness.waiting import Wait, listed
from controlbus.names import node_name, su_name
from pu_emulator.clock.exchange import Exchange, Peer, RunFailed
from pu_emulator.clock.links import LinkWatch
from pu_emulator.clock.welcoming import Welcoming
from pu_emulator.clock.wiring import Wiring
from pu_emulator.settings import EmulatorSettings
from pu_emulator.world import SlotStart, World

# In real time a link may be this late without being broken.
_LINK_SILENCE_S = 2.0


class Membership:
    """Knows which SU processes take part in each slot, and has them wired when that changes."""

    def __init__(
        self,
        exchange: Exchange,
        settings: EmulatorSettings,
        world: World,
        run_id: int,
        patience_s: float,
    ) -> None:
        run = RunFacts(
            id=run_id,
            relayed=settings.relayed,
            silence_s=RECONNECT_AFTER_S if settings.realtime else 3 * settings.timeout_s,
        )
        self._welcoming = Welcoming(exchange, settings, world, run)
        self.wiring = Wiring(exchange, settings, self._welcoming)
        span_slots = ceil(_LINK_SILENCE_S / settings.slot_s) if settings.realtime else 1
        self.links = LinkWatch(settings.relayed, span_slots)
        self.unconfirmed_slot: int | None = None
        """The slot whose faults the launcher has been told of, and has not yet carried out."""
        self._exchange, self._settings, self._patience_s = exchange, settings, patience_s
        self._wired: list[tuple[int, int]] = []
        self._world, self._last_slot_without_relay = world, -1
        self._paused: set[int] = set()
        if settings.supervised:
            get_running_loop().add_signal_handler(signal.SIGUSR1, self._on_obeyed)

    async def assemble(self) -> None:
        """Wait for every node, those that join the roster later included."""
        exchange, numbers = self._exchange, self._settings.node_numbers

        def count() -> str:
            # Without a launcher there may never be a monitor.
            total = len(numbers) + 1 + (exchange.has_monitor or self._settings.supervised)
            return f"{len(exchange.peers) + 1 + exchange.has_monitor} of {total} up; "

        await self._await_nodes(numbers, "join", count)

    async def prepare(self, opening: SlotStart) -> list[Peer]:
        """Carry out the slot's faults and wiring. Returns the SUs that will take part in it."""
        exchange, settings = self._exchange, self._settings
        if exchange.outages.needs_roll_call and exchange.in_play:
            await exchange.call_roll(self._with_relay(self._members(opening)))
        exchange.outages.needs_roll_call = False
        if opening.orders:
            await self._carry_out(opening, waits=not settings.realtime or opening.slot == 0)
        if opening.slot == 0:
            if settings.realtime:  # this clock will not wait for them when they arrive
                await self._welcoming.get_ready(self._latecomers(), self._patience_s)
            await self.wiring.start(lambda: self._members(opening), self._patience_s)
            self._wired = self._sockets(self._members(opening))
            exchange.in_play = True
            if settings.supervised:
                tell_launcher(Assembled())
        # Nodes can come back while others are being wired.
        while (sockets := self._sockets(members := self._members(opening))) != self._wired:
            if not settings.realtime and not all(peer.welcomed for peer in members):
                await self._welcoming.get_ready(members, self._patience_s)
                continue
            if self.relay_is_out:  # late copies reach into this slot
                self._last_slot_without_relay = opening.slot
            self._wired = sockets
            self.links.forget()
            timeout_s = 0.0 if settings.realtime else settings.timeout_s
            await self.wiring.change(members, connect=True, timeout_s=timeout_s)
        return members

    @property
    def relay_is_out(self) -> bool:
        """Whether the run has a relay, and that has been left behind or is yet to be wired."""
        relay = self._exchange.peers.get(0)
        return relay is not None and (relay.lost or (0, relay.token) not in self._wired[:1])

    def lacked_relay(self, slot: int) -> bool:
        return self.relay_is_out or slot <= self._last_slot_without_relay

    def leave_silent_relay(self) -> None:
        relay = self._exchange.peers.get(0)
        if relay is not None and not relay.lost and self._exchange.outages.relay.is_silent:
            self._exchange.lose(relay)
            self._last_slot_without_relay = self._world.next_slot  # it may be back at once

    def is_ready_for(self, opening: SlotStart) -> bool:
        """Whether `prepare` would have nothing to do."""
        return not opening.orders and self._sockets(self._members(opening)) == self._wired

    async def retune(self, members: list[Peer]) -> None:
        """Before votes are sent, wait until every publisher knows who is on which channel."""
        await self.wiring.change(members, connect=False, timeout_s=self._settings.timeout_s)

    async def confirm_faults(self) -> None:
        wait = Wait(lambda: f"waiting for the launcher to act in slot {self.unconfirmed_slot}")
        if not await self._exchange.serve_until(
            lambda: self.unconfirmed_slot is None, self._patience_s, wait
        ):
            raise RunFailed("the launcher did not carry out a scheduled fault")

    async def end_programs(self, sus: Sequence[int]) -> None:
        """Let these SUs' programs end, as they would in `sim`, before the SUs are killed."""
        peers = self._exchange.peers
        if self._settings.has_programs:
            for su in self._paused.intersection(sus) if self._settings.supervised else ():
                tell_launcher(Order("resume", su_name(su)))
            await self._welcoming.see_off([peers[su] for su in sus if su in peers])

    def _members(self, opening: SlotStart) -> list[Peer]:
        peers = self._exchange.peers
        return [peers[su] for su in opening.up if su in peers and not peers[su].lost]

    def _latecomers(self) -> list[Peer]:
        return [peer for su, peer in self._exchange.peers.items() if su and self._first_slot(su)]

    def _sockets(self, members: list[Peer]) -> list[tuple[int, int]]:
        return [(peer.number, peer.token) for peer in self._with_relay(members)]

    def _with_relay(self, members: list[Peer]) -> list[Peer]:
        relay = self._exchange.peers.get(0)
        return members if relay is None or relay.lost else [relay, *members]

    async def _carry_out(self, opening: SlotStart, waits: bool) -> None:
        exchange, supervised = self._exchange, self._settings.supervised
        if self.unconfirmed_slot is not None:
            await self.confirm_faults()  # two signals that are under way together arrive as one
        if waits or not opening.up:
            await self.end_programs([su for x, su in opening.orders if x in ("kill", "retire")])
        for order, su in opening.orders:
            (self._paused.add if order == "pause" else self._paused.discard)(su)
            peer = exchange.peers.get(su)
            if order == "retire":
                exchange.dismiss(su)
            elif peer is not None and order == "kill" and not supervised:
                exchange.send(peer, Reset())
            # Before a slow launcher killed it, the old process may have joined again.
            if order == "kill" or (order == "start" and supervised):
                exchange.drop(su)
            if supervised:
                tell_launcher(Order(order, su_name(su)))
        if supervised:
            self.unconfirmed_slot = opening.slot
            tell_launcher(Waiting())
        if waits:
            await self.confirm_faults()
            due = [su for order, su in opening.orders if order == "start" and su in opening.up]
            due += [su for su in opening.up if self._first_slot(su) == opening.slot]
            await self._await_nodes(due, "restart")

    async def _await_nodes(
        self, numbers: Sequence[int], verb: str, prefix: Callable[[], str] = str
    ) -> None:
        exchange, wanted = self._exchange, set(numbers)

        def missing() -> list[str]:
            return [node_name(number) for number in sorted(wanted - exchange.peers.keys())]

        wait = Wait(lambda: f"{prefix()}waiting for {listed(missing())}")
        if not await exchange.serve_until(
            lambda: wanted <= exchange.peers.keys(), self._patience_s, wait
        ):
            refused = [exchange.refused[name] for name in missing() if name in exchange.refused]
            late = f"{listed(missing())} did not {verb} within {self._patience_s:g} s"
            raise RunFailed("; ".join([late, *refused[:1]]))

    def _first_slot(self, su: int) -> int:
        first, _ = self._settings.world.roster.su_spans[su - 1]
        return first

    def _on_obeyed(self) -> None:
        self.unconfirmed_slot = None
        self._exchange.wake()
