"""Real containers. Each test touches only those of its own project."""

import json
import os
import re
import secrets
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import iniconfig
import psutil
import pytest

import coalsense
from controlbus.harness.release import PACKAGES
from deploy.containers.docker import PROJECT_LABEL, remove_project
from deploy.containers.files import BASE_VARIABLE
from tests.support.commands import ROOT, read_json, sets, wait_for, wait_for_slot
from tests.support.docker import (
    assert_nothing_is_left,
    base_image_or_skip,
    compose_or_skip,
    docker,
    project_of,
)
from tests.support.imitations import answer_info, run_first, wrap_docker
from tests.support.injection import PACED, assert_it_repeats_in_sim, break_and_heal
from tests.support.protocols import lab
from tests.support.rivals import write_rivals
from tests.support.scenarios import assert_copies_add_up

pytestmark = pytest.mark.xdist_group("docker")


@pytest.fixture
def cli(cli):
    cli.env[BASE_VARIABLE] = base_image_or_skip()
    return cli


def start_run(cli, *arguments, out="run"):
    launcher = cli.start("run", "--engine", "docker", "--out", out, *arguments)
    ids = wait_for(lambda: launcher.poll() or read_json(cli.folder / out / "containers.json"), 280)
    assert launcher.poll() is None, launcher.communicate()
    return launcher, cli.folder / out, ids, project_of(ids["pu"])


def compose_up(cli, folder, *options):
    command = [*compose_or_skip(), "-p", f"coalsense-test-{secrets.token_hex(4)}", *options, "up"]
    try:
        done = subprocess.run(
            command, cwd=folder, env=cli.env, capture_output=True, text=True, timeout=280
        )
    finally:
        remove_project(command[command.index("-p") + 1])
    assert done.returncode == 0, done.stderr
    [record] = folder.glob("runs/*/result.json")
    return done.stdout + done.stderr, record


@pytest.mark.slow
def test_faults_replay_exactly_in_containers_and_nothing_is_left(cli):
    faults = '[{kind="crash",sus=[2],at=10,until=30},{kind="pause",sus=[3],at=15,until=25}]'
    keys = ["--sus", 3, "--loss", 0.3, *sets(fault=faults, bus__curve=True)]
    launcher, folder, ids, project = start_run(cli, *keys, out='a $HOME: b, "c"')
    su = json.loads(docker("inspect", ids["su-1"]))[0]
    assert sorted(mount["Destination"] for mount in su["Mounts"]) == [
        "/keys/allowed.keys",
        "/keys/su-1.key_secret",
    ]
    assert not su["HostConfig"]["PortBindings"]
    assert docker("network", "inspect", "-f", "{{.Internal}}", f"{project}_default") == "true\n"
    assert docker("inspect", "-f", "{{.Config.User}}", su["Image"]) == "10001:10001\n"
    assert_nothing_is_left(project, cli.finish(launcher).stderr)
    result = read_json(folder / "result.json")
    assert result["digest"] == cli.result("--engine", "sim", *keys)["digest"]
    assert (result["engine"], result["process_faults"]) == ("docker", "real")
    assert_copies_add_up(result)
    assert (folder / "logs" / "su-2.log").read_text().count('"settings"') == 2
    assert {path.stat().st_uid for path in folder.rglob("*")} == {os.getuid()}


@pytest.mark.slow
def test_the_check_of_what_is_left_fires():
    project = f"coalsense-test-{secrets.token_hex(4)}"
    label = f"--label={PROJECT_LABEL}={project}"
    try:
        for left in (
            ["network", "create", "--internal", label, project],
            ["create", label, base_image_or_skip(), "true"],
        ):
            docker(*left)
            with pytest.raises(AssertionError):
                assert_nothing_is_left(project, f"Docker did not remove all of {project}")
    finally:
        remove_project(project)


@pytest.mark.slow
@pytest.mark.compose
def test_plain_compose_up_on_the_committed_file(cli):
    clone = cli.folder / "clone"
    for name in PACKAGES:
        shutil.copytree(ROOT / name, clone / name)
    for name in ("docker-compose.yml", ".dockerignore"):
        shutil.copy(ROOT / name, clone)
    (clone / "runs").mkdir()
    owner = os.getuid() or 1234
    os.chown(clone / "runs", owner, -1)
    if docker("images", "--quiet", "coalsense:local"):
        docker("rmi", "-f", "coalsense:local")  # so that `up` has to build it, as in a fresh clone
    output, record = compose_up(cli, clone)
    assert "Converged in slot" in output
    for noise in ("draw_seed", "Pulling", '{"news"', "Unix time", "emulator says"):
        assert noise not in output
    assert read_json(record)["digest"] == coalsense.run().digest
    assert record.stat().st_uid == owner


@pytest.mark.slow
@pytest.mark.compose
def test_a_generated_file_carries_its_scenario_as_text(cli):
    name = "$HOME ${X:-y} `id` $(id) <b>: 'a\" #"
    keys = ["--sus", 2, "--loss", "10%", *sets(name=name, bus__topology="relay")]
    keys += sets(fault='[{kind="crash",sus=[1],at=3,until=9}]')
    cli("compose", *keys, "--out", "lab/compose.yml")
    result = read_json(compose_up(cli, cli.folder / "lab", "-f", "compose.yml")[1])
    assert (result["name"], result["digest"]) == (
        name,
        cli.result("--engine", "sim", *keys)["digest"],
    )


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["ctrl-c", "launcher killed", "emulator killed"])
def test_nothing_is_left_after_a_bad_ending(cli, ending):
    keys = sets(slots=10**7, fault='[{kind="pause",sus=[1],at=2}]')
    launcher, folder, ids, project = start_run(cli, "--sus", 2, *keys)
    wait_for_slot(folder, 5)
    if ending == "emulator killed":
        docker("kill", ids["pu"])
    else:
        launcher.send_signal(signal.SIGINT if ending == "ctrl-c" else signal.SIGKILL)
    done = cli.finish(launcher, -9 if ending == "launcher killed" else 3)
    assert_nothing_is_left(project, done.stderr)
    assert not read_json(folder / "result.json")["complete"]


@pytest.mark.slow
def test_in_real_time_an_su_rejoins_after_a_kill_a_pause_and_a_new_address(cli):
    keys = sets(slots=10**6, game__search="eager", bus__forget_slots=16)
    launcher, folder, ids, project = start_run(cli, "--clock", "realtime", "--sus", 4, *keys)
    network = f"{project}_default"

    def settled_without(*down):
        def check():
            now = read_json(folder / "progress.json")
            return now.get("converged") and not now["cut_off"] and now["down"] == [*down]

        wait_for(check)

    def address():
        template = "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}"
        return docker("inspect", "-f", template, ids["su-3"]).strip()

    settled_without()
    for su, away, back in ((1, "kill", "start"), (2, "pause", "unpause")):
        docker(away, ids[f"su-{su}"])
        settled_without([su, "absent"])
        docker(back, ids[f"su-{su}"])
        settled_without()
    before = address()
    docker("network", "disconnect", network, ids["su-3"])
    settled_without([3, "absent"])
    # A bystander takes the address that has just been freed.
    label, idle = f"com.docker.compose.project={project}", ["sleep", "280"]
    docker("run", "-d", "--network", network, "--label", label, cli.env[BASE_VARIABLE], *idle)
    docker("network", "connect", network, ids["su-3"])
    assert address() != before
    settled_without()
    launcher.send_signal(signal.SIGINT)
    assert_nothing_is_left(project, cli.finish(launcher, 3).stderr)
    result = read_json(folder / "result.json")
    assert (result["stable"], result["over_limit_slots"], len(result["channel_of"])) == (True, 0, 4)


@pytest.mark.slow
def test_a_slow_start_shows_its_count_and_ctrl_z_pauses_every_container(cli):
    wrap_docker(cli, 'case "$*" in run*su-2) until [ -e go ]; do sleep 0.1; done;; esac')
    launcher = cli.start("run", "--engine=docker", "--out=run", "--sus=2", *sets(slots=10**7))
    last = "started 3 of 4 containers, and is creating su-2"
    while last not in (line := launcher.stderr.readline()):
        assert line
        assert "up; waiting" not in line
    (cli.folder / "go").touch()
    folder = cli.folder / "run"
    wait_for_slot(folder, 1)
    ids = wait_for(lambda: read_json(folder / "containers.json")).values()
    launcher.send_signal(signal.SIGTSTP)
    wait_for(lambda: psutil.Process(launcher.pid).status() == psutil.STATUS_STOPPED)
    assert docker("inspect", "-f", "{{.State.Status}}", *ids).split() == ["paused"] * 4
    launcher.send_signal(signal.SIGCONT)
    wait_for_slot(folder, read_json(folder / "progress.json")["slot"] + 200)
    launcher.send_signal(signal.SIGINT)
    cli.finish(launcher, 3)
    assert read_json(folder / "result.json")["replayable"]


@pytest.mark.slow
def test_a_fault_that_docker_cannot_carry_out_is_not_recorded(cli):
    wrap_docker(cli, '[ "$1" = pause ] && { echo "Error: no freezer" >&2; exit 1; }')
    keys = sets(fault='[{kind="pause",sus=[1],at=5,until=9}]')
    result = cli.result("--engine", "docker", "--sus", 2, *keys, "--out", "run", status=3)
    assert "could not pause su-1" in result["error"]
    assert "fault_start" not in (cli.folder / "run" / "events.jsonl").read_text()


@pytest.mark.slow
def test_rootless_docker_imitated(cli):
    """There the user's directory belongs to a container's root, and not to the user's own id."""
    if os.getuid():
        pytest.skip("the imitation needs root")
    run_first(cli, "import os; os.getuid = os.getgid = lambda: 1000")
    wrap_docker(cli, answer_info(DockerRootDir="/home/a/docker", SecurityOptions=["name=rootless"]))
    assert cli.result("--engine", "docker", "--sus", 1, *sets(bus__curve=True))["ok"]


@pytest.mark.slow
def test_snaps_docker_imitated(cli):
    """It is refused any argument that names the temporary directory."""
    for name in ("private", "home"):
        (cli.folder / name).mkdir()
    cli.env |= {"TMPDIR": str(cli.folder / "private"), "HOME": str(cli.folder / "home")}
    script = """
        case "$*" in *"$TMPDIR"*) echo "Error: no such file or directory" >&2; exit 1;; esac
        [ "$1" = images ] && exit  # so that it builds
    """
    wrap_docker(cli, script + answer_info(DockerRootDir="/var/snap/docker/common/var-lib-docker"))
    cli("sweep", "--engine", "docker", "--seeds", 1, *sets(network__sus=1, bus__curve=True))
    assert not list((cli.folder / "home").glob("coalsense-*"))


EVERYTHING = {
    "sensing": {"audit": True, "margin_db": 1},
    "pu": {"traffic": "continuous", "signal": "gaussian"},
    "bus": {"protocol": "lean"},
    "medium": {"access": "csma", "range_m": 80},
    "mobility": {"speed_mps": 3, "update_slots": 7},
    "fault": [
        {"kind": "stuck", "sus": [1], "at": 5},
        {"kind": "boast", "sus": [2], "snr_error_db": 3},
        {"kind": "miscalibration", "snr_error_db": 1, "at": 20},
        {"kind": "loss", "delivery": [[1, 0.9, 0], [0.4, 1, 1], [1, 0.7, 1]]},
        {"kind": "drift", "sus": [3], "offset_ms": 3, "ppm": -2000},
    ],
    "network": {"sync_margin_ms": 1},
}
SYSTEMS = [
    {"game": {"policy": "selfish"}, "sensing": {"fading": "rayleigh"}},
    {"game": {"policy": "hedonic"}, "sensing": {"rule": "or"}},
    {"game": {"policy": "alone"}},
    {"game": {"mac": "1/X", "bargaining": "coarse"}},
    EVERYTHING,
]


@pytest.mark.parametrize("system", SYSTEMS, ids=lambda keys: str(keys)[:50])
@pytest.mark.slow
def test_every_system_and_every_world_has_its_digest_in_containers(cli, system):
    scenario = coalsense.load(system, {"slots": 40, "network": {"sus": 3, "channels": 2}})
    (cli.folder / "system.toml").write_text(scenario.to_toml())
    done = cli("run", "system.toml", "--engine", "docker", "--json", status=None)
    assert json.loads(done.stdout)["digest"] == coalsense.run(scenario).digest


@pytest.mark.slow
def test_an_agent_that_talks_has_its_digest_in_containers_under_faults(cli):
    faults = [{"kind": "delay", "rate": 0.3}, {"kind": "crash", "sus": [2], "at": 9, "until": 15}]
    game = {"policy": f"{ROOT}/tests/data/agents/chatter.py:Sharer"}
    keys = {"slots": 40, "network": {"sus": 3}, "bus": {"loss": 0.2}, "fault": faults, "game": game}
    (cli.folder / "talk.toml").write_text(coalsense.load(keys).to_toml())
    assert cli.result("talk.toml", "--engine", "docker")["digest"] == coalsense.run(keys).digest


@pytest.mark.slow
def test_a_program_runs_in_containers_if_the_image_has_what_it_needs(cli):
    answer = "print('{\"channel\": 1}', flush=True)"
    (cli.folder / "log.txt").touch()
    begin = "import sys\nopen('log.txt', 'r+').write(input())"
    (cli.folder / "a.py").write_text(f"{begin}\nfor _ in sys.stdin: {answer}")
    keys = ["--sus", 1, *sets(slots=20, game__policy="exec:python3 a.py log.txt")]
    digests = [cli.result(*keys, "--engine", engine)["digest"] for engine in ("docker", "model")]
    assert digests[0] == digests[1]
    (cli.folder / "late.py").write_text(f"{(cli.folder / 'a.py').read_text()}\n{answer}")
    late = [*keys, *sets(game__policy="exec:python3 late.py log.txt")]
    assert "`start` takes no answer" in cli("run", *late, "--engine", "docker", status=3).stderr
    keys += sets(game__policy="exec:octave-cli a.m")
    assert "in the image" in cli("run", *keys, "--engine", "docker", status=3).stderr


@pytest.mark.slow
def test_a_policy_runs_in_containers_and_its_mistake_is_named(cli):
    cli("init", "policy")
    keys = ["policy.toml", "--sus", 3, *sets(medium__rate_bps=1e6)]
    cli("compose", *keys, "--out", "docker-compose.yml")
    _, record = compose_up(cli, cli.folder)
    assert (
        read_json(record)["digest"] == cli.result(*keys, "--engine", "sim", "--out", "a")["digest"]
    )
    assert (record.parent / "policy" / "cautious.py").exists()
    keys += sets(game__policy_options__gain="much")
    said = cli("run", *keys, "--engine", "docker", "--out", "b", status=3).stderr
    assert f"{cli.folder}/cautious.py, line 14: Cautious.prefers, for SU" in said


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["two-layer", f"{ROOT}/tests/data/agents/chatter.py:Sharer"])
def test_an_observer_gives_the_same_in_containers_and_under_compose(cli, policy):
    faults = [
        {"kind": "loss", "rate": 0.3, "until": 20},
        {"kind": "pause", "sus": [3], "at": 4, "until": 8},
        {"kind": "crash", "sus": [2], "at": 9, "until": 14},
    ]
    keys = {"slots": 30, "network.sus": 3, "network.channels": 1, "game.policy": policy}
    keys |= {"fault": faults, "monitor.observer": f"{ROOT}/tests/data/protocols/checks.py:Counting"}
    (cli.folder / "lab.toml").write_text(coalsense.load(None, keys).to_toml())
    sim = coalsense.run(cli.folder / "lab.toml").to_dict()
    results = [cli.result("lab.toml", "--engine", "docker", "--out", "run", status=1)]
    if policy != "two-layer":
        cli("compose", "lab.toml", "--out", "docker-compose.yml")
        results.append(read_json(compose_up(cli, cli.folder)[1]))
    for key in ("violations", "metrics", "digest"):
        assert [result[key] for result in results] == [sim[key]] * len(results)


@pytest.mark.slow
def test_a_shrunk_failure_fails_alike_in_containers(cli):
    found = coalsense.stress(
        lab("fragile.py:Reordered"), faults="delay", runs=5, out=cli.folder / "f"
    )
    small = found.failures[0].folder
    real = cli.result(small / "small.toml", "--engine", "docker", status=1)
    for key in ("digest", "violations"):
        assert real[key] == read_json(small / "result.json")[key]


@pytest.mark.slow
@pytest.mark.parametrize("how", ["engine", "compose"])
def test_faults_that_are_injected_into_containers_repeat_in_sim(cli, how):
    if how == "engine":
        launcher, folder, _, _ = start_run(cli, *PACED)
        break_and_heal(cli, folder)
        cli.finish(launcher, None)
    else:
        cli("compose", *PACED, "--out", "docker-compose.yml")
        with ThreadPoolExecutor() as pool:
            up = pool.submit(compose_up, cli, cli.folder)
            [folder] = wait_for(lambda: list(cli.folder.glob("runs/*")) or up.done(), 280)
            break_and_heal(cli, folder)
        output, _ = up.result()
        assert f"Recording in runs/{folder.name}" in output
        assert "crashed: SU 3" in output
    live = assert_it_repeats_in_sim(cli, folder)
    assert (len(live["faults"]), live["faults"][0]["observed_rate"]) == (3, 1.0)
    assert live["process_faults"] == ("real" if how == "engine" else "simulated")


@pytest.mark.slow
def test_groups_and_their_files_give_the_same_in_containers_and_under_compose(cli):
    lab = write_rivals(cli.folder / "lab")
    sim = coalsense.run(lab).to_dict()
    real = cli.result(lab, "--engine", "docker")
    cli("compose", lab, "--out", "compose/docker-compose.yml")
    record = compose_up(cli, cli.folder / "compose")[1]
    for result in (real, read_json(record)):
        assert (result["digest"], result["groups"]) == (sim["digest"], sim["groups"])
    assert coalsense.run(record.parent / "scenario.toml").digest == sim["digest"]


@pytest.mark.slow
def test_what_the_image_lacks_is_said_first_and_a_base_of_ones_own_supplies_it(cli):
    (cli.folder / "channel.txt").write_text("2")
    (cli.folder / "needs.py").write_text(
        "import iniconfig\nimport coalsense\n\n"
        "class Needs(coalsense.Agent):\n"
        "    def __init__(self):\n        self.chosen = int(open('channel.txt').read())\n"
        "    def choose(self):\n        return self.chosen\n"
    )
    keys = ["--engine", "docker", "--sus", 2, *sets(slots=5, game__policy="needs.py:Needs")]
    said = cli("run", *keys, "--out", "bare", status=3).stderr
    assert re.search(r"in the image, .*needs\.py, line 1: .*iniconfig", said), said
    assert not list((cli.folder / "bare" / "logs").glob("su-*"))
    # The package is copied in, since a test has no index to install it from.
    shutil.copytree(Path(iniconfig.__file__).parent, cli.folder / "base" / "iniconfig")
    install = "cp -r /iniconfig $(python3 -c 'import site; print(site.getsitepackages()[0])')"
    (cli.folder / "base" / "Dockerfile").write_text(
        f"FROM {cli.env[BASE_VARIABLE]}\nCOPY iniconfig /iniconfig\nRUN {install}\n"
    )
    cli.env[BASE_VARIABLE] = "coalsense-test-base:own"
    docker("build", "--network=none", "--tag", cli.env[BASE_VARIABLE], cli.folder / "base")
    said = cli("run", *keys, status=3).stderr
    assert re.search(r"channel\.txt.*game\.files", said), said
    result = cli.result(*keys, *sets(game__files="channel.txt"))
    assert result["channel_of"] == {"1": 2, "2": 2}
