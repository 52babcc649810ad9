"""What can be checked about containers with no Docker engine."""

import sys
from itertools import pairwise

import pytest
import yaml

import coalsense
from coalsense.cli.compose import write_compose
from coalsense.cli.options import overrides
from coalsense.scenario.declared import with_key
from tests.support.commands import ROOT, sets
from tests.support.imitations import answer_info, run_first, wrap_docker


def test_the_committed_compose_file_is_what_the_command_writes(cli):
    cli.folder = ROOT
    assert cli("compose").stdout == (ROOT / "docker-compose.yml").read_text()


def test_only_the_emulators_service_holds_the_scenario(cli):
    text = cli("compose", "--image", "x", *sets(network__pu_snr=[[1.25], [7.75]])).stdout
    file = yaml.safe_load(text)
    assert set(file) == {"services", "networks"}
    assert [name for name, service in file["services"].items() if "7.75" in str(service)] == ["pu"]
    assert set(file["services"]["su-2"]) == {"image", "init", "command"}
    assert file["networks"]["default"]["internal"]


def test_the_emulators_options_give_back_the_whole_scenario(cli):
    cli("init", "policy")
    (cli.folder / "trace.csv").write_text("a,b\n0,1\n1,1\n")
    options = {"gain": float("inf"), "a.b": "#1", "names": {"a b": ["é\x7f", True], "c.d": {}}}
    keys = {"medium.rate_bps": 20000, "pu.trace": str(cli.folder / "trace.csv")}
    scenario = coalsense.load(
        cli.folder / "policy.toml", keys | {"game": {"policy_options": options}}
    )
    (cli.folder / "all.toml").write_text(scenario.to_toml())
    services = yaml.safe_load(cli("compose", "all.toml", "--image", "x").stdout)["services"]
    command = services["pu"]["command"]
    settings = [value for flag, value in pairwise(command) if flag == "--set"]
    inside = with_key(scenario, "game.policy", "/policy/cautious.py:Cautious")
    assert coalsense.load(None, overrides(settings)) == inside
    assert (cli.folder / services["su-1"]["volumes"][0]["source"] / "cautious.py").exists()
    swarm = ["all.toml", "--swarm", "--image", "x", "--insecure"]
    assert "no policy of your own" in cli("compose", *swarm, status=2).stderr


def test_a_class_is_refused_for_an_image_with_another_python(tmp_path, monkeypatch):
    class Mine(coalsense.Policy):
        pass

    scenario, ours = coalsense.load({"game": {"policy": Mine}}), "{}.{}".format(*sys.version_info)
    arguments = scenario, "lockstep", False, tmp_path / "c.yml", "x", False, None, False, False
    monkeypatch.setenv("COALSENSE_BASE_IMAGE", "python:3.99-slim")
    with pytest.raises(coalsense.InputError, match=f"Python {ours}, and the image has Python 3.99"):
        write_compose(*arguments)
    monkeypatch.setenv("COALSENSE_BASE_IMAGE", f"python:{ours}-slim")
    monkeypatch.setattr("coalsense.cli.compose._owner_of_files", lambda: None)
    write_compose(*arguments)


def test_a_stack_needs_keys_and_gives_each_service_only_its_own(cli):
    options = ["compose", "--swarm", "--image", "x", "--sus", 2]
    assert "--keys" in cli(*options, status=2).stderr
    cli("keys", "--sus", 1, "--out", "few")
    assert "su-2.key_secret" in cli(*options, "--keys", "few", status=2).stderr
    cli("keys", "--sus", 2)
    stack = yaml.safe_load(cli(*options, "--keys", "keys").stdout)
    for name, service in stack["services"].items():
        assert service["secrets"] == ["allowed.keys", f"{name}.key_secret"]
    assert (cli.folder / "keys" / "pu.key_secret").stat().st_mode & 0o777 == 0o600
    assert "not empty" in cli("keys", status=2).stderr


@pytest.mark.parametrize(
    ("script", "complaint"),
    [
        (None, "Docker is not installed"),
        ("exit 1", "daemon does not answer"),
    ],
)
def test_a_missing_tool_gives_one_clear_line(cli, script, complaint):
    cli.env["PATH"] = str(cli.folder)
    if script:
        (cli.folder / "docker").write_text(f"#!/bin/sh\n{script}\n")
        (cli.folder / "docker").chmod(0o755)
    [line] = cli("run", "--engine", "docker", status=3).stderr.splitlines()
    assert complaint in line
    assert not (cli.folder / "runs").exists()


def test_the_image_pins_the_versions_that_are_tested():
    wanted = {x for x in (ROOT / "deploy/requirements.txt").read_text().split("\n") if "==" in x}
    assert wanted <= set((ROOT / "constraints.txt").read_text().splitlines())
    assert len(wanted) == 14


def test_compose_pulls_no_image_that_it_is_to_build():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert {service["pull_policy"] for service in services.values()} == {"never"}


DESKTOP_LOG = """#7 [3/11] RUN python3 -m pip install -r /opt/coalsense/requirements.txt
#7 1.204 ERROR: No matching distribution found for numpy==2.4.6
#7 ERROR: process "/bin/sh -c python3 -m pip install" did not complete successfully
ERROR: failed to solve: exit code: 1

View build details: docker-desktop://dashboard/build/default/default/abc
"""


def test_a_failed_build_shows_its_cause_and_keeps_its_log(cli):
    (cli.folder / "printed").write_text(DESKTOP_LOG)
    script = '[ "$1" = build ] && { cat printed >&2; exit 1; }; exit 0'
    wrap_docker(cli, answer_info(DockerRootDir="/var/lib/docker") + script)
    said = cli("run", "--engine", "docker", "--out", "run", status=3).stderr
    assert "No matching distribution found for numpy" in said
    assert "docker-desktop://" not in said
    assert (cli.folder / "run" / "logs" / "build.log").read_text() == DESKTOP_LOG


def test_under_rootless_docker_a_compose_file_reads_its_keys_as_root(cli):
    run_first(cli, "import os; os.getuid = lambda: 1000")
    wrap_docker(cli, answer_info(DockerRootDir="/home/a/docker", SecurityOptions=["name=rootless"]))
    cli("keys", "--sus", 1)
    file = yaml.safe_load(cli("compose", "--image", "x", "--sus", 1, "--keys", "keys").stdout)
    assert {service["user"] for service in file["services"].values()} == {"0:0"}
