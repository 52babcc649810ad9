"""Gives each node what it starts from, and an SU the time to start and end a user's code.

An SU learns its first slot and SNRs, and makes its instance of a user's class, before it plays.
Lockstep gives one that restarts or arrives as long for that as at the start. In real time an SU
that will arrive gets ready before slot 0, and one that restarts is missing until it is ready.
"""

from controlbus.harness.messages import Close, Ready, RunFacts, Welcome
from controlbus.harness.waiting import Wait, listed
from pu_emulator.clock.exchange import Exchange, Peer
from pu_emulator.settings import EmulatorSettings
from pu_emulator.world import World


class Welcoming:
    """Sends each `Welcome`, and hears each SU's `Ready`."""

    def __init__(
        self, exchange: Exchange, settings: EmulatorSettings, world: World, run: RunFacts
    ) -> None:
        self._exchange, self._settings, self._world, self._run = exchange, settings, world, run
        exchange.handle(Ready, self._on_ready)

    def welcome_relay(self, relay: Peer) -> None:
        relay.welcomed = True
        self._exchange.send(relay, Welcome(self._run))

    def welcome(self, peer: Peer) -> None:
        settings = self._settings
        channel = settings.initial_channels[peer.number - 1]
        slot, snrs = self._world.first_inputs_of(peer.number)
        peer.welcomed = True
        self._exchange.send(peer, Welcome(self._run, settings.agent_settings, channel, slot, snrs))

    async def get_ready(self, sus: list[Peer], patience_s: float) -> None:
        """Welcome those that are new, and wait for them. One that takes too long is left behind."""
        new = [peer for peer in sus if not peer.welcomed]
        for peer in new:
            self.welcome(peer)

        def unready() -> list[Peer]:
            return [peer for peer in new if not (peer.ready or peer.lost)]

        wait = Wait(lambda: f"waiting for {listed(peer.name for peer in unready())} to get ready")
        await self._exchange.serve_until(lambda: not unready(), patience_s, wait)
        for peer in unready():
            self._exchange.lose(peer)

    async def see_off(self, sus: list[Peer]) -> None:
        """Wait until their programs have ended. One may save its work then, or fail the run."""
        for peer in sus:
            peer.ready = False
            self._exchange.send(peer, Close())

        def busy() -> list[str]:
            return [peer.name for peer in sus if not (peer.ready or peer.lost)]

        wait = Wait(lambda: f"waiting for the program of {listed(busy())} to end")
        await self._exchange.serve_until(lambda: not busy(), 2 * self._settings.timeout_s, wait)

    def _on_ready(self, peer: Peer, _: Ready) -> None:
        peer.ready = True
