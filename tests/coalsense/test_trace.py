"""`coalsense trace`, and the story that it shares with the report."""

import json
import re
import shutil
import subprocess
import tracemalloc
from itertools import islice

import pytest

import coalsense
from coalsense.analysis.report.page import whole_run
from coalsense.analysis.saved_run import SavedRun
from coalsense.analysis.story import seeking
from coalsense.analysis.story.downtime import downtimes
from coalsense.analysis.story.scenes import Story
from tests.coalsense.test_docs import DOCS, blocks, run_page
from tests.support.commands import COMMAND, ROOT, environment, read_lines
from tests.support.console import assert_printed
from tests.support.stories import NASTY, arbiter, rowdy, standby


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for name, keys in {"standby": standby(), "arbiter": arbiter(), "rowdy": rowdy()}.items():
        coalsense.run(keys, out=folder / name, trace=True)
    return folder


def by_slot(text):
    parts = re.split(r"^Slot (\d+)\n", text, flags=re.M)
    return {int(slot): lines for slot, lines in zip(parts[1::2], parts[2::2], strict=True)}


def test_it_ends_at_the_violation_and_shows_the_two_lost_copies(cli, runs):
    slots = by_slot(cli("trace", runs / "standby").stdout)
    assert list(slots) == list(range(13))
    missed = "SU 1 sends USER(1): heard by SU 3; MISSED by SU 2 (lost)"
    assert [slot for slot, text in slots.items() if missed in text] == [10, 11]
    assert "Fault 1 begins: loss, from SU 1, to SU 2" in slots[10]
    assert "VIOLATION of exclusive: SUs [1, 2] all hold it" in slots[12]


def test_a_crash_is_told_apart_from_sitting_out(cli, runs):
    slots = by_slot(cli("trace", runs / "arbiter").stdout)
    assert ("SU 1 sits out" in slots[9], "SU 1 is down (crashed)" in slots[10]) == (True, True)
    assert "SU 1 restarts, with its memory wiped\n  SU 1 sends USER(0)" in slots[12]
    later = by_slot(cli("trace", runs / "arbiter", "--slots", "28..99", "--su", 3).stdout)
    assert list(later) == [28, 29]
    assert "exclusive, still, since slot 14" in later[28]
    assert "SU 2" not in later[28]


def test_a_window_tells_the_same_as_the_whole_and_the_whole_has_all_of_the_record(runs):
    run = SavedRun(runs / "rowdy")
    whole = list(Story(run).scenes(0))
    for first in range(run.result.slots):
        assert list(islice(Story(run).scenes(first), 2)) == whole[first : first + 2]
    logged = sorted((row["slot"], row["su"]) for row in run.log())
    assert [(scene.slot, each.su) for scene in whole for each in scene.logs] == logged
    said = [each for scene in whole for each in scene.messages]
    assert len(said) == len(list(run.messages()))
    assert all('"turn"' in each.words for each in said)  # also those that were delayed
    hows = [each.how for scene in whole for each in scene.stands]
    assert hows.count("su_collision") == run.result.su_collisions > 0
    assert hows.count("delivered") == run.result.successes > 0
    failed = [scene.slot for scene in whole if scene.failures]
    assert len(failed) == run.result.violations[0]["slots"]
    assert failed == [n for span in whole_run(run, None)["data"]["failing"] for n in range(*span)]


def test_downtime_by_schedule_is_what_the_receivers_really_had(runs):
    run = SavedRun(runs / "rowdy")
    spans, seen = downtimes(run.scenario), set()
    for line in (line for line in run.messages() if "arrived" not in line):
        for why in ("crashed", "paused"):
            down = [x.su for x in spans if x.why == why and x.at <= line["slot"] < x.until]
            assert line["receivers"].get(why, []) == down
            seen |= {why} if down else set()
    assert seen == {"crashed", "paused"}


def test_users_text_stays_on_its_line(cli, runs):
    text = cli("trace", runs / "rowdy", "--slots", "0..59").stdout
    assert text.replace("\n", "").isprintable()
    assert list(by_slot(text)) == list(range(60))
    for line in ("sends", "logs", "VIOLATION"):
        assert re.search(f"{line} .*{re.escape(NASTY[:30])}", text)


def test_the_pu_limit_is_a_violation_too(cli):
    keys = {"slots": 60, "bus": {"protocol": "paper"}, "fault": [{"kind": "loss", "rate": 0.3}]}
    coalsense.run(
        keys | {"fault": [keys["fault"][0] | {"at": 9}]}, out=cli.folder / "r", trace=True
    )
    slots = coalsense.read(cli.folder / "r").slots
    first = slots.slot[slots.max_miss_probability > 0.0100001].min()
    told = by_slot(cli("trace", "r").stdout)
    assert (
        [slot for slot in told if "VIOLATION of pu_limit" in told[slot]] == [max(told)] == [first]
    )


@pytest.mark.parametrize("release", ["format-1", "release-0.2", "release-0.3"])
def test_released_runs_are_told(cli, release):
    folder = ROOT / "tests" / "data" / release / "run"
    text = cli("trace", folder, "--slots", "0..9999").stdout
    assert len(re.findall(" sends | arrives: ", text)) == len(read_lines(folder / "messages.jsonl"))
    assert release != "release-0.3" or "SU 1 sends USER({'su': 1})" in text


def test_a_message_is_named_by_its_type_and_shows_its_address(cli, runs):
    path = shutil.copytree(runs / "standby", runs / "addressed") / "messages.jsonl"
    lines = read_lines(path)
    lines[0] |= {"type": "REQ", "data": {"price": 7}, "to": 2}
    lines[1] |= {"type": "NAK", "data": {}, "to": "channel"}
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    slots = by_slot(cli("trace", path.parent).stdout)
    assert 'sends REQ({"price": 7}) to SU 2:' in slots[0]
    assert "sends NAK to its channel:" in slots[1]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--slots 9..3", "write the first slot and then the last"),
        ("--slots 1-3", "as in 10..20"),
        ("--slots 30..40", "has no slot 30; it has 30 slots"),
        ("--su 4", "SUs are 1 to 3"),
    ],
)
def test_a_bad_window_is_refused(cli, runs, arguments, complaint):
    done = cli("trace", runs / "standby", *arguments.split(), status=2)
    assert (complaint in done.stderr, done.stdout) == (True, "")


class Mistaken(coalsense.Agent):
    def __init__(self, at):
        self.at = at

    def choose(self):
        return 1 if self.slot < self.at else 1 // 0


@pytest.mark.parametrize("at", [0, 70])
def test_a_mistake_is_told_after_the_slots_that_led_to_it(cli, runs, at):
    keys = {"network": {"sus": 2}, "game": {"policy": Mistaken, "policy_options": {"at": at}}}
    coalsense.run(keys, out=runs / f"mistake-{at}", trace=True)
    story, error = cli("trace", runs / f"mistake-{at}").stdout.split("ended with an error")
    assert (max(by_slot(story), default=-1), "ZeroDivisionError" in error) == (at - 1, True)


def test_an_untraced_run_is_refused(cli):
    coalsense.run({"slots": 2}, out=cli.folder / "run")
    assert "was not traced" in cli("trace", "run", status=2).stderr


@pytest.mark.parametrize("name", ["messages.jsonl", "outcomes.csv", "slots.csv"])
def test_damage_is_named_unless_the_run_was_cut_off_there(cli, runs, name):
    folder = shutil.copytree(runs / "standby", runs / name)
    lines = (folder / name).read_text().splitlines(keepends=True)
    (folder / name).write_text("".join([*lines[:4], "garbage\n", *lines[4:]]))
    assert f"{name}: line 5 is damaged" in cli("trace", folder, "--slots", "0..9", status=2).stderr
    (folder / name).write_text("".join(lines[:7]))
    assert f"{name}: is damaged" in cli("trace", folder, status=2).stderr
    (folder / name).write_text("".join(lines[:7]) + lines[7][:5])
    result = json.loads((folder / "result.json").read_text())
    cut_off = {"complete": False, "ok": False, "ended": "running"}
    (folder / "result.json").write_text(json.dumps(result | cut_off))
    assert 1 in by_slot(cli("trace", folder).stdout)


@pytest.mark.slow
def test_a_late_window_reads_little_and_a_closed_pipe_is_no_error(tmp_path, monkeypatch):
    coalsense.run(standby(slots=10_000, at=9_000), out=tmp_path / "run", trace=True)
    story, parse, parsed = Story(SavedRun(tmp_path / "run")), seeking._parsed, []
    with monkeypatch.context() as patch:
        patch.setattr(seeking, "_parsed", lambda *line: parsed.append(1) or parse(*line))
        assert next(story.scenes(9_002)).failures
    assert len(parsed) < 200
    tracemalloc.start()
    assert sum(1 for _ in story.scenes(0)) == 10_000
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 500_000

    command = [*COMMAND, "trace", tmp_path / "run", "--slots", "0..9999"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment(), **pipes) as process:
        assert process.stdout.readline().startswith(b"Failed")
        process.stdout.close()
        assert (process.wait(60), process.stderr.read()) == (0, b"")


@pytest.mark.slow
def test_the_observers_page_leads_from_a_check_to_its_story(cli):
    [observer] = blocks(DOCS / "observers.md", "python")
    (cli.folder / "checks.py").write_text(observer)
    printed = run_page(cli, DOCS / "observers.md")
    assert_printed(DOCS / "observers.md", printed)
    for words in ("status 1", "report.html"):
        assert words in printed
