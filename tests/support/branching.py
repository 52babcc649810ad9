"""Random runs for the tests of taking a state and putting it back."""

from random import Random

from msgspec import msgpack

import coalsense
from coalsense.scenario.planning import plan_of
from controlbus.faults import DUPLICATED, LOST, ON_TIME, Fate
from deploy.engines.sim import SimRun
from pu_emulator.settings import ProcessFault
from tests.support.mixes import PLAYERS, SLOTS, draw_mix


def random_plan(seed):
    """A mix, now and then with the paper's protocol, the audit, an observer or groups."""
    mix, draw = draw_mix(seed), Random(f"branching {seed}")
    more = {"sensing.audit": draw.random() < 0.3, "bus.loss": draw.choice([0, 0, 0.2])}
    if not mix.of_agents:
        more["bus.protocol"] = draw.choice(["paper", "robust", "lean"])
        more["bus.guard"] = draw.choice(["strict", "strict", "forget"])
        more["bus.exchange"] = draw.choice(["both", "target"])
        more["bus.forget_slots"] = draw.choice([16, 128])
        if mix.cooperates and draw.random() < 0.4:
            more["game.policy"] = draw.choice(["hedonic", f"{PLAYERS}:Fickle"])
    elif draw.random() < 0.4:
        other = "CooperatingTalker" if mix.cooperates else draw.choice(["Hoarder", "Talker"])
        more["group"] = [{"sus": [1], "policy": f"{PLAYERS}:{other}"}]
    if draw.random() < 0.5:
        more["monitor.observer"] = f"{PLAYERS}:Tallying"
    return plan_of(coalsense.load(mix.keys, more), "sim", recorded=False)


def play(run, slots=SLOTS):
    """Each slot's record and failed checks, up to that slot; and at the end, the verdict."""
    played = []
    while run.simulation.world.next_slot < slots:
        played.append((msgpack.encode(run.step().record), run.monitor.failing()))
    if run.ended:
        played.append((run.take(), run.monitor.failing_at_end()))
    return played


def play_another_branch(run, draw):
    fates = [ON_TIME, LOST, DUPLICATED, Fate(delay_slots=3)]
    outage = ProcessFault(draw.choice(["crash", "pause"]), [1], 0, SLOTS - 3)
    while not run.ended:
        run.step(lambda su, message: draw.choice(fates), [outage] * (draw.random() < 0.2))


def play_on_from(seed, state):
    """In a run that has played nothing."""
    run = SimRun(plan := random_plan(seed))
    with plan.hosting():
        run.put(state)
        return play(run)
