"""A run says which checks were armed, and warns of an observer that could not have failed."""

import numpy as np
import pytest

import coalsense
from tests.monitor.test_observer import THREE, lost, observer, shown, watched
from tests.support.commands import read_lines
from tests.support.policies import in_file
from tests.support.protocols import PROTOCOLS


def test_a_check_is_judged_and_counted_only_where_it_is_armed(tmp_path):
    observe = "[self.require(slot.number < 9, 'a', when=slot.number % 5 == 0) for _ in 'ab']"
    observe += "; self.require(False, 'b', when=False); self.require(True, 'c')"
    result = coalsense.run(observer(tmp_path, observe), out=tmp_path / "run")
    assert result.checked == {"a": 3, "b": 0, "c": 12}
    assert result.violations == [{"check": "a", "slot": 10, "detail": "", "slots": 1}]
    assert result.warnings == ["The check b was never armed: its `when` was never true."]
    assert coalsense.read(tmp_path / "run").result == result


def test_a_slots_first_detail_is_kept(tmp_path):
    observe = "[self.require(su == 1, 'a', f'SU {su}') for su in slot.sus]"
    result = coalsense.run(observer(tmp_path, observe), out=tmp_path / "run")
    (event,) = [x for x in read_lines(tmp_path / "run" / "events.jsonl") if "check" in x]
    assert (result.violations[0]["detail"], event["detail"]) == ("SU 2", "SU 2")


@pytest.mark.parametrize("engine", ["sim", pytest.param("process", marks=pytest.mark.slow)])
def test_metrics_judges_the_last_slot(tmp_path, engine):
    metrics = "self.require(False, 'a') or self.require(False, 'end', 'stuck') or {}"
    keys = observer(tmp_path, "self.require(slot.number < 10, 'a')", metrics)
    result = coalsense.run(keys, engine, tmp_path / "run")
    assert result.checked == {"a": 12, "end": 1}
    assert [tuple(x.values()) for x in result.violations] == [
        ("a", 10, "", 2), ("end", 11, "stuck", 1),
    ]  # fmt: skip
    events = [x for x in read_lines(tmp_path / "run" / "events.jsonl") if "check" in x]
    assert [(x["slot"], x["check"]) for x in events] == [(10, "a"), (11, "end")]


@pytest.mark.parametrize(
    ("observe", "metrics", "loss", "warnings"),
    [
        ("pass", "{}", 0, ["made no check and gave no metric."]),
        ("return True", "{}", 0, ["What observe returns is ignored: call self.require."]),
        ("pass", "{'a': 1}", 0, []),
        ("self.require(slot.calm_slots < 99, 'a')", "{}", 0.3, ["undisturbed_slots instead."]),
        ("self.require(slot.calm_slots < 99, 'a')", "{}", 0, []),
        ("self.require(repr(slot), 'a')", "{}", 0.3, []),
        ("self.require(slot.undisturbed_slots < 99, 'a')", "{}", 0.3, []),
        ("self.require(slot.undisturbed_slots < 99, 'a')", "{}", 1, ["acted in every slot."]),
    ],
)
def test_an_observer_that_could_not_fail_is_warned_of(tmp_path, observe, metrics, loss, warnings):
    keys = {"bus": {"loss": loss}, "game": {"policy": f"{PROTOCOLS / 'standby.py'}:Standby"}}
    result = coalsense.run(observer(tmp_path, observe, metrics) | keys)
    assert len(result.warnings) == len(warnings)
    assert all(map(str.endswith, result.warnings, warnings))


@pytest.mark.parametrize("role", ["{}, 'a'", "True, 'a', when={}"])
@pytest.mark.parametrize(
    ("value", "is_mistake"),
    [
        *((x, True) for x in ("(x for x in [0])", "map(bool, [0])", "self.metrics", "lambda: 0")),
        *((x, True) for x in ("[False]", "{np.False_}", "{1: False}", "{'a': False}.values()")),
        *((x, False) for x in ("[]", "slot.sus", "[0, 1]", "'text'", "{'leader': True}", "None")),
        ("np.array([False])", False),
    ],
)
def test_a_condition_that_is_true_whatever_it_holds_is_a_mistake(tmp_path, role, value, is_mistake):
    keys = observer(tmp_path, f"self.require({role.format(value)})") | {"slots": 1}
    assert ("line 3: Mine.observe" in (coalsense.run(keys).error or "")) == is_mistake


@pytest.mark.parametrize(
    ("base", "method", "words"),
    [
        ("Agent", "async def received(self, sender, value): pass", "Mine.received is async"),
        ("Agent", "def observe(self, outcome): yield", "Mine.observe has a yield"),
        ("Policy", "async def moved(self, here, there): yield", "Mine.moved is async"),
        ("Policy", "@staticmethod\n    def network_changed(): yield", "has a yield"),
        ("Policy", "def observe(self): yield", None),
        ("Agent", "async def send(self): pass", None),
    ],
)
def test_a_method_that_a_call_would_not_run_is_refused(tmp_path, base, method, words):
    text = f"class Mine(coalsense.{base}):\n    def choose(self): pass\n    {method}"
    keys = THREE | {"slots": 1, "game": {"policy": in_file(tmp_path, text)}}
    if words is None:
        assert coalsense.run(keys).complete
    else:
        with pytest.raises(coalsense.InputError, match=rf"mine\.py, line \d: .*{words}"):
            coalsense.run(keys)


@pytest.mark.parametrize("engine", ["sim", pytest.param("process", marks=pytest.mark.slow)])
def test_keys_that_become_text_are_warned_of_once_if_an_observer_sees_them(tmp_path, engine):
    text = "class Mine(coalsense.Agent):\n"
    text += "    def choose(self): self.log(fine={'a': [1]}, deep=[{'a': {self.su: 0}}])"
    group = {"sus": [2, 3], "policy": in_file(tmp_path, text)}
    keys = {"game": {"policy": "myopic"}, "group": [group]}
    (warning,) = coalsense.run(watched("standby.py:Standby", **keys), engine).warnings
    assert warning.startswith("A dict that was logged as deep has keys that are not text")
    assert coalsense.run(THREE | keys, out=tmp_path / "run").warnings == []
    assert set(coalsense.read(tmp_path / "run").log.su) == {2, 3}


@pytest.mark.parametrize(
    ("faults", "undisturbed"),
    [
        (lost(0), [0, 1, 2, 3, 4, 5]),
        ([{"kind": "loss", "rate": 1, "messages": ["ANNOUNCE"]}], [0, 1, 2, 3, 4, 5]),
        ([{"kind": "delay", "delay_slots": 3, "messages": ["ANNOUNCE"]}], [0, 0, 0, 1, 2, 3]),
        ([{"kind": "duplicate", "rate": 1, "at": 2, "until": 3}], [1, 2, 0, 1, 2, 3]),
        ([{"kind": "pause", "sus": [1], "at": 2, "until": 4}], [1, 2, 0, 0, 1, 2]),
        ([{"kind": "crash", "sus": [1], "at": 2}], [1, 2, 0, 1, 2, 3]),
    ],
)
def test_undisturbed_slots(faults, undisturbed):
    assert [x.undisturbed_slots for x in shown({"slots": 6, "fault": faults})] == undisturbed


def test_under_steady_loss_it_is_zero_just_where_a_copy_was_lost(tmp_path):
    keys = {"slots": 60, "bus": {"loss": 0.05}}
    coalsense.run(THREE | keys, out=tmp_path, trace=True)
    lines = read_lines(tmp_path / "messages.jsonl")
    struck = {line["slot"] for line in lines if "loss" in line["receivers"]}
    counts = np.array([slot.undisturbed_slots for slot in shown(keys)])
    assert (set(np.flatnonzero(counts == 0)), counts.max() > 3) == (struck, True)


def test_a_slot_made_as_in_the_last_release_still_works():
    slot = coalsense.Slot(0, (), {}, (), {}, {}, {}, 4)
    assert (slot.calm_slots, slot.undisturbed_slots) == (4, 0)
    with pytest.raises(AttributeError):
        slot.calm_slots = 1
