"""Brings the real processes into line with the schedule before each slot, and wires them up."""

import signal
from asyncio import get_running_loop

from controlbus.harness.launcher import Assembled, Order, Waiting, tell_launcher
from controlbus.harness.messages import Reset, RunFacts, Stop, Welcome, Wire, Wired
from controlbus.harness.uplink import RECONNECT_AFTER_S
from controlbus.names import RELAY, su_name
from controlbus.port import Publisher, marker
from pu_emulator.clock.exchange import Exchange, Peer
from pu_emulator.settings import EmulatorSettings
from pu_emulator.world import Opening


class NodesMissing(Exception):
    """The run cannot go on. The message is meant for the user."""


class Membership:
    """Knows which SU processes take part in each slot, and sees that they can hear each other."""

    def __init__(
        self, exchange: Exchange, settings: EmulatorSettings, run_id: int, patience_s: float
    ) -> None:
        self.setup_bytes = 0
        self._exchange, self._settings, self._patience_s = exchange, settings, patience_s
        self._note = exchange.unplanned.append
        self._run = RunFacts(
            id=run_id,
            realtime=settings.realtime,
            relayed=settings.relayed,
            wait_s=settings.timeout_s / 2,
            silence_s=RECONNECT_AFTER_S if settings.realtime else 3 * settings.timeout_s,
        )
        self._serial = 0
        self._unwired: list[Peer] = []
        self._wiring: list[tuple[int, int]] = []
        self._obeyed = False
        exchange.on_rejoin = self._on_rejoin
        exchange.handle(Wired, self._on_wired)
        if settings.supervised:
            get_running_loop().add_signal_handler(signal.SIGUSR1, self._on_obeyed)

    async def assemble(self) -> None:
        """Wait for every node, those that join the roster later included."""
        exchange = self._exchange
        numbers = self._settings.node_numbers
        if not await exchange.serve_until(
            lambda: len(exchange.peers) == len(numbers), self._patience_s
        ):
            missing = [su_name(n) if n else RELAY for n in numbers if n not in exchange.peers]
            listed = ", ".join(missing[:8]) + (", ..." if len(missing) > 8 else "")
            refused = [exchange.refused[name] for name in missing if name in exchange.refused]
            raise NodesMissing(
                "; ".join([f"{listed} did not join within {self._patience_s:g} s", *refused[:1]])
            )

    async def prepare(self, opening: Opening) -> list[Peer]:
        """Returns the SUs that will take part in the slot."""
        exchange, settings = self._exchange, self._settings
        waits = not settings.realtime or opening.slot == 0
        if opening.orders:
            await self._carry_out(opening, waits)
        members = [exchange.peers[su] for su in opening.up if su in exchange.peers]
        if not settings.realtime:
            members = [peer for peer in members if not peer.lost]
        relay = exchange.peers.get(0)
        wiring = [(peer.number, peer.token) for peer in ([relay, *members] if relay else members)]
        if wiring != self._wiring:
            self._wiring = wiring
            if relay is not None:
                exchange.send(relay, Welcome(self._run))
            for peer in members:
                if not peer.welcomed:
                    peer.welcomed = True
                    channel = settings.initial_channels[peer.number - 1]
                    exchange.send(peer, Welcome(self._run, settings.agent_settings, channel))
            timeout_s = self._patience_s if opening.slot == 0 else settings.timeout_s
            await self._wire(members, connect=True, timeout_s=timeout_s if waits else 0.0)
        if opening.slot == 0:
            tell_launcher(Assembled())
        return members

    async def retune(self, members: list[Peer]) -> None:
        """Before votes are sent, wait until every publisher knows who is on which channel."""
        await self._wire(members, connect=False, timeout_s=self._settings.timeout_s)

    async def _carry_out(self, opening: Opening, waits: bool) -> None:
        exchange, supervised = self._exchange, self._settings.supervised
        for order, su in opening.orders:
            peer = exchange.peers.get(su)
            if order == "retire":
                exchange.retired.add(su)
            if peer is not None and (order == "retire" or (order == "kill" and not supervised)):
                exchange.send(peer, Stop() if order == "retire" else Reset())
            if order in ("kill", "retire"):
                exchange.drop(su)
            if supervised:
                tell_launcher(Order(order, su_name(su)))
        if not waits:
            return
        if supervised:
            self._obeyed = False
            tell_launcher(Waiting())
            if not await exchange.serve_until(lambda: self._obeyed, self._patience_s):
                raise NodesMissing("the launcher did not carry out a scheduled fault")
        due = [su for order, su in opening.orders if order == "start" and su in opening.up]
        due += [su for su in opening.up if self._first_slot(su) == opening.slot]
        if not await exchange.serve_until(
            lambda: all(su in exchange.peers for su in due), self._patience_s
        ):
            raise NodesMissing(f"an SU did not restart within {self._patience_s:g} s")

    def _first_slot(self, su: int) -> int:
        first, _ = self._settings.world.roster.su_spans[su - 1]
        return first

    async def _wire(self, members: list[Peer], connect: bool, timeout_s: float) -> None:
        exchange = self._exchange
        members = [peer for peer in members if not peer.lost]
        # A paused SU keeps its connections, so it stays on the list of publishers.
        sus = [peer for peer in exchange.peers.values() if peer.number and peer.welcomed]
        relay = exchange.peers.get(0)
        if not self._settings.relayed:
            duties = [
                (peer, sus, [other for other in members if other is not peer]) for peer in members
            ]
        elif relay is not None:
            duties = [(relay, sus, members)]
            duties += [(peer, [relay], [relay]) for peer in members if connect]
        else:
            return
        self._serial += 1
        for peer, publishers, subscribers in duties:
            sources = (
                [Publisher(p.name, p.address, p.token) for p in publishers] if connect else None
            )
            markers = [marker(p.number, p.token, p.channel) for p in subscribers if timeout_s]
            exchange.send(peer, Wire(self._serial, sources, markers, timeout_s / 2))
        if timeout_s:
            self._unwired = [peer for peer, _, _ in duties]
            await exchange.serve_until(lambda: not self._unwired, timeout_s)
            for peer in self._unwired:
                self.lose(peer)
            self._unwired = []

    def lose(self, peer: Peer) -> None:
        peer.lost = True
        self._note(f"{peer.name} stopped answering")

    def _on_wired(self, peer: Peer, wired: Wired) -> None:
        self.setup_bytes += wired.setup_bytes
        peer.lost = False
        if wired.serial == self._serial and peer in self._unwired:
            self._unwired.remove(peer)
            if not wired.heard:
                self._note(f"a subscription did not reach {peer.name}")

    def _on_rejoin(self, earlier: Peer) -> None:
        if self._wiring and (earlier.welcomed or not earlier.number):
            self._note(f"{earlier.name} came back with new sockets")

    def _on_obeyed(self) -> None:
        self._obeyed = True
        self._exchange.wake()
