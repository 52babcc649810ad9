"""The life of a node on the control channel, SU or relay: join, obey the harness, rejoin."""

import asyncio
from collections.abc import Callable

from controlbus.driver import INCOMPLETE, NodeOptions
from controlbus.harness.messages import Relink, Stop, Wire, Wired
from controlbus.harness.uplink import EmulatorGone, Silence, TurnedAway, Uplink
from controlbus.harness.waiting import log
from controlbus.port import Port
from controlbus.security import Context, Security

Describe = Callable[[BaseException], str]
"""Puts an error into one line for the user."""


class BusNode:
    """Opens the sockets, says hello, and does so again whenever the emulator falls silent.

    A subclass answers the emulator's messages in `serve`.
    """

    def __init__(self, context: Context, security: Security, options: NodeOptions) -> None:
        self.security = security
        self.uplink = Uplink(context, security, options)
        self._context, self._options = context, options
        self._wiring: asyncio.Task[None] | None = None

    async def run(self, describe: Describe) -> int:
        try:
            while (stop := await self._join(describe)) is None:
                pass  # new sockets, perhaps at a new address; the state is kept
            if stop.reason:
                raise TurnedAway(stop.reason)
            return 0
        except EmulatorGone as error:
            log(self._options.name, str(error))
            return INCOMPLETE
        finally:
            self.uplink.close()

    async def serve(self) -> Stop | None:
        """Answer the emulator. Returns the message that ends the node, or None to join again."""
        raise NotImplementedError

    def wire(self, order: Wire | Relink) -> None:
        """Carry out an order to subscribe.

        Subscribers are waited for in the background, so that a newer order is heard at once.
        """
        if isinstance(order, Relink):
            self.port.reconnect(order.publisher)
            return
        self._stop_wiring()
        if order.publishers is not None:
            self.port.follow(order.publishers)
        if self.port.unheard(order.markers):
            self._wiring = asyncio.create_task(self._answer_when_heard(order))
        else:
            self._answer(order)

    async def _join(self, describe: Describe) -> Stop | None:
        own_address = await self.uplink.connect()
        self.port = Port(self._context, self.security, self._options, own_address)
        self.uplink.say_hello(self.port.address, self.port.token)
        try:
            return await self.serve()
        except Silence:
            return None
        except TurnedAway:
            raise
        except Exception as error:
            await self.uplink.report_failure(describe(error))
            raise
        finally:
            self._stop_wiring()
            self.port.close()

    async def _answer_when_heard(self, order: Wire) -> None:
        await self.port.heard_by(order.markers, order.timeout_s)
        self._answer(order)

    def _answer(self, order: Wire) -> None:
        unheard = self.port.unheard(order.markers)
        if order.before_start:
            self.port.count_setup_afresh(order.markers)
        self.uplink.send(Wired(order.serial, unheard, self.port.take_setup_bytes()))

    def _stop_wiring(self) -> None:
        if self._wiring is not None:
            self._wiring.cancel()
