"""The entries of a run's journal, which the emulator writes and the monitor reads in chunks."""

from collections.abc import Iterator

from msgspec import Struct, msgpack

from controlbus.harness.injection import Decision
from controlbus.harness.telemetry import SlotRecord

_LENGTH_BYTES = 4


class RunStarted(Struct, array_like=True, tag="start"):
    monitor_settings: bytes
    curve: bool
    real_process_faults: bool


class MonitorReturned(Struct, array_like=True, tag="monitor"):
    what: str
    """What had happened to it, in words."""


class RunEnded(Struct, array_like=True, tag="end"):
    ended: str
    error: str | None


Entry = RunStarted | SlotRecord | Decision | MonitorReturned | RunEnded


def pack_entry(entry: Entry) -> bytes:
    packed = msgpack.encode(entry)
    return len(packed).to_bytes(_LENGTH_BYTES) + packed


class EntryReader:
    """Puts entries together again from chunks that may end anywhere."""

    def __init__(self) -> None:
        self._pending = bytearray()
        self._decoder: msgpack.Decoder[Entry] = msgpack.Decoder(Entry)

    def feed(self, chunk: bytes) -> Iterator[Entry]:
        pending = self._pending
        pending += chunk
        while len(pending) >= (end := _LENGTH_BYTES + int.from_bytes(pending[:_LENGTH_BYTES])):
            entry = self._decoder.decode(pending[_LENGTH_BYTES:end])
            del pending[:end]
            yield entry
