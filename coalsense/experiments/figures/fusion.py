"""Fig. 3: the AND rule against the OR rule for two SUs whose SNRs average 5."""

from collections.abc import Iterator
from math import exp

from coalsense.analysis import plotting
from coalsense.analysis.formulas import log_false_alarm
from coalsense.experiments.figures.claims import Effort, Plate, exactly, judge
from sensing_game.detection import coalition_log_fa

_STEPS = 100


def plates(effort: Effort) -> Iterator[Plate]:
    snrs = [10.0 * step / _STEPS for step in range(_STEPS + 1)]
    rates = {
        rule: [
            exp(
                coalition_log_fa(
                    [log_false_alarm(x, 2, miss_limit=1e-4, rule=rule) for x in (snr, 10.0 - snr)],
                    rule,
                )
            )
            for snr in snrs
        ]
        for rule in ("and", "or")
    }
    figure, (axes,) = plotting.panels(1, 1)
    for index, rule in enumerate(rates):
        axes.semilogy(
            snrs, rates[rule], label=f"{rule.upper()} rule", markevery=10, **plotting.style(index)
        )
    axes.set(
        title=r"Fig. 3: two SUs, $\lambda_1 + \lambda_2 = 10$, $P_{MD} = 10^{-4}$, 5 samples",
        xlabel=r"$\lambda_1$, the first SU's PU-to-SU SNR (linear)",
        ylabel="Coalition FA rate",
    )
    plotting.legend(figure, axes)

    def best_snr(rule: str) -> float:
        return snrs[rates[rule].index(min(rates[rule]))]

    middle, ratio = _STEPS // 2, [a / o for a, o in zip(rates["and"], rates["or"], strict=True)]
    gap = "gap between the two SNRs at the lowest FA rate"
    claims = [
        judge(
            "3",
            "OR does best when the SNRs are equal",
            gap,
            exactly(abs(2 * best_snr("or") - 10)),
            below=0.1,
        ),
        judge(
            "3",
            "AND does best when the SNRs differ most",
            gap,
            exactly(abs(2 * best_snr("and") - 10)),
            above=9.9,
        ),
        judge(
            "3",
            "OR beats AND for equal SUs",
            "AND's FA rate over OR's at SNRs 5 and 5",
            exactly(ratio[middle]),
            above=1,
        ),
        judge(
            "3",
            "AND beats OR for unequal SUs",
            "AND's FA rate over OR's at SNRs 1 and 9",
            exactly(ratio[_STEPS // 10]),
            below=1,
        ),
    ]
    rows = list(zip(snrs, rates["and"], rates["or"], strict=True))
    yield Plate("fig3", figure, ("pu_snr_1", "and_fa_rate", "or_fa_rate"), rows, claims)
