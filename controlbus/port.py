"""A node's two sockets on the control channel: one publisher, and one subscriber to the others.

What is published before a subscription arrives is lost. So after its real topics a subscriber
also subscribes to a marker that names it and its channel. Subscriptions arrive in order, and a
publisher that has seen the marker knows that it will be heard.
"""

import secrets
import struct
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress

import zmq
from msgspec import Struct

from controlbus import meter
from controlbus.codec import BROADCAST_TOPIC, CHANNEL_TOPIC, channel_topic
from controlbus.driver import PULSE_S, NodeOptions, Reader, bind, resolve, send
from controlbus.limits import allow_connections
from controlbus.names import node_name, node_number
from controlbus.security import Context, Security

# Frames queued for a stopped peer. Past this they drop, and are counted as "transport".
_QUEUE_FRAMES = 1_000_000
_MARKER = struct.Struct(">cHIH")


def marker(node: int, token: int, channel: int) -> bytes:
    # "~" sorts last, so the marker also comes last when a new connection replays subscriptions.
    return _MARKER.pack(b"~", node, token, channel)


def _node_of(marker: bytes) -> int:
    _, node, _, _ = _MARKER.unpack(marker)
    return int(node)


def _first_topics(node: int) -> list[bytes]:
    return [BROADCAST_TOPIC] if node else [BROADCAST_TOPIC, CHANNEL_TOPIC]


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
        # Counted, because a subscriber's old connection may close after its new one has opened.
        self._listeners: Counter[bytes] = Counter()
        self._closing_topic: bytes | None = None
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
        for topic in _first_topics(self._node):
            self._subscriber.subscribe(topic)
        self._subscriber.subscribe(marker(self._node, self.token, 0))

    def publish(self, frame: bytes) -> None:
        send(self._publisher, frame)

    def tune(self, channel: int) -> None:
        """Hear the votes of `channel`, and no longer those of the last one."""
        subscriber = self._subscriber
        if self.channel:
            subscriber.unsubscribe(channel_topic(self.channel))
        subscriber.unsubscribe(marker(self._node, self.token, self.channel))
        self.channel = channel
        subscriber.subscribe(channel_topic(channel))
        subscriber.subscribe(marker(self._node, self.token, channel))

    def follow(self, publishers: Iterable[Publisher]) -> None:
        """Be subscribed to exactly these, leaving out this node."""
        wanted = {each for each in publishers if node_number(each.name) != self._node}
        allow_connections(2 * len(wanted), node_name(self._node))  # they subscribe here too
        gone = {
            (source.name, self._sources.pop(source)) for source in self._sources.keys() - wanted
        }
        new = {}
        for source in sorted(wanted - self._sources.keys()):
            try:
                host, port = resolve(source.address)
            except OSError:
                continue  # its messages are counted as lost in transport; the next wiring retries
            self._security.check(host)
            new[source] = f"tcp://{host}:{port}"
        # libzmq reconnects by itself to a node that is back at the same address. A marker may
        # already have passed over that connection, so it must be the one that is kept.
        for _, endpoint in gone - {(source.name, endpoint) for source, endpoint in new.items()}:
            self._disconnect(endpoint)
        for source, endpoint in new.items():
            if (source.name, endpoint) not in gone:
                self._connect(source.name, endpoint)
            self._sources[source] = endpoint
            self._setup_bytes += meter.connection_bytes(self._security.curve)

    def reconnect(self, name: str) -> None:
        """Replace the connection to this publisher, which may be open at one end only."""
        for source, endpoint in self._sources.items():
            if source.name == name:
                self._disconnect(endpoint)
                self._connect(name, endpoint)
                self._setup_bytes += meter.connection_bytes(self._security.curve)

    def unheard(self, markers: Iterable[bytes]) -> list[int]:
        """The nodes, among these subscribers, that would miss what is published next."""
        self.read_subscriptions()
        return [_node_of(each) for each in markers if each not in self._listeners]

    async def heard_by(self, markers: Sequence[bytes], timeout_s: float) -> bool:
        """Wait until all these subscribers will get what is published next."""
        waited_s = 0.0
        while self.unheard(markers):
            if waited_s >= timeout_s:
                return False
            waited_s = 0.0 if await self._subscriptions.wait() else waited_s + PULSE_S
        return True

    def read_subscriptions(self) -> None:
        while (frame := self._subscriptions.take()) is not None:
            subscribing, topic = frame[:1] == b"\x01", frame[1:]
            if self._was_sent(subscribing, topic):
                curve = self._security.curve
                self._setup_bytes += meter.subscription_bytes(topic, subscribing, curve)
            if topic.startswith(b"~"):
                self._listeners[topic] += 1 if subscribing else -1
                if self._listeners[topic] <= 0:
                    del self._listeners[topic]
                self._subscriptions.wake()

    def count_setup_afresh(self, markers: Iterable[bytes]) -> None:
        """Count the connections that will be used, and none that they replaced, before slot 0."""
        curve = self._security.curve
        topics = [topic for each in markers for topic in (*_first_topics(_node_of(each)), each)]
        self._setup_bytes = len(self._sources) * meter.connection_bytes(curve) + sum(
            meter.subscription_bytes(topic, True, curve) for topic in topics
        )

    def take_setup_bytes(self) -> int:
        """Greetings, handshakes and subscriptions since the last call."""
        count, self._setup_bytes = self._setup_bytes, 0
        return count

    def close(self) -> None:
        self._subscriptions.close()
        self.incoming.close()

    def _was_sent(self, subscribing: bool, topic: bytes) -> bool:
        """Whether a subscriber really sent this.

        When a connection closes, XPUB makes up a cancellation of each of its topics.

        They come together and in sorted order: from the broadcast topic, which no node ever
        cancels, to the marker.
        """
        last = self._closing_topic
        made_up = not subscribing and (
            topic == BROADCAST_TOPIC or (last is not None and topic > last)
        )
        self._closing_topic = topic if made_up and not topic.startswith(b"~") else None
        return not made_up

    def _connect(self, name: str, endpoint: str) -> None:
        self._security.call(self._subscriber, name)
        self._subscriber.connect(endpoint)

    def _disconnect(self, endpoint: str) -> None:
        with suppress(zmq.ZMQError):  # libzmq has already dropped one that refused us
            self._subscriber.disconnect(endpoint)
