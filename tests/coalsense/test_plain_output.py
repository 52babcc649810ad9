"""Help, progress and waits, as a newcomer reads them."""

import io
import re
import sys
from itertools import count
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

import coalsense
from coalsense.analysis.verdict import headline
from coalsense.cli import app, deployment
from coalsense.cli.terminal import live
from coalsense.experiments import progress
from controlbus.driver import PULSE_S
from controlbus.harness.waiting import Wait, pass_on
from monitor.record.news import News
from tests.support.commands import read_lines, sets


def test_help_shows_no_types_ranges_or_doubled_brackets():
    names = [x.callback.__name__ for x in app.registered_commands]
    names += [f"node {x.name or x.callback.__name__}" for x in deployment.node.registered_commands]
    helps = {name: CliRunner().invoke(app, f"{name} -h").output for name in names}
    assert "run [OPTIONS] [SCENARIO]\n" in helps["run"]
    assert "diff [OPTIONS] A B\n" in helps["diff"]
    assert "[default: process]" in helps["run"]
    assert not re.findall(r"\[\[[A-Z]|\{[A-Z]|<\w+>|x[<>]=", "".join(helps.values()))


def test_progress_is_shown_when_it_changes_or_has_stood_for_a_minute(capsys, monkeypatch):
    steps = [0] * 14 + [1, 1, 2]
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=count(0, 5).__next__))
    over = SimpleNamespace(is_set=lambda: not steps, wait=lambda _: None)
    progress._lines(lambda: "Runs", 3, lambda: steps.pop(0), over)
    shown = ["0 of 3", "still 0 of 3 after 60 s", "1 of 3", "2 of 3"]
    assert capsys.readouterr().err.splitlines() == [f"Runs: {line}" for line in shown]


def test_a_run_that_stands_still_does_not_repeat_its_line(capsys, monkeypatch):
    monkeypatch.setattr(live, "Pacer", lambda _, act: SimpleNamespace(offer=act))
    monkeypatch.setattr(live, "plain_line", lambda state: str(state.slot))
    with live.watching() as show:
        for slot in (1, 1, 1, 2):
            show(SimpleNamespace(slot=slot, news=[]))
    assert capsys.readouterr().err.split() == ["1", "2"]


def test_a_long_wait_says_how_long_and_ever_more_rarely():
    wait = Wait(lambda: "waiting for su-1")
    said = list(filter(None, (wait.pulse() for _ in range(int(120 / PULSE_S)))))
    later = [f"waiting for su-1 ({seconds} s so far)" for seconds in (7, 14, 28, 56, 112)]
    assert said == ["waiting for su-1", *later]


def test_the_emulators_wait_is_passed_on_only_to_a_terminal(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    pass_on("su-1", "waiting for su-3")
    sys.stderr.isatty = lambda: True
    pass_on("su-2", "waiting for su-3")
    assert sys.stderr.getvalue() == "su-2: the PU emulator says: waiting for su-3\n"


def test_one_of_a_thing_is_singular():
    result = coalsense.run({"slots": 1, "network": {"sus": 1, "channels": 1}}, "sim")
    assert "1 SU, 1 channel, 1 slot, 0 switches" in repr(result)
    assert not re.search(r"\b1 slots", f"{headline(result)} {result.warnings}")
    with pytest.raises(
        coalsense.InputError, match=r"1 row and 2 columns, but .* 2 SUs and 1 channel;"
    ):
        coalsense.load({"network": {"sus": 2, "channels": 1, "pu_snr": [[1, 2]]}})


def test_plain_lines_tell_of_faults_and_of_the_pu_limit_as_the_events_do(cli):
    faults = '[{kind="loss",rate=0.9,at=1,until=150},{kind="pause",sus=[2,3],at=197,until=199}]'
    keys = sets(fault=faults, slots=200, bus__guard="off", sensing__detector="exact")
    said = cli("run", "--engine", "sim", "--out", "run", *keys, status=1).stderr.splitlines()
    events = read_lines(cli.folder / "run" / "events.jsonl")
    over = {x["slot"] for x in events if x["event"].endswith("over_limit") and x["channels"]}
    told = {
        int(x[1]) for line in said if (x := re.match(r"slot (\d+): check pu_limit fails", line))
    }
    assert told
    assert told <= over
    for line in ("1: fault 1 loss starts", "197: paused: SU 2, 3", "199: fault 2 pause ends"):
        assert said.count(f"slot {line}") == 1
    assert said[0].startswith("slot 0  up 10/10")
    assert "PU miss" not in said[0]


def test_a_check_that_keeps_failing_crowds_out_no_other_news():
    news = News()
    news.hear(0, "fault_start", {"number": 0, "kind": "loss"})
    for slot in range(1000):
        news.hear(slot, "violation", {"check": "fair", "detail": str(slot)})
    first, latest = (0, "check fair fails: 0"), (999, "check fair fails: 999")
    assert news.items == [(0, "bus.loss starts"), first, latest]
