"""The numbers of a plot or a table, each with all that a reader must be told about it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from coalsense.analysis.doubts import DOUBT_MARK
from coalsense.analysis.metrics import LARGEST, is_metric, is_too_large
from coalsense.analysis.selection import Selection, Setting
from coalsense.analysis.statistics import (
    CUT_OFF_NOTE,
    POOLED,
    Estimate,
    Row,
    as_shown,
    caveat_of,
    is_true_or_false,
    proportion,
)
from controlbus.messages import MAX_SLOTS
from controlbus.names import counted
from deploy.errors import InputError

FIGURES = "mean", "ci_low", "ci_high", "runs", "note"
"""The columns of a point in CSV."""
UNSTABLE_MARK = "†"

_NEVER = "never got there"
# A run without one of these slots never reached it, if the key beside it is false or 0.
_REACHED_IF = {
    "stable_slot": "stable",
    "converged_slot": "converged",
    "first_converged_slot": "converged",
    "last_switch_slot": "switch_count",
}
_LATER_IF_MISSING = "stable_slot", "converged_slot", "first_converged_slot"


class Remark(NamedTuple):
    """Something that limits what a point says."""

    note: str
    """For its row in CSV."""
    mark: str = ""
    """What stands beside it."""
    footnote: str = ""
    """What the mark means, briefly, under a plot or a table."""


class Point(NamedTuple):
    """One setting's mean or ratio; or the part of its runs that had reached something by `slot`."""

    setting: Setting
    value: Estimate | None
    remarks: Sequence[Remark]
    is_partial: bool = False
    slot: int | None = None

    @property
    def marks(self) -> str:
        return "".join(each.mark for each in self.remarks)

    @property
    def has_interval(self) -> bool:
        return self.value is not None and self.value.low is not None

    def figures(self) -> list[object]:
        note = ". ".join(each.note for each in self.remarks)
        return [*(self.value or (None, None, None, 0)), note or None]


def footnotes(points: Iterable[Point]) -> list[str]:
    return list(dict.fromkeys(x.footnote for each in points for x in each.remarks if x.footnote))


def reasons(points: Iterable[Point]) -> list[str]:
    """The notes that are too long for a footnote: why there is a ?, and what the key leaves out."""
    remarks = [remark for each in points for remark in each.remarks]
    notes = (x.note for x in remarks if x.mark == DOUBT_MARK or not (x.mark or x.footnote))
    return [f"{note}." for note in dict.fromkeys(notes)]


def is_measured(rows: Iterable[Row], key: str) -> bool:
    """Whether any run has a value for the key, or is known never to have reached one."""
    return any(row.get(key) is not None or _never_reached(row, key) for row in rows)


def means(selection: Selection, key: str) -> list[Point]:
    """A point for each chosen setting: its mean, or with `against` its paired ratio."""
    sweep = selection.sweep
    if not is_measured(_completed(selection), key):
        raise InputError(f"--show {key}: {_why_unknown(selection, _completed(selection), key)}")
    is_a_flag = is_true_or_false(sweep.rows, key)
    caveat = caveat_of(key, is_a_flag)
    points = []
    for setting in selection.settings:
        compared = [sweep.runs[setting]]
        sample = compared[0].sample(key, is_a_flag)
        if selection.against:
            compared.append(sweep.runs[selection.baseline(setting)])
            baseline = compared[1].sample(key, is_a_flag)
            value, doubt = as_shown(sample.over(baseline)), sample.doubts(key, baseline).ratio
        else:
            value, doubt = as_shown(sample.mean()), sample.doubts(key, None).mean
        rows = [row for runs in compared for row in runs.by_seed.values()]
        has_gaps = any(len(runs.by_seed) < sweep.seeds for runs in compared)
        fates = _fates_of_the_rest(rows, key) + ["were not completed"] * has_gaps
        is_partial = value is not None and value.runs < sweep.seeds
        remarks = []
        if value is None:
            remarks.append(_no_value(rows, key, fates, bool(sample.mean())))
        else:
            if doubt and value.low is not None:
                footnote = f"{DOUBT_MARK} The interval cannot be trusted."
                remarks.append(Remark(f"{footnote[:-1]}: {doubt}", DOUBT_MARK, footnote))
            remarks += _on_the_runs(rows, key)
            if is_partial:
                is_early = key in _LATER_IF_MISSING and fates == [_NEVER] and not selection.against
                fates = [f"{_NEVER}, so the mean is too low"] if is_early else fates
                remarks.append(_partial(value.runs, sweep.seeds, fates))
            if caveat:
                remarks.append(Remark(f"{key} {caveat}"))
        points.append(Point(setting, value, remarks, is_partial))
    return points


def parts_reached(selection: Selection, key: str) -> list[Point]:
    """For each setting, a point at slot 0, at each slot in which the part rises, and at the end."""
    _check_is_known_slot(selection, key)
    points = []
    for setting in selection.settings:
        rows = list(selection.sweep.runs[setting].by_seed.values())
        runs, seeds = len(rows), selection.sweep.seeds
        if not rows:
            points.append(Point(setting, None, [_no_value(rows, key, ["were not completed"])]))
            continue
        arrivals = Counter(row[key] for row in rows if row.get(key) is not None)
        remarks = list(_on_the_runs(rows, key))
        if runs < seeds:
            remarks.append(_partial(runs, seeds, ["were not completed"]))
        if never := runs - arrivals.total():
            footnote = "A run that never got there stays in the count."
            remarks.append(Remark(f"{never} of {counted(runs, 'run')} {_NEVER}", "", footnote))
        count, last_slot = 0, max(row.get("slots") or 1 for row in rows) - 1
        for slot in sorted({0, *arrivals, last_slot}):
            count += arrivals[slot]
            points.append(Point(setting, proportion(count, runs), remarks, runs < seeds, slot))
    return points


def _check_is_known_slot(selection: Selection, key: str) -> None:
    """A metric may be a slot, and then a run with none never reached it."""
    if selection.against:
        raise InputError("--reached and --against are both given; keep one")
    rows = _completed(selection)
    values = [row[key] for row in rows if row.get(key) is not None]
    may_be_slot = is_metric(key) and all(
        type(x) is not bool and 0 <= x <= MAX_SLOTS for x in values
    )
    if not (key in _REACHED_IF or may_be_slot):
        raise InputError(f"--reached: {key} is not a slot; try {', '.join(_REACHED_IF)}")
    if is_metric(key):
        unknown = [row for row in rows if key not in row]
    else:
        unknown = [row for row in rows if row.get(key) is None and not _never_reached(row, key)]
    if unknown or not rows:
        raise InputError(f"--reached: {key}: {_why_unknown(selection, unknown, key)}")


def _completed(selection: Selection) -> list[Row]:
    runs = selection.sweep.runs
    return [row for setting in selection.settings for row in runs[setting].by_seed.values()]


def _never_reached(row: Row, key: str) -> bool:
    return key in _REACHED_IF and key in row and row[key] is None and row[_REACHED_IF[key]] == 0


def _why_unknown(selection: Selection, rows: Sequence[Row], key: str) -> str:
    name = selection.sweep.name
    if not rows:
        return f"{name} has no completed run of these settings"
    start = f"cannot be known for {counted(len(rows), 'run')} of {name}"
    if key in _REACHED_IF and any(row.get(_REACHED_IF[key]) is None for row in rows):
        whose = "agents, or a policy that draws at random" if key == "stable_slot" else "agents"
        return f"{start}, in which {_REACHED_IF[key]} is null, as for {whose}"
    if "." not in key and any(key not in row for row in rows):
        return f"{start}, since the release that saved them did not record it; run the sweep again"
    return f"{start}, which did not measure it"


def _fates_of_the_rest(rows: Sequence[Row], key: str) -> list[str]:
    """What became of the completed runs that have no value."""
    rest = [row for row in rows if row.get(key) is None and key not in POOLED]
    is_unsure = bool(rest) and (is_metric(key) or key == "recovery_slots")
    never = [_never_reached(row, key) for row in rest]
    return [_NEVER] * (any(never) or is_unsure) + ["have no value"] * (not all(never))


def _partial(runs: int, seeds: int, fates: Sequence[str]) -> Remark:
    others = f"the others {' or '.join(fates or ['have no value'])}"
    return Remark(
        f"From only {runs} of {seeds} runs; {others}",
        f" ({runs}/{seeds})",
        f"(n/{seeds}) From only n runs; {others}.",
    )


def _no_value(
    rows: Sequence[Row], key: str, fates: Sequence[str], has_mean: bool = False
) -> Remark:
    if is_too_large(rows, key):
        why = f"a value passes {LARGEST:g}"
    elif has_mean and not fates:
        why = "a ratio needs a baseline above 0, and no value below 0"
    else:
        why = f"the {'paired ' * has_mean}runs {' or '.join(fates or ['have no value'])}"
    return Remark(f"No value: {why}", "", f"Where nothing is shown, {why}.")


def _on_the_runs(rows: Sequence[Row], key: str) -> Iterator[Remark]:
    if any(row.get("ended") == "max_slots" for row in rows):
        yield Remark(CUT_OFF_NOTE, "*", f"* {CUT_OFF_NOTE}.")
    if key in _REACHED_IF and any(
        x.get("stable") is False and x.get(key) is not None for x in rows
    ):
        note = "Includes runs that did not end stable, so an early slot may mean giving up"
        yield Remark(note, UNSTABLE_MARK, f"{UNSTABLE_MARK} {note}.")
