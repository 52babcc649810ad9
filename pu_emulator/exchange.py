"""The emulator's end of the harness plane: who is connected, and what they have answered."""

import asyncio
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import msgpack
import zmq

from controlbus import meter
from controlbus.driver import PULSE_S, Reader, bind, send, split_address
from controlbus.harness import RELAY, su_name
from controlbus.security import Context, Security, SetupError
from pu_emulator.journal import Journal

_MORE = int(zmq.SNDMORE)
# What a stranger's frame can raise on its way through the handlers.
_NOT_OURS = ValueError, TypeError, LookupError, AttributeError, OverflowError, SetupError


@dataclass
class Peer:
    """One set of sockets of an SU or of the relay, which is number 0."""

    number: int
    name: str
    identity: bytes
    address: str
    token: int
    welcomed: bool = False
    lost: bool = False
    channel: int = 0
    snr_version: int = -1


Handler = Callable[[Peer, Sequence[Any]], None]


class Exchange:
    def __init__(
        self,
        context: Context,
        security: Security,
        address: str,
        numbers: Iterable[int],
        journal: Journal,
        run_id: int,
    ) -> None:
        self.peers: dict[int, Peer] = {}
        self.handlers: dict[str, Handler] = {}
        self.harness_bytes = 0
        self.journal_read = False
        self.retired: set[int] = set()
        self._numbers = {su_name(number) if number else RELAY: number for number in numbers}
        self._journal, self._run_id, self._curve = journal, run_id, security.curve
        self._by_identity: dict[bytes, Peer] = {}
        self._pack = msgpack.Packer().pack
        self._next_ping = 0.0
        self._socket = context.socket(zmq.ROUTER)
        self._socket.sndhwm = self._socket.rcvhwm = 0
        self._reader = Reader(self._socket)
        self.host, self.port = bind(self._socket, address, security)

    def send(self, peer: Peer, *message: object) -> None:
        self._send(peer.identity, message)

    def drop(self, number: int) -> None:
        peer = self.peers.pop(number, None)
        if peer is not None:
            peer.lost = True
            self._by_identity.pop(peer.identity, None)

    def wake(self) -> None:
        self._reader.wake()

    async def serve_until(self, done: Callable[[], object], timeout_s: float) -> bool:
        """Answer the nodes until `done()`, or until no SU or relay has spoken for `timeout_s`."""
        quiet_s = 0.0
        while True:
            if self._drain(done):
                quiet_s = 0.0
            if done():
                return True
            if quiet_s >= timeout_s:
                return False
            if not await self._reader.wait():
                quiet_s += PULSE_S

    async def serve_through(self, deadline: float) -> None:
        """Answer the nodes until `time.monotonic()` reaches `deadline`."""
        while True:
            self._drain(lambda: time.monotonic() >= deadline)
            left_s = deadline - time.monotonic()
            if left_s <= 0.0:
                return
            alarm = asyncio.get_running_loop().call_later(left_s, self._reader.wake)
            await self._reader.wait()
            alarm.cancel()

    def close(self) -> None:
        self._reader.close(linger_ms=1000)

    def _drain(self, enough: Callable[[], object]) -> bool:
        now = time.monotonic()
        if now >= self._next_ping:
            self._next_ping = now + 2 * PULSE_S
            for peer in self.peers.values():
                self.send(peer, "ping")
        heard, take = False, self._reader.take
        while (identity := take()) is not None:
            frame = self._reader.last_part()
            self.harness_bytes += meter.zmtp_bytes(len(frame), self._curve)
            with suppress(*_NOT_OURS):
                heard |= self._dispatch(identity, msgpack.unpackb(frame, use_list=False))
            if enough():
                break
        return heard

    def _dispatch(self, identity: bytes, message: Sequence[Any]) -> bool:
        word = message[0]
        peer = self._by_identity.get(identity)
        if peer is not None:
            self.handlers[word](peer, message)
            return True
        if word == "hello":
            return self._hello(identity, *message[1:])
        if word == "fetch":
            offset = min(max(int(message[1]), 0), self._journal.length)
            self._send(identity, ("chunk", self._journal.read(offset), self._run_id))
            # Once the run is over, a monitor that is still reading is worth waiting for.
            return len(self.retired) == len(self._numbers) and not self.peers
        if word == "finished":
            self.journal_read = True
        return False

    def _hello(self, identity: bytes, name: str, address: str, token: int) -> bool:
        split_address(address)
        number = self._numbers.get(name)
        if number is None or number in self.retired:
            why = f"this run has no {name}" if number is None else ""
            self._send(identity, ("stop", why))
            return False
        earlier = self.peers.get(number)
        if earlier is not None:
            # Two processes under one id would break each other's promises.
            self.send(earlier, "stop", f"another process has joined as {name}")
            self.drop(number)
        peer = Peer(number, name, identity, address, token & 0xFFFFFFFF)
        self.peers[number] = self._by_identity[identity] = peer
        self.handlers["hello"](peer, (earlier,))
        return True

    def _send(self, identity: bytes, message: Sequence[object]) -> None:
        frame = self._pack(message)
        self.harness_bytes += meter.zmtp_bytes(len(frame), self._curve)
        send(self._socket, identity, _MORE)
        send(self._socket, frame)
