"""Calls Docker and Compose, which are outside programs."""

import shutil
import subprocess
import sys
from collections.abc import Sequence

from deploy.errors import RunError

PROJECT_LABEL = "com.docker.compose.project"


def call(command: Sequence[str], holding: Sequence[int] = ()) -> "subprocess.CompletedProcess[str]":
    # In its own session, so that Ctrl-C cannot stop it halfway through making something.
    return subprocess.run(
        command,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        start_new_session=True,
        pass_fds=holding,
    )


def checked(command: Sequence[str], what: str, holding: Sequence[int] = ()) -> str:
    done = call(command, holding)
    if done.returncode:
        lines = (done.stderr.strip() or done.stdout.strip() or "no message").splitlines()
        raise RunError(f"{what} failed: {lines[-1].strip()}")
    return done.stdout.strip()


def docker(*arguments: str) -> str:
    return checked(["docker", *arguments], f"docker {arguments[0]}")


def find_compose() -> list[str]:
    """The Compose command, once Docker is known to work."""
    if shutil.which("docker") is None:
        raise RunError("Docker is not installed; install it, or use --engine process")
    if call(["docker", "version", "--format", "{{.Server.Version}}"]).returncode:
        raise RunError("the Docker daemon does not answer; start it, or check that you may use it")
    if call(["docker", "compose", "version"]).returncode == 0:
        return ["docker", "compose"]
    if shutil.which("docker-compose") is None:
        raise RunError(
            "Docker Compose is not installed; install its plugin, or docker-compose 1.29"
        )
    return ["docker-compose"]


def remove_project(project: str) -> None:
    """Remove the containers and the network that carry this project's label, and nothing else."""
    mine = ("--quiet", "--filter", f"label={PROJECT_LABEL}={project}")
    for _ in range(3):
        containers = call(["docker", "ps", "--all", *mine]).stdout.split()
        if containers:
            call(["docker", "rm", "--force", "--volumes", *containers])
        networks = call(["docker", "network", "ls", *mine]).stdout.split()
        if networks:
            call(["docker", "network", "rm", *networks])
        if not (containers or networks):
            return


def clean_up(project: str, scratch: str) -> None:
    """Tidies up when its input ends, which happens even if the launcher is killed."""
    sys.stdin.read()
    remove_project(project)
    shutil.rmtree(scratch, ignore_errors=True)
