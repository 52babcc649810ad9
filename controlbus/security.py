"""CURVE keys, and the rule that a socket off loopback needs them.

A key folder holds `allowed.keys`, a line of name and public key for each node that may join, and
`NAME.key_secret` files, of which a node needs only its own.

CURVE with no authenticator admits any client, so one is started before each bind.
"""

import os
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import zmq
from zmq.utils import z85

if TYPE_CHECKING:
    from zmq.auth.thread import ThreadAuthenticator

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]

ALLOW_LIST = "allowed.keys"
_DOMAIN = "coalsense"


class SetupError(Exception):
    """A node cannot start as it was asked to. The message is meant for the user."""


def secret_file(name: str) -> str:
    return f"{name}.key_secret"


def create_keys(folder: Path, names: Iterable[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    lines = []
    for name in names:
        public, secret = zmq.curve_keypair()
        descriptor = os.open(
            folder / secret_file(name), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600
        )
        with open(descriptor, "wb") as file:
            file.write(secret + b"\n")
        lines.append(f"{name} {public.decode()}\n")
    (folder / ALLOW_LIST).write_text("".join(lines))
    (folder / ".gitignore").write_text("*\n")


def read_allow_list(folder: Path) -> dict[str, bytes]:
    path, allowed = folder / ALLOW_LIST, {}
    for number, line in enumerate(_read(path).splitlines(), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            name, *key = line.split()
            allowed[name] = _key(" ".join(key), f"{path}: line {number}")
    return allowed


class Security:
    """How one node's sockets are protected: by CURVE if `keys` is given, else by loopback."""

    def __init__(self, name: str, keys: Path | None = None, insecure: bool = False) -> None:
        self.curve = keys is not None
        self._insecure = insecure
        self._authenticator: ThreadAuthenticator | None = None
        if keys is not None:
            path, self._allow_list = keys / secret_file(name), keys / ALLOW_LIST
            self._secret = _key(_read(path).strip(), str(path))
            self._public = zmq.curve_public(self._secret)
            self._allowed = read_allow_list(keys)

    def check(self, address: str) -> None:
        """Refuse to bind or connect to an IPv4 `address` in the clear, unless that was chosen."""
        if not (self.curve or self._insecure or address.startswith("127.")):
            raise SetupError(
                f"{address} is not a loopback address: pass --keys (see `coalsense keys`), "
                "or --insecure on a network that you trust"
            )

    def serve(self, socket: Socket) -> None:
        if not self.curve:
            return
        if self._authenticator is None:
            from zmq.auth.thread import ThreadAuthenticator

            # Without an authenticator CURVE admits anyone who knows the server's public key.
            self._authenticator = ThreadAuthenticator(socket.context)
            self._authenticator.configure_curve_callback(_DOMAIN, self)
            self._authenticator.start()
        socket.zap_domain = _DOMAIN.encode()
        socket.curve_secretkey, socket.curve_publickey = self._secret, self._public
        socket.curve_server = True

    def callback(self, domain: str, key: bytes) -> bool:
        """Whether a client may connect. The authenticator asks about each."""
        return key in self._allowed.values()

    def call(self, socket: Socket, server: str) -> None:
        """Prepare the socket's next connection, which must reach the node named `server`."""
        if self.curve:
            if server not in self._allowed:
                raise SetupError(f"{self._allow_list}: has no key for {server}")
            socket.curve_secretkey, socket.curve_publickey = self._secret, self._public
            socket.curve_serverkey = self._allowed[server]

    def close(self) -> None:
        if self._authenticator is not None:
            self._authenticator.stop()


def _read(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror} (see `coalsense keys`)") from error
    utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    return data.decode("utf-16" if utf16 else "utf-8-sig", errors="replace")


def _key(text: str, place: str) -> bytes:
    try:
        if len(z85.decode(text.encode("ascii"))) == 32:
            return text.encode("ascii")
    except (ValueError, KeyError, struct.error):
        pass
    raise SetupError(f"{place}: is not a CURVE key (see `coalsense keys`)")
