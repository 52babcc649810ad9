"""The quorum rule, against SciPy's binomial sums, counted hits and an exhaustive search."""

from functools import cache
from itertools import product
from math import exp, log, prod

import pytest
from scipy.optimize import brentq
from scipy.stats import binom, chi2, ncx2

import coalsense
from agent.bottom_layer.voter import Voter
from coalsense.experiments.stress.networks import draw_scenario
from coalsense.scenario.planning import plan_of
from monitor.truth.openings import QuorumOpening
from sensing_game.fusion import QuorumFusion
from sensing_game.game import Game
from sensing_game.rules import Rules
from tests.support.voters import SNR, sensed, subsets

LIMIT = 0.01


def one_channel(sus, quorum, liars, stuck=0, **more):
    network = {"sus": sus, "channels": 1, "availability": 0.2, "pu_snr": [[2.0]] * sus}
    sensing = {"rule": "quorum", "quorum": quorum, "liars": liars, "detector": "exact"}
    faults = [{"kind": "stuck", "sus": list(range(1, stuck + 1))}] * (stuck > 0)
    return coalsense.load(
        {"network": network, "sensing": sensing, "fault": faults, "slots": 8}, more
    )


def allowance(sus, quorum, liars, limit=LIMIT):
    return brentq(lambda m: binom.sf(quorum - liars - 1, sus - liars, m) - limit, 0, 1, xtol=1e-16)


@pytest.mark.parametrize(("sus", "quorum", "liars"), [(2, 2, 1), (5, 2, 0), (6, 4, 2), (9, 3, 1)])
def test_the_true_miss_probability_is_the_binomial_sum(sus, quorum, liars):
    miss = allowance(sus, quorum, liars)
    for stuck in range(liars + 2):
        result = coalsense.run(one_channel(sus, quorum, liars, stuck))
        expected = binom.sf(quorum - stuck - 1, sus - stuck, miss)
        assert result.max_true_miss_probability == pytest.approx(expected, rel=1e-8)
        assert ("pu_limit" in result.failed_checks) == (stuck > liars)


@pytest.mark.parametrize("engine", ["model", "sim"])
def test_payoffs_and_energy_follow_the_binomial_sums(engine):
    miss = allowance(6, 3, 1)
    found = binom.sf(2, 6, chi2.cdf(ncx2.ppf(miss, 10, 20), 10))
    result = coalsense.run(one_channel(6, 3, 1), engine)
    assert result.payoff_sum == pytest.approx(0.2 * found)
    joules = 6 * 0.01 * 0.005 + 0.01 * 0.095 * (0.2 * found + 0.8 * binom.sf(2, 6, miss))
    assert result.network_efficiency_bpj == pytest.approx(result.throughput_bps * 0.095 / joules)
    assert result.opportunities_kept == (None if engine == "model" else pytest.approx(1))


@pytest.mark.slow
@pytest.mark.parametrize(("quorum", "liars"), [(2, 1), (4, 2)])
def test_counted_hits_lie_in_their_interval_although_votes_are_duplicated(quorum, liars):
    stuck = {"kind": "stuck", "sus": list(range(1, liars + 1))}
    keys = {"slots": 2000, "sensing.miss_limit": 0.1}
    keys["fault"] = [stuck, {"kind": "duplicate", "rate": 1}]
    result = coalsense.run(one_channel(5, quorum, liars, **keys))
    low, high = binom.interval(0.999, result.pu_busy_slots, 0.1)
    assert (result.ok, low <= result.pu_hits <= high) == (True, True)


def test_rates_far_below_the_least_float_keep_their_digits():
    fusion = QuorumFusion(Rules([1], [1], quorum=2))
    assert fusion.combine([-5000.0] * 3) == pytest.approx(log(3) - 10000, rel=1e-14)
    assert fusion.found([(0, -1e-12)] * 3) == pytest.approx(3e-24, rel=1e-9, abs=0)
    assert exp(fusion.combine([log(0.1), log(0.2), 0.0])) == pytest.approx(1 - 0.9 * 0.8)


def test_the_monitor_allows_for_whom_each_su_distrusts():
    miss_of = {1: 0.9, 2: 0.5, 3: 0.2, 4: 0.1}
    opening = QuorumOpening(Rules([1], [1], quorum=2), dict.fromkeys(miss_of))
    for distrusts in ([(1,)], [(1,), (2,)], [(1, 2), (1,), (3, 4)], [(1,), ()], [(1, 2, 3)]):
        expected = sum(
            prod(miss if su in idle else 1 - miss for su, miss in miss_of.items())
            for idle in subsets(miss_of)
            if any(len(set(idle) - set(each)) >= 2 for each in distrusts)
        )
        assert opening.if_busy(miss_of, distrusts) == pytest.approx(expected)


@pytest.mark.parametrize("game", [{"mac": "0/X"}, {"mac": "1/X"}, {"policy": "hedonic"}])
def test_a_quorum_of_1_makes_the_switches_of_and(game):
    for seed in range(4):
        keys = {"seed": seed, "game": game}
        by_quorum = coalsense.run(keys | {"sensing": {"rule": "quorum", "quorum": 1}}, "model")
        assert by_quorum.switches == coalsense.run(keys, "model").switches != []


@pytest.mark.parametrize("engine", ["sim", pytest.param("process", marks=pytest.mark.slow)])
def test_the_engines_agree(engine):
    keys = {"seed": 3, "network": {"sus": 6, "channels": 2}, "bus": {"fa_bits": 8}}
    keys["sensing"] = {"rule": "quorum", "liars": 1}
    model, sim, other = (coalsense.run(keys, each) for each in ("model", "sim", engine))
    assert (other.ok, other.digest) == (True, sim.digest)
    assert other.switches == model.switches != []


@pytest.mark.parametrize("sharing", ["random", "tdma"])
def test_lean_sends_every_vote_that_a_quorum_needs(sharing):
    keys = {"slots": 60, "game.sharing": sharing, "network.availability": 0.8}
    robust, lean = (
        coalsense.run(one_channel(4, 3, 1, **keys, **{"bus.protocol": name}))
        for name in ("robust", "lean")
    )
    assert (lean.digest, lean.transmissions > 10) == (robust.digest, True)
    assert lean.messages["VOTE"]["copies"] < robust.messages["VOTE"]["copies"]


@pytest.mark.parametrize("engine", ["model", "sim"])
def test_too_few_sus_are_worth_nothing_and_are_warned_of(engine):
    keys = {"network": {"sus": 3, "channels": 3, "initial": [1, 2, 3], "availability": 1}}
    result = coalsense.run(keys | {"sensing": {"rule": "quorum", "quorum": 3}}, engine)
    assert (result.ok, result.payoff_sum, result.transmissions or 0) == (True, 0, 0)
    [warning] = result.warnings
    assert ("3 SUs could never transmit" in warning, "channels 1, 2, 3" in warning) == (True, True)
    assert coalsense.run(one_channel(3, 3, 0), engine).warnings == []


class Wanderer(coalsense.Agent):
    cooperates = True

    def choose(self):
        return self.rng.choice([1, 1, 1, 2, None])


@pytest.mark.parametrize("stuck", [[1], [1, 2]])
def test_agents_that_cooperate_keep_the_limit_with_the_stated_liars(stuck):
    keys = {"slots": 60, "network": {"sus": 4, "channels": 2, "availability": 0.8, "area_m": 30}}
    keys |= {"game": {"policy": Wanderer}, "sensing": {"rule": "quorum", "liars": 1}}
    faults = [{"kind": "stuck", "sus": stuck}, {"kind": "duplicate", "rate": 0.5}]
    result = coalsense.run(keys | {"bus": {"loss": 0.2}, "fault": faults})
    assert (result.ok, result.successes > 0, result.warnings) == (len(stuck) == 1, True, [])


class Hermit(coalsense.Policy):
    cooperates = False


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"sensing.liars": 2}, "sensing.liars: must be below sensing.quorum, 2"),
        ({"game.policy": "alone"}, "game.policy: alone: its SUs do not cooperate"),
        ({"game.policy": "ucb"}, "game.policy: ucb: its SUs do not cooperate"),
        ({"game.policy": Hermit}, "game.policy: Hermit: its SUs do not cooperate"),
    ],
)
def test_what_cannot_work_is_refused(keys, complaint):
    with pytest.raises(coalsense.InputError, match=complaint):
        coalsense.run(one_channel(3, 2, 1, **keys))


def test_liars_under_another_rule_are_warned_of():
    [warning] = coalsense.run({"sensing": {"liars": 1}}, "model").warnings
    assert warning.startswith("sensing.liars does nothing")


def test_stress_draws_a_rule_that_fits_its_overrides():
    def drawn(key, overrides):
        return {getattr(draw_scenario(seed, overrides).sensing, key) for seed in range(40)}

    assert drawn("rule", {"game.policy": "alone"}) == {"and", "or"}
    assert drawn("rule", {"game": {"mac": "1/X", "bargaining": "coarse"}}) == {"and"}
    assert drawn("liars", {"sensing.rule": "quorum", "sensing.quorum": 3}) == {0, 1, 2}


def worst_miss(kind, count, quorum, liars, really_lying):
    """The greatest chance that some SU opens a busy channel, over the real Voter.

    It tries every set of voters and of liars among them, every count of sharers that the guard
    allows, and every vote arriving once, twice or never at each SU, whether that votes or not.
    """
    sus = range(1, count + 1)
    settings = plan_of(one_channel(count, quorum, liars), "sim").agents
    game = Game(settings.rules)

    def voter_of(su, idle, sharers=count):
        return sensed(kind, settings, game, su, sus, sharers, idle)

    @cache
    def miss(sharers):
        return settings.rules.real_law.miss(voter_of(1, True, sharers)[0].threshold, SNR)

    @cache
    def can_open(voters, idle):
        votes = {su: voter_of(su, su in idle)[1] for su in voters}
        for su in sus:
            others = [vote for sender, vote in votes.items() if sender != su]
            for copies in product((0, 1, 2), repeat=len(others)):
                voter, _ = voter_of(su, su in idle if su in voters else None)
                voter._on_votes([x for x, n in zip(others, copies, strict=True) for _ in range(n)])
                if voter._is_open():
                    return True
        return False

    def chance(voters, miss_of):
        return sum(
            prod(miss_of[su] if su in idle else 1 - miss_of[su] for su in voters)
            for idle in subsets(voters)
            if can_open(voters, idle)
        )

    return max(
        chance(
            voters, {su: 1 if su in lying else miss(k) for su, k in zip(voters, ks, strict=True)}
        )
        for voters in subsets(sus)[1:]
        for lying in subsets(voters)
        if len(lying) <= really_lying
        for ks in product(range(len(voters), count + 1), repeat=len(voters))
    )


@pytest.mark.parametrize("count", [3, pytest.param(4, marks=pytest.mark.slow)])
def test_nothing_that_is_lost_or_duplicated_takes_a_quorum_past_the_limit(count):
    for quorum in range(1, count + 1):
        for liars in range(quorum):
            assert worst_miss(Voter, count, quorum, liars, liars) == pytest.approx(LIMIT)


class EveryCopyCounts(Voter):
    def _is_open(self):
        return len(self._idle_votes) >= 2


class ThresholdForOneFewer(Voter):
    def _threshold_for(self, pu_snr, sharers, members):
        return super()._threshold_for(pu_snr, sharers - 1, members)


@pytest.mark.parametrize(
    ("kind", "really_lying"), [(EveryCopyCounts, 1), (ThresholdForOneFewer, 1), (Voter, 2)]
)
def test_the_search_finds_a_planted_mistake_and_one_liar_too_many(kind, really_lying):
    assert worst_miss(kind, 3, 2, 1, really_lying) > 1.9 * LIMIT
