"""A node's end of the harness plane."""

import asyncio
from contextlib import suppress

import zmq
from msgspec import DecodeError, msgpack

from controlbus.driver import PULSE_S, NodeOptions, Reader, own_address_towards, resolve, send
from controlbus.harness.messages import (
    RELEASE_CHECK_OFFSET,
    Fetch,
    FromEmulator,
    Hello,
    Ping,
    ToEmulator,
)
from controlbus.harness.release import release
from controlbus.names import EMULATOR
from controlbus.security import Context, Security, SetupError

RECONNECT_AFTER_S = 3.0


class Silence(Exception):
    """Nothing has come from the emulator for too long; the connection may be half open."""


class EmulatorGone(Exception):
    """The node's patience has run out."""


class Uplink:
    """A node's connection to the emulator. It checks every message, and notices silence."""

    def __init__(self, context: Context, security: Security, options: NodeOptions) -> None:
        self.silence_s = RECONNECT_AFTER_S
        self._context, self._security, self._options = context, security, options
        self._encode = msgpack.Encoder().encode
        self._decoder: msgpack.Decoder[FromEmulator] = msgpack.Decoder(FromEmulator)
        self._unanswered_s = self._quiet_s = 0.0
        self._reader: Reader | None = None

    async def connect(self) -> str:
        """Connect afresh, resolving the name again. Returns this host's address on that route."""
        self.close()
        while True:
            if self._unanswered_s >= self._options.patience_s:
                raise EmulatorGone(
                    f"no answer from the PU emulator at {self._options.pu} "
                    f"for {self._options.patience_s:g} s"
                )
            try:
                host, port = resolve(self._options.pu)
                self._security.check(host)
                own_address = own_address_towards(host)
                break
            except OSError:  # not up yet, or this node is cut off
                await asyncio.sleep(PULSE_S)
                self._unanswered_s += PULSE_S
        self._socket = self._context.socket(zmq.DEALER)
        self._socket.sndhwm = self._socket.rcvhwm = 0
        self._socket.reconnect_ivl = 50
        self._security.call(self._socket, EMULATOR)
        self._socket.connect(f"tcp://{host}:{port}")
        self._reader = Reader(self._socket)
        return own_address

    def say_hello(self, address: str, token: int) -> None:
        self.send(Hello(self._options.name, address, token, release()))
        self.send(Fetch(RELEASE_CHECK_OFFSET, release()))

    def send(self, message: ToEmulator) -> None:
        # After a refused handshake there is no connection to queue on, and a plain send would
        # block for ever. The silence that follows is dealt with like any other.
        with suppress(zmq.Again):
            send(self._socket, self._encode(message))

    def take(self) -> FromEmulator | None:
        """The next message other than a ping, if one has arrived."""
        assert self._reader is not None
        while (frame := self._reader.take()) is not None:
            self._unanswered_s = self._quiet_s = 0.0
            try:
                message = self._decoder.decode(frame)
            except DecodeError as error:
                raise SetupError(
                    f"the PU emulator at {self._options.pu} is not of this node's release, "
                    f"{release()}: all nodes must run the same code ({error})"
                ) from None
            if type(message) is not Ping:
                return message
        return None

    async def receive(self) -> FromEmulator:
        assert self._reader is not None
        self._quiet_s = 0.0
        while (message := self.take()) is None:
            if not await self._reader.wait():
                self._quiet_s += PULSE_S
                self._unanswered_s += PULSE_S
                if self._quiet_s > self.silence_s:
                    raise Silence
        return message

    def close(self, linger_ms: int = 0) -> None:
        if self._reader is not None:
            self._reader.close(linger_ms)
            self._reader = None
