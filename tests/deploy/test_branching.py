"""A run's state is a value: it can be taken, put back and compared between two slots."""

import multiprocessing
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from random import Random

import grimp
import pytest

import coalsense
from agent.guard import Guard
from agent.view import View
from coalsense.scenario.planning import plan_of
from controlbus.faults import DUPLICATED, LOST, ON_TIME, Fate
from controlbus.link import Link
from controlbus.messages import Vote
from deploy.engines.sim import SimRun
from deploy.state import NOT_STATE, declared
from pu_emulator.settings import ProcessFault
from sensing_game.host import CannotCopy, PolicyError
from sensing_game.rules import FOREVER
from tests.support.branching import play, play_another_branch, play_on_from, random_plan
from tests.support.mixes import PLAYERS, SLOTS


def plan_for(keys):
    return plan_of(coalsense.load(None, keys), "sim", recorded=False)


def check_putting_back(seeds):
    """Gives each state, and what followed it."""
    for seed in seeds:
        draw, run = Random(seed), SimRun(plan := random_plan(seed))
        with plan.hosting():
            play(run, draw.randrange(SLOTS))
            state, first = run.take(), play(run)
            run.put(state)
            assert run.take() == state, seed
            assert play(run) == first, seed
            run.put(state)
            play_another_branch(run, draw)
            run.put(state)
            assert play(run) == first, seed
        yield state, first


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 112), marks=pytest.mark.slow)])
def test_a_run_that_is_put_back_plays_on_as_before_in_any_process(seeds):
    states, records = zip(*check_putting_back(seeds), strict=True)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as other:
        assert tuple(other.map(play_on_from, seeds, states)) == records


def futures_by_state():
    """Histories with one fault each, and then only votes, so that every promise lapses."""
    keys = {"slots": 18, "seed": 2, "network.sus": 3, "network.channels": 2, "game.search": "eager"}
    plan = plan_for(keys | {"network.availability": 0.9, "bus.lease_slots": 8})
    futures = defaultdict(list)
    for slots in (1, 5):
        copies, run = [], SimRun(plan)
        for _ in range(slots):
            run.step(lambda *copy, copies=copies: copies.append(copy) or ON_TIME)
        for copy, fate in product(copies, [LOST, Fate(delay_slots=5), Fate(delay_slots=6)]):
            run = SimRun(plan)
            for _ in range(slots):
                run.step(lambda *met, copy=copy, fate=fate: fate if met == copy else ON_TIME)
            state = run.take()
            futures[state].append([run.step(only_votes).record for _ in range(13)])
    return futures.values()


def only_votes(su, message):
    return ON_TIME if isinstance(message, Vote) else LOST


def test_different_histories_reach_equal_states_and_then_have_equal_futures():
    merged = [each for each in futures_by_state() if len(each) > 1]
    assert sum(map(len, merged)) > 10
    assert all(future == each[0] for each in merged for future in each)


@pytest.mark.parametrize(
    ("part", "field"), [(Guard, "_others"), (View, "records"), (Link, "_held")]
)
def test_without_a_field_equal_states_have_different_futures(monkeypatch, part, field):
    monkeypatch.setattr(part, "COUNTS", field, raising=False)
    assert any(future != each[0] for each in futures_by_state() for future in each)


def test_each_field_that_is_declared_exists():
    missing, present = set(), {"_arrival_placements", "is_asleep"}  # which only some runs set
    for seed in range(12):
        run = SimRun(plan := random_plan(seed))
        with plan.hosting():
            play(run, 20)
        roles = [
            run.checks_state,
            run.simulation.worlds_state,
            *(x.state for x in run.simulation.sus.values()),
        ]
        for part in (part for role in roles for part in role.parts):
            missing |= declared(part, *NOT_STATE)
            present |= set(dir(part))
    assert missing - present <= {"_move"}


@pytest.mark.parametrize(
    ("keys", "fate", "outage"),
    [
        ({"kind": "loss", "rate": 1}, LOST, None),
        ({"kind": "duplicate", "rate": 1}, DUPLICATED, None),
        ({"kind": "delay", "delay_slots": 3}, Fate(delay_slots=3), None),
        ({"kind": "crash", "sus": [2]}, ON_TIME, ProcessFault("crash", [2], 4, 7)),
        ({"kind": "pause", "sus": [2]}, ON_TIME, ProcessFault("pause", [2], 4, 7)),
        (
            {"kind": "crash", "sus": [2], "until": None},
            ON_TIME,
            ProcessFault("crash", [2], 4, FOREVER),
        ),
    ],
)
def test_a_callers_answers_do_what_the_scenarios_fault_does(keys, fate, outage):
    own = {"kind": "delay", "rate": 0.3, "delay_slots": 2, "at": 3, "until": 6}
    scenario = {"slots": 14, "network.sus": 3, "game.policy": f"{PLAYERS}:CooperatingTalker"}
    scenario |= {"monitor.observer": f"{PLAYERS}:Tallying", "fault": [own]}
    asked = SimRun(plan_for(scenario))
    scheduled = SimRun(plan_for(scenario | {"fault": [own, {"at": 4, "until": 7} | keys]}))
    for slot in range(14):
        outages = [outage] if outage and outage.at <= slot < outage.until else []
        asked.step(lambda su, message: fate if 4 <= message.slot < 7 else ON_TIME, outages)
        scheduled.step()
        assert asked.take() == scheduled.take()
    assert asked.save("slots").digest == scheduled.save("slots").digest


def run_of(tmp_path, top, init, choose):
    lines = ["import coalsense, functools, itertools, os, numpy as np", top]
    lines += ["class Mine(coalsense.Agent):", "    shared = []", "    def __init__(self):"]
    lines += [f"        {init}", "    def choose(self):", f"        {choose}"]
    (file := tmp_path / "mine.py").write_text("\n".join(lines))
    return SimRun(plan_for({"slots": 6, "network.sus": 2, "game.policy": f"{file}:Mine"}))


@pytest.mark.parametrize(
    ("top", "init", "choose", "why"),
    [
        ("n = 0", "pass", "global n; n += 1", "Mine changes n, which is outside self"),
        ("n = [0]", "pass", "globals()['n'][0] += 1", "Mine changes n,"),
        ("n = np.zeros(2)", "self.n = n", "self.n[0] += 1", "Mine changes n,"),
        ("n = itertools.count()", "pass", "next(n)", "changes n,|count cannot be copied"),
        ("", "pass", "self.shared.append(1)", "Mine changes shared,"),
        ("", "pass", "type(self).later = self.slot", "Mine changes"),
        ("def f(seen=[]): seen.append(1)", "pass", "f()", "Mine changes a default of f"),
        ("def f(): f.calls = 1", "pass", "f()", "Mine changes"),
        ("f = (lambda n: lambda: n.append(1))([])", "pass", "f()", "a variable of a closure"),
        ("f = functools.cache(lambda x: x)", "pass", "f(1)", "Mine changes the cache of"),
        ("", "n = []; self.f = lambda: n.append(1)", "self.f()", "is a closure"),
        ("", "self.steps = (x for x in range(9))", "pass", "a generator cannot be copied"),
        ("", "self.a = np.zeros(4); self.b = self.a[:2]", "pass", "NumPy arrays share"),
        ("", "pass", "open(__file__ + '.txt', 'w').close()", "Mine writes a file"),
        ("", "pass", "os.urandom(1)", "Mine uses os.urandom"),
        (
            "class Box:\n    def __getstate__(self): pass",
            "self.b = Box()",
            "pass",
            "Box has its own",
        ),
        ("", "self.s = {8, 0}", "self.first = next(iter(self.s))", "goes through a set"),
        ("", "self.s = {2, 1}", "self.first = next(iter(self.s))", "goes through a set"),
        ("", "self.s = {8, 0}", "self.first = next(iter(self.s - {1}))", "goes through a set"),
        ("", "self.s = {8, 0}", "self.first = next(iter({1} | self.s))", "goes through a set"),
        ("", "self.s = {8, 0}", "self.first = next(iter(self.s.copy()))", "goes through a set"),
        ("", "self.s = {1, 2, 3}", "self.s.add(self.s.pop())", "goes through a set"),
    ],
)
def test_state_that_is_out_of_reach_is_refused_with_the_cause(tmp_path, top, init, choose, why):
    def branch(run):
        for _ in range(2):
            run.step()
            run.put(run.take())

    with pytest.raises(CannotCopy, match=why):
        branch(run_of(tmp_path, top, init, choose))


def test_constants_and_plain_uses_of_a_set_are_no_obstacle(tmp_path):
    top = "import dataclasses, enum, re\nTABLE, WORD = {1: np.ones(2)}, re.compile('a')\n"
    top += "Mode = enum.Enum('Mode', 'ON OFF')\n@dataclasses.dataclass\nclass Box:\n    n: list"
    init = "self.table, self.box, self.few, self.far = TABLE, Box([Mode.ON]), {2, 1}, {(1, 2), 90}"
    choose = "assert self.table is TABLE and self.box.n[0] is Mode.ON and 90 in self.far"
    run = run_of(tmp_path, top, init, f"{choose}; return len(self.few.difference([2]))")
    while not run.ended:
        assert run.step().channels == [1, 1]
        run.put(run.take())


def test_equal_values_are_equal_states_whichever_objects_they_are(tmp_path):
    def state(texts, lists):
        run = run_of(tmp_path, "", "pass", "pass")
        run.step()
        (instance,) = run.simulation.sus[1].knowledge.game.host.instances
        instance.object.kept = texts, lists
        return run.take()

    text, one = "a few words", [1]
    assert state([text, text], [[1], [1]]) == state([text, " ".join(text.split())], [[1], [1]])
    assert state([], [[1], [1]]) != state([], [one, one])
    assert len({state([each], []) for each in (1, 1.0, True, 0.0, -0.0, (1,), [1])}) == 7


def test_a_mistake_has_its_slot_su_and_place(tmp_path):
    run = run_of(tmp_path, "", "pass", "1 / (self.slot * self.su - 6)")
    with pytest.raises(PolicyError) as caught:
        play(run, 6)
    mistake, place = caught.value, f"{tmp_path / 'mine.py'}, line 8: Mine.choose"
    assert (mistake.slot, mistake.su, mistake.place) == (3, 2, place)
    assert mistake.kind == "ZeroDivisionError"


def test_hosting_has_no_import_circle_even_for_types():
    graph = grimp.build_graph("deploy", cache_dir=None)
    modules = {"deploy.hosting", *graph.find_descendants("deploy.hosting")}
    assert len(modules) > 10
    for module in modules:
        for imported in graph.find_modules_directly_imported_by(module):
            assert not graph.chain_exists(imported, module), (module, imported)
