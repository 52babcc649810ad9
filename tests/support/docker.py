"""Finds out whether container tests can run here. It never pulls an image."""

import os
import shutil
import subprocess

import pytest

from deploy.containers.daemon import daemon_for_engine
from deploy.containers.docker import PROJECT_LABEL, call
from deploy.containers.files import BASE_VARIABLE, DEFAULT_BASE
from deploy.errors import RunError


def docker(*arguments):
    return subprocess.run(["docker", *arguments], capture_output=True, text=True, check=True).stdout


def base_image_or_skip():
    try:
        daemon_for_engine()
    except RunError as error:
        pytest.skip(str(error))
    for image in filter(
        None, (os.environ.get(BASE_VARIABLE), "coalsense-base:local", DEFAULT_BASE)
    ):
        if docker("images", "--quiet", image):
            return image
    pytest.skip(f"no base image: pull {DEFAULT_BASE}, or run deploy/make-base-image.sh")


def compose_or_skip():
    """COMPOSE names the program to test. Else it is the newest here."""
    if program := os.environ.get("COMPOSE"):
        return [program]
    if call(["docker", "compose", "version"]).returncode == 0:
        return ["docker", "compose"]
    return [shutil.which("docker-compose") or pytest.skip("Docker Compose is not installed")]


def project_of(container):
    return docker(
        "inspect", "--format", f'{{{{index .Config.Labels "{PROJECT_LABEL}"}}}}', container
    ).strip()


def assert_nothing_is_left(project, said):
    """But for an empty network that Docker itself cannot remove, and that the user was told of."""
    mine = ("--quiet", "--filter", f"label={PROJECT_LABEL}={project}")
    assert not docker("ps", "--all", *mine) + docker("volume", "ls", *mine), said
    for network in docker("network", "ls", *mine).split():
        assert "has active endpoints" in call(["docker", "network", "rm", network]).stderr, said
        assert f"Docker did not remove all of {project}" in said
