"""The columns of the other CSV files, each with its meaning and [unit], for the docs."""

from typing import NamedTuple


class SummaryRow(NamedTuple):
    """A row for each setting and result key. The varied keys come before these columns."""

    metric: str
    """The [result key](results.md), or `metrics.NAME`. [text]"""
    mean: float
    """Over the runs that have a value. [that of the key]"""
    ci_low: float | None
    """The lower end of its 95% interval. [the same]"""
    ci_high: float | None
    """The upper end. [the same]"""
    runs: int
    """The runs behind it. [count]"""
    difference: float | None
    """The mean less that of the first setting, on the same seeds. [that of the key]"""
    difference_ci_low: float | None
    """The lower end of its 95% interval. [the same]"""
    difference_ci_high: float | None
    """The upper end. [the same]"""
    cut_off_runs: int
    """Runs that reached `max_slots`. Tables and plots mark such means with `*`. [count]"""
    note: str | None
    """What the figure leaves out; and after each `?`, an interval that cannot be trusted. [text]"""
    ratio: float | None
    """The mean over that of the first setting, on the same seeds. [ratio]"""
    ratio_ci_low: float | None
    """The lower end of its 95% interval. [ratio]"""
    ratio_ci_high: float | None
    """The upper end. [ratio]"""


class OverheadCell(NamedTuple):
    """A row for each cell of the printed tables."""

    table: str
    """The title of its table. [text]"""
    row: str
    """The label of its row. [text]"""
    column: str
    """The heading of its column. [text]"""
    value: object
    """A number or a verdict. [as `unit` or the labels say]"""
    unit: str
    """What followed the number in the cell, if anything. [text]"""


class FindingRow(NamedTuple):
    """A row for each [finding](findings.md), and for what each claim measures."""

    name: str
    """The name by which the docs quote it. [text]"""
    experiment: str
    """What `--only` takes to measure it again. [text]"""
    meaning: str
    """What was measured. [text]"""
    unit: str
    """Empty for a plain number. [text]"""
    value: float
    """On both blocks of seeds together. [as `unit` says]"""
    ci_low: float | None
    """The lower end of its 95% interval. [the same]"""
    ci_high: float | None
    """The upper end. [the same]"""
    runs: int
    """The seeds behind it. [count]"""
    first_value: float
    """On the first block alone. [as `unit` says]"""
    first_ci_low: float | None
    """Its lower end. [the same]"""
    first_ci_high: float | None
    """Its upper end. [the same]"""
    first_runs: int
    """Its seeds. [count]"""
    second_value: float
    """On the second block alone. [as `unit` says]"""
    second_ci_low: float | None
    """Its lower end. [the same]"""
    second_ci_high: float | None
    """Its upper end. [the same]"""
    second_runs: int
    """Its seeds. [count]"""
    quick_value: float
    """On the seeds of `--quick`, by which a test finds stale data. [as `unit` says]"""


class CurvePoint(NamedTuple):
    """A row for each point. In `fig6.csv` and `fig7.csv`, `x` is headed `slot`."""

    curve: str
    """Its label in the legend. [text]"""
    metric: str
    """What its panel shows. [text]"""
    x: float
    """Its place on the horizontal axis. [as the axis says]"""
    mean: float
    """Its height. [as the axis says]"""
    ci_low: float | None
    """The lower end of its 95% interval. [the same]"""
    ci_high: float | None
    """The upper end. [the same]"""
    runs: int
    """The runs behind it. [count]"""


class FusionRow(NamedTuple):
    """A row for each point."""

    pu_snr_1: float
    """λ of the first of two SUs. [linear]"""
    and_fa_rate: float
    """Their coalition's FA rate under AND. [0 to 1]"""
    or_fa_rate: float
    """The same under OR. [0 to 1]"""


class EfficiencyRow(NamedTuple):
    """A row for each game and each definition of energy efficiency."""

    game: str
    """Which two-layer game is compared. [text]"""
    energy: str
    """The energy that is counted. [text]"""
    average: str
    """How SUs' efficiencies are put together. [text]"""
    baseline_maximises: str
    """The efficiency by which a hedonic SU moves. [text]"""
    baseline_searching: float
    """The part of the hedonic games that had not converged when measured. [0 to 1]"""
    lead_percent: float
    """How far the game's efficiency is above the hedonic game's. [%]"""
    ci_low: float | None
    """The lower end of its 95% interval. [the same]"""
    ci_high: float | None
    """The upper end. [the same]"""
    runs: int
    """The runs behind it. [count]"""
