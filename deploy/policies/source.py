"""The one interface to a policy, agent or observer: describe, save, fingerprint and host it."""

import json
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from hashlib import blake2b
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sensing_game.draws import derive
from sensing_game.host import Host, Review
from sensing_game.rules import Rules

if TYPE_CHECKING:
    from monitor.settings import MonitorSettings

POLICY_KEY, OBSERVER_KEY = "game.policy", "monitor.observer"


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
    is_text = True
    """Whether users can edit its files, so that `fingerprint` is the same in every Python."""
    is_program = False

    @property
    def role(self) -> str:
        """The name of a node's flag for it, and of a saved copy's folder: policy or observer."""
        return self.key.rpartition(".")[2]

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
        return json.dumps([self.root, self.name, self.digest]) if self.files else self.name

    def fingerprint(self) -> str | None:
        """A hash that changes when the user's code does."""
        return self.digest if self.files else None

    def not_in_fingerprint(self) -> list[str]:
        """What could change unseen, in words."""
        return []

    def files_read(self) -> set[str]:
        """The other files that it has read in this process."""
        return set()

    def files_changed(self) -> list[str]:
        """The files that every run shares, and that have changed since this was read."""
        return []

    def check_python(self, python: str) -> None:
        """Raises InputError if "Python X.Y" could not load the files."""

    def mentions(self, *words: str) -> bool:
        """Whether its files have any of these words. No result may rest on that."""
        return any(word.encode() in text for word in words for text in self.files.values())

    def save(self, folder: Path) -> None:
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)

    def saved_in(self, folder: str) -> str:
        """The value of `key` that names a saved copy."""
        return f"{folder}/{self.entry}:{self.name}" if self.files else self.name


def host_of(source: Source, rules: Rules, seed: int | None) -> Host | None:
    return source.host(rules.policy_options, rules.policy_limit_s, seed)


def observers_host(source: Source | None, settings: "MonitorSettings") -> Host | None:
    if source is None:
        return None
    seed = derive(settings.labels.seed, "observer")
    return source.host(settings.observer_options, settings.rules.policy_limit_s, seed)
