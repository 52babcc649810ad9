"""Large networks in the sim engine: against release 0.1.0, and 1,000 SUs against 100.

10,000 SUs are not measured, only worked out. Take 2,000 channels, `robust`, `eager`, 8-bit rates
and a 100 ms slot. In steady state 10,000 votes of 47 bits and 2,500 beacons of 93 are a mean of
7 Mbit/s. To fit a window of 5 ms, the votes need 94 Mbit/s. As TCP copies through a relay, the
beacons alone are about 50 Gbit/s, so such a network needs real broadcast.
"""

import sys
from itertools import islice
from pathlib import Path
from statistics import fmean

import coalsense
from benchmarks.measuring import THIS_CODE, Timed, in_turns, medians, seconds, show
from benchmarks.releases import released
from coalsense.scenario.planning import plan_of
from controlbus.driver import rare_collections
from deploy.engines.sim import Simulation
from monitor.core import Monitor

EAGER = {"game.search": "eager"}
HUNDRED = EAGER | {"network.sus": 100, "network.channels": 20}
# Under `lean` beacons have slowed right down by this slot, and then each SU sends one in a period.
SETTLED_SLOT, PERIOD_SLOTS = 256, 64


def sim_run(code: Path, keys: dict[str, object]) -> Timed:
    """It prints its digest, and its CPU time once a short run has done the imports."""
    program = (
        "import coalsense, time; coalsense.run({'slots': 2}); began = time.process_time(); "
        f"print(coalsense.run(coalsense.load(None, {keys})).digest, time.process_time() - began)"
    )
    return Timed(code, lambda: [sys.executable, "-c", program])


def against_release(what: str, release: Path, keys: dict[str, object], protocol: str) -> None:
    new, old = sim_run(THIS_CODE, keys | {"bus.protocol": protocol}), sim_run(release, keys)
    in_turns(new, old)
    runs = [[output.split() for output in each.outputs] for each in (new, old)]
    if len({digest for each in runs for digest, _ in each}) > 1:
        raise SystemExit(f"{what}: the digests differ")
    new_s, old_s = (fmean(float(cpu_s) for _, cpu_s in each) for each in runs)
    show(what, f"{new_s:.1f} s", f"0.1.0, robust {old_s:.1f} s: {old_s / new_s:.2f}x faster")


def settled_slot_s(sus: int):
    """The SUs start where the model ends. Gives a function that times one more period."""
    keys = EAGER | {"network.sus": sus, "network.channels": sus // 5}
    stable = coalsense.run(coalsense.load(None, keys), "model").channel_of
    keys |= {"network.initial": list(stable.values()), "bus.protocol": "lean", "slots": 10_000}
    plan = plan_of(coalsense.load(None, keys), "sim")
    records, observer = Simulation(plan).slots(), Monitor(plan.monitor)

    def play(slots: int) -> None:
        with rare_collections():
            for record in islice(records, slots):
                observer.observe(record)

    play(SETTLED_SLOT)
    if not observer.progress().converged:
        raise SystemExit(f"{sus} SUs did not settle")
    return lambda: seconds(lambda: play(PERIOD_SLOTS)) / PERIOD_SLOTS


def main() -> None:
    with released("0.1.0") as release:
        lossy = HUNDRED | {"bus.loss": 0.3, "slots": 600}
        against_release("100 SUs, 30% loss, 600 slots", release, lossy, "robust")
        against_release("100 SUs, lean, 3,000 slots", release, HUNDRED | {"slots": 3000}, "lean")
    large, small = medians(9, settled_slot_s(1000), settled_slot_s(100))
    beside = f"100 SUs {small * 1e3:.1f} ms: {large / small:.1f}x"
    show("a settled slot of 1,000 SUs, lean", f"{large * 1e3:.0f} ms", beside)
