"""A verdict covers all that was scheduled, and says what it does not cover."""

import csv
import os
import shutil
import subprocess

import pytest

import coalsense
from coalsense.analysis.saved_run import SavedRun
from coalsense.analysis.verdict import headline
from coalsense.experiments.stress.networks import draw_scenario
from tests.support.commands import COMMAND, ROOT, read_json, sets

SIM = ["--engine", "sim"]
SPLIT = {"kind": "partition", "groups": [[1, 2, 3, 4, 5]]}
NO_BEACONS = {"kind": "loss", "rate": 1, "messages": ["BEACON"]}


def run(*faults, engine="sim", **overrides):
    keys = {key.replace("__", "."): value for key, value in overrides.items()}
    return coalsense.run(coalsense.load({"fault": faults}, keys), engine)


@pytest.mark.parametrize(
    "fault",
    [
        SPLIT | {"at": 200},
        NO_BEACONS,
        {"kind": "corrupt", "rate": 1, "at": 200},
        {"kind": "delay", "delay_slots": 300, "at": 200},
    ],
)
def test_a_fault_that_never_ends_gets_the_time_to_pass_the_limit(fault):
    result = run(fault, bus__guard="forget", game__search="eager", max_slots=600)
    assert "pu_limit" in result.failed_checks
    assert result.exit_status == 1


def test_the_endless_partition_is_over_the_limit_in_674_of_1000_slots():
    assert run(SPLIT | {"at": 200}, bus__guard="forget", slots=1000).over_limit_slots == 674


def test_a_late_crash_under_paper_gets_time_too():
    assert run({"kind": "crash", "sus": [1], "at": 200}, bus__protocol="paper").slots > 700


def test_a_run_waits_for_delayed_messages():
    delay = {"kind": "delay", "delay_slots": 1000, "until": 100, "messages": ["SWITCH"]}
    keys = {"bus__protocol": "paper", "network__sus": 4}
    result, longer = (run(delay, slots=slots, **keys) for slots in (None, 2500))
    assert result.slots > 1000
    assert (result.ended, result.converged_slot) == ("converged", longer.converged_slot)
    assert (result.switches, result.over_limit_slots) == (longer.switches, longer.over_limit_slots)
    assert "in_flight" not in result.messages["SWITCH"]["dropped_by"]


def test_an_endless_delay_does_not_keep_a_run_going_for_ever():
    result = run({"kind": "delay", "delay_slots": 30, "messages": ["VOTE"]})
    assert (result.ok, result.slots) == (True, result.converged_slot + 31)


@pytest.mark.parametrize("keys", [{"bus__loss": 0.7}, {"bus__loss": 0.3, "bus__guard": "off"}])
def test_a_run_that_was_all_played_under_random_loss_ends_as_it_converges(keys):
    result = run(**keys)
    assert result.slots == result.first_converged_slot + 1


@pytest.mark.parametrize("bus", [{"guard": "forget"}, {"guard": "off"}, {"protocol": "paper"}])
@pytest.mark.slow
def test_three_times_as_long_turns_no_unqualified_pass_into_a_failure(bus):
    passes, seeds = 0, 200
    for seed in range(seeds):
        scenario = draw_scenario(seed, {"bus": bus})
        endless = [fault for fault in scenario.fault if fault.until is None]
        if not endless or scenario.network.sus > 6:
            continue
        # The faults that end would mostly pass the limit first, and so hide the endless ones.
        scenario = coalsense.load(scenario, {"fault": [each.model_dump() for each in endless]})
        result = coalsense.run(scenario)
        if not result.over_limit_slots and "may pass the PU limit" not in str(result.warnings):
            passes += 1
            longer = coalsense.run(coalsense.load(scenario, {"slots": 3 * result.slots}))
            assert longer.over_limit_slots == 0, seed
    assert passes > seeds / 50


def test_a_pass_that_no_length_of_run_could_make_certain_says_so():
    bursts = {"kind": "loss", "rate": 0.1, "burst_slots": 8, "at": 50}
    result = run(bursts, bus__guard="forget")
    assert result.ok
    assert "a longer run may pass the PU limit" in result.warnings[0]
    assert run(bursts).warnings == []


@pytest.mark.parametrize(
    ("keys", "ok"), [({}, True), ({"slots": 8}, False), ({"game.policy": "ucb"}, True)]
)
def test_a_pass_under_continuous_traffic_gives_the_overlap_beside_it(keys, ok):
    network = {"sus": 4, "channels": 3, "availability": 0.5}
    base = {"slots": 60, "network": network, "sensing": {"samples": 500}}
    scenario = coalsense.load(base, keys | {"pu.traffic": "continuous", "pu.mean_busy_slots": 2})
    result = coalsense.run(scenario)
    assert (result.ok, result.pu_disturbed_fraction > 0.02) == (ok, True)
    passed, _, overlap = headline(result).partition(" The limit does not cover")
    assert passed.endswith(f"within the PU limit in all {result.slots} slots.")
    assert f"SUs overlapped {100 * result.pu_disturbed_fraction:.3g}% of the PUs' time" in overlap
    assert "overlap" not in headline(coalsense.run(coalsense.load(base, keys)))


def test_the_model_of_the_game_says_that_it_does_not_measure_the_overlap():
    keys = {"slots": 5, "pu": {"traffic": "continuous"}}
    [warning] = coalsense.run(keys, "model").warnings
    assert "does not measure how much of its time SUs overlap" in warning
    assert coalsense.run(keys, "sim").warnings == []


def test_the_verdict_says_how_many_slots_it_covers():
    assert "within the PU limit in all 300 slots" in headline(run(slots=300))
    [warning] = run(SPLIT | {"at": 290}, slots=300).warnings
    assert "covers only 300 slots: fault 1 had been on for 10" in warning


LEAVES = {"event": [{"at": 10, "remove_sus": [3]}]}
CRASH = {"kind": "crash", "sus": [3], "at": 20, "until": 40}


@pytest.mark.parametrize(
    ("faults", "keys", "cause"),
    [
        ([NO_BEACONS], {"bus__protocol": "paper"}, "no BEACON is sent under bus.protocol"),
        ([NO_BEACONS | {"messages": ["HOLD"]}], {"game__search": "eager"}, "no HOLD is sent"),
        ([NO_BEACONS | {"senders": [2], "receivers": [2]}], {}, "SU 2 sends nothing to itself"),
        ([{"kind": "delay", "delay_slots": 0, "until": 30}], {}, "its delay is 0"),
        ([{"kind": "loss", "rate": 0, "until": 30}], {}, "its rate is 0"),
        ([{"kind": "loss", "rate": 1e-9, "until": 30}], {}, "by chance it struck none"),
        ([NO_BEACONS | {"messages": ["ANNOUNCE"], "at": 5, "until": 9}], {}, "no message that"),
        ([SPLIT | {"senders": [1], "receivers": [2], "until": 30}], {}, "no message that"),
        ([CRASH], LEAVES, "SU 3 leaves in slot 10"),
        ([CRASH | {"sus": [11]}], {"event": [{"at": 50, "add_sus": 1}]}, "does not arrive until"),
        ([CRASH, CRASH | {"kind": "pause", "at": 25}], {}, "fault 1 keeps SU 3 down"),
        ([CRASH, CRASH], {}, "fault 1 keeps SU 3 down"),
        ([CRASH], {"slots": 20}, "the run ends before slot 20"),
    ],
)
def test_a_fault_that_does_nothing_is_pointed_out_and_has_no_figures(faults, keys, cause):
    result = run(*faults, **keys)
    [warning] = result.warnings
    assert warning.startswith(f"Fault {len(faults)} never happened: ")
    assert cause in warning
    assert not result.faults[-1]["observed_rate"]
    assert result.faults[-1]["recovery_slots"] is None
    assert (result.recovery_slots is None) == (len(faults) == 1)


def test_a_fault_that_acts_in_part_is_pointed_out():
    [warning] = run(CRASH | {"sus": [2, 3]}, **LEAVES).warnings
    assert warning == "Part of fault 1 does nothing: SU 3 leaves in slot 10."


@pytest.mark.parametrize("engine", ["model", "sim"])
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (LEAVES, "Event 1 never happened"),
        ({"mobility": {"speed_mps": 1, "at": 10}}, "the run ends before slot 10"),
        ({"mobility": {"until": 5}}, "its speed_mps is 0"),
    ],
)
def test_an_event_or_movement_that_never_comes_is_pointed_out(engine, keys, words):
    [warning] = run(engine=engine, slots=10, **keys).warnings
    assert words in warning
    if "speed" not in words:
        assert run(engine=engine, slots=11, **keys).warnings == []


@pytest.mark.slow
def test_a_warning_is_printed_and_recorded_by_a_run_and_by_a_sweep(cli):
    keys = sets(slots=200, fault='[{kind="crash",sus=[1],at=200}]')
    printed = cli("run", *SIM, *keys, "--out", "run").stderr
    [warning] = read_json(cli.folder / "run" / "result.json")["warnings"]
    assert f"coalsense: {warning}" in printed
    assert f"In 2 of 2 runs: {warning}" in cli("sweep", *keys, "--seeds", 2, "--out", "s").stderr
    assert warning in (cli.folder / "s" / "runs.csv").read_text()


def test_first_convergence_and_the_last_switch_do_not_grow_with_the_run():
    short, long = (run(SPLIT | {"at": 500, "until": 640}, slots=slots) for slots in (400, 900))
    assert short.first_converged_slot == long.first_converged_slot < 640 < long.converged_slot
    assert short.last_switch_slot == short.switches[-1][0]
    model, sim = (run(engine=engine, **LEAVES, slots=400) for engine in ("model", "sim"))
    assert model.first_converged_slot == sim.first_converged_slot


def test_a_stable_partition_whose_views_differ_at_the_end_is_described_as_that():
    result = run(NO_BEACONS | {"senders": [1], "receivers": [2], "at": 1260}, slots=1400)
    quiet_slots = 1399 - result.last_switch_slot
    assert result.failed_checks == ["converged"]
    assert f"is stable, with no switch in the last {quiet_slots} slots" in headline(result)
    assert "2 different views" in headline(result)


def test_net_throughput_pays_for_sensing_and_the_summary_shows_it(cli):
    quick, slow = (run(slots=300, sensing__time_ms=time_ms) for time_ms in (5, 50))
    assert quick.net_throughput_bps == pytest.approx(quick.delivered_bits / 30)
    assert slow.net_throughput_bps == pytest.approx(quick.net_throughput_bps * 50 / 95)
    shown = cli("run", *SIM, *sets(slots=300)).stdout
    assert f"delivered {quick.net_throughput_bps / 1e3:.3g} kbit/s" in shown


def test_lax_thresholds_keep_no_more_opportunities_than_there_are():
    result = run(bus__loss=1, bus__guard="off", slots=50)
    assert result.over_limit_slots == 50
    assert result.opportunities_kept == pytest.approx(1.0)


@pytest.mark.slow
def test_a_sweep_marks_runs_that_were_cut_off_and_says_what_a_figure_leaves_out(cli):
    options = ["--vary", "max_slots=30,1000", "--seeds", 3, "--show", "opportunities_kept"]
    shown = cli("sweep", *options, "--out", "s").stdout
    _, cut_off, whole, *notes = shown.splitlines()
    assert ("(3 cut off)" in cut_off, cut_off[-1], "*" in whole) == (True, "*", False)
    assert "leaves out lost votes" in " ".join(notes)
    with open(cli.folder / "s" / "summary.csv") as file:
        marks = {(row["max_slots"], row["cut_off_runs"]) for row in csv.DictReader(file)}
    assert marks == {("30", "3"), ("1000", "0")}
    assert (cli.folder / "s" / "plots" / "first_converged_slot.png").exists()
    assert not (cli.folder / "s" / "plots" / "converged_slot.png").exists()


def test_the_first_releases_run_gets_the_later_keys(tmp_path):
    saved = SavedRun(shutil.copytree(ROOT / "tests/data/format-1/run", tmp_path / "run"))
    again = coalsense.run(saved.scenario)
    for key in ("first_converged_slot", "last_switch_slot", "net_throughput_bps", "warnings"):
        assert getattr(saved.result, key) == pytest.approx(getattr(again, key))


@pytest.mark.parametrize(("snr_db", "samples"), [(70, 10_000), (114, 5), (150, 1)])
def test_the_exact_detector_under_fading_takes_any_snr(snr_db, samples):
    sensing = {"detector": "exact", "fading": "rayleigh", "samples": samples}
    result = run(engine="model", network__pu_snr_db=[[snr_db], [snr_db]], sensing=sensing)
    assert (result.ok, result.payoff_sum) == (True, pytest.approx(0.2))


BUG = """
import sensing_game.utility
def link_rate_bps(*_):
    raise ZeroDivisionError("a bug")
sensing_game.utility.link_rate_bps = link_rate_bps
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "run --engine model",
        "run --engine sim",
        "run --engine process",
        "sweep --seeds 2",
        "stress --runs 2",
    ],
)
def test_an_internal_error_exits_3_and_never_1(cli, command):
    (cli.folder / "sitecustomize.py").write_text(BUG)
    cli.env["PYTHONPATH"] += f"{os.pathsep}{cli.folder}"
    done = cli(*command.split(), status=3)
    assert "a bug" in done.stdout + done.stderr or "2 not completed" in done.stdout


@pytest.mark.parametrize(("loss", "status"), [(0, 0), (1, 1)])
def test_a_reader_that_goes_away_does_not_change_the_exit_status(cli, loss, status):
    reading, writing = os.pipe()
    os.close(reading)
    command = [*COMMAND, "run", *SIM, "--sus=2", f"--loss={loss}"]
    done = subprocess.run(command, cwd=cli.folder, env=cli.env, stdout=writing, stderr=writing)
    os.close(writing)
    assert done.returncode == status
