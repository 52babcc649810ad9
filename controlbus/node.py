"""The life of a node on the control channel, SU or relay: join, obey the harness, rejoin."""

import sys
from collections.abc import Sequence
from typing import Any

from controlbus.driver import INCOMPLETE, NodeOptions
from controlbus.harness import EmulatorGone, Silence, Uplink
from controlbus.port import Port
from controlbus.security import Context, Security, SetupError


class BusNode:
    """Subclasses answer the harness messages that are their own in `serve`."""

    def __init__(self, context: Context, security: Security, options: NodeOptions) -> None:
        self.security = security
        self.uplink = Uplink(context, security, options)
        self._context, self._options = context, options

    async def run(self) -> int:
        try:
            while True:
                own_address = await self.uplink.connect()
                self.port = Port(self._context, self.security, self._options, own_address)
                self.uplink.send("hello", self._options.name, self.port.address, self.port.token)
                try:
                    reason = await self.serve()
                except Silence:
                    continue  # new sockets, perhaps at a new address; the state is kept
                finally:
                    self.port.close()
                if reason is not None:
                    if reason:
                        raise SetupError(reason)
                    return 0
        except EmulatorGone as error:
            print(f"{self._options.name}: {error}", file=sys.stderr)
            return INCOMPLETE
        finally:
            self.uplink.close()

    async def serve(self) -> str | None:
        """Returns "" when the run is over, why the node was turned away, or None to rejoin."""
        raise NotImplementedError

    async def wire(self, message: Sequence[Any]) -> None:
        _, serial, publishers, markers, timeout_s = message
        if publishers is not None:
            self.port.follow(publishers)
        heard = await self.port.heard_by(markers, timeout_s)
        self.uplink.send("wired", serial, heard, self.port.take_setup_bytes())
