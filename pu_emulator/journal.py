"""The run so far, spooled to disk, so that a monitor may start late or start again."""

import os
import tempfile

import msgpack

_CHUNK_BYTES = 1 << 18


class Journal:
    """msgpack entries: ("start", settings), ("slot", record)..., ("end", why, error)."""

    def __init__(self) -> None:
        self.length = 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - lives as long as the journal
        self._pack = msgpack.Packer().pack

    def append(self, *entry: object) -> None:
        self.length += self._file.write(self._pack(entry))

    def read(self, offset: int) -> bytes:
        self._file.seek(offset)
        chunk = self._file.read(_CHUNK_BYTES)
        self._file.seek(0, os.SEEK_END)
        return chunk

    def close(self) -> None:
        self._file.close()
