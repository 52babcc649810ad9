"""The values of the keys that name a class, and its options. Checking them executes nothing."""

import os
import shlex
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from coalsense.scenario.keys.values import choose, plain
from deploy.hosting.source import is_file_within
from sensing_game.agents import Agent
from sensing_game.observers import Observer
from sensing_game.policies import BUILT_IN
from sensing_game.policy import Policy

EXEC = "exec:"
ENV = "env"
"""What a run that was played through `coalsense.env` records as its policy."""
_FOLDER_END = "/./"
_CLASS_KEYS = {"game": "policy", "group": "policy", "monitor": "observer"}


def class_tables(keys: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Each key that can name a class: as a dotted key, and as a table and its name in that."""
    for section, key in _CLASS_KEYS.items():
        tables = {section: keys.get(section)}
        if isinstance(entries := tables[section], list):
            tables = {f"{section}.{number}": each for number, each in enumerate(entries, 1)}
        yield from ((f"{at}.{key}", x, key) for at, x in tables.items() if isinstance(x, dict))


def to_policy(value: object) -> str | type[Policy | Agent]:
    """A built-in's name, "/absolute/file.py:Class", "package.module:Class", a class, or exec:."""
    if isinstance(value, type) and issubclass(value, Policy | Agent):
        return next((name for name, each in BUILT_IN.items() if each is value), value)
    if isinstance(value, type | Policy | Agent):
        raise ValueError(
            "must be a class that extends coalsense.Policy or Agent, and not an instance of one"
        )
    text = os.fspath(value).strip() if isinstance(value, str | os.PathLike) else value
    if text == ENV:
        return ENV
    if isinstance(text, str) and text.startswith(EXEC):
        try:
            words = shlex.split(text.removeprefix(EXEC))
        except ValueError as error:
            raise ValueError(f"has a command that cannot be split into words: {error}") from None
        if not words or "\0" in text:
            raise ValueError("needs a command, as in exec:python3 agent.py")
        return with_path(text, Path)
    if not isinstance(text, str) or not (":" in text or text.casefold().endswith(".py")):
        try:
            return choose(text, tuple(BUILT_IN))
        except ValueError as error:
            raise ValueError(f"{error}; for your own, write FILE.py:Class") from None
    return _class_in_file(text)


def to_observer(value: object) -> str | type[Observer] | None:
    """A class, named as a policy's is, or the class itself."""
    if value is None or (isinstance(value, type) and issubclass(value, Observer)):
        return value
    if not isinstance(value, str | os.PathLike) or os.fspath(value).strip().startswith(EXEC):
        raise ValueError("must be FILE.py:Class, or a class that extends coalsense.Observer")
    return _class_in_file(os.fspath(value).strip())


def _class_in_file(text: str) -> str:
    where, _, class_name = text.rpartition(":")
    if not (where.strip() and class_name.strip().isidentifier()):
        raise ValueError(f"must name a class, as in FILE.py:Class, not {text!r}")
    return with_path(f"{where.strip()}:{class_name.strip()}", Path)


def with_path(policy: str, find: Callable[[str], Path]) -> str:
    """The same, with a file's name made absolute from where `find` puts it."""
    if policy.startswith(EXEC):
        return _with_folder(policy, Path(os.path.abspath(find("."))))
    where, _, class_name = policy.rpartition(":")
    is_module = all(part.isidentifier() for part in where.split("."))
    if not where or (is_module and not where.casefold().endswith((".py", ".pickle", ".exec"))):
        return policy
    return f"{os.path.abspath(find(os.path.expanduser(where)))}:{class_name}"


def _with_folder(policy: str, folder: Path) -> str:
    """A word that names a file in the folder becomes FOLDER/./NAME, which keeps both parts."""
    try:
        words = shlex.split(policy.removeprefix(EXEC))
    except ValueError:
        return policy  # `to_policy` says why
    if any(_FOLDER_END in word for word in words):
        return policy

    def placed(word: str) -> str:
        if is_file_within(folder, word):
            return f"{folder}{_FOLDER_END}{os.path.normpath(word)}"
        is_above = ".." in Path(word).parts and os.path.exists(folder / word)
        return os.path.abspath(folder / word) if is_above else word

    return EXEC + shlex.join(map(placed, words))


def command_in(policy: str) -> tuple[Path, list[str]]:
    """The folder in which an `exec:` agent is started, and its words as seen from there."""
    parts = [word.rpartition(_FOLDER_END) for word in shlex.split(policy.removeprefix(EXEC))]
    folder = next((Path(where or "/") for where, end, _ in parts if end), Path.cwd())
    (_, is_file, program), *arguments = parts
    return folder, ["./" * bool(is_file) + program, *(name for _, _, name in arguments)]


def class_text(named: str | type) -> str:
    return named if isinstance(named, str) else f"{named.__module__}:{named.__name__}"


def to_files(value: object) -> tuple[str, ...]:
    names: Any = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(x, str | os.PathLike) and "\0" not in os.fspath(x) for x in names):
        raise ValueError('must be a list of files, as in ["weights.npz"]')
    return tuple(os.path.abspath(os.path.expanduser(name)) for name in names)


def to_options(value: object) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError("must be a table, as in { gain = 0.2 }")
    return {str(key): _to_option(key, each) for key, each in value.items()}


def _to_option(key: object, value: object) -> object:
    value = plain(value)
    if isinstance(value, Mapping):
        return to_options(value)
    if isinstance(value, list | tuple):
        return [_to_option(key, each) for each in value]
    if not isinstance(value, bool | int | float | str):
        raise ValueError(f"{key} must be a number, text, true, false, a list or a table")
    return value
