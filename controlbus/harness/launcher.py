"""What a launcher is told about the nodes that it started, as JSON lines on standard output."""

import os
from contextlib import suppress
from typing import Literal

from msgspec import Struct, json

Action = Literal["kill", "start", "pause", "resume", "retire"]


class _News(Struct, tag_field="news", tag=str.lower):
    pass


class Listening(_News):
    """The emulator is ready, at this address."""

    listening: str


class Assembled(_News):
    """Every node has joined, and slot 0 begins."""


class Order(_News):
    """The schedule needs this done to a node."""

    action: Action
    node: str


class Waiting(_News):
    """The emulator waits for SIGUSR1, which says that its orders have been carried out."""


class Ended(_News):
    """The last slot has been played."""

    error: str | None = None


class Notice(_News):
    """What the emulator is waiting for, to be shown to the user."""

    text: str


class Started(_News):
    """The fork server has started a node."""

    node: str
    pid: int


class Exited(_News):
    """A node of the fork server has ended. A negative status is the signal that killed it."""

    node: str
    status: int


News = Listening | Assembled | Order | Waiting | Ended | Notice | Started | Exited

_DECODER: json.Decoder[News] = json.Decoder(News)


def tell_launcher(news: News) -> None:
    # One write, because the pipe is shared; and a dead launcher must not end the run.
    with suppress(BrokenPipeError):
        os.write(1, json.encode(news) + b"\n")


def read_news(line: bytes | str) -> News:
    return _DECODER.decode(line)
