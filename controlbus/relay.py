"""The relay: one stateless repeater in place of a connection between every two SUs."""

import asyncio

from controlbus.harness.messages import Relink, Stop, Welcome, Wire
from controlbus.harness.node import BusNode

_BATCH = 256


class Relay(BusNode):
    """Repeats every frame to its subscribers, and reads none."""

    async def serve(self) -> Stop | None:
        tasks = asyncio.create_task(self._obey()), asyncio.create_task(self._repeat())
        try:
            # The repeater ends only by an error, which must then end the node.
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            return done.pop().result()
        finally:
            for task in tasks:
                task.cancel()

    async def _obey(self) -> Stop:
        while True:
            match await self.uplink.receive():
                case Wire() | Relink() as order:
                    self.wire(order)
                case Welcome(run=run):
                    self.uplink.silence_s = run.silence_s
                case Stop() as stop:
                    return stop

    async def _repeat(self) -> None:
        port = self.port
        while True:
            frames = port.incoming.take_due(_BATCH)
            for frame in frames:
                port.publish(frame)
            # Publishing can swallow the signal that a subscription has come.
            port.read_subscriptions()
            await (asyncio.sleep(0) if len(frames) == _BATCH else port.incoming.wait())
