"""The emulator's end of the harness plane: who is connected, and what they have answered.

A ROUTER reads its peers in no fixed order, so a dead socket's hello can come last. So a hello
replaces a node only after its sender has answered a roll call.
"""

import asyncio
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

import zmq
from msgspec import DecodeError, msgpack

from controlbus import meter
from controlbus.driver import PULSE_S, Reader, bind, send, split_address
from controlbus.harness.injection import Decision, Heal, Inject
from controlbus.harness.journal import MonitorReturned
from controlbus.harness.launcher import Notice, tell_launcher
from controlbus.harness.messages import (
    RELEASE_CHECK_OFFSET,
    Ask,
    Close,
    Failed,
    Fetch,
    Finished,
    FromEmulator,
    Hello,
    JournalChunk,
    Ping,
    Present,
    Resumed,
    RollCall,
    Stop,
    ToEmulator,
    Unanswered,
    Wire,
)
from controlbus.harness.release import FIRST_RELEASE, release
from controlbus.harness.waiting import Wait, log
from controlbus.limits import allow_connections
from controlbus.names import EMULATOR, MONITOR, RELAY, node_name
from controlbus.security import Context, Security, SetupError
from pu_emulator.clock.journal import Journal
from pu_emulator.clock.outages import Outages

_MORE = int(zmq.SNDMORE)
_ROLL_CALL_S = 2.0

Incoming = TypeVar("Incoming", bound=ToEmulator)


@dataclass
class Peer:
    """One set of sockets of an SU or of the relay, which is number 0."""

    number: int
    name: str
    identity: bytes
    address: str
    token: int
    welcomed: bool = False
    ready: bool = False
    lost: bool = False
    present: bool = True
    """Whether it has answered the last roll call of all nodes."""
    channel: int = 0
    snr_version: int = -1
    injected_version: int = 0


class RunFailed(Exception):
    """The run cannot go on. The message is meant for the user."""


class BadMessage(Exception):
    """Raised by a handler for a message of the right types that this run cannot have sent."""


class Exchange:
    """Admits nodes, checks what they send and passes it to a handler, and serves the journal.

    Nothing is read except while the caller waits in `serve_until` or `serve_through`.
    """

    def __init__(
        self,
        context: Context,
        security: Security,
        address: str,
        numbers: Iterable[int],
        journal: Journal,
        run_id: int,
        supervised: bool,
        keeps_nodes: bool,
    ) -> None:
        self.peers: dict[int, Peer] = {}
        self.on_rejoin: list[Callable[[Peer], object]] = []
        """The listeners that are called with the sockets that a node's new ones have replaced."""
        self.decide: Callable[[str, Inject | Heal], Decision] | None = None
        """What decides on a user's request, given its name."""
        self.unplanned: list[str] = []
        """What has happened that the scenario did not schedule, until the clock takes it."""
        self.refused: dict[str, str] = {}
        """The nodes of another release that tried to join, and what they were told."""
        self.outages = Outages(self._say_in_play)
        self.harness_bytes = 0
        self.in_play = self.has_monitor = self.journal_read = False
        self.retired: set[int] = set()
        self._numbers = {node_name(number): number for number in numbers}
        self._supervised, self._over = supervised, False
        self._keeps_nodes = keeps_nodes
        self._kept: dict[str, bytes] = {}
        """The identities of the nodes that play no more, and may not yet exit."""
        self._waiting = ""
        self._monitors: set[bytes] = set()
        self._decided: set[str] = set()
        self._successors: dict[bytes, Hello] = {}
        self._journal, self._run_id, self._curve = journal, run_id, security.curve
        self._by_identity: dict[bytes, Peer] = {}
        self._handlers: dict[type, Callable[..., None]] = {}
        self._encode = msgpack.Encoder().encode
        self._decoder: msgpack.Decoder[ToEmulator] = msgpack.Decoder(ToEmulator)
        self._next_pulse, self._pulses = 0.0, 0
        allow_connections(len(self._numbers) + 1, "the PU emulator")
        self._socket = context.socket(zmq.ROUTER)
        self._socket.router_handover = 1
        self._socket.sndhwm = self._socket.rcvhwm = 0
        self._reader = Reader(self._socket)
        self.host, self.port = bind(self._socket, address, security)

    def handle(
        self, message_type: type[Incoming], handler: Callable[[Peer, Incoming], None]
    ) -> None:
        self._handlers[message_type] = handler

    def send(self, peer: Peer, message: FromEmulator) -> None:
        self._send(peer.identity, message)

    def drop(self, number: int) -> None:
        peer = self.peers.pop(number, None)
        if peer is not None:
            peer.lost = True
            self._by_identity.pop(peer.identity, None)

    def lose(self, peer: Peer) -> None:
        """Leave a node behind until it speaks again."""
        peer.lost = True
        self.unplanned.append(f"{peer.name} stopped answering")

    def note_own_standstill(self) -> None:
        """Another node has missed the emulator. If that did stand still, the record says so."""
        if self.in_play and (seconds := self.outages.take_own_standstill()):
            self.unplanned.append(f"{EMULATOR} {_stood_still(seconds)}")

    def dismiss(self, number: int) -> None:
        """This node will play no more."""
        self.retired.add(number)
        if (peer := self.peers.get(number)) is not None:
            self._dismiss(peer.name, peer.identity)
            self.drop(number)

    def dismiss_all(self) -> None:
        """From now on only the monitor is served."""
        self._over = True
        for number in self._numbers.values():
            self.dismiss(number)

    async def call_roll(self, peers: list[Peer]) -> None:
        """Wait until each of these has answered, or has come back with new sockets."""
        for peer in peers:
            peer.present = False
            self.send(peer, RollCall())
        wait = Wait(lambda: f"waiting for the nodes to find {EMULATOR} again")
        await self.serve_until(lambda: all(x.present or x.lost for x in peers), _ROLL_CALL_S, wait)

    def wake(self) -> None:
        self._reader.wake()

    async def serve_until(self, done: Callable[[], object], timeout_s: float, wait: Wait) -> bool:
        """Answer the nodes until `done()`, or until no SU or relay has spoken for `timeout_s`."""
        quiet_s, self._waiting = 0.0, wait.said
        while True:
            if self._drain(done):
                quiet_s = 0.0
            if done():
                return True
            if quiet_s >= timeout_s:
                return False
            if not await self._reader.wait():
                quiet_s += PULSE_S
                if not done() and (text := wait.pulse()):
                    self._waiting = text
                    self._say(text)

    async def serve_through(self, deadline: float) -> None:
        """Answer the nodes until `time.monotonic()` reaches `deadline`."""
        self._waiting = ""
        while True:
            self._drain(lambda: time.monotonic() >= deadline)
            left_s = deadline - time.monotonic()
            if left_s <= 0.0:
                return
            alarm = asyncio.get_running_loop().call_later(left_s, self._reader.wake)
            await self._reader.wait()
            alarm.cancel()

    def close(self) -> None:
        for identity in self._kept.values():
            self._send(identity, Stop())
        self._reader.close(linger_ms=1000)

    def _dismiss(self, name: str, identity: bytes) -> None:
        if self._keeps_nodes:
            self._kept[name] = identity
            self._send(identity, Close())
            self._send(identity, Wire(serial=0, publishers=[], markers=[], timeout_s=0.0))
        else:
            self._send(identity, Stop())

    def _say(self, text: str) -> None:
        log(EMULATOR, text)
        if self._supervised:
            tell_launcher(Notice(text))

    def _say_in_play(self, text: str) -> None:
        """Before and after the slots, the waits say who is missing."""
        if self.in_play and not self._over:
            self._say(text)

    def _pulse_if_due(self) -> None:
        if (now := time.monotonic()) < self._next_pulse:
            return
        self._next_pulse = now + 0.9 * PULSE_S  # a timer may fire a little early
        self.outages.time_own_standstill()
        if self.in_play and self.has_monitor:
            self.outages.monitor.pulse()
        if self.in_play and 0 in self.peers:
            self.outages.relay.pulse()
            self.send(self.peers[0], RollCall())
        self._pulses += 1
        if self._pulses % 2:
            for peer in self.peers.values():
                self.send(peer, RollCall() if peer.lost else Ping(self._waiting))
            for identity in self._kept.values():
                self._send(identity, Ping())

    def _drain(self, enough: Callable[[], object]) -> bool:
        self._pulse_if_due()
        heard, take = False, self._reader.take
        while (identity := take()) is not None:
            frame = self._reader.last_part()
            self.harness_bytes += meter.zmtp_bytes(len(frame), self._curve)
            heard |= self._dispatch(identity, frame)
            if enough():
                break
        return heard

    def _dispatch(self, identity: bytes, frame: bytes) -> bool:
        """Handle a frame. Returns whether it is a sign of life that is worth waiting on."""
        peer = self._by_identity.get(identity)
        try:
            message = self._decoder.decode(frame)
            if peer is None:
                return self._answer_stranger(identity, message)
            if type(message) is Failed:
                raise RunFailed(f"{peer.name}: {message.reason}")
            if type(message) is Present:
                # An SU says this unasked while frames are coming in, which a relay has passed on.
                if not peer.number or (peer.present and not peer.lost):
                    self.outages.relay.hear()
                peer.lost, peer.present = False, True
                if not peer.number:
                    return False  # it answers however the slot stands
            elif type(message) is Resumed:
                if self.outages.relay.was_silent:
                    self.unplanned.append(f"{peer.name} {_stood_still(message.seconds)}")
                return False
            elif handler := self._handlers.get(type(message)):
                handler(peer, message)
        except (DecodeError, UnicodeError, BadMessage) as error:
            if peer is not None:
                self.unplanned.append(f"{peer.name} sent a bad harness message: {error}")
            return False
        return True

    def _answer_stranger(self, identity: bytes, message: ToEmulator) -> bool:
        self._pulse_if_due()  # the emulator may have stood still since it began to read
        match message:
            case Hello(name=name) if message.release != release():
                self._send(identity, Stop(self._refuse(name, message.release)))
            case Hello(name=name) if self._numbers.get(name) in self.peers:
                # Hellos can arrive out of order, and sockets since closed must displace nobody.
                self._successors[identity] = message
                self._send(identity, RollCall())
            case Hello():
                return self._admit(identity, message)
            case Present() if identity in self._successors:
                return self._admit(identity, self._successors.pop(identity))
            case Failed(reason=reason) if identity not in self._kept.values():
                self._send(identity, Stop())
                if identity in self._monitors and not self._over:
                    raise RunFailed(f"{MONITOR}: {reason}")
            case Fetch() if message.offset == RELEASE_CHECK_OFFSET:
                pass
            case Fetch() if message.release != release():
                reason = self._refuse(MONITOR, message.release)
                if message.release != FIRST_RELEASE:  # whose monitor would crash on a Stop
                    self._send(identity, Stop(reason))
            case Fetch(offset=offset):
                if self.outages.hear_monitor(message.monitor_id, offset) and self.in_play:
                    self._journal.append(MonitorReturned("was started again"))
                self.has_monitor = True
                self._monitors.add(identity)
                chunk, silent = self._journal.read(offset), [RELAY] * self.outages.relay.is_silent
                self._send(identity, JournalChunk(chunk, self._run_id, self._waiting, silent))
                # Once the run is over, a monitor that is still reading is worth waiting for.
                return self._over
            case Ask(name=name) if identity in self._monitors and name not in self._decided:
                if self.decide is not None and not self._over:
                    self._decided.add(name)
                    self._journal.append(self.decide(name, message.change))
            case Resumed() if identity in self._monitors and self.outages.monitor.was_silent:
                self._journal.append(MonitorReturned(_stood_still(message.seconds)))
            case Unanswered():
                self.note_own_standstill()
            case Finished():
                self.journal_read = True
        return False

    def _refuse(self, name: str, other_release: str) -> str:
        name = name if name in self._numbers or name == MONITOR else "a node"
        reason = (
            f"{name} is of release {other_release[:40]!a} and the PU emulator is of "
            f"{release()!r}: all nodes must run the same code"
        )
        if self.refused.get(name) != reason:
            self.refused[name] = reason
            log(EMULATOR, reason)
        return reason

    def _admit(self, identity: bytes, hello: Hello) -> bool:
        try:
            split_address(hello.address)
        except SetupError as error:
            self._send(identity, Stop(str(error)))
            return False
        name, number = hello.name, self._numbers.get(hello.name)
        if number is None:
            self._send(identity, Stop(f"this run has no {name}"))
            return False
        if number in self.retired:
            self._dismiss(name, identity)
            return False
        if not number:
            self.outages.relay.hear()
        earlier = self.peers.get(number)
        if earlier is not None:
            # Two processes under one id would break each other's promises.
            self.send(earlier, Stop(f"another process has joined as {name}"))
            self.drop(number)
            for listener in self.on_rejoin:
                listener(earlier)
        peer = Peer(number, name, identity, hello.address, hello.token)
        self.peers[number] = self._by_identity[identity] = peer
        return True

    def _send(self, identity: bytes, message: FromEmulator) -> None:
        frame = self._encode(message)
        self.harness_bytes += meter.zmtp_bytes(len(frame), self._curve)
        send(self._socket, identity, _MORE)
        send(self._socket, frame)


def _stood_still(seconds: float) -> str:
    return f"stood still for {seconds:.0f} s"
