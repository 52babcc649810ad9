"""The run so far, spooled to disk, so that a monitor may start late or start again."""

import os
import tempfile

from controlbus.harness.journal import Entry, pack_entry

_CHUNK_BYTES = 1 << 18


class Journal:
    """A temporary file of entries: the run's start, each slot's record, and its end."""

    def __init__(self) -> None:
        self.length = 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - lives as long as the journal

    def append(self, entry: Entry) -> None:
        self.length += self._file.write(pack_entry(entry))

    def read(self, offset: int) -> bytes:
        self._file.seek(offset)
        chunk = self._file.read(_CHUNK_BYTES)
        self._file.seek(0, os.SEEK_END)
        return chunk

    def close(self) -> None:
        self._file.close()
