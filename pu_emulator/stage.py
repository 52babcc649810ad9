"""Brings the real processes into line with the schedule before each slot, and wires them up."""

import json
import os
import signal
from asyncio import get_running_loop
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from controlbus.harness import RECONNECT_AFTER_S, RELAY, su_name
from controlbus.port import marker
from pu_emulator.exchange import Exchange, Peer
from pu_emulator.world import Opening, WorldSettings


@dataclass(frozen=True)
class EmulatorSettings:
    """The SUs' and the monitor's settings are passed on unread."""

    world: WorldSettings
    shared_agent_settings: dict[str, Any]
    own_agent_settings: Sequence[dict[str, Any]]
    monitor_settings: dict[str, Any]
    relayed: bool
    realtime: bool
    slot_s: float
    timeout_s: float
    supervised: bool = False
    """A launcher reads orders from standard output, carries them out, and answers with SIGUSR1."""

    @property
    def node_numbers(self) -> range:
        """Every SU, and 0 for the relay if there is one."""
        return range(0 if self.relayed else 1, len(self.own_agent_settings) + 1)


class NodesMissing(Exception):
    pass


def tell_launcher(**fields: object) -> None:
    # One write, because the pipe is shared; and a dead launcher must not end the run.
    with suppress(BrokenPipeError):
        os.write(1, json.dumps(fields).encode() + b"\n")


class Stage:
    def __init__(
        self,
        exchange: Exchange,
        settings: EmulatorSettings,
        run_id: int,
        patience_s: float,
        note: Callable[[str], None],
    ) -> None:
        """`note` is told of anything unplanned."""
        self.setup_bytes = 0
        self._exchange, self._settings = exchange, settings
        self._patience_s, self._note = patience_s, note
        self._run = {
            "id": run_id,
            "realtime": settings.realtime,
            "relayed": settings.relayed,
            "wait_s": settings.timeout_s / 2,
            "silence_s": RECONNECT_AFTER_S if settings.realtime else 3 * settings.timeout_s,
        }
        self._serial = 0
        self._unwired: list[Peer] = []
        self._wiring: list[tuple[int, int]] = []
        self._obeyed = False
        exchange.handlers |= {"hello": self._on_hello, "wired": self._on_wired}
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
            raise NodesMissing(f"{listed} did not join within {self._patience_s:g} s")

    async def prepare(self, opening: Opening) -> list[Peer]:
        """Returns the SUs that will take part in the slot."""
        exchange, settings = self._exchange, self._settings
        waits = not settings.realtime or opening.slot == 0
        if opening.orders:
            await self._carry_out(opening, waits)
        cast = [exchange.peers[su] for su in opening.up if su in exchange.peers]
        if not settings.realtime:
            cast = [peer for peer in cast if not peer.lost]
        relay = exchange.peers.get(0)
        wiring = [(peer.number, peer.token) for peer in ([relay, *cast] if relay else cast)]
        if wiring != self._wiring:
            self._wiring = wiring
            if relay is not None:
                exchange.send(relay, "welcome", self._run, None)
            for peer in cast:
                if not peer.welcomed:
                    peer.welcomed = True
                    own = settings.own_agent_settings[peer.number - 1]
                    exchange.send(peer, "welcome", self._run, settings.shared_agent_settings | own)
            timeout_s = self._patience_s if opening.slot == 0 else settings.timeout_s
            await self._wire(cast, connect=True, timeout_s=timeout_s if waits else 0.0)
        if opening.slot == 0:
            tell_launcher(assembled=len(cast))
        return cast

    async def retune(self, cast: list[Peer]) -> None:
        """Before votes are sent, wait until every publisher knows who is on which channel."""
        await self._wire(cast, connect=False, timeout_s=self._settings.timeout_s)

    async def _carry_out(self, opening: Opening, waits: bool) -> None:
        exchange, supervised = self._exchange, self._settings.supervised
        for order, su in opening.orders:
            peer = exchange.peers.get(su)
            if order == "retire":
                exchange.retired.add(su)
            if peer is not None and (order == "retire" or (order == "kill" and not supervised)):
                exchange.send(peer, *(("stop", "") if order == "retire" else ("reset",)))
            if order in ("kill", "retire"):
                exchange.drop(su)
            if supervised:
                tell_launcher(order=order, node=su_name(su))
        if not waits:
            return
        if supervised:
            self._obeyed = False
            tell_launcher(waiting=opening.slot)
            if not await exchange.serve_until(lambda: self._obeyed, self._patience_s):
                raise NodesMissing("the launcher did not carry out a scheduled fault")
        due = [su for order, su in opening.orders if order == "start" and su in opening.up]
        due += [su for su in opening.up if self._first_slot(su) == opening.slot]
        if not await exchange.serve_until(
            lambda: all(su in exchange.peers for su in due), self._patience_s
        ):
            raise NodesMissing(f"an SU did not restart within {self._patience_s:g} s")

    def _first_slot(self, su: int) -> int:
        return self._settings.world.roster.su_spans[su - 1][0]

    async def _wire(self, cast: list[Peer], connect: bool, timeout_s: float) -> None:
        exchange = self._exchange
        cast = [peer for peer in cast if not peer.lost]
        # A paused SU keeps its connections, so it stays on the list of publishers.
        sus = [peer for peer in exchange.peers.values() if peer.number and peer.welcomed]
        relay = exchange.peers.get(0)
        if not self._settings.relayed:
            duties = [(peer, sus, [other for other in cast if other is not peer]) for peer in cast]
        elif relay is not None:
            duties = [(relay, sus, cast)]
            duties += [(peer, [relay], [relay]) for peer in cast if connect]
        else:
            return
        self._serial += 1
        for peer, publishers, subscribers in duties:
            sources = [(p.name, p.address, p.token) for p in publishers] if connect else None
            markers = [marker(p.number, p.token, p.channel) for p in subscribers if timeout_s]
            exchange.send(peer, "wire", self._serial, sources, markers, timeout_s / 2)
        if timeout_s:
            self._unwired = [peer for peer, _, _ in duties]
            await exchange.serve_until(lambda: not self._unwired, timeout_s)
            for peer in self._unwired:
                self.lose(peer)
            self._unwired = []

    def lose(self, peer: Peer) -> None:
        peer.lost = True
        self._note(f"{peer.name} stopped answering")

    def _on_wired(self, peer: Peer, message: Sequence[Any]) -> None:
        _, serial, heard, setup_bytes = message
        self.setup_bytes += setup_bytes
        peer.lost = False
        if serial == self._serial and peer in self._unwired:
            self._unwired.remove(peer)
            if not heard:
                self._note(f"a subscription did not reach {peer.name}")

    def _on_hello(self, peer: Peer, message: Sequence[Any]) -> None:
        earlier = message[0]
        if earlier is not None and self._wiring and (earlier.welcomed or not peer.number):
            self._note(f"{peer.name} came back with new sockets")

    def _on_obeyed(self) -> None:
        self._obeyed = True
        self._exchange.wake()
