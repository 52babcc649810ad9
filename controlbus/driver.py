"""The asyncio plumbing that every role shares: waiting on a socket, addresses, start and end.

It steers round these habits of libzmq:

- Names are resolved on its one I/O thread, so they are resolved here first.
- Its heartbeats can abort a process with a full queue. Silence on the harness plane stands in.
- A frame over MAXMSGSIZE, or a refused handshake, ends a link for good. So subscribers set no such
  limit, and no send blocks.
- A socket's descriptor signals edges, not levels, so a Reader drains before it waits.
- zmq_close returns before the port is free, so a bind to the same address is tried again.
"""

import asyncio
import gc
import signal
import socket as network
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import zmq

from controlbus.security import Context, Security, SetupError, Socket

PULSE_S = 0.5
INCOMPLETE = 3

_REBIND_S = 10.0
_bound_before: set[str] = set()

_EVENTS, _POLLIN, _NOBLOCK = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.NOBLOCK)
_RCVMORE = int(zmq.RCVMORE)
# pyzmq's own wrappers spend longer on enums than libzmq spends on the call.
_get, _receive, _send = (getattr(zmq.backend.Socket, name) for name in ("get", "recv", "send"))


@dataclass(frozen=True)
class NodeOptions:
    """What a node is told when it is started. Everything else comes over the harness plane."""

    name: str
    pu: str = "127.0.0.1:5550"
    listen: str | None = None
    advertise: str | None = None
    keys: Path | None = None
    insecure: bool = False
    patience_s: float = 120.0
    log: Path | None = None
    """Where an SU writes all that it was given, if not to standard output."""
    code: Sequence[Path] = ()
    """This node's own copies of users' classes. Code never comes over a socket."""
    keeps_nodes: bool = False
    """Whether the emulator lets no node exit before the monitor has closed its record."""


def send(socket: Socket, frame: bytes, flags: int = 0) -> None:
    _send(socket, frame, flags | _NOBLOCK)


class Reader:
    """Reads one ZeroMQ socket from asyncio: drain without blocking, then wait for readability."""

    def __init__(self, socket: Socket) -> None:
        self._socket = socket
        self._descriptor = socket.fileno()
        self._loop = asyncio.get_running_loop()
        self._waiter: asyncio.Future[bool] | None = None
        self._watching = False
        self._pulse: asyncio.TimerHandle | None = None

    def take(self) -> bytes | None:
        """The next frame, if one has arrived. Call it until it gives None before any `wait`."""
        socket = self._socket
        return _receive(socket, _NOBLOCK) if _get(socket, _EVENTS) & _POLLIN else None

    def take_due(self, count: int) -> list[bytes]:
        """Up to `count` frames that are known to be on their way. If fewer, it is safe to `wait`.

        Unlike `take`, it makes no system call for a frame that is already there.
        """
        socket, frames = self._socket, []
        try:
            for _ in range(count):
                frames.append(_receive(socket, _NOBLOCK))
        except zmq.Again:
            pass
        return frames

    def last_part(self) -> bytes:
        """The last frame of a message whose first has been taken."""
        frame: bytes = _receive(self._socket, _NOBLOCK)
        while _get(self._socket, _RCVMORE):
            frame = _receive(self._socket, _NOBLOCK)
        return frame

    def wait(self) -> "asyncio.Future[bool]":
        """Wait for the socket. True when it may have something, False at the next pulse.

        Callers time out by counting pulses. A clock would expire while the process is stopped.
        """
        self._waiter = self._loop.create_future()
        if not self._watching:
            self._watching = True
            self._loop.add_reader(self._descriptor, self._on_readable)
        if self._pulse is None:
            self._pulse = self._loop.call_later(PULSE_S, self._on_pulse)
        return self._waiter

    def wake(self) -> None:
        """End the present wait early."""
        self._resolve(True)

    def close(self, linger_ms: int = 0) -> None:
        self._unwatch()
        if self._pulse is not None:
            self._pulse.cancel()
        self._socket.close(linger_ms)

    def _on_readable(self) -> None:
        # With nobody waiting the descriptor would stay readable and spin the loop.
        if self._waiter is None or self._waiter.done():
            self._unwatch()
        else:
            self._waiter.set_result(True)

    def _on_pulse(self) -> None:
        self._pulse = None
        self._resolve(False)

    def _resolve(self, readable: bool) -> None:
        if self._waiter is not None and not self._waiter.done():
            self._waiter.set_result(readable)

    def _unwatch(self) -> None:
        if self._watching:
            self._watching = False
            self._loop.remove_reader(self._descriptor)


def split_address(address: str) -> tuple[str, int]:
    """The host and port of HOST:PORT, with or without tcp:// in front."""
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    if not host or not (port.isascii() and port.isdigit()) or int(port) > 65535:
        raise SetupError(f"{address!r} is not an address: write HOST:PORT")
    return "0.0.0.0" if host == "*" else host, int(port)


def resolve(address: str) -> tuple[str, int]:
    """The IP address and port of HOST:PORT.

    Names are looked up here, because libzmq would block all its sockets while it did so.
    """
    host, port = split_address(address)
    try:
        return network.gethostbyname(host), port
    except UnicodeError as error:
        raise SetupError(f"{address!r} is not an address: write HOST:PORT") from error


def own_address_towards(host: str) -> str:
    with network.socket(network.AF_INET, network.SOCK_DGRAM) as probe:
        probe.connect((host, 9))  # picks a route; nothing is sent
        own_address, _ = probe.getsockname()
        return str(own_address)


def bind(socket: Socket, address: str, security: Security) -> tuple[str, int]:
    """Bind, with port 0 for the system's choice. Returns the address that was bound."""
    try:
        host, port = resolve(address)
        security.check(host)
        security.serve(socket)
        socket.backlog = 2048
        socket.maxmsgsize = 1 << 24
        _bind_when_free(socket, f"tcp://{host}:{port or '*'}")
    except (zmq.ZMQError, OSError) as error:
        raise SetupError(f"cannot listen on {address}: {error}") from error
    return split_address(socket.getsockopt_string(zmq.LAST_ENDPOINT))


def _bind_when_free(socket: Socket, endpoint: str) -> None:
    """Bind, waiting for the port if need be.

    libzmq closes in the background, so this process's last socket may still hold the port.
    """
    deadline = time.monotonic() + (_REBIND_S if endpoint in _bound_before else 0.0)
    while True:
        try:
            socket.bind(endpoint)
            break
        except zmq.ZMQError as error:
            if error.errno != zmq.EADDRINUSE or time.monotonic() >= deadline:
                raise
            time.sleep(0.005)
    _bound_before.add(endpoint)


def run_node(options: NodeOptions, main: Callable[[Context, Security], Awaitable[int]]) -> int:
    """Run a role to its end and give its exit status. SIGTERM and SIGINT cancel it."""
    security = Security(options.name, options.keys, options.insecure)

    async def guarded() -> int:
        task = asyncio.ensure_future(main(context, security))
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with suppress(asyncio.CancelledError):
            return await task
        return INCOMPLETE

    context: Context = zmq.Context()
    try:
        with rare_collections(), asyncio.Runner(loop_factory=_new_loop) as runner:
            return runner.run(guarded())
    finally:
        security.close()
        context.destroy(linger=0)


@contextmanager
def rare_collections() -> Iterator[None]:
    """Collect garbage less often.

    A slot makes many short-lived objects and no cycles, so the collector has little to find.
    """
    usual = gc.get_threshold()
    gc.set_threshold(50_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _new_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:  # it has no Windows build
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()
