"""Figs. 6 and 7: the two-layer game against the hedonic game, and AND against OR, as SUs arrive."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from matplotlib.axes import Axes

from coalsense.analysis import plotting
from coalsense.experiments.figures import comparison_claims, efficiency
from coalsense.experiments.figures.comparison_claims import Games
from coalsense.experiments.figures.experiment import Findings, Sampling, Table
from coalsense.experiments.figures.timelines import Timeline, play

# A few seeds with a very short link carry much of the mean rate, so a lead in it needs many.
_SEEDS = 3000
_SENSING_ONLY_SEEDS = 1000
_VARIANT_SEEDS = 300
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


def experiment(sampling: Sampling) -> Findings:
    many, more, few = map(sampling.seeds, (_SEEDS, _SENSING_ONLY_SEEDS, _VARIANT_SEEDS))
    jobs, hedonic = sampling.jobs, {"game.policy": "hedonic"}
    two_layer_runs, hedonic_runs = play({}, many, jobs), play(hedonic, many, jobs)
    games = Games(
        two_layer={
            "0/X": Timeline(two_layer_runs, jobs),
            "1/X": Timeline(play({"game.mac": "1/X"}, many, jobs), jobs),
        },
        # With equal shares the MAC changes only what an SU would get alone, not where it goes.
        hedonic={
            mac: Timeline(hedonic_runs, jobs, partial(replace, mac=mac)) for mac in ("0/X", "1/X")
        },
        selfish=Timeline(play({"game.policy": "selfish"}, many, jobs), jobs),
        coarse=Timeline(play({"game.mac": "1/X", "game.bargaining": "coarse"}, few, jobs), jobs),
        fused_by_or=Timeline(two_layer_runs, jobs, partial(replace, rule="or")),
    )
    baselines = efficiency.Baselines(
        own=games.hedonic["0/X"],
        own_sensing_only=Timeline(play(hedonic, more, jobs, efficiency.for_sensing_energy), jobs),
        coalition=Timeline(play(hedonic, few, jobs, efficiency.for_the_coalition), jobs),
    )
    played_with_or = Timeline(play({"sensing.rule": "or"}, few, jobs), jobs)
    return Findings(
        [_fig6(games), _fig7(games, played_with_or), efficiency.table(games.leaders, baselines)],
        [*efficiency.claims(games.leaders, baselines), *comparison_claims.claims(games)],
    )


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
