"""Installations of Docker that are not on this machine, imitated by a script in its place."""

import os
from pathlib import Path

import pytest

import coalsense
from deploy.containers.daemon import find_daemon
from deploy.containers.docker import remove_project
from deploy.errors import RunError
from deploy.scratch import scratch_folder
from tests.support.imitations import answer_info

DESKTOP = {"DockerRootDir": "/var/lib/docker", "OperatingSystem": "Docker Desktop"}


@pytest.fixture
def docker_is(tmp_path, monkeypatch):
    def install(script):
        (tmp_path / "docker").write_text(f"#!/bin/sh\n{script}")
        (tmp_path / "docker").chmod(0o755)

    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(os, "getuid", lambda: 1000)
    monkeypatch.setattr(os, "getgid", lambda: 1000)
    return install


@pytest.mark.parametrize(
    ("info", "user", "is_under_home"),
    [
        ({"DockerRootDir": "/var/lib/docker", "SecurityOptions": None}, "1000:1000", False),
        (DESKTOP | {"KernelVersion": "6.10.14-linuxkit"}, "0:0", True),
        (DESKTOP | {"KernelVersion": "5.15.167.4-microsoft-standard-WSL2"}, "1000:1000", False),
        ({"host": {"security": {"rootless": True}}}, "0:0", False),
        ({"host": {"security": {"rootless": False}}}, "1000:1000", False),
    ],
)
def test_containers_run_as_whoever_owns_the_users_files(docker_is, info, user, is_under_home):
    docker_is(answer_info(**info))
    daemon = find_daemon()
    assert (daemon.user, daemon.scratch_parent == Path.home()) == (user, is_under_home)


@pytest.mark.parametrize(
    ("script", "complaint"),
    [
        (answer_info(host={"security": {"rootless": True}}), "is Podman here.*use engine=.process"),
        (answer_info(DockerRootDir="", ServerErrors=["Cannot connect"]), "does not answer"),
        ("exit 1", "does not answer"),
    ],
)
def test_the_engine_says_why_it_cannot_run(docker_is, script, complaint):
    docker_is(script)
    with pytest.raises(RunError, match=complaint):
        coalsense.run(None, "docker")


@pytest.mark.parametrize(
    ("script", "is_removed"),
    [("exit 0", True), ("exit 1", False), ('[ "$1" = ps ]', False), ("echo 1234", False)],
)
def test_a_project_is_removed_only_if_docker_says_so(docker_is, script, is_removed):
    docker_is(script)
    assert remove_project("coalsense-test") == is_removed


@pytest.mark.parametrize(("networks", "is_told"), [("", False), ("1234", True)])
def test_the_user_is_told_of_a_network_that_docker_keeps(docker_is, capfd, networks, is_told):
    docker_is(f'[ "$1 $2" = "network ls" ] && echo {networks}; [ "$2" != rm ]')
    with scratch_folder(project="coalsense-test") as scratch:
        pass
    assert ("did not remove all of coalsense-test; restart" in capfd.readouterr().err) == is_told
    assert not scratch.folder.exists()
