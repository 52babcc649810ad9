"""Each SU's payoff over time, from payoffs.csv or, for a record without one, from its events."""

from collections.abc import Iterator
from itertools import groupby
from math import fsum, isclose
from typing import NamedTuple

from coalsense.analysis.presentations import presentation_of
from coalsense.analysis.saved_run import SavedRun
from coalsense.scenario.planning import plan_of
from deploy.errors import InputError
from monitor.tallies.payoffs import Payoffs
from pu_emulator.physics.sensors import Sensors
from pu_emulator.physics.terrain import Terrain
from sensing_game.game import Game
from sensing_game.policies import BUILT_IN


class Change(NamedTuple):
    """An SU's payoff from one slot on."""

    slot: int
    su: int
    payoff: float | None
    """The payoff, or None once the SU is down or gone."""


def payoff_changes(run: SavedRun) -> list[Change]:
    path = run.folder / "payoffs.csv"
    if cause := presentation_of(run.result).why_no_payoffs:
        raise InputError(f"{run.folder}: {cause}")
    if not path.exists():
        return _derived(run)
    try:
        return [
            Change(
                int(row["slot"]), int(row["su"]), float(row["payoff"]) if row["payoff"] else None
            )
            for row in run.rows(path.name, Change._fields)
        ]
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: is damaged: {error}") from None


def _derived(run: SavedRun) -> list[Change]:
    """The changes, from the events and the seed's SNRs. They must add up as recorded."""
    unknown = f"{run.folder}: has no payoffs.csv, and each SU's payoff over time cannot be known"
    if run.scenario.game.policy not in BUILT_IN:  # reading a run must not execute a user's code
        raise InputError(f"{unknown} without running its policy")
    plan = plan_of(run.scenario, run.result.engine, recorded=False)
    sensors = Sensors(Terrain(plan.world.site, plan.world.seed), faults=())
    changes: list[Change] = []
    latest: dict[int, float] = {}

    def note(slot: int, su: int, payoff: float | None) -> None:
        changes.append(Change(slot, su, payoff))
        latest[su] = payoff or 0.0

    payoffs = Payoffs(Game(plan.agents.rules), note)
    for slot, (row, channel_of) in enumerate(zip(run.slots(), _partitions(run), strict=False)):
        sensors.advance(slot)
        payoffs.update(slot, *sensors.placement.played_snrs, channel_of)
        if not isclose(fsum(latest.values()), float(row["payoff_sum"]), abs_tol=1e-12):
            raise InputError(
                f"{unknown}: its scenario and events do not give the payoff_sum of slot {slot}; "
                "run its scenario.toml again"
            )
    return changes


def _partitions(run: SavedRun) -> Iterator[dict[int, int]]:
    """The partition of slot 0, 1, 2 and on without end."""
    channel_of: dict[int, int] = {}
    moves = (event for event in run.events() if event["event"] in ("arrive", "switch", "leave"))
    done = 0
    for slot, events in groupby(moves, lambda event: event["slot"]):
        yield from [channel_of] * (slot - done)
        done = slot
        for event in events:
            if event["event"] == "leave":
                channel_of.pop(event["su"], None)
            else:
                channel_of[event["su"]] = event["channel"]
    while True:
        yield channel_of
