"""The kinds of source. Each is imported only when it is needed, since most runs need none."""

import json
import shlex
from collections.abc import Sequence
from pathlib import Path

from deploy.errors import InputError
from deploy.hosting.source import COMMAND_FILE, OBSERVER_KEY, PICKLE, POLICY_KEY, Source, read_bytes
from deploy.hosting.sources.plain import BuiltIn
from sensing_game.policies import BUILT_IN


def read_source(path: Path, class_name: str, key: str = POLICY_KEY) -> Source:
    """From a user's own file, or from the copy that a record keeps. Nothing is executed."""
    if path.name == COMMAND_FILE:
        from deploy.hosting.sources.command import read_command

        words = shlex.split(read_bytes(path, key).decode(errors="replace"))
        return read_command(path.parent, words, key)
    if path.suffix == PICKLE:
        from deploy.hosting.sources.given import GivenClass

        files = {path.name: read_bytes(path, key)}
        return GivenClass(class_name, files, str(path.parent), path.name, key)
    from deploy.hosting.sources.file import read_file

    return read_file(path, class_name, key)


def source_for_node(files: Sequence[Path], description: str, key: str = POLICY_KEY) -> Source:
    """The one of a node's own `files` that has the code which the emulator describes."""
    if description in BUILT_IN:
        return BuiltIn(description)
    (root, class_name, digest, data), flag = json.loads(description), key.rpartition(".")[2]
    for file in map(Path.absolute, files):
        if (source := read_source(file, class_name, key)).digest == digest:
            source.data = {x: str(file.parent / x) for x in data if (file.parent / x).is_file()}
            source.home = "" if Path(root, source.entry).is_file() else source.root
            source.root, source.named_data = root, data
            return source
    if files:
        wrong = f"--{flag}: {files[-1]} is not the code"
        raise InputError(f"{wrong} of {class_name} that the PU emulator's scenario names")
    nodes = "the monitor" if key == OBSERVER_KEY else "each SU and the monitor"
    raise InputError(f"this run's {flag} is {class_name}: give {nodes} --{flag}")
