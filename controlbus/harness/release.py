"""Which release this is. All the nodes of a run, and all the workers of a sweep, must agree."""

from functools import cache
from hashlib import blake2b
from pathlib import Path

VERSION = "0.5.0"
FIRST_RELEASE = "0.1.0"
"""The release of a node that does not say which it is."""

PACKAGES = ("agent", "coalsense", "controlbus", "deploy", "monitor", "pu_emulator", "sensing_game")
ROOT = Path(__file__).parents[2]


def source_files() -> list[Path]:
    found = (path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    return sorted(found, key=Path.as_posix)


@cache
def release() -> str:
    """The version and a hash of the code, since two checkouts can differ under one version."""
    digest = blake2b(digest_size=4)
    for path in source_files():
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{VERSION}+{digest.hexdigest()}"
