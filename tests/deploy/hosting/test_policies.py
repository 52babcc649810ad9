"""A user's own policy, and the built-in ones, in every engine."""

import json
import shutil
from itertools import permutations
from math import log, prod

import pytest

import coalsense
from coalsense.analysis.verdict import headline
from coalsense.scenario.examples.shapley import Shapley
from tests.support.commands import read_json, sets

SYSTEMS = [
    {"game.policy": "selfish", "max_slots": 400},
    {"game.policy": "hedonic"},
    {"game.policy": "alone", "slots": 40},
    {"game.policy": "alone", "slots": 40, "game.mac": "1/X"},
    {"sensing.rule": "or"},
    {"sensing.fading": "rayleigh"},
    {"game.mac": "1/X", "game.bargaining": "coarse"},
]
SMALL = {"network": {"sus": 5, "channels": 3}}
CHANGES = {"event": [{"at": 25, "add_sus": 1}], "mobility": {"speed_mps": 5, "at": 40, "until": 45}}

RANDOM = """
import random
import coalsense

class Random(coalsense.Policy):
    def __init__(self):
        self.draw = random.Random(1).random
    def prefers(self, here, there):
        return self.draw() < 0.3
    def rank(self, option):
        return self.draw()
    def shares(self, log_fas, mac):
        return [self.draw() for _ in log_fas]
"""


def write_policy(folder, body, name="mine.py"):
    (folder / name).write_text(f"import coalsense\n\n\nclass Mine(coalsense.Policy):\n{body}\n")
    return f"{folder / name}:Mine"


@pytest.mark.parametrize("system", SYSTEMS, ids=str)
def test_every_system_makes_the_models_switches(system):
    for seed, more in enumerate(
        [{}, {"game.search": "eager"}, {"bus.fa_bits": 8, "bus.protocol": "paper"}, CHANGES]
    ):
        scenario = coalsense.load(SMALL, system | more | {"seed": seed})
        model, sim = (coalsense.run(scenario, engine) for engine in ("model", "sim"))
        assert (sim.switches, sim.slots, sim.stable) == (model.switches, model.slots, model.stable)
        assert sim.payoffs == pytest.approx(model.payoffs)
        assert (sim.bad_switches, sim.over_limit_slots) == (0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("system", SYSTEMS, ids=str)
def test_every_system_has_one_digest_under_faults(system):
    crash = [{"kind": "crash", "sus": [2], "at": 9, "until": 14}]
    scenario = coalsense.load(SMALL, system | {"bus.loss": 0.2, "fault": crash, "slots": 40})
    assert coalsense.run(scenario, "process").digest == coalsense.run(scenario).digest


@pytest.mark.parametrize("system", SYSTEMS[1:], ids=str)
def test_every_system_delivers_what_its_formulas_say(system):
    keys = {"network": {"pu_snr": [[3], [4], [30]], "su_snr": [1, 1, 1], "availability": 0.9}}
    result = coalsense.run(coalsense.load(keys, system | {"slots": 2000}))
    for su, payoff in result.payoffs.items():
        margin = 3.3 * (payoff * (1 - payoff) / 2000) ** 0.5 + 1e-3
        assert result.observed_rates_bps[su] / 1e7 == pytest.approx(payoff, abs=margin)


def test_the_papers_game_as_a_users_class_changes_nothing():
    class Same(coalsense.Policy):
        def shares(self, log_fas, mac):
            return super().shares(log_fas, mac)

    keys = {"bus": {"loss": 0.2}}
    assert coalsense.run(keys | {"game": {"policy": Same}}).digest == coalsense.run(keys).digest
    assert coalsense.load({"game": {"policy": coalsense.Policy}}) == coalsense.load()


@pytest.mark.parametrize("engine", ["model", "sim"])
def test_an_option_is_this_su_on_one_channel(engine):
    seen = []

    class Watcher(coalsense.Policy):
        def prefers(self, here, there):
            seen.append((here, there))
            return False

    network = {"pu_snr": [[1, 2], [4, 3]], "su_snr": [[3, 1], [7, 7]], "initial": [1, 2]}
    coalsense.run({"network": network, "game": {"policy": Watcher}}, engine)
    here, there = next(pair for pair in seen if pair[0].channel == 1)
    assert (here.size, here.share, there.size, there.partners) == (1, 1.0, 2, (2,))
    assert (here.link_bps, there.link_bps, there.availability) == pytest.approx((2e7, 1e7, 0.2))
    assert there.payoff == pytest.approx(coalsense.payoffs([2, 3])[0])
    assert (there.log_fa, *there.partner_log_fas) == pytest.approx(
        [coalsense.log_false_alarm(snr, 2) for snr in (2, 3)]
    )
    alone = coalsense.run({"network": {"pu_snr": [[1]], "su_snr": [[3]]}}, "model")
    assert here.efficiency_bpj == pytest.approx(alone.energy_efficiency_bpj)
    with pytest.raises(AttributeError):
        here.rate_bps = 0


@pytest.mark.parametrize("engine", ["model", "sim"])
def test_rank_chooses_among_preferred_channels_and_stable_follows_the_policy(engine):
    class Upward(coalsense.Policy):
        def prefers(self, here, there):
            return there.channel > here.channel

        def rank(self, option):
            return -option.channel

    keys = {"network": {"sus": 1, "initial": [2]}, "game": {"policy": Upward, "search": "eager"}}
    result = coalsense.run(keys, engine)
    assert ([target for *_, target in result.switches], result.ok) == ([3, 4, 5], True)
    assert not coalsense.run(keys | {"slots": 3}, engine).stable


@pytest.mark.parametrize("engine", ["model", "sim"])
def test_a_policy_that_cycles_ends_with_a_verdict_that_says_so(engine):
    class Restless(coalsense.Policy):
        def prefers(self, here, there):
            return True

    keys = {"network": {"sus": 2, "channels": 2}, "game": {"policy": Restless}}
    result = coalsense.run(keys, engine)
    assert (result.ended, result.exit_status, result.slots) == ("cycling", 1, 202)
    assert "the policy cycles" in headline(result)
    assert "the policy cycles" in headline(coalsense.run(keys | {"slots": 50}, engine))


PREFERS, SHARES = "    def prefers(self, here, there):\n", "    def shares(self, log_fas, mac):\n"


@pytest.mark.parametrize("engine", ["model", "sim"])
@pytest.mark.parametrize(
    ("body", "line", "cause"),
    [
        (f"{PREFERS}        return 1 / 0", 6, "raised ZeroDivisionError"),
        (f"{PREFERS}        exit()", 6, "raised SystemExit"),
        (f"{PREFERS}        there.size > 1", 5, "returned None, not True or False"),
        (f"{SHARES}        return [float('nan')] * len(log_fas)", 5, "returned [nan"),
        (f"{SHARES}        return log_fas", 5, "none of them negative"),
        (f"{SHARES}        return [1] * 99", 5, "not a list of"),
        ("    def moved(self):\n        pass", 5, "raised TypeError"),
        (f"{PREFERS}        import time; time.sleep(1000)", 6, "did not return within 0.5 s"),
    ],
)
def test_a_mistake_ends_the_run_with_its_place(tmp_path, engine, body, line, cause):
    keys = {"game": {"policy": write_policy(tmp_path, body)}, "bus": {"timeout_s": 1}}
    result = coalsense.run(keys, engine, tmp_path / "run")
    assert (result.ended, result.exit_status) == ("failed", 3)
    assert result.error.startswith(f"{tmp_path / 'mine.py'}, line {line}: Mine.")
    assert cause in result.error
    assert ", for SU " in result.error
    # The monitor needs the shares of slot 0, which has then been played. An SU stops in mid-slot.
    was_played = engine == "model" or "shares" in body
    assert f" in slot {result.slots - was_played}, " in result.error
    assert read_json(tmp_path / "run" / "result.json") == result.to_dict()


@pytest.mark.parametrize("answer", ["float('nan')", "None", "'1'"])
def test_a_rank_must_be_a_number(tmp_path, answer):
    policy = write_policy(tmp_path, f"    def rank(self, option):\n        return {answer}")
    result = coalsense.run({"game": {"policy": policy, "search": "eager"}}, "model")
    assert result.ended == "failed"
    assert "line 5: Mine.rank, for SU" in result.error
    assert result.error.endswith("not a number")


@pytest.mark.parametrize(
    ("policy", "options", "complaint"),
    [
        ("none.py:Mine", {}, "none.py: No such file"),
        ("mine.py:Mien", {}, "mine.py: has no class Mien; it has Mine"),
        ("mine.py:coalsense", {}, "must extend coalsense.Policy"),
        ("mine.py", {}, "must name a class"),
        ("no.module:Mine", {}, "there is no module no.module"),
        ("broken.py:Mine", {}, "broken.py, line 5: importing it raised SyntaxError"),
        ("mine.py:Mine", {"gian": 1}, "gian: is not an option of Mine in .*; it takes Gain"),
        ("mine.py:Mine", {"Gain": 0}, "mine.py, line 6: Mine.__init__ raised ZeroDivisionError"),
        ("hedonic", {"Gain": 1}, "hedonic takes none"),
    ],
)
def test_what_can_be_seen_beforehand_is_bad_input(
    tmp_path, monkeypatch, policy, options, complaint
):
    monkeypatch.chdir(tmp_path)
    write_policy(tmp_path, "    def __init__(self, Gain=1):\n        1 / Gain")
    write_policy(tmp_path, "    def (", "broken.py")
    with pytest.raises(coalsense.InputError, match=complaint):
        coalsense.run({"game": {"policy": policy, "policy_options": options}}, out="run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("named", ["agent.py:Mine", "lab.ideas:Mine"])
@pytest.mark.slow
def test_the_run_directory_repeats_the_run_and_reading_it_executes_nothing(cli, named):
    (cli.folder / "lab").mkdir()
    (cli.folder / "lab" / "__init__.py").write_text("")
    (cli.folder / "lab" / "limits.py").write_text("open('executed', 'w').close()\nSMALL = 3")
    body = f"    from lab.limits import SMALL\n{PREFERS}"
    body += "        return there.size < self.SMALL < here.size"
    for name in ("agent.py", "lab/ideas.py"):
        write_policy(cli.folder, body, name)
    first = cli.result("--out", "run", *sets(game__policy=named, network__initial=[1] * 10))
    assert (first["ok"], first["switch_count"]) == (True, 7)
    shutil.rmtree(cli.folder / "lab")
    for name in ("agent.py", "executed"):
        (cli.folder / name).unlink()
    for command in ("report run", "overhead run", "diff run run"):
        cli(*command.split())
    assert not (cli.folder / "executed").exists()
    again = cli.result("run/scenario.toml", "--engine", "sim", "--out", "run", "--force")
    assert again["digest"] == first["digest"]


@pytest.mark.slow
def test_a_class_with_no_file_runs_in_workers_and_processes_and_its_run_repeats(tmp_path):
    cell = {"__name__": "__main__", "coalsense": coalsense}
    exec(
        "class Mine(coalsense.Policy):\n"
        "    def __init__(self, gain=0): self.gain = gain\n"
        "    def prefers(self, here, there): return there.size + self.gain < here.size",
        cell,
    )
    keys = SMALL | {"game": {"policy": cell["Mine"]}}
    rows = coalsense.sweep(keys, {"game.policy_options.gain": [0, 9]}, 3, jobs=2)
    assert [row["status"] for row in rows] == ["ok"] * 6
    assert [sum(row["switch_count"] for row in part) > 0 for part in (rows[:3], rows[3:])] == [1, 0]
    assert coalsense.run(keys, "process", tmp_path).digest == rows[0]["digest"]
    assert coalsense.run(tmp_path / "scenario.toml").digest == rows[0]["digest"]


@pytest.mark.slow
def test_a_mistake_in_a_real_process_ends_the_run_at_once(cli):
    write_policy(cli.folder, f"{PREFERS}        while here.size > 1: pass\n        return False")
    keys = sets(game__policy="mine.py:Mine", bus__timeout_s=2)
    assert (
        "mine.py, line 6: Mine.prefers, for SU"
        in cli("run", "--out", "run", *keys, status=3).stderr
    )
    assert "did not return" in read_json(cli.folder / "run" / "result.json")["error"]
    cli("report", "run")


@pytest.mark.slow
def test_nodes_take_the_policy_from_their_own_file_and_never_from_the_emulator(cli):
    write_policy(
        cli.folder, f"    SECRET = 1\n{PREFERS}        return there.channel < here.channel"
    )
    write_policy(cli.folder, "    pass", "other.py")
    keys = sets(game__policy="mine.py:Mine", network__sus=1)
    for given, complaint in (([], "--policy"), (["--policy", "other.py"], "is not the code")):
        _, address = cli.emulator(*keys)
        node = cli("node", "agent", "--id", 1, "--pu", address, *given, status=None)
        assert (node.returncode > 1, complaint in node.stderr) == (True, True)
    _, address = cli.emulator(*keys)
    agent = cli.start("node", "agent", "--id", 1, "--pu", address, "--policy", "mine.py")
    result = json.loads(
        cli("node", "monitor", "--pu", address, "--policy", "mine.py", "--json").stdout
    )
    assert result["channel_of"] == {"1": 1}
    assert "SECRET" not in cli.finish(agent).stdout


@pytest.mark.parametrize("rule", ["and", "or"])
@pytest.mark.slow
def test_a_policy_that_answers_at_random_never_passes_the_limit(cli, rule):
    (cli.folder / "mine.py").write_text(RANDOM)
    keys = sets(game__policy="mine.py:Random", sensing__rule=rule, slots=120)
    assert ": 0 slots over the PU limit, 0 runs failed" in cli("stress", "--runs", 20, *keys).stdout


def test_the_shapley_example_on_a_worked_case():
    # Alone they find 0.5, 0.8 and 0.9. SU 1 adds 0.5 when first (2 orders of 6), 0.1 after SU 2,
    # 0.05 after SU 3, and 0.01 when last (2 orders): 1.17 / 6.
    rates = [0.5, 0.2, 0.1]
    found = Shapley().shares([log(rate) for rate in rates], "0/X")
    assert found == pytest.approx([0.195, 0.36, 0.435])
    orders = list(permutations(range(3)))
    by_definition = [
        sum((1 - rates[su]) * prod(rates[x] for x in order[: order.index(su)]) for order in orders)
        for su in range(3)
    ]
    assert found == pytest.approx([total / len(orders) for total in by_definition])
