"""The lead in energy efficiency, under several readings of what the paper leaves undefined.

It says neither how efficiency is measured nor exactly what an SU of the hedonic game maximises.
All five readings are ours. The baseline of the last two is slow to converge, so `efficiency.csv`
says how often it was still searching.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

from coalsense.analysis.columns import EfficiencyRow
from coalsense.analysis.statistics import Estimate
from coalsense.experiments.figures.claims import Claim, across_readings, judge
from coalsense.experiments.figures.estimates import mean, percent_above
from coalsense.experiments.figures.experiment import Finding, Table
from coalsense.experiments.figures.paper.timelines import Timeline
from sensing_game.game import Game
from sensing_game.policies import Hedonic
from sensing_game.policy import Option
from sensing_game.rules import Rules, SnrTable
from sensing_game.utility import link_rate_bps


@dataclass(frozen=True)
class Baselines:
    """The hedonic game on the same seeds, by the efficiency that its SUs maximise."""

    own: Timeline
    own_sensing_only: Timeline
    coalition: Timeline


class Reading(NamedTuple):
    """One definition of efficiency and of the baseline, and a game's lead under it, in %."""

    energy: str
    average: str
    baseline_maximises: str
    baseline_searching: float
    """The part of the points measured at which the baseline had not yet converged."""
    lead: Estimate


def readings(game: Timeline, baselines: Baselines) -> list[Reading]:
    def reading(energy: str, average: str, aim: str, baseline: Timeline, metric: str) -> Reading:
        lead = percent_above(game.settled, baseline.settled, metric)
        return Reading(energy, average, aim, mean(baseline.settled, "searching").mean, lead)

    both, own, shared = "sensing and sending", "its own", "its coalition's"
    by_su, overall = "mean over SUs", "all bits over all joules"
    return [
        reading(both, by_su, own, baselines.own, "efficiency_mbit_per_j"),
        reading(both, overall, own, baselines.own, "network_mbit_per_j"),
        # Every SU spends the same on sensing, so efficiency is then in proportion to rate.
        reading("sensing only", "either", own, baselines.own_sensing_only, "rate_kbps"),
        reading(both, by_su, shared, baselines.coalition, "efficiency_mbit_per_j"),
        reading(both, overall, shared, baselines.coalition, "network_mbit_per_j"),
    ]


def claims(games: Mapping[str, Timeline], baselines: Baselines) -> list[Claim]:
    def judged(name: str, reading: Reading) -> Claim:
        claim = f"The two-layer game has better energy efficiency than the hedonic game ({name})"
        return judge("6d", claim, "lead under the first of all readings, %", reading.lead, above=0)

    return [
        across_readings([judged(name, reading) for reading in readings(game, baselines)])
        for name, game in games.items()
    ]


def findings(game: Timeline, baselines: Baselines) -> list[Finding]:
    return [
        Finding(
            f"efficiency-{number}",
            f"Lead in efficiency under `0/X`, by definition {number}",
            reading.lead,
            "%",
        )
        for number, reading in enumerate(readings(game, baselines), 1)
    ]


def table(games: Mapping[str, Timeline], baselines: Baselines) -> Table:
    rows = [
        (
            name,
            each.energy,
            each.average,
            each.baseline_maximises,
            each.baseline_searching,
            *each.lead,
        )
        for name, game in games.items()
        for each in readings(game, baselines)
    ]
    return Table("efficiency", EfficiencyRow._fields, rows)


def for_sensing_energy(rules: Rules, su_snr: SnrTable) -> Game:
    """A hedonic game whose SUs count no energy for sending."""
    return Game(replace(rules, transmit_power_w=0.0))


def for_the_coalition(rules: Rules, su_snr: SnrTable) -> Game:
    """A hedonic game whose SUs join the coalition with the most bits for its joules.

    That needs the partners' link rates, which no real SU is told, so no scenario can ask for it.
    """

    class CoalitionEfficiency(Hedonic):
        def rank(self, option: Option) -> float:
            column = option.channel - 1
            others = [
                link_rate_bps(rules.bandwidth_hz[column], su_snr[su - 1][column])
                for su in option.partners
            ]
            # Shares are equal, so the members differ only in their link rates.
            return option.efficiency_bpj * fmean([option.link_bps, *others]) / option.link_bps

    return Game(rules, CoalitionEfficiency)
