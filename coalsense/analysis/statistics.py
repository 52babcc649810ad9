"""Means with 95% confidence intervals, and paired differences and ratios."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from math import exp, frexp, fsum, inf, isclose, log, sqrt
from operator import sub, truediv
from typing import Any, NamedTuple, Protocol, Self

from coalsense.analysis import doubts
from coalsense.analysis.doubts import Doubts
from coalsense.analysis.limits import Size, limits
from coalsense.analysis.metrics import is_flag, is_metric, is_too_large, metric_keys
from monitor.result import SCALAR_KEYS, Result

Row = dict[str, Any]

NUMERIC_KEYS = tuple(
    each.name
    for each in fields(Result)
    if each.name in SCALAR_KEYS
    and "str" not in str(each.type)
    and each.name not in ("format", "seed")
)
TRUE_OR_FALSE_KEYS = frozenset(each.name for each in fields(Result) if "bool" in str(each.type))
CUT_OFF_NOTE = "Includes runs that were cut off at max_slots"
CAVEATS = {
    "first_converged_slot": "is early for a protocol that gives up; stable_slot is not",
    "converged_slot": "is the last convergence, which under loss grows with the run's length",
    "throughput_bps": "is by the formulas, and leaves out faults and the sensing time",
    "observed_throughput_bps": "leaves out the sensing time; net_throughput_bps does not",
    "opportunities_kept": "is what sensing found, and leaves out lost votes and collisions; "
    "in a short run the quiet lease after each switch makes up most of it",
    "opportunities_kept_steady": "is what sensing found, and leaves out lost votes and collisions",
    "pu_hit_rate": "is all the runs' hits over all their busy slots, not a mean of their rates",
}
"""What a reader of each of these figures could take it to include."""
METRIC_CAVEAT = (
    "is your own, so an interval with no ? can still miss: the runs may lack a rare, large value"
)
POOLED = {"pu_hit_rate": ("pu_hits", "pu_busy_slots")}
"""Rates whose denominator the SUs control, with the two counts that are added up for each."""


class Estimate(NamedTuple):
    """One value has a mean but no interval."""

    mean: float
    low: float | None
    high: float | None
    runs: int

    def __str__(self) -> str:
        if self.low is None or self.low == self.high:
            return f"{self.mean:.4g}"
        return f"{self.mean:.4g} [{self.low:.4g}, {self.high:.4g}]"

    def within(self, least: float, most: float) -> "Estimate":
        """Cutting off values that cannot occur leaves the interval's coverage as it was."""
        if self.low is None or self.high is None:
            return self
        low, high = max(self.low, min(least, self.mean)), min(self.high, max(most, self.mean))
        return self._replace(low=float(low), high=float(high))

    def scaled(self, factor: float, offset: float = 0.0) -> "Estimate":
        if self.low is None or self.high is None:
            return self._replace(mean=factor * self.mean + offset)
        mean, low, high = (factor * each + offset for each in (self.mean, self.low, self.high))
        return Estimate(mean, low, high, self.runs)


def estimate(values: Sequence[float]) -> Estimate:
    """Student's t interval; for true-or-false values Wilson's, which stays honest at 0 and 1."""
    count = len(values)
    if isinstance(values[0], bool):
        return proportion(int(sum(values)), count)
    mean = fsum(values) / count
    if count < 2:
        return Estimate(mean, None, None, count)
    least, most = min(values), max(values)
    if least == most:
        return Estimate(float(most), float(most), float(most), count)
    # In units of a power of two, which changes no digit, no square is too large or too small.
    unit = 2.0 ** frexp(max(-least, most))[1]
    variance = fsum([((value - mean) / unit) ** 2 for value in values]) / (count - 1)
    half = _student(count) * sqrt(variance / count) * unit
    return Estimate(mean, mean - half, mean + half, count)


def proportion(count: int, runs: int) -> Estimate:
    from scipy.special import ndtri

    return Estimate(count / runs, *_wilson(count / runs, float(ndtri(0.975)) ** 2 / runs), runs)


def _student(runs: int) -> float:
    """The standard errors on each side of a 95% interval."""
    from scipy.special import stdtrit

    return float(stdtrit(runs - 1, 0.975))


def _wilson(part: float, weight: float) -> tuple[float, float]:
    """Wilson's interval. `weight` is the square of the quantile, over the number of trials."""
    centre = (part + weight / 2) / (1 + weight)
    half = sqrt(weight * part * (1 - part) + weight**2 / 4) / (1 + weight)
    return 0.0 if part == 0 else centre - half, 1.0 if part == 1 else centre + half


def _jackknife_error(without_one: Sequence[float]) -> float:
    """A figure's standard error, from its values with each run left out in turn."""
    count = len(without_one)
    centre = fsum(without_one) / count
    return sqrt(fsum([(each - centre) ** 2 for each in without_one]) * (count - 1) / count)


def _around_ratio(ratio: float, without_one: Sequence[float]) -> Estimate:
    count = len(without_one)
    factor = exp(min(_student(count) * _jackknife_error([*map(log, without_one)]), 100.0))
    return Estimate(ratio, ratio / factor, ratio * factor, count)


class Values(Protocol):
    """One key's values in one setting. A baseline is the same key in another."""

    def mean(self) -> Estimate | None: ...
    def less(self, baseline: Any) -> Estimate | None: ...
    def over(self, baseline: Any) -> Estimate | None: ...
    def doubts(self, key: str, baseline: Any) -> Doubts: ...


class Sample(NamedTuple):
    """A figure's value for each seed, and the limits of its mean."""

    values: Mapping[int, float]
    least: float = -inf
    most: float = inf

    @staticmethod
    def of(rows: Sequence[Row], key: str) -> "Sample":
        return Runs(rows).unpooled(key)

    def mean(self) -> Estimate | None:
        values = list(self.values.values())
        return estimate(values).within(self.least, self.most) if values else None

    def less(self, baseline: "Sample") -> Estimate | None:
        """The mean difference, on the seeds that both have."""
        gaps = {
            seed: float(value - baseline.values[seed])
            for seed, value in self.values.items()
            if seed in baseline.values
        }
        return Sample(gaps, self.least - baseline.most, self.most - baseline.least).mean()

    def over(self, baseline: "Sample") -> Estimate | None:
        return paired_ratio(self.values, baseline.values)

    def doubts(self, key: str, baseline: Self | None) -> Doubts:
        compared = doubts.of_comparison(key, self.values, baseline.values) if baseline else ()
        return Doubts(doubts.of_mean(key, list(self.values.values())), *compared)


class Pooled(NamedTuple):
    """A rate as all the runs' events over all their trials, with both counts for each seed.

    A mean of the runs' own rates would favour the runs that stopped at their first event.
    """

    counts: Mapping[int, tuple[int, int]]

    def mean(self) -> Estimate | None:
        """Wilson's interval, on as many trials as the spread between the runs is worth.

        That is never more than there were, so that runs with no event still leave room for one.
        """
        rate, without_one = self._rates(self.counts)
        if rate is None or not without_one:
            return None if rate is None else Estimate(rate, None, None, len(self.counts))
        trial = 1 / sum(trials for _, trials in self.counts.values())
        if 0 < rate < 1:
            trial = max(trial, _jackknife_error(without_one) ** 2 / (rate * (1 - rate)))
        runs = len(without_one)
        return Estimate(rate, *_wilson(rate, _student(runs) ** 2 * trial), runs)

    def less(self, baseline: Self) -> Estimate | None:
        seeds = [seed for seed in self.counts if seed in baseline.counts]
        (ours, xs), (theirs, ys) = self._rates(seeds), baseline._rates(seeds)
        if ours is None or theirs is None:
            return None
        gap, runs = ours - theirs, len(seeds)
        if not (xs and ys):
            return Estimate(gap, None, None, runs)
        half = _student(runs) * _jackknife_error([*map(sub, xs, ys)])
        return Estimate(gap, gap - half, gap + half, runs).within(-1, 1)

    def over(self, baseline: Self) -> Estimate | None:
        seeds = [seed for seed in self.counts if seed in baseline.counts]
        (ours, xs), (theirs, ys) = self._rates(seeds), baseline._rates(seeds)
        if ours is None or not theirs:
            return None
        if not (xs and ys and all(xs) and all(ys)):
            return Estimate(ours / theirs, None, None, len(seeds))
        return _around_ratio(ours / theirs, [*map(truediv, xs, ys)])

    def doubts(self, key: str, baseline: Self | None) -> Doubts:
        """The rate's own interval allows for rare events. Those of its comparisons do not."""
        if baseline is None:
            return Doubts()
        ours, theirs = ({seed: n for seed, (n, _) in x.counts.items()} for x in (self, baseline))
        return Doubts(None, *doubts.of_comparison(key, ours, theirs))

    def _rates(self, seeds: Iterable[int]) -> tuple[float | None, list[float]]:
        """The rate on these seeds, and with each left out, unless one has all the trials."""
        counts = [self.counts[seed] for seed in seeds]
        events, trials = sum(x for x, _ in counts), sum(y for _, y in counts)
        if any(y == trials for _, y in counts):
            return events / trials if trials else None, []
        return events / trials if trials else None, [(events - x) / (trials - y) for x, y in counts]


class Runs:
    """One setting's completed runs. Every interval starts here."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self.by_seed = {row["seed"]: row for row in rows if row["status"] != "error"}
        self._seeds_by_size: dict[Size, list[int]] = {}
        for seed, row in self.by_seed.items():
            self._seeds_by_size.setdefault(Size.of(row), []).append(seed)

    def sample(self, key: str, may_be_flag: bool = True) -> Values:
        if key not in POOLED:
            return self.unpooled(key, may_be_flag)
        events, trials = map(self._values, POOLED[key])
        return Pooled({seed: (events[seed], trials[seed]) for seed in events})

    def unpooled(self, key: str, may_be_flag: bool = True) -> Sample:
        """A key's values, in the runs that have one. If it may not be a flag, true is 1."""
        values = self._values(key)
        if not values or (is_metric(key) and is_too_large(self.by_seed.values(), key)):
            return Sample({})
        if may_be_flag and all(type(value) is bool for value in values.values()):
            return Sample(values, 0, 1)
        if is_metric(key):  # a user's name says nothing of what a figure can be
            return Sample({seed: float(value) for seed, value in values.items()})
        return Sample(values, *self._limits_of_mean(key, values))

    def _values(self, key: str) -> dict[int, Any]:
        return {seed: x for seed, row in self.by_seed.items() if (x := row.get(key)) is not None}

    def _limits_of_mean(self, key: str, values: Mapping[int, float]) -> tuple[float, float]:
        floors, ceilings = [], []
        for size, seeds in self._seeds_by_size.items():
            if found := [values[seed] for seed in seeds if seed in values]:
                floor, ceiling = limits(key, size)
                # A run that passes a limit shows that it is none, as when old events add SUs.
                floors.append(-inf if min(found) < floor else floor)
                ceilings += [inf if max(found) > ceiling + 1e-9 else ceiling] * len(found)
        most = max(ceilings)
        if min(ceilings) < most < inf:  # the runs differ in length, and the next may be longer
            most = estimate(ceilings).high or most
        return min(floors), most


def sample_of(rows: Sequence[Row], key: str) -> Values:
    """A result key of one setting's runs."""
    return Runs(rows).sample(key)


@dataclass(frozen=True)
class Summary:
    setting: tuple[Any, ...]
    runs: int
    cut_off_runs: int
    """Those that reached `max_slots`, so that their figures are not the final ones."""
    estimates: dict[str, Estimate | None]
    differences: dict[str, Estimate | None]
    """From the first setting, seed by seed."""
    ratios: dict[str, Estimate | None]
    """To the first setting, on the same seeds."""
    doubts: dict[str, Doubts]
    """Only for intervals that there are."""
    flags: frozenset[str]
    """The keys that are true or false."""


def summarise(
    keys: Sequence[str], rows: Sequence[Row], metrics: Sequence[str] | None = None
) -> list[Summary]:
    """Of all result keys and metrics, by default. It leaves out runs that were not completed."""
    metrics = [*NUMERIC_KEYS, *metric_keys(rows)] if metrics is None else metrics
    flags = frozenset(key for key in metrics if is_true_or_false(rows, key))
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    summaries = []
    first: dict[str, Values] = {}
    for setting, group in groups.items():
        runs = Runs(group)
        samples = {m: runs.sample(m, m in flags) for m in metrics}
        estimates = {m: as_shown(samples[m].mean()) for m in metrics}
        differences = {m: as_shown(samples[m].less(first[m])) if first else None for m in metrics}
        ratios = {m: as_shown(samples[m].over(first[m])) if first else None for m in metrics}
        cut_off = sum(row.get("ended") == "max_slots" for row in group)
        figures = estimates, differences, ratios
        doubted = {
            m: _of_intervals(samples[m].doubts(m, first.get(m)), [each[m] for each in figures])
            for m in metrics
        }
        summaries.append(Summary(setting, len(group), cut_off, *figures, doubted, flags))
        first = first or samples
    return summaries


def is_true_or_false(rows: Iterable[Row], key: str) -> bool:
    return is_flag(rows, key) if is_metric(key) else key in TRUE_OR_FALSE_KEYS


def caveat_of(key: str, is_a_flag: bool) -> str | None:
    """What a reader must know of a key's mean, as the rest of a sentence that names the key."""
    return METRIC_CAVEAT if is_metric(key) and not is_a_flag else CAVEATS.get(key)


def as_shown(value: Estimate | None) -> Estimate | None:
    """With no interval where all runs agree, to within rounding: a rare run may still differ."""
    if value is None or value.low is None or value.high is None:
        return value
    has_width = not isclose(value.low, value.high, rel_tol=1e-13)
    return value if has_width else value._replace(low=None, high=None)


def _of_intervals(reasons: Doubts, found: Sequence[Estimate | None]) -> Doubts:
    pairs = zip(reasons, found, strict=True)
    return Doubts(*(why if value and value.low is not None else None for why, value in pairs))


def paired_ratio(values: Mapping[int, float], baseline: Mapping[int, float]) -> Estimate | None:
    """The ratio of two means over the seeds that both have. None if the baseline's is 0.

    The interval is Student's on the logarithm of the ratio, with the jackknife's standard error.
    So it is never negative, and it widens where a few seeds carry most of a mean. There is none
    unless two seeds on each side are above 0.
    """
    pairs = [(value, baseline[seed]) for seed, value in values.items() if seed in baseline]
    top, bottom, count = fsum([x for x, _ in pairs]), fsum([y for _, y in pairs]), len(pairs)
    if not bottom or min(map(min, pairs)) < 0:
        return None
    ratio = top / bottom
    if not 0 < ratio < inf or any(x >= top or y >= bottom for x, y in pairs):
        return Estimate(ratio, None, None, count)
    return _around_ratio(ratio, [(top - x) / (bottom - y) for x, y in pairs])
