"""The relay plays the air: it repeats every frame to its subscribers, and reads none."""

import asyncio

from controlbus.node import BusNode

_BATCH = 256


class Relay(BusNode):
    async def serve(self) -> str | None:
        repeater = asyncio.create_task(self._repeat())
        try:
            while True:
                message = await self.uplink.receive()
                if message[0] == "wire":
                    await self.wire(message)
                elif message[0] == "welcome":
                    self.uplink.silence_s = message[1]["silence_s"]
                elif message[0] == "stop":
                    return str(message[1])
        finally:
            repeater.cancel()

    async def _repeat(self) -> None:
        port = self.port
        while True:
            for _ in range(_BATCH):
                frame = port.incoming.take()
                if frame is None:
                    await port.incoming.wait()
                    break
                port.publish(frame)
            else:
                await asyncio.sleep(0)
            # Publishing can swallow the signal that a subscription has come.
            port.read_subscriptions()
