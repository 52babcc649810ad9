"""Figs. 6 and 7: the two-layer game against the hedonic game, and AND against OR, as SUs arrive.

They need thousands of seeds, because a few SUs with very short links carry much of the mean rate.
"""

from collections.abc import Iterator, Mapping
from functools import partial

from matplotlib.axes import Axes

from coalsense.analysis import plotting
from coalsense.experiments.figures.claims import Claim
from coalsense.experiments.figures.estimates import percent_above
from coalsense.experiments.figures.experiment import Data, Experiment, Finding, Runs, Table
from coalsense.experiments.figures.paper import comparison_claims, efficiency
from coalsense.experiments.figures.paper.comparison_claims import Games
from coalsense.experiments.figures.paper.timelines import Timeline, play

# A few seeds with a very short link carry much of the mean rate, so a lead in it needs many.
_SEEDS = 1500
_HEDONIC = {"game.policy": "hedonic"}
_RUNS = {
    "0/X": Runs(_SEEDS, partial(play, {}, other_rules={"rule": "or"})),
    "1/X": Runs(_SEEDS, partial(play, {"game.mac": "1/X"})),
    # With equal shares the MAC changes only what an SU would get alone, not where it goes.
    "hedonic": Runs(_SEEDS, partial(play, _HEDONIC, other_rules={"mac": "1/X"})),
    "coarse": Runs(150, partial(play, {"game.mac": "1/X", "game.bargaining": "coarse"})),
    "or": Runs(50, partial(play, {"sensing.rule": "or"})),
    "sensing only": Runs(300, partial(play, _HEDONIC, variant=efficiency.for_sensing_energy)),
    "coalition": Runs(60, partial(play, _HEDONIC, variant=efficiency.for_the_coalition)),
}
_PANELS = {
    "rate_kbps": "(a) Mean rate of an SU (kbit/s)",
    "dissatisfied_rate_sus": "(b) SUs dissatisfied with their rate",
    "rate_loss_percent": "(c) Their loss of rate (%)",
    "efficiency_mbit_per_j": "(d) Mean efficiency, our definition (Mbit/J)",
    "dissatisfied_energy_sus": "(e) SUs dissatisfied with their efficiency",
    "energy_loss_percent": "(f) Their loss of efficiency (%)",
}
_NOT_DRAWN = ("jain_index", "searching")
_HEADER = ("curve", "metric", "slot", "mean", "ci_low", "ci_high", "runs")


def _games(data: Data) -> Games:
    return Games(
        two_layer={"0/X": Timeline(data["0/X"]), "1/X": Timeline(data["1/X"])},
        hedonic={
            "0/X": Timeline(data["hedonic"]),
            "1/X": Timeline(data["hedonic"], under_other_rules=True),
        },
        coarse=Timeline(data["coarse"]),
        fused_by_or=Timeline(data["0/X"], under_other_rules=True),
    )


def _baselines(data: Data) -> efficiency.Baselines:
    return efficiency.Baselines(
        own=Timeline(data["hedonic"]),
        own_sensing_only=Timeline(data["sensing only"]),
        coalition=Timeline(data["coalition"]),
    )


def _findings(data: Data) -> Iterator[Finding]:
    game, baselines = Timeline(data["0/X"]), _baselines(data)
    yield from efficiency.findings(game, baselines)
    found = percent_above(game.settled, baselines.own.settled, "jain_index")
    yield Finding("jain", "Lead in Jain's index under `0/X`", found, "%")


def _claims(data: Data) -> list[Claim]:
    games = _games(data)
    return [*efficiency.claims(games.two_layer, _baselines(data)), *comparison_claims.claims(games)]


def _tables(data: Data) -> list[Table]:
    games = _games(data)
    leads = efficiency.table(games.two_layer, _baselines(data))
    return [_fig6(games), _fig7(games, Timeline(data["or"])), leads]


def _fig6(games: Games) -> Table:
    curves = {}
    for mac in games.two_layer:
        curves[f"Two-layer, {mac}"] = games.two_layer[mac]
        curves[f"Hedonic, {mac}"] = games.hedonic[mac]
    figure, panels = plotting.panels(2, 3)
    for axes, (metric, title) in zip(panels, _PANELS.items(), strict=True):
        _draw(axes, curves, metric, title)
    figure.suptitle(
        "Fig. 6: 10 SUs on 5 channels; 6 channels from slot 2000; 14 SUs from slot 4000"
    )
    plotting.legend(figure, panels[0])
    rows = [row for metric in (*_PANELS, *_NOT_DRAWN) for row in _rows(curves, metric)]
    return Table("fig6", _HEADER, rows, figure)


def _fig7(games: Games, played_with_or: Timeline) -> Table:
    curves = {
        "AND": games.two_layer["0/X"],
        "OR, on the same coalitions": games.fused_by_or,
        "Our extension: the game played with OR": played_with_or,
    }
    figure, (axes,) = plotting.panels(1, 1)
    _draw(axes, curves, "coalition_fa_rate", "Fig. 7: the network of Fig. 6, 0/X")
    axes.set_ylabel("Mean FA rate of a coalition")
    plotting.legend(figure, axes, columns=1)
    return Table("fig7", _HEADER, _rows(curves, "coalition_fa_rate"), figure)


def _rows(curves: Mapping[str, Timeline], metric: str) -> list[tuple[object, ...]]:
    return [
        (label, metric, slot, *found)
        for label, game in curves.items()
        for slot, found in game.over_time(metric).items()
    ]


def _draw(axes: Axes, curves: Mapping[str, Timeline], metric: str, title: str) -> None:
    for index, (label, game) in enumerate(curves.items()):
        by_slot, style = game.over_time(metric), plotting.style(index)
        slots, points = list(by_slot), by_slot.values()
        # Staggered, so that curves which coincide still show their own markers.
        markers = 7 * index + 3, 28
        axes.plot(slots, [each.mean for each in points], label=label, markevery=markers, **style)
        lows = [each.mean if each.low is None else each.low for each in points]
        highs = [each.mean if each.high is None else each.high for each in points]
        axes.fill_between(slots, lows, highs, color=style["color"], alpha=0.12, linewidth=0)
    axes.set_title(title, fontsize="medium")
    axes.set(xlabel="Slot", xlim=(0, 6000))


COMPARISON = Experiment(
    "comparison",
    "Figs. 6 and 7, in the model. A lead is the two-layer game's over the hedonic game.",
    _RUNS,
    _findings,
    _claims,
    _tables,
)
