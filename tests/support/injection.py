"""What an operator does to a running network, in any engine."""

import re

from tests.support.commands import read_json, sets, wait_for

PACED = ["--clock", "paced", "--sus", 4, *sets(network__slot_ms=40, slots=250)]
SAME_IN_SIM = ("digest", "faults", "recovery_slots", "messages", "violations", "metrics")


def slots_recorded(folder):
    path = folder / "slots.csv"
    return path.read_text().count("\n") - 1 if path.exists() else 0


def change(cli, *arguments):
    """The slots that the command names."""
    return [int(slot) for slot in re.findall(r"slot (\d+)", cli(*arguments).stdout)]


def break_and_heal(cli, folder):
    """SU 3 restarts while a loss of all that it is sent is acting. Returns that loss's slots."""
    wait_for(lambda: slots_recorded(folder) > 0, 280)
    [lost_from] = change(cli, "inject", folder, "loss", "rate=100%", "receivers=[3]")
    _, restart = change(cli, "inject", folder, "crash", "sus=[3]", "--for", 3)
    change(cli, "inject", folder, "partition", "groups=[[1]]")
    wait_for(lambda: slots_recorded(folder) > restart + 8)
    [lost_until] = change(cli, "heal", folder, 1)
    assert len(change(cli, "heal", folder)) == 1
    return lost_from, lost_until


def assert_it_repeats_in_sim(cli, folder):
    live = read_json(folder / "result.json")
    again = cli.result(folder / "scenario.toml", "--engine", "sim", "--out", "again", status=None)
    assert (live["ended"], live["replayable"]) == ("slots", True)
    assert {key: live[key] for key in SAME_IN_SIM} == {key: again[key] for key in SAME_IN_SIM}
    cli("diff", folder, "again")
    return live
