"""Which readings open a channel under each fusion rule, worked out apart from the SUs' code."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from math import expm1, fsum, prod

from sensing_game.detection import channel_miss, coalition_log_fa
from sensing_game.rules import Rules

Group = tuple[int, ...]
Distrusts = Collection[Collection[int]]
"""For each SU on a channel, the voters that it does not believe."""


class Opening:
    """The chances that a channel opens to some SU in one slot, if every vote arrives.

    `voters` has the SUs that set a threshold, and the coalition that each one's vote names.
    """

    is_possible: bool
    """Whether these voters can open it at all."""

    def __init__(self, rules: Rules, voters: Mapping[int, Group | None]) -> None:
        raise NotImplementedError

    def if_busy(self, miss_of: Mapping[int, float], distrusts: Distrusts = ((),)) -> float:
        raise NotImplementedError

    def if_idle(self, log_fa_of: Mapping[int, float]) -> float:
        raise NotImplementedError


class OrOpening(Opening):
    """The opening under OR: all of a coalition must vote "idle" as part of that very one."""

    def __init__(self, rules: Rules, voters: Mapping[int, Group | None]) -> None:
        named = dict.fromkeys(filter(None, voters.values()))
        self._groups = [group for group in named if all(voters.get(su) == group for su in group)]
        self.is_possible = bool(self._groups)

    def if_busy(self, miss_of: Mapping[int, float], distrusts: Distrusts = ((),)) -> float:
        believed = [x for x in self._groups if any(map(set(x).isdisjoint, distrusts))]
        return channel_miss([prod(miss_of[su] for su in group) for group in believed])

    def if_idle(self, log_fa_of: Mapping[int, float]) -> float:
        return -expm1(fsum([_any_alarm([log_fa_of[su] for su in x]) for x in self._groups]))


class AndOpening(OrOpening):
    """The opening under AND: any one voter opens it, as if each were a coalition by itself."""

    def __init__(self, rules: Rules, voters: Mapping[int, Group | None]) -> None:
        super().__init__(rules, {su: (su,) for su in voters})


class QuorumOpening(Opening):
    """The opening under a quorum: an SU must believe the "idle" votes of so many voters."""

    def __init__(self, rules: Rules, voters: Mapping[int, Group | None]) -> None:
        self._quorum, self._voters = rules.quorum, frozenset(voters)
        self.is_possible = len(voters) >= rules.quorum

    def if_busy(self, miss_of: Mapping[int, float], distrusts: Distrusts = ((),)) -> float:
        believed = {self._voters.difference(each) for each in distrusts}
        # An SU that believes only some of those that another does is never the first to transmit.
        return self._chance(miss_of, [x for x in believed if not any(x < y for y in believed)])

    def if_idle(self, log_fa_of: Mapping[int, float]) -> float:
        return self._chance({su: -expm1(x) for su, x in log_fa_of.items()}, [self._voters])

    def _chance(self, idle_of: Mapping[int, float], believed: Sequence[Collection[int]]) -> float:
        """Follows, voter by voter, the chance of each count of "idle" votes in each set."""
        opened, shut = 0.0, {(0,) * len(believed): 1.0}
        for su, idle in idle_of.items():
            before, shut = shut, defaultdict(float)
            for counts, chance in before.items():
                shut[counts] += chance * (1.0 - idle)
                more = tuple(n + (su in sus) for n, sus in zip(counts, believed, strict=True))
                if max(more) < self._quorum:
                    shut[more] += chance * idle
                else:
                    opened += chance * idle
        return min(opened, 1.0)


def _any_alarm(log_fas: Sequence[float]) -> float:
    return coalition_log_fa(log_fas, "or") if len(log_fas) > 1 else log_fas[0]


OPENINGS: dict[str, type[Opening]] = {"and": AndOpening, "or": OrOpening, "quorum": QuorumOpening}
"""By `sensing.rule`."""
