"""The life of a node on the control channel, SU or relay: join, obey the harness, rejoin."""

import sys

from controlbus.driver import INCOMPLETE, NodeOptions
from controlbus.harness.messages import Stop, Wire, Wired
from controlbus.harness.uplink import EmulatorGone, Silence, Uplink
from controlbus.port import Port
from controlbus.security import Context, Security, SetupError


class BusNode:
    """Opens the sockets, says hello, and does so again whenever the emulator falls silent.

    A subclass answers the emulator's messages in `serve`.
    """

    def __init__(self, context: Context, security: Security, options: NodeOptions) -> None:
        self.security = security
        self.uplink = Uplink(context, security, options)
        self._context, self._options = context, options

    async def run(self) -> int:
        try:
            while True:
                own_address = await self.uplink.connect()
                self.port = Port(self._context, self.security, self._options, own_address)
                self.uplink.say_hello(self.port.address, self.port.token)
                try:
                    stop = await self.serve()
                except Silence:
                    continue  # new sockets, perhaps at a new address; the state is kept
                finally:
                    self.port.close()
                if stop is not None:
                    if stop.reason:
                        raise SetupError(stop.reason)
                    return 0
        except EmulatorGone as error:
            print(f"{self._options.name}: {error}", file=sys.stderr)
            return INCOMPLETE
        finally:
            self.uplink.close()

    async def serve(self) -> Stop | None:
        """Returns the message that ends the node, or None to join again."""
        raise NotImplementedError

    async def wire(self, wire: Wire) -> None:
        if wire.publishers is not None:
            self.port.follow(wire.publishers)
        heard = await self.port.heard_by(wire.markers, wire.timeout_s)
        self.uplink.send(Wired(wire.serial, heard, self.port.take_setup_bytes()))
