"""A TCP proxy on loopback that records what passes. It shares no code with the product."""

import contextlib
import random
import socket
import threading

GREETING_BYTES = 64


def free_port():
    """From below the range that the system hands out, so that nothing takes it meanwhile."""
    while True:
        port = random.SystemRandom().randrange(12000, 30000)
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


def frames(stream):
    """The (is a command, body, bytes on the wire) of each whole ZMTP frame after the greeting."""
    at = GREETING_BYTES
    while at + 2 <= len(stream):
        header = 9 if stream[at] & 2 else 2
        end = at + header + int.from_bytes(stream[at + 1 : at + header])
        if end > len(stream):
            return
        yield bool(stream[at] & 4), bytes(stream[at + header : end]), end - at
        at = end


def message_frames(stream):
    """All but the handshake. Under CURVE, messages travel inside MESSAGE commands."""
    return [
        (body, size)
        for command, body, size in frames(stream)
        if not command or body.startswith(b"\x07MESSAGE")
    ]


class Tap:
    """`down` and `up` hold a stream for each connection: from the target, and to it.

    `forge(body)` may give frames to slip in after the first message of each connection.
    """

    def __init__(self, target_port, forge=None):
        self.down, self.up = [], []
        self._connections = []
        self._target, self._forge, self._pumps = ("127.0.0.1", target_port), forge, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        for pump in self._pumps:
            pump.join(30)

    def reset(self):
        """End the present connections."""
        for *ends, _ in self._connections:
            for end in ends:
                with contextlib.suppress(OSError):
                    end.shutdown(socket.SHUT_RDWR)

    def go_silent(self, only_first=False):
        """The present connections stay open and carry nothing, not even their closing."""
        for *_, silent in self._connections[: 1 if only_first else None]:
            silent.set()

    def _accept(self):
        while True:
            try:
                client = self._listener.accept()[0]
            except OSError:
                return
            try:
                server = socket.create_connection(self._target)
            except OSError:
                client.close()
                continue
            silent = threading.Event()
            self._connections.append((client, server, silent))
            for source, sink, streams in ((server, client, self.down), (client, server, self.up)):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                streams.append(bytearray())
                forge = self._forge if source is server else None
                arguments = source, sink, streams[-1], forge, silent
                self._pumps.append(threading.Thread(target=_pump, args=arguments, daemon=True))
                self._pumps[-1].start()


def _pump(source, sink, stream, forge, silent):
    with contextlib.suppress(OSError):
        while data := source.recv(1 << 16):
            if silent.is_set():
                return
            stream += data
            sink.sendall(data)
            if forge and (seen := message_frames(stream)) and _ends_on_a_frame(stream):
                sink.sendall(b"".join(b"\x02" + len(x).to_bytes(8) + x for x in forge(seen[0][0])))
                forge = None
    with contextlib.suppress(OSError):
        if not silent.is_set():
            sink.shutdown(socket.SHUT_WR)


def _ends_on_a_frame(stream):
    return GREETING_BYTES + sum(size for _, _, size in frames(stream)) == len(stream)
