"""A user's observer: what it is shown, what it gives the result, and its mistakes."""

import json
import shutil

import numpy as np
import pytest

import coalsense
from coalsense.analysis.verdict import headline
from tests.support.commands import ROOT, read_lines, sets
from tests.support.mixes import draw_mix

PROTOCOLS = ROOT / "tests" / "data" / "protocols"
COUNTING = {"monitor.observer": f"{PROTOCOLS / 'checks.py'}:Counting"}
THREE = {"slots": 12, "network": {"sus": 3, "channels": 2}}
TROUBLE = [
    {"kind": "loss", "rate": 0.3, "until": 20},
    {"kind": "pause", "sus": [3], "at": 4, "until": 8},
    {"kind": "crash", "sus": [2], "at": 9, "until": 14},
]


def watched(policy, faults=(), **keys):
    observer = {"monitor.observer": f"{PROTOCOLS / 'checks.py'}:Exclusive"}
    keys = THREE | {"game": {"policy": f"{PROTOCOLS / policy}"}, "fault": list(faults)} | keys
    return coalsense.load(keys, observer)


def lost(*slots):
    copy = {"kind": "loss", "rate": 1, "senders": [1], "receivers": [2]}
    return [copy | {"at": slot, "until": slot + 1} for slot in slots]


def shown(keys):
    slots = []

    class Keeper(coalsense.Observer):
        def observe(self, slot):
            slots.append(slot)

    coalsense.run(THREE | keys | {"monitor": {"observer": Keeper}})
    return slots


def test_a_violation_is_in_the_result_the_verdict_and_the_events(tmp_path):
    result = coalsense.run(watched("standby.py:Standby", lost(3, 4, 5, 8, 9)), out=tmp_path)
    detail = "SUs [1, 2] all hold it"
    assert result.violations == [{"check": "exclusive", "slot": 5, "detail": detail, "slots": 3}]
    assert (result.failed_checks, result.exit_status) == (["exclusive"], 1)
    assert result.metrics == {"unused_slots": 0}
    assert f"exclusive was violated in 3 slots, first in slot 5 ({detail})" in headline(result)
    events = [x for x in read_lines(tmp_path / "events.jsonl") if x.get("check") == "exclusive"]
    assert [(x["slot"], x.get("detail")) for x in events] == [
        (5, detail), (7, None), (10, detail), (11, None),
    ]  # fmt: skip
    assert coalsense.read(tmp_path).result == result


@pytest.mark.parametrize(
    ("policy", "faults", "holds"),
    [
        ("standby.py:Standby", lost(3, 5, 7), True),
        ("standby.py:Standby", lost(3, 4), False),
        ("arbiter.py:Arbiter", [{"kind": "loss", "rate": 0.5}], True),
        ("arbiter.py:Arbiter", [{"kind": "delay", "jitter_slots": 4}], True),
        ("arbiter.py:Arbiter", [{"kind": "duplicate", "rate": 0.5}], True),
        ("arbiter.py:Arbiter", [{"kind": "crash", "sus": [1], "at": 4}], True),
        ("arbiter.py:Arbiter", [{"kind": "crash", "sus": [1], "at": 4, "until": 5}], False),
    ],
)
def test_the_protocols_with_a_bug_fail_only_where_it_is(policy, faults, holds):
    assert coalsense.run(watched(policy, faults)).ok == holds


@pytest.mark.parametrize("seed", range(0, 36, 12))
def test_its_counts_equal_the_results_own_and_it_changes_nothing(seed):
    for mix in map(draw_mix, range(seed, seed + 12)):
        for engine in set(mix.engines) - {"model"}:
            result = mix.play(engine, COUNTING)
            for key in ("successes", "su_collisions", "pu_hits"):
                assert result.metrics[key] == getattr(result, key)
            assert result.metrics["bits"] == pytest.approx(result.delivered_bits)
            assert result.digest == mix.play(engine).digest


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["two-layer", f"{ROOT}/tests/data/agents/chatter.py:Sharer"])
def test_real_processes_give_the_same_violations_and_metrics(policy):
    keys = {"slots": 30, "game.policy": policy, "fault": TROUBLE, "network.channels": 1}
    scenario = coalsense.load(THREE, COUNTING | keys)
    sim, real = coalsense.run(scenario), coalsense.run(scenario, "process")
    assert (real.violations, real.metrics, real.digest) == (sim.violations, sim.metrics, sim.digest)
    assert sim.violations
    timed = coalsense.run(coalsense.load(scenario, {"slots": 4}), "process", clock="realtime")
    assert timed.metrics["successes"] == timed.successes


@pytest.mark.parametrize(
    ("keys", "calm"),
    [
        ({}, [1, 2, 3, 4, 5, 6]),
        ({"bus": {"loss": 0.01}}, [0] * 6),
        ({"fault": [{"kind": "loss", "rate": 0.1, "at": 2, "until": 4}]}, [1, 2, 0, 0, 1, 2]),
        ({"fault": [{"kind": "partition", "groups": [[1]], "at": 2}]}, [1, 2, 0, 0, 0, 0]),
        ({"fault": [{"kind": "crash", "sus": [1], "at": 2}]}, [1, 2, 0, 1, 2, 3]),
        ({"fault": [{"kind": "stuck", "sus": [1]}]}, [0, 1, 2, 3, 4, 5]),
        ({"fault": [{"kind": "delay", "delay_slots": 3, "until": 1}]}, [0, 0, 0, 1, 2, 3]),
        ({"event": [{"at": 3, "add_sus": 1}]}, [1, 2, 3, 0, 1, 2]),
    ],
)
def test_calm_slots(keys, calm):
    assert [slot.calm_slots for slot in shown(keys | {"slots": 6})] == calm


def test_state_survives_a_pause_and_not_a_crash():
    class Logger(coalsense.Agent):
        def choose(self):
            self.log(**({"first": [self.su]} if self.slot == 0 else {"now": self.slot}))

    faults = [
        {"kind": kind, "sus": [su], "at": 2, "until": 3}
        for su, kind in ((1, "crash"), (2, "pause"))
    ]
    slots = shown({"game": {"policy": Logger}, "fault": faults})
    assert slots[0].state == {su: {"first": [su]} for su in (1, 2, 3)}
    assert (slots[2].sus, slots[2].channel_of, slots[2].causes) == ((3,), {3: None}, {})
    assert (slots[3].state[1], slots[3].state[2]) == ({"now": 3}, {"first": [2], "now": 3})


def observer(folder, observe="pass", metrics="{}"):
    text = "import coalsense, numpy as np\nclass Mine(coalsense.Observer):\n"
    text += f"    def observe(self, slot): {observe}\n    def metrics(self): return {metrics}\n"
    (folder / "mine.py").write_text(text)
    return THREE | {"monitor": {"observer": f"{folder / 'mine.py'}:Mine"}}


@pytest.mark.parametrize(
    ("observe", "metrics", "words"),
    [
        (
            "1 / (5 - slot.number)",
            "{}",
            "line 3: Mine.observe, in slot 5, raised ZeroDivisionError",
        ),
        ("self.require(True, 'Upper')", "{}", "line 3: Mine.observe, in slot 0, raised ValueError"),
        ("self.require(True, 'pu_limit')", "{}", "none of converged, stable, pu_limit"),
        ("self.require(True, 'exception')", "{}", "not 'exception'"),
        ("[self.require(1, f'c{n}') for n in range(101)]", "{}", "at most 100 different"),
        ("pass", "None", "line 4: Mine.metrics, in slot 11, returned None, not a dict"),
        ("pass", "{'a': '1'}", "returned {'a': '1'}, not a finite number"),
        ("pass", "{'a': np.nan}", "not a finite number"),
        ("pass", "{'a': 10**400}", "not a finite number"),
        ("pass", "{'a b': 1}", "not a lower-case identifier"),
        ("pass", "{f'm{n}': n for n in range(101)}", "at most 100 names"),
    ],
)
def test_a_mistake_ends_the_run_with_its_place(tmp_path, observe, metrics, words):
    result = coalsense.run(observer(tmp_path, observe, metrics), out=tmp_path / "run")
    assert (result.exit_status, result.metrics) == (3, {})
    assert words in result.error
    assert coalsense.read(tmp_path / "run").result.error == result.error


@pytest.mark.slow
@pytest.mark.parametrize(("observe", "metrics"), [("1 / (5 - slot.number)", "{}"), ("pass", "1")])
def test_a_mistake_ends_a_run_of_real_processes_too(tmp_path, observe, metrics):
    keys = observer(tmp_path, observe, metrics)
    sim, real = coalsense.run(keys), coalsense.run(keys, "process")
    assert (real.exit_status, real.slots, real.error.endswith(sim.error)) == (3, sim.slots, True)


def test_metrics_are_plain_and_asked_for_once(tmp_path, capsys):
    metrics = (
        "print('asked') or {'n': np.int64(2), 'x': np.float32(0.5), 'ok': np.True_, 'no': None}"
    )
    result = coalsense.run(observer(tmp_path, metrics=metrics), out=tmp_path / "run")
    assert json.dumps(result.metrics) == '{"n": 2, "x": 0.5, "ok": true, "no": null}'
    assert capsys.readouterr().err == "Mine, slot 11: asked\n"


@pytest.mark.parametrize(
    ("monitor", "engine", "words"),
    [
        (
            {"observer": f"{PROTOCOLS}/checks.py:Exclusive"},
            "model",
            'use --engine sim|engine="sim"',
        ),
        ({"observer": f"{PROTOCOLS}/checks.py:Exclusiv"}, "sim", "it has Exclusive, Counting"),
        ({"observer": f"{PROTOCOLS}/standby.py:Standby"}, "sim", "must extend coalsense.Observer"),
        ({"observer": "exec:ls"}, "sim", "must be FILE.py:Class"),
        ({"observer": coalsense.Agent}, "sim", "must be FILE.py:Class"),
        ({"observer_options": {"a": 1}}, "sim", "but monitor.observer is not"),
        (
            {"observer": f"{PROTOCOLS}/checks.py:Exclusive", "observer_options": {"Channel": 1}},
            "sim",
            "options.Channel: is not an option of Exclusive",
        ),
    ],
)
def test_what_can_be_seen_beforehand_is_bad_input(monitor, engine, words):
    with pytest.raises(coalsense.InputError, match=f"monitor.observer.*({words})"):
        coalsense.run({"monitor": monitor}, engine)


@pytest.mark.slow
def test_records_keep_the_observer_and_reading_them_executes_nothing(tmp_path):
    (lab := tmp_path / "lab").mkdir()
    marker = tmp_path / "executed"
    keys = observer(lab, "self.n = slot.number", "{'last': self.n}")
    with open(lab / "mine.py", "a") as file:
        file.write(f"open({str(marker)!r}, 'w').close()\n")
    coalsense.run(keys, out=tmp_path / "run")
    vary = {"monitor": {"short": {"slots": 5}, "long": {}}}  # a heading of the last release
    rows = coalsense.sweep(keys, vary, 1, out=tmp_path / "sweep")
    assert [row["metrics.last"] for row in rows] == [4, 11]
    (lab / "mine.py").write_text((lab / "mine.py").read_text().replace("number", "calm_slots"))
    with pytest.raises(coalsense.InputError, match="observer's code has changed"):
        coalsense.sweep(keys, vary, 1, out=tmp_path / "sweep")
    shutil.rmtree(lab)
    marker.unlink()
    assert coalsense.read(tmp_path / "run").report().exists()
    assert len(coalsense.read(tmp_path / "sweep").runs) == 2
    assert not marker.exists()
    assert coalsense.run(tmp_path / "run" / "scenario.toml").metrics == {"last": 11}
    assert coalsense.sweep(tmp_path / "sweep", out=tmp_path / "sweep") == rows


def test_a_traced_message_has_its_value_as_json(tmp_path):
    class Talker(coalsense.Agent):
        def choose(self):
            self.send({"a": (1, None), 2: b"x", "far": np.inf})

    coalsense.run(THREE | {"slots": 1, "game": {"policy": Talker}}, out=tmp_path, trace=True)
    data = read_lines(tmp_path / "messages.jsonl")[0]["data"]
    assert data == {"a": [1, None], "2": "b'x'", "far": "inf"}


@pytest.mark.slow
def test_a_monitor_that_is_started_by_hand_needs_its_own_copy(cli):
    checks = PROTOCOLS / "checks.py"
    keys = sets(monitor__observer=f"{checks}:Exclusive", network__sus=1, slots=3)
    keys += sets(game__policy="myopic")  # the game would not converge so soon
    _, address = cli.emulator(*keys)
    cli.start("node", "agent", "--id", 1, "--pu", address)
    said = cli("node", "monitor", "--pu", address, "--observer", checks, "--json", "--out", "run")
    assert json.loads(said.stdout)["metrics"].keys() == {"unused_slots"}
    assert (cli.folder / "run" / "observer" / "checks.py").exists()
    _, address = cli.emulator(*keys)
    assert "--observer" in cli("node", "monitor", "--pu", address, status=None).stderr
