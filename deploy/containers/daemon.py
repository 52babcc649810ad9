"""How the Docker daemon is installed, as far as that changes who may read and write what."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from deploy.containers.docker import call
from deploy.errors import RunError


@dataclass(frozen=True)
class Daemon:
    rootless: bool = False
    snap: bool = False

    @property
    def user(self) -> str | None:
        """Whom a container must run as to open the user's files. Without root, root is the user."""
        if self.rootless:
            return "0:0"
        return f"{os.getuid()}:{os.getgid()}" if hasattr(os, "getuid") else None

    @property
    def scratch_parent(self) -> Path | None:
        """A snap has a temporary directory of its own, and sees only the visible part of home."""
        return Path.home() if self.snap else None


def find_daemon() -> Daemon:
    if shutil.which("docker") is None:
        raise RunError("Docker is not installed; install it, or use --engine process")
    done = call(["docker", "info", "--format", "{{.DockerRootDir}}\n{{.SecurityOptions}}"])
    root, _, security = done.stdout.partition("\n")
    if done.returncode or not root:
        raise RunError("the Docker daemon does not answer; start it, or check that you may use it")
    return Daemon(rootless="name=rootless" in security, snap=root.startswith("/var/snap/"))
