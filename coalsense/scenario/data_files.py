"""The files that `game.files` names, which are kept beside the copy of each of a user's classes."""

from collections.abc import Sequence
from pathlib import Path

from deploy.errors import InputError
from deploy.hosting.source import Source, stamps_of

_MAX_BYTES = 256 << 20


def with_data(source: Source, paths: Sequence[str]) -> Source:
    """Gives a new source the files. Raises InputError for one that cannot be kept."""
    by_name: dict[str, str] = {}
    size = 0
    for path in map(Path, dict.fromkeys(paths)):
        try:
            size += path.stat().st_size
            if not path.is_file():
                raise InputError(f"game.files: {path}: is not a file")
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"game.files: {path}: {error.strerror}") from None
        if size > _MAX_BYTES:
            raise InputError(f"game.files: {path}: takes them over {_MAX_BYTES >> 20} MB in all")
        code = source.files.get(source.beside(path.name))
        if path.name in by_name or (code is not None and code != path.read_bytes()):
            other = by_name.get(path.name) or f"a file of {source.key}"
            raise InputError(f"game.files: {path}: has the same name as {other}; rename one")
        by_name[path.name] = str(path)
    if source.files:
        source.data = source.named_data = by_name
        source.stamps = {**source.stamps, **stamps_of(Path(), by_name.values())}
    return source
