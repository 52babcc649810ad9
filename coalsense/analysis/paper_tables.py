"""A sweep's results as tables for a paper: words and units above, and no digit that is noise."""

from collections.abc import Sequence
from math import floor, log10
from statistics import median_low
from typing import TYPE_CHECKING

from coalsense.analysis.labels import Label, setting_text
from coalsense.analysis.markup import Table
from coalsense.analysis.points import FIGURES, Point, footnotes, means, reasons
from coalsense.analysis.selection import Selection, Setting
from coalsense.analysis.statistics import Estimate, is_true_or_false
from coalsense.analysis.units import number

if TYPE_CHECKING:
    import pandas as pd


class PaperTable:
    """A column for each key shown; or with `columns`, a table for each, by that key's values."""

    def __init__(self, selection: Selection, columns: str | None = None) -> None:
        self._selection = selection
        self.columns = None if columns is None else selection.varied_key("--columns", columns)
        self.row_keys = [key for key in selection.varying if key != self.columns]
        self._points = {key: means(selection, key) for key in selection.shown}

    def tables(self) -> list[Table]:
        selection, labels = self._selection, self._selection.labels
        header = [str(labels.varied(key)) for key in self.row_keys]
        rows: dict[Setting, list[str]] = {
            (part := selection.part(each, self.row_keys)): list(map(labels.value, part))
            for each in selection.settings
        }
        ratio = f"ratio to {selection.baseline_words()}" * bool(selection.against)
        headings, cells = zip(*map(self._column, selection.shown), strict=True)
        if self.columns is None:
            body = zip(rows.values(), *cells, strict=True)
            title = f"The {ratio}" if ratio else "Means"
            return [(title, [*header, *headings], [[*start, *rest] for start, *rest in body])]
        header += map(labels.value, selection.values(self.columns))
        tables: list[Table] = []
        for heading, column in zip(headings, cells, strict=True):
            filled = {part: list(start) for part, start in rows.items()}
            for setting, cell in zip(selection.settings, column, strict=True):
                filled[selection.part(setting, self.row_keys)].append(cell)
            parts = heading, ratio, f"by {labels.within_sentence(self.columns)}"
            tables.append((", ".join(filter(None, parts)), header, list(filled.values())))
        return tables

    def notes(self) -> list[str]:
        points = [each for column in self._points.values() for each in column]
        measured = (x for key, xs in self._points.items() if not self._is_counted(key) for x in xs)
        intervals = "in brackets" * any(each.has_interval for each in measured)
        method = self._selection.method([*self.row_keys, *filter(None, [self.columns])], intervals)
        longer = reasons(points)
        brief = [x for x in footnotes(points) if not any(y.startswith(x[:-1]) for y in longer)]
        return [method, *brief, *longer]

    def numbers(self) -> tuple[list[str], list[list[object]]]:
        """A header, and a row for each setting and key."""
        return [*self._selection.sweep.keys, "metric", *FIGURES], [
            [*each.setting, key, *each.figures()]
            for key, column in self._points.items()
            for each in column
        ]

    def frame(self) -> "pd.DataFrame":
        """The `numbers`. With `columns`, each figure has a column for each of that key's values."""
        import pandas as pd

        header, rows = self.numbers()
        frame = pd.DataFrame(rows, columns=header).astype(dict.fromkeys(FIGURES[:3], float))
        if self.columns is None:
            return frame
        for key in self._selection.sweep.keys:  # pandas takes None for a missing label
            if None in self._selection.values(key):
                frame[key] = [setting_text(row[header.index(key)]) for row in rows]
        index = [*(key for key in self._selection.sweep.keys if key != self.columns), "metric"]
        wide = frame.set_index([*index, self.columns]).unstack(self.columns)
        order = pd.MultiIndex.from_product([FIGURES, frame[self.columns].unique()])
        return wide.reindex(frame.set_index(index).index.unique())[order]  # type: ignore[return-value]

    def _is_counted(self, key: str) -> bool:
        return is_true_or_false(self._selection.sweep.rows, key) and not self._selection.against

    def _column(self, key: str) -> tuple[str, list[str]]:
        """One key's heading, and its cell for each setting."""
        points, label = self._points[key], self._selection.labels.shown(key)
        values = [each.value for each in points if each.value]
        if self._is_counted(key):
            texts = [f"{round(x.mean * x.runs)} of {x.runs}" for x in values]
        elif self._selection.against:
            label, texts = Label(label.words), rounded(values)
        else:
            scale, label = label.prefixed(x.mean for x in values)
            texts = rounded([x.scaled(1 / scale) for x in values])
        return str(label), _cells(points, texts)


def _cells(points: Sequence[Point], texts: Sequence[str]) -> list[str]:
    left = iter(texts)
    return [next(left) + each.marks if each.value else "-" for each in points]


def rounded(values: Sequence[Estimate]) -> list[str]:
    """To the decimals that most of them need. One that would lose its meaning gets more."""
    with_intervals = [x for x in values if x.low is not None]
    needs = [_decimals_needed(x) for x in with_intervals or values if x.mean or x.high]
    usual = min(median_low(needs or [0]), 6)
    return [_rounded(value, usual) for value in values]


def _decimals_needed(value: Estimate) -> int:
    """Those that give an interval's width two digits, or a lone number three."""
    if value.low is not None and value.high is not None:
        return _decimals_for(value.high - value.low, 2)
    return 0 if value.mean == round(value.mean) else _decimals_for(value.mean, 3)


def _decimals_for(size: float, digits: int) -> int:
    return digits - 1 - floor(log10(abs(size))) if size else 0


def _rounded(value: Estimate, usual: int) -> str:
    needed = _decimals_needed(value)
    decimals = max(usual, needed - 1, min(needed, _decimals_for(value.mean, 2)), 0)
    figures = [x for x in value[:3] if x is not None]
    size = max(map(abs, figures))
    if size >= 1e15 or 0 < size < 1e-4:
        digits = 3 if value.low is None else needed - _decimals_for(size, 0)
        mean, *ends = (number(x, max(digits, 2)) for x in figures)
    else:
        mean, *ends = (f"{x:z.{decimals}f}" for x in figures)
    return f"{mean} [{', '.join(ends)}]" if ends else mean
