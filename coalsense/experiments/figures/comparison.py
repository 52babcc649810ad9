"""Figs. 6 and 7: the two-layer game against the hedonic game, and AND against OR, as SUs arrive."""

from collections.abc import Iterator, Mapping

from matplotlib.axes import Axes

from coalsense.analysis import plotting
from coalsense.analysis.statistics import Estimate
from coalsense.experiments.figures.claims import Claim, Effort, Plate, judge, scaled
from coalsense.experiments.figures.timelines import SLOTS, Timeline, mean_of

_SEEDS = 1000
_MACS = ("0/X", "1/X")
_PANELS = {
    "rate_kbps": "(a) Mean rate of an SU (kbit/s)",
    "dissatisfied_rate_sus": "(b) SUs dissatisfied with their rate",
    "rate_loss_percent": "(c) Their loss of rate (%)",
    "efficiency_mbit_per_j": "(d) Mean energy efficiency (Mbit/J)",
    "dissatisfied_energy_sus": "(e) SUs dissatisfied with their efficiency",
    "energy_loss_percent": "(f) Their loss of efficiency (%)",
}
_HEADER = ("curve", "metric", "slot", "mean", "ci_low", "ci_high", "runs")
_BETTER = {
    "rate_kbps": "throughput",
    "efficiency_mbit_per_j": "mean energy efficiency",
    "network_mbit_per_j": "overall energy efficiency",
    "fairness": "equality of rates",
}
_UNITS = {
    "rate_kbps": "kbit/s an SU",
    "efficiency_mbit_per_j": "Mbit/J",
    "network_mbit_per_j": "all bits over all joules, Mbit/J",
    "fairness": "Jain's index",
}


def plates(effort: Effort) -> Iterator[Plate]:
    games = {
        (policy, mac): Timeline({"game.policy": policy, "game.mac": mac}, effort, _SEEDS)
        for mac in _MACS
        for policy in ("two-layer", "hedonic")
    }
    curves = {f"{policy.capitalize()}, {mac}": game for (policy, mac), game in games.items()}
    figure, axes = plotting.panels(2, 3)
    rows = [
        row
        for each, metric in zip(axes, _PANELS, strict=True)
        for row in _draw(
            each, {name: (game, metric) for name, game in curves.items()}, _PANELS[metric]
        )
    ]
    figure.suptitle(
        "Fig. 6: 10 SUs on 5 channels; 6 channels from slot 2000; 14 SUs from slot 4000"
    )
    plotting.legend(figure, axes[0])
    selfish = Timeline({"game.policy": "selfish"}, effort, _SEEDS)
    yield Plate("fig6", figure, _HEADER, rows, _claims(games, selfish))

    yield _fusion_rules(games["two-layer", "0/X"], Timeline({"sensing.rule": "or"}, effort, _SEEDS))


def _fusion_rules(with_and: Timeline, with_or: Timeline) -> Plate:
    """The paper does not say whether its OR curve comes from playing again, so here are both."""
    curves = {
        "AND": (with_and, "coalition_fa_rate"),
        "OR, on AND's coalitions": (with_and, "coalition_fa_rate_if_or"),
        "OR, playing the game with OR": (with_or, "coalition_fa_rate"),
    }
    figure, (axes,) = plotting.panels(1, 1)
    rows = _draw(axes, curves, "Fig. 7: the network of Fig. 6, 0/X")
    axes.set_ylabel("Mean FA rate of a coalition")
    plotting.legend(figure, axes, columns=2)
    baseline, *others = (game.settled(metric) for game, metric in curves.values())
    cases = "on the same coalitions", "when the game is played with each"
    claims = [
        judge(
            "7",
            f"OR gives higher FA rates than AND ({case})",
            "OR less AND",
            mean_of(rates - baseline),
            above=0,
        )
        for case, rates in zip(cases, others, strict=True)
    ]
    return Plate("fig7", figure, _HEADER, rows, claims)


def _draw(
    axes: Axes, curves: Mapping[str, tuple[Timeline, str]], title: str
) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for index, (label, (game, metric)) in enumerate(curves.items()):
        points = [(slot, e) for slot, e in zip(SLOTS, game.over_time(metric), strict=True) if e]
        slots, style = [slot for slot, _ in points], plotting.style(index)
        # Staggered, so that curves which coincide still show their own markers.
        axes.plot(
            slots, [e.mean for _, e in points], label=label, markevery=(7 * index + 3, 28), **style
        )
        lows, highs = ([e[end] or e.mean for _, e in points] for end in (1, 2))
        axes.fill_between(slots, lows, highs, color=style["color"], alpha=0.12, linewidth=0)
        rows += [(label, metric, slot, *e) for slot, e in points]
    axes.set_title(title, fontsize="medium")
    axes.set(xlabel="Slot", xlim=(0, 6000))
    return rows


def _claims(games: Mapping[tuple[str, str], Timeline], selfish: Timeline) -> list[Claim]:
    def gap(one: Timeline, other: Timeline, metric: str) -> Estimate:
        return mean_of(one.settled(metric) - other.settled(metric))

    claims = []
    for mac in _MACS:
        ours, theirs = games["two-layer", mac], games["hedonic", mac]
        for figure, (metric, what) in zip(("6a", "6d", "6d", "6"), _BETTER.items(), strict=True):
            claim = f"The two-layer game has better {what} than the hedonic game ({mac})"
            claims.append(
                judge(
                    figure,
                    claim,
                    f"difference, {_UNITS[metric]}",
                    gap(ours, theirs, metric),
                    above=0,
                )
            )
        claim = f"It is fairer: fewer SUs would have a higher rate alone ({mac})"
        found = gap(ours, theirs, "dissatisfied_rate_sus")
        claims.append(judge("6b", claim, "two-layer less hedonic, SUs", found, below=0))
        unhappy = mean_of(ours.settled("dissatisfied_rate_sus"))
        claims.append(
            judge(
                "6b",
                f"No SU has a lower rate than it would alone ({mac})",
                "dissatisfied SUs",
                unhappy,
                below=1e-9,
            )
        )
    zero, one = (games["two-layer", mac] for mac in _MACS)
    claims += [
        judge(
            "6e",
            "Under 1/X the two-layer game can leave more SUs dissatisfied with their efficiency",
            "two-layer less hedonic, SUs",
            gap(one, games["hedonic", "1/X"], "dissatisfied_energy_sus"),
            above=0,
        ),
        judge(
            "6f",
            "What those SUs lose is negligible (1/X)",
            "their loss, %",
            mean_of(one.settled("energy_loss_percent")),
            below=5,
        ),
        judge(
            "6e",
            "SUs are more often satisfied under 0/X than under 1/X",
            "SUs dissatisfied with efficiency, 1/X less 0/X",
            gap(one, zero, "dissatisfied_energy_sus"),
            above=0,
        ),
    ]
    for figure, metric in (("6a", "rate_kbps"), ("6d", "efficiency_mbit_per_j")):
        relative = scaled(gap(one, zero, metric), 100 / mean_of(zero.settled(metric)).mean)
        claim = f"The two MAC models give very similar {_BETTER[metric]}"
        claims.append(judge(figure, claim, "1/X less 0/X, % of 0/X", relative, above=-10, below=10))
    payoffs = zero.of("payoff_sum")
    for slot in (2000, 4000):
        before, after = (
            payoffs[:, SLOTS.index(slot - 1)],
            payoffs[:, SLOTS.index(slot) : SLOTS.index(slot + 500)],
        )
        dip = mean_of(100 * (after.min(axis=1) / before - 1))
        claim = f"The change in slot {slot} causes no great disruption (0/X)"
        claims.append(
            judge("6", claim, "lowest payoff sum in the next 500 slots, % change", dip, above=-10)
        )
    for metric, what in _BETTER.items():
        claim = f"Without the social condition its {what} still beats the hedonic game's (0/X)"
        found = gap(selfish, games["hedonic", "0/X"], metric)
        claims.append(judge("6", claim, f"difference, {_UNITS[metric]}", found, above=0))
    return claims
