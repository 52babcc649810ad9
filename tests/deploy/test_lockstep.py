"""What the lockstep clock puts off to save wake-ups, and how it tells slow from silent."""

import msgpack
import pytest

import coalsense
from agent.station import Station
from coalsense.experiments.stress.networks import draw_scenario
from coalsense.scenario.planning import plan_of
from controlbus.messages import Switch, Vote
from controlbus.slot import SENSE_PHASE
from deploy.engines.sim import Simulation
from tests.support.commands import read_json, sets
from tests.support.imitations import run_first
from tests.support.tap import Tap, message_frames


def broken_forecasts(monkeypatch, seeds):
    """Plays stress scenarios, and checks all that the clock would take on trust."""
    begin, step, broken, trusted = Station.begin, Station.step, set(), 0
    silent, asleep, spoke, broadcasts = set(), [], set(), []

    def noting_begin(station, slot, snrs):
        out = begin(station, slot, snrs)
        if out or station.top.turns:
            spoke.add(station)
        return out

    def noting_step(station, phase, arrived):
        out = step(station, phase, arrived)
        if phase == SENSE_PHASE:
            broadcasts.extend(message for message in out if not isinstance(message, Vote))
            asleep.append(station.top.asleep)
            if station.begins_next_in_silence():
                silent.add(station)
        return out

    monkeypatch.setattr(Station, "begin", noting_begin)
    monkeypatch.setattr(Station, "step", noting_step)
    for seed in seeds:
        simulation = Simulation(plan_of(draw_scenario(seed, {"max_slots": 330}), "sim"))
        world, said_silent = simulation.world, set()
        for slot in range(330):
            opening = world.open(slot)
            reports = simulation.play(opening)
            if opening.placement is None and not opening.orders:
                trusted += len(said_silent)
                broken |= {"silence"} if said_silent & spoke else set()
            switched = any(report.action == Switch.kind for report in reports)
            goes_on = world.can_open_next(slot, all(asleep), switched)
            said_silent = set() if broadcasts or not goes_on else set(silent)
            for each in (silent, asleep, spoke, broadcasts):
                each.clear()
            world.close(opening, reports)
            if world.ended:
                broken |= {"end"} if goes_on else set()
                break
    assert trusted > 100
    return broken


def test_an_su_is_as_silent_as_it_says_and_no_slot_is_opened_past_the_end(monkeypatch):
    assert broken_forecasts(monkeypatch, range(25)) == set()


def test_that_check_sees_both_when_they_are_wrong(monkeypatch):
    monkeypatch.setattr(Station, "begins_next_in_silence", lambda _: True)
    monkeypatch.setattr("pu_emulator.ending.EndDetector.may_end", lambda *_: False)
    assert broken_forecasts(monkeypatch, [1]) == {"silence", "end"}


def test_a_settled_su_is_woken_once_a_slot_and_once_more_for_each_beacon(cli):
    emulator, address = cli.emulator(*sets(network__sus=2, slots=200, game__search="eager"))
    tap = Tap(int(address.rpartition(":")[2]))
    for su, pu in ((1, tap.address), (2, address)):
        cli.start("node", "agent", "--id", su, "--pu", pu)
    cli("node", "monitor", "--pu", address)
    cli.finish(emulator)
    tap.close()
    sent = [msgpack.unpackb(body) for stream in tap.down for body, _ in message_frames(stream)]
    slots = [rest[0][-1][1] for tag, *rest in sent if tag == "tick"]
    assert sum(40 <= slot < 120 for slot in slots) == 80 + 80 // 4


def test_an_su_that_speaks_out_of_turn_makes_the_run_unreplayable(cli):
    run_first(
        cli,
        """
        from agent.station import Station
        Station.begins_next_in_silence = lambda station: True
        """,
    )
    result = cli.result(*sets(network__sus=1, slots=12), status=None)
    assert not result["replayable"]
    assert "su-1 was not silent" in result["unplanned"][0]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["begin", "step", "finish"])
@pytest.mark.parametrize("slot", [41, 42])  # SU 2 is silent in one, and beacons in the other
def test_after_an_error_the_record_has_every_earlier_slot_whole(cli, method, slot):
    run_first(
        cli,
        f"""
        from agent.station import Station
        method = Station.{method}
        def failing(station, *arguments):
            out = method(station, *arguments)
            return 1 / 0 if (station.su, station.knowledge.slot) == (2, {slot}) else out
        Station.{method} = failing
        """,
    )
    keys = {"network.sus": 4, "game.search": "eager"}
    result = cli.result(*sets(**keys, slots=100, bus__timeout_s=3600), status=3)
    assert result["digest"] == coalsense.run(coalsense.load(None, keys | {"slots": slot})).digest


@pytest.mark.slow
def test_a_phase_that_outlasts_the_timeout_is_waited_for_while_its_messages_keep_coming(cli):
    run_first(
        cli,
        """
        import time
        from controlbus.port import Port
        publish, delays = Port.publish, [0.6] * 12
        def slowly(port, frame):
            time.sleep(delays.pop() if delays and not port._node and frame[:1] == b"V" else 0)
            publish(port, frame)
        Port.publish = slowly
        """,
    )
    keys = sets(slots=3, bus__topology="relay", bus__timeout_s=5)
    cli("run", "--sus", 12, "--channels", 1, "--out", "run", *keys, status=1)
    result = read_json(cli.folder / "run" / "result.json")
    assert (result["unplanned"], result["replayable"]) == ([], True)
    assert result["digest"] == coalsense.run(cli.folder / "run" / "scenario.toml").digest
