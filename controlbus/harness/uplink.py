"""A node's end of the harness plane.

A node that hears nothing from the emulator for 3 s, or for three times `bus.timeout_s` in lockstep,
looks up its name again and opens new sockets, keeping its state. That is how it returns at a new
address.
"""

import asyncio
import os
from collections.abc import Callable
from contextlib import suppress

import zmq
from msgspec import DecodeError, msgpack

from controlbus.driver import PULSE_S, NodeOptions, Reader, own_address_towards, resolve, send
from controlbus.harness.messages import (
    RELEASE_CHECK_OFFSET,
    Failed,
    Fetch,
    FromEmulator,
    Hello,
    Ping,
    Present,
    Resumed,
    RollCall,
    Stop,
    ToEmulator,
)
from controlbus.harness.release import release
from controlbus.harness.standstill import SILENT_S, StandstillTimer
from controlbus.harness.waiting import Wait, log, pass_on
from controlbus.names import EMULATOR, MONITOR, RELAY
from controlbus.security import Context, Security, SetupError

RECONNECT_AFTER_S = 3.0
NO_ANSWER = "no answer from the PU emulator"
_FAILURE_ANSWER_S = 5.0


class Silence(Exception):
    """Nothing has come from the emulator for too long; the connection may be half open."""


class EmulatorGone(Exception):
    """The node's patience has run out."""


class TurnedAway(SetupError):
    """This node is no part of the run, so its end does not end the run."""


class Uplink:
    """A node's connection to the emulator. It checks every message, and notices silence."""

    def __init__(self, context: Context, security: Security, options: NodeOptions) -> None:
        self.silence_s = RECONNECT_AFTER_S
        self.on_silence: Callable[[], object] = lambda: None
        """What is called at each pulse while the emulator is not answering."""
        # An SU's pause shows in its missing reports.
        self._timer = StandstillTimer() if options.name in (MONITOR, RELAY) else None
        self._context, self._security, self._options = context, security, options
        self._encode = msgpack.Encoder().encode
        self._decoder: msgpack.Decoder[FromEmulator] = msgpack.Decoder(FromEmulator)
        self._quiet_s = 0.0
        self._unanswered = self._new_wait()
        self._emulator_waits = False
        self._reader: Reader | None = None
        self._untaken: FromEmulator | None = None

    async def connect(self) -> str:
        """Connect afresh, resolving the name again. Returns this host's address on that route."""
        self.close()
        while True:
            if self._unanswered.waited_s >= self._options.patience_s:
                raise EmulatorGone(
                    f"{NO_ANSWER} at {self._options.pu} for {self._options.patience_s:g} s"
                )
            try:
                host, port = resolve(self._options.pu)
                self._security.check(host)
                own_address = own_address_towards(host)
                break
            except OSError:  # not up yet, or this node is cut off
                await asyncio.sleep(PULSE_S)
                self._pulse()
        self._socket = self._context.socket(zmq.DEALER)
        self._socket.sndhwm = self._socket.rcvhwm = 0
        self._socket.reconnect_ivl = 50
        # With a name of its own, the socket is still known after a connection has been reset.
        self._socket.routing_id = b"n" + os.urandom(8)
        self._security.call(self._socket, EMULATOR)
        self._socket.connect(f"tcp://{host}:{port}")
        self._reader = Reader(self._socket)
        return own_address

    def say_hello(self, address: str, token: int) -> None:
        self.send(Hello(self._options.name, address, token, release()))
        self.send(Fetch(RELEASE_CHECK_OFFSET, release()))

    def send(self, message: ToEmulator) -> None:
        if self._reader is None:
            return
        self._report_any_standstill()
        # After a refused handshake there is no connection to queue on, and a plain send would
        # block for ever. The silence that follows is dealt with like any other.
        with suppress(zmq.Again):
            send(self._socket, self._encode(message))

    def take(self) -> FromEmulator | None:
        """The next message other than a ping or a roll call, if one has arrived."""
        assert self._reader is not None
        if self._untaken is not None:
            untaken, self._untaken = self._untaken, None
            return untaken
        while (frame := self._reader.take()) is not None:
            self._quiet_s = 0.0
            if self._unanswered.waited_s:
                self._unanswered = self._new_wait()
            try:
                message = self._decoder.decode(frame)
            except DecodeError as error:
                raise TurnedAway(
                    f"the PU emulator at {self._options.pu} is not of this node's release, "
                    f"{release()}: all nodes must run the same code ({error})"
                ) from None
            if type(message) is Ping:
                if message.waiting and not self._emulator_waits:
                    pass_on(self._options.name, message.waiting)
                self._emulator_waits = bool(message.waiting)
            elif type(message) is RollCall:
                self.send(Present())
            else:
                return message
        return None

    async def receive(self) -> FromEmulator:
        assert self._reader is not None
        self._quiet_s = 0.0
        while (message := self.take()) is None:
            if not await self._reader.wait():
                self._bear_silence()
        return message

    def has_message(self) -> bool:
        """Whether a message has come. A node that waits on another socket asks at each pulse."""
        self._untaken = self.take()
        if self._untaken is None:
            self._bear_silence()
        return self._untaken is not None

    async def report_failure(self, reason: str) -> None:
        """Tell the emulator of an error.

        Returns once the emulator has ended the run, so a launcher hears of that first.
        """
        if self._reader is None:
            return
        self.send(Failed(reason.encode(errors="backslashreplace").decode()))
        with suppress(Silence, TurnedAway, TimeoutError):
            async with asyncio.timeout(_FAILURE_ANSWER_S):
                while not isinstance(await self.receive(), Stop):
                    pass

    def close(self, linger_ms: int = 0) -> None:
        if self._reader is not None:
            self._reader.close(linger_ms)
            self._reader = self._untaken = None

    def _new_wait(self) -> Wait:
        return Wait(lambda: f"waiting for the PU emulator at {self._options.pu}")

    def _bear_silence(self) -> None:
        self._quiet_s += PULSE_S
        self._pulse()
        if self._quiet_s > self.silence_s:
            raise Silence

    def _report_any_standstill(self) -> None:
        if self._timer is not None and (standstill_s := self._timer.lap()):
            self.send(Resumed(standstill_s))

    def _pulse(self) -> None:
        self._report_any_standstill()  # or a wait with nothing to answer would count as one
        if text := self._unanswered.pulse():
            log(self._options.name, text)
        if self._unanswered.waited_s > SILENT_S:
            self.on_silence()
