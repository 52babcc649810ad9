"""Builds the image from the code that is running, be that a checkout or an installed package."""

import os
import shutil
import tempfile
from collections.abc import Callable
from hashlib import blake2b
from pathlib import Path

from controlbus.harness.release import PACKAGES, ROOT, source_files
from deploy.containers.docker import docker
from deploy.containers.files import BASE_VARIABLE, DEFAULT_BASE
from deploy.errors import InputError, RunError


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


def ensure_image(say: Callable[[str], None]) -> str:
    """The tag names the code and the base, so an image that is out of date is never used."""
    base, digest = os.environ.get(BASE_VARIABLE) or DEFAULT_BASE, blake2b(digest_size=6)
    digest.update(base.encode())
    for source in _sources():
        digest.update(source.relative_to(ROOT).as_posix().encode() + source.read_bytes())
    tag = f"coalsense:{digest.hexdigest()}"
    if docker("images", "--quiet", tag):
        return tag
    say(f"Building the image {tag}")
    with tempfile.TemporaryDirectory(prefix="coalsense-") as folder:
        refresh_context(Path(folder))
        recipe = f"{folder}/deploy/Dockerfile"
        try:
            docker(
                "build",
                "--force-rm",
                "--build-arg",
                f"BASE={base}",
                "-t",
                tag,
                "-f",
                recipe,
                folder,
            )
        except RunError as error:
            raise RunError(
                f"{error} (the base image is {base}; {BASE_VARIABLE} changes it)"
            ) from None
    return tag


def _sources() -> list[Path]:
    return [*source_files(), ROOT / "deploy" / "Dockerfile", ROOT / "deploy" / "requirements.txt"]
