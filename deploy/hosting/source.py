"""The one interface to a policy, agent or observer: describe, save, fingerprint and host it."""

import json
import os
import posixpath
import shutil
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import blake2b, file_digest
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from deploy.errors import InputError
from sensing_game.draws import derive
from sensing_game.host import Host, Review
from sensing_game.rules import Rules

if TYPE_CHECKING:
    from monitor.settings import MonitorSettings

POLICY_KEY, OBSERVER_KEY = "game.policy", "monitor.observer"
PICKLE = ".pickle"
"""How the file ends that holds a class with no source."""
COMMAND_FILE = "command.exec"
"""The file that holds an `exec:` agent's command, and stands where a class's file would."""
_MAX_BYTES = 16 << 20


@dataclass(eq=False)
class Source:
    """A class or a program as it was when it was read, so that a later edit changes no run.

    Only `user_class`, `review`, `host` and `fingerprint` may run the user's code. Options are JSON.
    """

    name: str
    files: Mapping[str, bytes] = field(default_factory=dict)
    """What a record keeps, by paths relative to `root`. Our own classes have none."""
    root: str = ""
    entry: str = ""
    """The one of `files` that has the class or the command."""
    key: str = POLICY_KEY
    """The scenario's key that names it, for messages."""
    data: Mapping[str, str] = field(default_factory=dict)
    """The paths of the data files that are kept beside `entry`, by name."""
    named_data: Mapping[str, str] = field(default_factory=dict)
    """The same as the scenario names them, for messages. A node's `data` are its own copies."""
    stamps: Mapping[str, tuple[int, int] | None] = field(default_factory=dict)
    """How each file that may hold its data stood when this was read."""
    home: str = ""
    """Where the files are, on a machine that lacks `root`."""
    is_text = True
    """Whether users can edit its files, so that `fingerprint` is the same in every Python."""
    is_program = False

    @property
    def role(self) -> str:
        """The name of a node's flag for it: policy or observer."""
        return self.key.rpartition(".")[2]

    @property
    def folder(self) -> str:
        """Where a record keeps its copy: policy, observer, or as in group-1."""
        return "-".join(self.key.split(".")[:2]) if self.key.startswith("group") else self.role

    @property
    def label(self) -> str:
        """Its name for a reader, which is the same wherever its files lie."""
        return f"{self.entry}:{self.name}" if self.files and self.is_text else self.name

    @property
    def user_class(self) -> type[Any]:
        raise NotImplementedError

    def host(self, options: str, limit_s: float, seed: int | None) -> Host | None:
        """What makes its instances, if that needs a host. With no `seed` they only judge."""
        raise NotImplementedError

    def cooperates(self, options: str) -> bool:
        return bool(self.user_class.cooperates)

    def review(self, options: str, limit_s: float) -> Review:
        """What can be known before a run. Raises InputError for a mistake."""
        return Review([], replayable=True)

    def try_here(self, options: str, su: int, sus: int, channels: int) -> None:
        """Raises InputError if this machine lacks a package, a program or a file that it needs."""

    def hosting(self) -> AbstractContextManager[object]:
        """The context for a whole run in this process, which spares each call the set-up."""
        return nullcontext()

    def copied(self) -> "Source":
        """The same code, with no tie to any object of this process."""
        return self

    @property
    def digest(self) -> str:
        """A hash of the files, wherever they lie."""
        digest = blake2b(self.name.encode(), digest_size=8)
        for name in sorted(self.files):
            digest.update(self.files[name].replace(b"\r\n", b"\n"))
        return digest.hexdigest()

    @property
    def description(self) -> str:
        """What nodes are told, to check their own copy against and to name the user's file by."""
        parts = self.root, self.name, self.digest, self.named_data
        return json.dumps(parts) if self.files else self.name

    @cached_property
    def data_digest(self) -> str:
        """A hash of the data files, or nothing if it has none."""
        digest = blake2b(digest_size=8)
        for name, path in sorted(self.data.items()):
            with open(path, "rb") as file:
                digest.update(name.encode(errors="replace") + file_digest(file, blake2b).digest())
        return digest.hexdigest() if self.data else ""

    def fingerprint(self) -> str | None:
        """A hash that changes when the user's code or its data does."""
        return self.digest + self.data_digest if self.files else None

    def not_in_fingerprint(self) -> list[str]:
        """What could change unseen, in words."""
        return []

    def files_read(self) -> set[str]:
        """The other files that it has read in this process."""
        return set()

    def files_mistaken(self) -> list[tuple[str, str]]:
        """Each file that it has read in this process in place of one of `data`, with that one."""
        return []

    def files_changed(self) -> list[str]:
        """The files that every run shares, and that have changed since this was read."""
        now = stamps_of(Path(self.root), self.stamps)
        return [name for name, stamp in self.stamps.items() if now[name] != stamp]

    def check_python(self, python: str) -> None:
        """Raises InputError if "Python X.Y" could not load the files."""

    def mentions(self, *words: str) -> bool:
        """Whether its files have any of these words. No result may rest on that."""
        return any(word.encode() in text for word in words for text in self.files.values())

    def save(self, folder: Path) -> None:
        for name, content in self.files.items():
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            if not (path.is_file() and path.read_bytes() == content):  # it may be the only copy
                path.write_bytes(content)
        for name, original in self.data.items():
            with suppress(shutil.SameFileError):  # a run is being repeated in its own directory
                shutil.copyfile(original, folder / self.beside(name))

    def refusal(self, cause: str, place: str = "") -> InputError:
        return InputError(f"{self.key}: {place or f'{Path(self.root, self.entry)}: '}{cause}")

    def beside(self, name: str) -> str:
        """The path, relative to `root`, of a file that lies beside `entry`."""
        return posixpath.join(posixpath.dirname(self.entry), name)

    def saved_in(self, folder: str) -> str:
        """The value of `key` that names a saved copy."""
        return f"{folder}/{self.entry}:{self.name}" if self.files else self.name


def read_bytes(path: Path, key: str) -> bytes:
    try:
        if path.stat().st_size > _MAX_BYTES or not path.is_file():
            raise InputError(f"{key}: {path}: is not a file of under {_MAX_BYTES >> 20} MB")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{key}: {path}: {error.strerror}") from None
    if path.suffix == ".py" and content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return content.decode("utf-16", errors="replace").encode()  # as PowerShell saves it
    return content


def is_file_within(folder: Path, word: str) -> bool:
    is_within = not os.path.isabs(word) and ".." not in PurePosixPath(word).parts
    return is_within and os.path.isfile(folder / word)


def stamps_of(folder: Path, names: Iterable[str]) -> dict[str, tuple[int, int] | None]:
    stamps: dict[str, tuple[int, int] | None] = dict.fromkeys(names)
    for name in stamps:
        with suppress(OSError):
            if (folder / name).is_file():
                stamps[name] = (status := (folder / name).stat()).st_mtime_ns, status.st_size
    return stamps


def host_of(source: Source, rules: Rules, su: int, seed: int | None) -> Host | None:
    return source.host(rules.playing(su)[1], rules.policy_limit_s, seed)


def observers_host(source: Source | None, settings: "MonitorSettings") -> Host | None:
    if source is None:
        return None
    seed = derive(settings.labels.seed, "observer")
    return source.host(settings.observer_options, settings.rules.policy_limit_s, seed)
