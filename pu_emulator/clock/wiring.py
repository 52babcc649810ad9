"""Tells the nodes whom to subscribe to, and waits until each publisher has its subscribers."""

from collections import Counter
from collections.abc import Callable

from controlbus.harness.messages import Relink, Wire, Wired
from controlbus.harness.waiting import Wait, listed
from controlbus.names import node_name
from controlbus.port import Publisher, marker
from pu_emulator.clock.exchange import Exchange, Peer, RunFailed
from pu_emulator.clock.links import Connection
from pu_emulator.clock.welcoming import Welcoming
from pu_emulator.settings import EmulatorSettings

# Before slot 0 a round is short and is repeated, so that nothing waits on a node that has gone.
_FIRST_WIRE_S = 1.0
_FIRST_ROUND_S = 2.0
_ROUNDS_BEFORE_RELINK = 4
_SLOW_ROUNDS = 4


class Wiring:
    """Connects the nodes, in rounds: a `Wire` to each node that has a part, and a `Wired` back."""

    def __init__(
        self, exchange: Exchange, settings: EmulatorSettings, welcoming: Welcoming
    ) -> None:
        self.setup_bytes = 0
        self._exchange, self._settings, self._welcoming = exchange, settings, welcoming
        self._serial = 0
        self._unanswered: dict[int, Peer] = {}
        self._unheard: list[Connection] = []
        self._replaced = False
        exchange.handle(Wired, self._on_wired)
        exchange.on_rejoin.append(self._on_rejoin)

    async def start(self, members: Callable[[], list[Peer]], patience_s: float) -> None:
        """Wire slot 0. Whoever comes and goes meanwhile, only the last round counts.

        Two rounds in a row must succeed, and more if they are slow: a node that answered early in a
        long round may have died since.
        """
        silent: list[str] = []
        wait = Wait(lambda: f"waiting for {listed(silent or self._outstanding())}")
        failures: Counter[Connection] = Counter()
        successes, give_up_s = 0, patience_s
        while True:
            self.setup_bytes, before_s = 0, wait.waited_s
            self._send(members(), connect=True, timeout_s=_FIRST_WIRE_S)
            await self._exchange.serve_until(self._round_is_over, _FIRST_ROUND_S, wait)
            silent = self._outstanding()
            if not (silent or self._replaced):
                successes += 1
                quick = wait.waited_s - before_s <= _FIRST_WIRE_S
                if successes >= (2 if quick else _SLOW_ROUNDS):
                    break
                continue
            successes = 0
            if self._replaced:
                silent, give_up_s = [], wait.waited_s + patience_s
                failures.clear()
            elif wait.waited_s >= give_up_s:
                raise RunFailed(
                    f"slot 0 could not begin: {patience_s:g} s without {listed(silent)}"
                )
            elif not self._unanswered:
                failures.update(self._unheard)
                for link in self._unheard:
                    # Ever more rarely, in case the machine is only slow.
                    if failures[link] >= _ROUNDS_BEFORE_RELINK and failures[link].bit_count() == 1:
                        self.relink(link)

    async def change(self, members: list[Peer], connect: bool, timeout_s: float) -> None:
        """Wire the nodes again during the run. With no timeout, nothing is waited for."""
        exchange = self._exchange
        wait = Wait(lambda: f"waiting for {listed(self._outstanding())}")
        while True:
            self._send([peer for peer in members if not peer.lost], connect, timeout_s / 2)
            if not timeout_s:
                self._serial += 1  # so that the answers are not judged
                return
            await exchange.serve_until(self._round_is_over, timeout_s, wait)
            if not self._replaced:
                break
        if 0 not in self._unanswered:  # else it is the relay that has failed, and not its links
            exchange.unplanned += [f"a subscription did not pass {link}" for link in self._unheard]
        for peer in self._unanswered.values():
            exchange.lose(peer)

    def relink(self, link: Connection) -> None:
        if (subscriber := self._exchange.peers.get(link.subscriber)) is not None:
            self._exchange.send(subscriber, Relink(node_name(link.publisher)))

    def _send(self, members: list[Peer], connect: bool, timeout_s: float) -> None:
        exchange, settings = self._exchange, self._settings
        relay = exchange.peers.get(0)
        if connect:
            self._welcome(members, relay)
        # A paused SU keeps its connections, so it stays on the list of publishers.
        sus = [peer for peer in exchange.peers.values() if peer.number and peer.welcomed]
        duties = []
        if not settings.relayed:
            duties = [(peer, sus, [x for x in members if x is not peer]) for peer in members]
        elif relay is not None and not relay.lost and (connect or relay.welcomed):
            duties = [(relay, sus, members)]
            duties += [(peer, [relay], [relay]) for peer in members if connect]
        self._serial += 1
        self._unanswered = {peer.number: peer for peer, _, _ in duties}
        self._unheard, self._replaced = [], False
        for peer, publishers, subscribers in duties:
            sources = (
                [Publisher(p.name, p.address, p.token) for p in publishers] if connect else None
            )
            markers = [marker(p.number, p.token, p.channel) for p in subscribers if timeout_s]
            exchange.send(
                peer, Wire(self._serial, sources, markers, timeout_s, not exchange.in_play)
            )

    def _welcome(self, members: list[Peer], relay: Peer | None) -> None:
        if relay is not None:
            self._welcoming.welcome_relay(relay)
        for peer in members:
            # A welcome that had no answer may have been lost with its connection.
            may_be_lost = not self._exchange.in_play and peer.number in self._unanswered
            if not peer.welcomed or may_be_lost:
                self._welcoming.welcome(peer)

    def _round_is_over(self) -> bool:
        return self._replaced or not self._unanswered

    def _outstanding(self) -> list[str]:
        return [peer.name for peer in self._unanswered.values()] or list(map(str, self._unheard))

    def _on_wired(self, peer: Peer, wired: Wired) -> None:
        peer.lost = False
        current = wired.serial == self._serial and self._unanswered.get(peer.number) is peer
        if current:
            del self._unanswered[peer.number]
            self._unheard += [Connection(peer.number, number) for number in wired.unheard]
        if current or self._exchange.in_play:
            self.setup_bytes += wired.setup_bytes

    def _on_rejoin(self, earlier: Peer) -> None:
        self._replaced = True
        if self._exchange.outages.is_recovering:
            self._exchange.note_own_standstill()
        elif self._exchange.in_play and earlier.welcomed:
            self._exchange.unplanned.append(f"{earlier.name} came back with new sockets")
