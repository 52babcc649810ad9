"""One test for each of the paper's propositions, and eq. (8) against brute force."""

from itertools import product
from math import exp, floor, fsum, log, prod

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import coalsense
from sensing_game import bargaining, values
from sensing_game.detection import coalition_log_fa, samples_for_convexity

snrs = st.floats(0, 12)
coalitions = st.lists(snrs, min_size=1, max_size=3)
macs = st.sampled_from(["0/X", "1/X"])
SLACK = 1e-12


def partitions(least):
    return st.lists(coalitions, min_size=least, max_size=4)


def worth(partition, mac):
    return coalsense.coalition_values(partition, mac=mac)


def merged(partition):
    return [snr for coalition in partition for snr in coalition]


def brute_force(log_fas, sizes):
    """Eq. (8) as printed: a sum over which of the other coalitions raise a false alarm."""
    alarms, found = [exp(log_fa) for log_fa in log_fas], []
    for own, size in enumerate(sizes):
        others = [index for index in range(len(sizes)) if index != own]
        expectation = fsum(
            size
            * prod(alarms[i] if x else 1 - alarms[i] for i, x in zip(others, xs, strict=True))
            / (size + sum(sizes[i] for i, x in zip(others, xs, strict=True) if not x))
            for xs in product((0, 1), repeat=len(others))
        )
        found.append((1 - alarms[own]) * expectation)
    return found


@pytest.mark.parametrize("count", range(1, 11))
def test_eq_8_agrees_with_brute_force(count):
    log_fas = [-0.02 * 2.3**index for index in range(count)]
    alone = brute_force(log_fas, [1] * count)
    assert values.singleton_values(log_fas, "1/X") == pytest.approx(alone, rel=1e-12)
    sizes = [1 + index % 3 for index in range(count)]
    assert values.coalition_values(log_fas, sizes, "1/X") == pytest.approx(
        brute_force(log_fas, sizes), rel=1e-12
    )


@pytest.mark.parametrize("mac", ["0/X", "1/X"])
def test_a_channel_of_500_sus_shares_out_exactly_its_value(mac):
    log_fas = [-0.0002 * (1 + index % 17) for index in range(500)]
    assert fsum(bargaining.payoffs(log_fas, mac)) == pytest.approx(1 - exp(fsum(log_fas)), rel=1e-9)


@pytest.mark.parametrize(("pu_snr", "samples"), [(0, 56), (1, 13), (10, 2)])
def test_proposition_1_worked_bounds(pu_snr, samples):
    worst = max(samples_for_convexity(pu_snr, 1e-4, size) for size in range(1, 14))
    assert floor(worst) + 1 == samples
    assert 0.5**14 < 1e-4 < 0.5**13  # eq. (17) allows 13 SUs and no more


@given(
    st.sampled_from([(0, 56), (1, 13), (10, 2)]), st.lists(st.floats(0, 3), min_size=2, max_size=13)
)
def test_proposition_1_equal_snrs_are_worst_for_and_and_best_for_or(bound, excesses):
    lowest, samples = bound
    unequal = [lowest + excess for excess in excesses]
    equal = [fsum(unequal) / len(unequal)] * len(unequal)

    def log_fa(members, rule):
        settings = {"samples": samples, "miss_limit": 1e-4, "rule": rule}
        each = [coalsense.log_false_alarm(snr, len(members), **settings) for snr in members]
        return coalition_log_fa(each, rule)

    assert log_fa(unequal, "and") <= log_fa(equal, "and") * (1 - 1e-9)
    assert log_fa(unequal, "or") >= log_fa(equal, "or") * (1 + 1e-9)


@given(partitions(3))
def test_proposition_2_characteristic_form_superadditive_and_efficient(partition):
    first, second, *rest = partition
    apart = worth(partition, "0/X")
    assert worth([first, merged([second, *rest])], "0/X")[0] == pytest.approx(apart[0], rel=1e-9)
    assert worth([first + second, *rest], "0/X")[0] >= apart[0] + apart[1] - SLACK
    assert worth([merged(partition)], "0/X")[0] >= fsum(apart) - SLACK


@given(partitions(1))
def test_proposition_3_every_partition_is_equally_efficient(partition):
    grand = worth([merged(partition)], "1/X")[0]
    assert fsum(worth(partition, "1/X")) == pytest.approx(grand, rel=1e-9)


@given(partitions(3))
def test_proposition_4_a_merger_never_helps_an_outsider(partition):
    outsider, one, other, *rest = partition
    assert worth([outsider, one + other, *rest], "1/X")[0] <= worth(partition, "1/X")[0] + SLACK


@given(partitions(1), macs)
def test_proposition_5_no_split_pays_more_in_all_or_to_an_su_left_alone(partition, mac):
    everyone = merged(partition)
    paid = coalsense.payoffs(everyone, mac=mac)
    assert fsum(worth(partition, mac)) <= fsum(paid) + SLACK
    (leaver, *partners), *rest = partition
    alone = worth([[leaver], *filter(None, [partners]), *rest], mac)[0]
    assert alone <= paid[0] + SLACK


def test_proposition_5_does_not_stop_a_group_from_gaining_by_leaving_together():
    together = fsum(coalsense.payoffs([9, 9, 0], mac="0/X")[:2])
    assert worth([[9, 9], [0]], "0/X")[0] > 1.4 * together


@given(st.lists(snrs, min_size=2, max_size=8), st.floats(-1, 1))
def test_proposition_6_nbs_is_eq_20_and_maximises_the_nash_product(members, nudge):
    alone, grand = worth([[snr] for snr in members], "0/X"), worth([members], "0/X")[0]
    bonus = (grand - fsum(alone)) / len(members)
    paid = coalsense.payoffs(members, mac="0/X")
    assert paid == pytest.approx([value + bonus for value in alone], rel=1e-9, abs=SLACK)
    profits = [payoff - value for payoff, value in zip(paid, alone, strict=True)]
    shifted = [profits[0] + nudge * bonus, profits[1] - nudge * bonus, *profits[2:]]
    assert min(profits) >= -SLACK
    assert prod(shifted) <= prod(profits) * (1 + 1e-6)


@given(st.lists(snrs, min_size=1, max_size=8))
def test_proposition_7_fine_nbs_pays_the_singleton_values(members):
    paid = coalsense.payoffs(members, mac="1/X")
    assert paid == pytest.approx(worth([[snr] for snr in members], "1/X"), rel=1e-9)
    assert fsum(paid) == pytest.approx(worth([members], "1/X")[0], rel=1e-9)


@given(st.integers(0, 10**6), st.integers(1, 7), st.integers(1, 4), macs, st.sampled_from([4, 64]))
def test_proposition_8_no_partition_recurs_so_the_game_converges(seed, sus, channels, mac, bits):
    network = {"sus": sus, "channels": channels}
    keys = {"seed": seed, "network": network, "game": {"mac": mac}, "bus": {"fa_bits": bits}}
    result = coalsense.run(keys, "model")
    seats, seen = dict(result.initial), {tuple(result.initial.values())}
    for _, su, _, target in result.switches:
        seats[su] = target
        seen.add(tuple(seats.values()))
    assert len(seen) == result.switch_count + 1 <= channels**sus
    assert result.converged
    assert result.stable


@given(st.lists(st.floats(-60, -1e-9), min_size=1, max_size=8), macs)
def test_one_members_payoff_is_its_entry_among_all(log_fas, mac):
    own = bargaining.own_payoff(log_fas[0], log_fas[1:], mac)
    assert own == pytest.approx(bargaining.payoffs(log_fas, mac)[0], rel=1e-11, abs=0)


@given(st.lists(st.floats(1e-6, 0.999), min_size=1, max_size=6))
def test_or_rule_is_eq_13(rates):
    expected = 1 - prod(1 - rate for rate in rates)
    assume(expected < 1)
    assert exp(coalition_log_fa(map(log, rates), "or")) == pytest.approx(expected, rel=1e-9)
