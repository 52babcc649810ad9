"""A node's two sockets on the control channel: one publisher, and one subscriber to the others.

What is published before a subscription arrives is lost. So after its real topics a subscriber
also subscribes to a marker that names it and its channel. Subscriptions arrive in order, and a
publisher that has seen the marker knows that it will be heard.
"""

import secrets
import struct
from collections.abc import Iterable
from contextlib import suppress

import zmq
from msgspec import Struct

from controlbus import meter
from controlbus.codec import BROADCAST_TOPIC, VOTE_TOPIC, vote_topic
from controlbus.driver import PULSE_S, NodeOptions, Reader, bind, resolve, send
from controlbus.names import RELAY, node_number
from controlbus.security import Context, Security

# Frames queued for a stopped peer. Past this they drop, and are counted as "transport".
_QUEUE_FRAMES = 1_000_000


def marker(node: int, token: int, channel: int) -> bytes:
    # "~" sorts last, so the marker also comes last when a new connection replays subscriptions.
    return struct.pack(">cHIH", b"~", node, token, channel)


class Publisher(Struct, frozen=True, order=True, array_like=True):
    """One node's publishing socket. The token tells it from an earlier one at the same address."""

    name: str
    address: str
    token: int


class Port:
    """Publishes a node's frames, and subscribes to the broadcasts and to one channel's votes."""

    def __init__(
        self, context: Context, security: Security, options: NodeOptions, own_address: str
    ) -> None:
        self.token = secrets.randbits(32)
        self.channel = 0
        self._setup_bytes = 0
        self._node = node_number(options.name)
        self._security = security
        self._listeners: set[bytes] = set()
        self._sources: dict[Publisher, str] = {}

        self._publisher = context.socket(zmq.XPUB)
        self._publisher.sndhwm = _QUEUE_FRAMES
        self._publisher.xpub_verboser = 1
        self._subscriptions = Reader(self._publisher)
        self._subscriber = context.socket(zmq.SUB)
        self._subscriber.rcvhwm = _QUEUE_FRAMES
        self.incoming = Reader(self._subscriber)

        host, port = bind(self._publisher, options.listen or f"{own_address}:0", security)
        self.address = options.advertise or f"{own_address if host == '0.0.0.0' else host}:{port}"
        self._subscriber.subscribe(BROADCAST_TOPIC)
        if options.name == RELAY:
            self._subscriber.subscribe(VOTE_TOPIC)
        self._subscriber.subscribe(marker(self._node, self.token, 0))

    def publish(self, frame: bytes) -> None:
        send(self._publisher, frame)

    def tune(self, channel: int) -> None:
        """Hear the votes of `channel`, and no longer those of the last one."""
        subscriber = self._subscriber
        if self.channel:
            subscriber.unsubscribe(vote_topic(self.channel))
        subscriber.unsubscribe(marker(self._node, self.token, self.channel))
        self.channel = channel
        subscriber.subscribe(vote_topic(channel))
        subscriber.subscribe(marker(self._node, self.token, channel))

    def follow(self, publishers: Iterable[Publisher]) -> None:
        """Be subscribed to exactly these, leaving out this node."""
        wanted = set(publishers)
        for source in self._sources.keys() - wanted:
            with suppress(zmq.ZMQError):  # libzmq has already dropped one that refused us
                self._subscriber.disconnect(self._sources.pop(source))
        for source in sorted(wanted - self._sources.keys()):
            if node_number(source.name) == self._node:
                continue
            try:
                host, port = resolve(source.address)
            except OSError:
                continue  # its messages are counted as lost in transport; the next wiring retries
            self._security.check(host)
            self._security.call(self._subscriber, source.name)
            self._sources[source] = f"tcp://{host}:{port}"
            self._subscriber.connect(self._sources[source])
            self._setup_bytes += meter.connection_bytes(self._security.curve)

    async def heard_by(self, markers: Iterable[bytes], timeout_s: float) -> bool:
        """Wait until all these subscribers will get what is published next."""
        wanted, waited_s = set(markers), 0.0
        while True:
            self.read_subscriptions()
            if wanted <= self._listeners:
                return True
            if waited_s >= timeout_s:
                return False
            waited_s = 0.0 if await self._subscriptions.wait() else waited_s + PULSE_S

    def read_subscriptions(self) -> None:
        while (frame := self._subscriptions.take()) is not None:
            subscribing, topic = frame[:1] == b"\x01", frame[1:]
            self._setup_bytes += meter.subscription_bytes(topic, subscribing, self._security.curve)
            if not subscribing:
                self._listeners.discard(topic)
            elif topic.startswith(b"~"):
                self._listeners.add(topic)
                self._subscriptions.wake()

    def take_setup_bytes(self) -> int:
        """Greetings, handshakes and subscriptions since the last call."""
        count, self._setup_bytes = self._setup_bytes, 0
        return count

    def close(self) -> None:
        self._subscriptions.close()
        self.incoming.close()
