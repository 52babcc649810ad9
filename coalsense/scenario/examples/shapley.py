"""Each SU gets what it adds to the coalition, averaged over every order of joining."""

from collections.abc import Sequence
from math import exp, expm1

import coalsense


class Shapley(coalsense.Policy):
    """A coalition is worth the chance that one of its members finds an idle slot."""

    def shares(self, log_fas: Sequence[float], mac: str) -> Sequence[float]:
        values = []
        for own, log_fa in enumerate(log_fas):
            # An SU adds the slots that it finds and that all who joined before it miss.
            others = [exp(other) for index, other in enumerate(log_fas) if index != own]
            all_miss = mean_products(others)
            values.append(-expm1(log_fa) * sum(all_miss) / len(all_miss))
        return values


def mean_products(rates: Sequence[float]) -> list[float]:
    """For k from 0 up: the product of k of the rates, averaged over every choice of the k."""
    means = [1.0]
    for count, rate in enumerate(rates, 1):
        without_it, with_it = [*means, 0.0], [0.0, *means]
        means = [
            ((count - k) * without_it[k] + k * rate * with_it[k]) / count for k in range(count + 1)
        ]
    return means
