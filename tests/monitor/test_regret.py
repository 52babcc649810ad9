"""The guard's cost, against SciPy's laws with an exhaustive search, and against measured runs."""

from itertools import permutations
from math import log2, sqrt

import pytest
from scipy.stats import chi2, ncx2

import coalsense
from coalsense.analysis.units import si
from tests.support.policies import in_file

IDLE = [0.8, 0.5]
SILENT_MISS = 1 - 0.99 ** (1 / 3)
# SU 1 is the best for channel 1 with the whole PU limit, and SU 2 with a third of it.
CLOSE = {"pu_snr": [[2.0, 0.1], [9.0, 0.1], [0.1, 9.0]], "su_snr": [[15, 1], [3.5, 1], [1, 1]]}
WEAK = {"pu_snr": [[1.2, 0.1], [0.1, 1.2], [0.1, 0.1]], "su_snr": [[63, 1], [3, 3], [1, 1]]}


def best(miss, snrs=CLOSE):
    """The most bits in a slot, and the row of the SU that each channel then has."""

    def bits(n, su):
        found = chi2.cdf(ncx2.ppf(miss, 10, 10 * snrs["pu_snr"][su][n]), 10)
        return IDLE[n] * found * 1e7 * log2(1 + snrs["su_snr"][su][n]) * 0.095

    return max((sum(map(bits, (0, 1), seats)), seats) for seats in permutations(range(3), 2))


def scenario(policy, slots=10, snrs=CLOSE, **keys):
    network = {"sus": 3, "channels": 2, "availability": IDLE, **snrs}
    keys |= {"network": network, "sensing": {"detector": "exact"}, "slots": slots}
    return coalsense.load(keys, {"game.policy": policy})


def seated(folder, seats, cooperates=False):
    channel_of = {su + 1: n + 1 for n, su in enumerate(seats)}
    body = f"cooperates = {cooperates}\n    def choose(self): return {channel_of}.get(self.su)"
    return in_file(folder, f"class Mine(coalsense.Agent):\n    {body}")


@pytest.mark.parametrize("engine", ["model", "sim", "process"])
def test_the_guards_cost_is_how_far_the_best_assignment_falls(engine):
    (free, seats), (guarded, guarded_seats) = best(0.01), best(SILENT_MISS)
    assert seats != guarded_seats
    result = coalsense.run(scenario("ucb"), engine)
    assert result.guard_cost_bits == pytest.approx(10 * (free - guarded), rel=1e-6)
    assert result.regret_bits + result.delivered_bits == pytest.approx(10 * free, rel=1e-6)


def test_the_best_fixed_assignment_has_the_guards_cost_as_its_regret(tmp_path):
    slots, (_, seats) = 6000, best(SILENT_MISS, WEAK)
    result = coalsense.run(scenario(seated(tmp_path, seats), slots, WEAK), "model")
    # Each of the two links delivers all or nothing, so its deviation is at most half of that.
    error = 3.3 * sqrt(slots * (6**2 + 2**2)) * 0.95e6 / 2
    assert abs(result.regret_bits - result.guard_cost_bits) < error < result.guard_cost_bits / 4


def test_the_cost_is_zero_for_agents_that_cooperate_and_null_with_no_regret(tmp_path):
    assert coalsense.run(scenario(seated(tmp_path, (0, 1), True))).guard_cost_bits == 0
    leaving = scenario("ucb", event=[{"at": 5, "remove_sus": [2]}])
    for each in (leaving, scenario("two-layer")):
        result = coalsense.run(each)
        assert (result.regret_bits, result.guard_cost_bits) == (None, None)


def test_the_cost_is_shown_with_the_regret(cli):
    (cli.folder / "s.toml").write_text(scenario("ucb").to_toml())
    shown = cli("run", "s.toml", "--engine", "model", "--out", "run").stdout
    cost = si(10 * (best(0.01)[0] - best(SILENT_MISS)[0]), "bit")
    assert f"under the guard: {cost}." in shown
    cli("report", "run")
    assert cost in (cli.folder / "run" / "report.html").read_text()
    assert "guard_cost_bits" in cli("sweep", "s.toml", "--engine", "model", "--seeds", "2").stdout
