"""Builds the image from the code that is running, be that a checkout or an installed package."""

import io
import os
import shutil
import subprocess
import tarfile
import threading
from collections.abc import Callable
from hashlib import blake2b
from pathlib import Path

from controlbus.harness.release import PACKAGES, ROOT, source_files
from deploy.containers.docker import cause_in, docker
from deploy.containers.files import BASE_VARIABLE, DEFAULT_BASE
from deploy.errors import InputError, RunError

_SAY_EVERY_S = 5.0


def is_context(folder: Path) -> bool:
    return (folder / "deploy" / "Dockerfile").is_file() and all(
        (folder / package / "__init__.py").is_file() for package in PACKAGES
    )


def refresh_context(folder: Path) -> None:
    if folder.exists() and any(folder.iterdir()) and not is_context(folder):
        raise InputError(f"{folder}: already exists and is not a build context; pass --image")
    for source in _sources():
        target = folder / source.relative_to(ROOT)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)


def ensure_image(say: Callable[[str], None], log: Path) -> str:
    """The tag names the code and the base, so an image that is out of date is never used."""
    base, digest = os.environ.get(BASE_VARIABLE) or DEFAULT_BASE, blake2b(digest_size=6)
    digest.update(base.encode())
    if base != DEFAULT_BASE:  # the user may have built it anew under the same name
        digest.update(docker("images", "--quiet", base).encode())
    for source in _sources():
        digest.update(source.relative_to(ROOT).as_posix().encode() + source.read_bytes())
    tag = f"coalsense:{digest.hexdigest()}"
    if docker("images", "--quiet", tag):
        return tag
    say(f"Building the image {tag}; the log is {log}")
    command = ["docker", "build", "--force-rm", "--build-arg", f"BASE={base}", "-t", tag]
    over = threading.Event()

    def keep_saying() -> None:
        while not over.wait(_SAY_EVERY_S):
            say(f"Waiting for Docker to build {tag}")

    threading.Thread(target=keep_saying, daemon=True).start()
    try:
        with open(log, "wb") as file:
            # The context goes by standard input: Snap's Docker cannot read a temporary directory.
            done = subprocess.run(
                [*command, "-f", "deploy/Dockerfile", "-"],
                input=_context_archive(),
                stdout=file,
                stderr=file,
            )
    finally:
        over.set()
    if done.returncode:
        cause = cause_in(log.read_text(encoding="utf-8", errors="replace"))
        raise RunError(
            f"docker build failed: {cause} (the whole log is logs/{log.name} in the run directory; "
            f"the base image is {base}, and {BASE_VARIABLE} changes it)"
        )
    return tag


def _context_archive() -> bytes:
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        for source in _sources():
            entry, content = (
                tarfile.TarInfo(source.relative_to(ROOT).as_posix()),
                source.read_bytes(),
            )
            entry.size = len(content)
            tar.addfile(entry, io.BytesIO(content))
    return archive.getvalue()


def _sources() -> list[Path]:
    return [*source_files(), ROOT / "deploy" / "Dockerfile", ROOT / "deploy" / "requirements.txt"]
