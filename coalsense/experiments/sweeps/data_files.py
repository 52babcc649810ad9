"""The files that a sweep's policies have read, with a hash of each, to tell when one changes."""

import json
from collections.abc import Iterable
from hashlib import file_digest
from pathlib import Path

from coalsense.scenario.classes import Code
from coalsense.scenario.files import folders
from coalsense.scenario.files.notices import notify
from deploy.errors import InputError
from monitor.record.writer import replace_file
from monitor.review import reads_another_file

_FILE = "data_files.json"


class DataFiles:
    """The hashes of the files that a sweep reads and does not keep."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / _FILE
        self._hashes = folders.read_json(self._path, "a sweep") if self._path.exists() else {}

    def add(self, paths: Iterable[str]) -> None:
        if new := {path: _hash(path) for path in sorted(paths) if path not in self._hashes}:
            self._hashes |= new
            replace_file(self._path, json.dumps(self._hashes, indent=2) + "\n")

    def check_unchanged(self, advice: str = "choose another directory") -> None:
        for path, earlier in self._hashes.items():
            if (now := _hash(path)) is None and earlier is not None:
                notify(f"{self._folder}: could not compare {path}, which is no longer there")
            elif now != earlier:
                raise InputError(
                    f"{self._folder}: {path}, which the policy reads, has changed since this "
                    f"sweep began; {advice}"
                )


def check_reads_its_copies(code: Code) -> None:
    """Raises InputError if a class has read another file in place of one that the sweep keeps."""
    for source in code.users:
        for path, kept in source.files_mistaken():
            raise InputError(f"{source.key}: {reads_another_file(source.name, path, kept)}")


def _hash(path: str) -> str | None:
    try:
        if not Path(path).is_file():  # reading a pipe could wait for ever
            return None
        with open(path, "rb") as file:
            return file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
