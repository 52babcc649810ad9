"""The harness plane: reliable, unmetered, and between the emulator and one node at a time.

Every message is a msgpack array that starts with one of these words.

To the emulator:
    hello   name, address of the node's publisher, token of this set of sockets
    wired   serial, whether all those subscriptions came, set-up bytes
    done    slot, phase, broadcasts, votes, channel, next phase wanted, whether it probed
    report  slot, the Report, control and set-up bytes, whether it gave up on a message
    fetch   offset into the journal
    finished  the monitor has the whole journal
From the emulator:
    welcome  facts about the run, and the SU's settings
    wire     serial, publishers to subscribe to, subscriptions to wait for, and for how long
    begin    slot, occupancy, the SU's own SNRs if they changed
    step     slot, phase, how many messages have been sent to it in this slot (lockstep)
    chunk    bytes of the journal, the run's id
    ping     nothing: the emulator is alive
    reset    forget everything, as if killed and started again
    stop     why the node is turned away, or nothing at the end of the run
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import msgpack
import zmq

from controlbus.driver import PULSE_S, NodeOptions, Reader, own_address_towards, resolve, send
from controlbus.security import Context, Security

EMULATOR, MONITOR, RELAY = "pu", "monitor", "relay"
RECONNECT_AFTER_S = 3.0


def su_name(su: int) -> str:
    return f"su-{su}"


def node_names(sus: int, relayed: bool) -> list[str]:
    """Every node of a run, the emulator first."""
    return [EMULATOR, MONITOR, *[RELAY] * relayed, *map(su_name, range(1, sus + 1))]


def node_number(name: str) -> int:
    """An SU's id, or 0 for the relay."""
    return 0 if name == RELAY else int(name.removeprefix("su-"))


class Silence(Exception):
    """Nothing has come from the emulator for too long; the connection may be half open."""


class EmulatorGone(Exception):
    """The node's patience has run out."""


class Uplink:
    """A node's connection to the emulator."""

    def __init__(self, context: Context, security: Security, options: NodeOptions) -> None:
        self.silence_s = RECONNECT_AFTER_S
        self._context, self._security, self._options = context, security, options
        self._pack = msgpack.Packer().pack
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

    def send(self, *message: object) -> None:
        # After a refused handshake there is no connection to queue on, and a plain send would
        # block for ever. The silence that follows is dealt with like any other.
        with suppress(zmq.Again):
            send(self._socket, self._pack(message))

    def take(self) -> Sequence[Any] | None:
        """The next message other than a ping, if one has arrived."""
        assert self._reader is not None
        while (frame := self._reader.take()) is not None:
            self._unanswered_s = self._quiet_s = 0.0
            message: Sequence[Any] = msgpack.unpackb(frame, use_list=False)
            if message[0] != "ping":
                return message
        return None

    async def receive(self) -> Sequence[Any]:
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
