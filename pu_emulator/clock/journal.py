"""The run so far, spooled to disk, so that a monitor may start late or start again."""

import tempfile
from pathlib import Path

from controlbus.harness.journal import Entry, RunEnded, pack_entry
from controlbus.limits import naming_a_full_disk

_CHUNK_BYTES = 1 << 18


class Journal:
    """A temporary file of entries: the run's start, each slot's record, and its end."""

    def __init__(self) -> None:
        self._length = 0
        self._ending, self._is_read = b"", False
        self._folder = Path(tempfile.gettempdir())
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - closed with the journal

    def append(self, entry: Entry) -> None:
        if self._is_read:
            return  # the end must stay where a monitor has found it
        unwritten = packed = pack_entry(entry)
        self._file.seek(self._length)
        with naming_a_full_disk(self._folder):
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
        self._length += len(packed)

    def end(self, ending: RunEnded) -> None:
        """Add the run's end.

        The last entry stays in memory, since it may have to say that the disk is full.
        """
        self._ending = pack_entry(ending)

    def read(self, offset: int) -> bytes:
        if offset >= self._length:
            self._is_read = bool(self._ending)
            return self._ending[offset - self._length :]
        self._file.seek(offset)
        return self._file.read(min(_CHUNK_BYTES, self._length - offset))

    def close(self) -> None:
        self._file.close()
