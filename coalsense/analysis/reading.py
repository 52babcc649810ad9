"""`coalsense.read`: a saved run or sweep as pandas tables."""

import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from coalsense.analysis import saved_sweep, verdict
from coalsense.analysis.paper_tables import PaperTable
from coalsense.analysis.payoff_history import payoff_changes
from coalsense.analysis.saved_run import SavedRun
from coalsense.analysis.selection import Pairs, Selection
from coalsense.analysis.statistics import summarise
from coalsense.scenario.schema import Scenario
from deploy.errors import InputError
from monitor.record.columns import CONTROL_COLUMNS, OptionRow, OutcomeRow, VoteRow
from monitor.result import Result, Traffic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Lists with spaces between their items, which pandas would take for numbers when they are short.
_TEXT_COLUMNS = ("actions", "busy_channels", "channels")
_FIGURES = ("mean", "difference", "ratio", "ci_low", "ci_high")


def read(folder: str | os.PathLike[str]) -> "Run | Sweep":
    """Open the directory of a run or of a sweep, finished or not. It runs nothing.

    Raises InputError if the directory is neither, or is damaged.
    """
    path = Path(folder)
    if os.path.isfile(path / saved_sweep.MANIFEST):
        return Sweep(path)
    if not os.path.isfile(path / "result.json"):
        cause = "has no result.json or sweep.json" if os.path.isdir(path) else "is not a directory"
        raise InputError(f"{path}: is not a run or a sweep: it {cause}")
    return Run(path)


class _Saved:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()

    def report(self) -> Path:
        """Write report.html into the directory, and give its path."""
        from coalsense.analysis.report.page import write_report

        return write_report(self.folder)


class Run(_Saved):
    """A saved run. Each table is read when it is first used."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._name, self._saved = str(folder), SavedRun(self.folder)
        self.result: Result = self._saved.result

    @cached_property
    def scenario(self) -> Scenario:
        return self._saved.scenario

    @cached_property
    def slots(self) -> pd.DataFrame:
        """slots.csv: a row for each slot."""
        slots = sum(1 for _ in self._saved.slots())  # which names a damaged line
        table = self._csv("slots.csv", ("slot",), slots)
        measured = ("actions",) if self.result.engine == "model" else ("actions", "busy_channels")
        return table.fillna({name: "" for name in measured if name in table})

    @cached_property
    def payoffs(self) -> pd.DataFrame:
        """A row for each slot and a column for each SU. NaN where an SU is down or not there."""
        changes = payoff_changes(self._saved)
        column_of = {su: n for n, su in enumerate(sorted({change.su for change in changes}))}
        values = np.full((len(self.slots), len(column_of)), np.nan)
        ends = dict.fromkeys(column_of, len(values))
        for slot, su, payoff in reversed(changes):
            values[slot : ends[su], column_of[su]] = np.nan if payoff is None else payoff
            ends[su] = slot
        slots, sus = pd.RangeIndex(len(values), name="slot"), pd.Index(list(column_of), name="su")
        return pd.DataFrame(values, slots, sus)

    @cached_property
    def events(self) -> pd.DataFrame:
        """events.jsonl: a row for each event, and a column for each detail that any has."""
        return _of_objects(self._saved.events(), ("slot", "event"))

    @cached_property
    def traffic(self) -> pd.DataFrame:
        """traffic.csv: what each SU sent of each type of message. Empty for the model engine."""
        if not (self.folder / "traffic.csv").exists() and not self.result.messages:
            return pd.DataFrame(columns=["su", "type", *Traffic.__annotations__])
        return self._csv("traffic.csv", ("su", "type"))

    @cached_property
    def control(self) -> pd.DataFrame:
        """control.csv: what was sent and dropped in each slot. Empty for the model engine."""
        if not self._saved.has_control:
            raise InputError(f"{self._name}: has no control.csv; run its scenario.toml again")
        return self._csv("control.csv", CONTROL_COLUMNS)

    @cached_property
    def messages(self) -> pd.DataFrame:
        """messages.jsonl: a row for each broadcast, and one with `arrived` for a late copy."""
        self._check_traced("messages")
        return _of_objects(self._saved.messages(), ("slot", "type", "sender", "receivers"))

    @cached_property
    def votes(self) -> pd.DataFrame:
        """votes.csv: a row for each SU that was entitled to vote in each slot."""
        self._check_traced("votes")
        return self._csv("votes.csv", VoteRow._fields[:2])

    @cached_property
    def options(self) -> pd.DataFrame:
        """options.csv: a row each time that an SU weighed a channel, with its policy's answer."""
        self._check_traced("options")
        return self._csv("options.csv", OptionRow._fields[:2])

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """outcomes.csv: each SU's `Outcome` in each slot, and the true cause of a failure."""
        self._check_traced("outcomes")
        table = self._csv("outcomes.csv", OutcomeRow._fields[:2])
        return table.astype({"channel": "Int64", "idle": "boolean"})

    @cached_property
    def log(self) -> pd.DataFrame:
        """log.jsonl: a row for each call of `self.log` in a policy, and a column for each name."""
        rows = sorted(self._saved.log(), key=itemgetter("slot", "su"))  # `observe` logs a slot late
        return _of_objects(rows, ("slot", "su"))

    def overhead(self) -> dict[str, Any]:
        """What `coalsense overhead --json` prints."""
        from coalsense.analysis.overhead.statement import statement_of

        statement = statement_of(self._saved)
        if statement is None:
            raise InputError(f'{self._name}: the model engine sends no messages; use engine="sim"')
        return asdict(statement)

    def __repr__(self) -> str:
        tables = (
            "slots, payoffs, events, traffic, control, log"
            + ", messages, votes, options, outcomes" * self._saved.traced
        )
        return (
            f"Run {self._name!r}: {verdict.headline(self.result)}\n"
            f"It has result, scenario, overhead(), report() and the tables {tables}."
        )

    def _check_traced(self, table: str) -> None:
        if not any(self.folder.glob(f"{table}.*")):
            raise InputError(f"{self._name}: has no {table}; run it again with trace=True")

    def _csv(self, name: str, needed: Sequence[str], rows: int | None = None) -> pd.DataFrame:
        if rows is None:
            rows = sum(1 for _ in self._saved.rows(name, needed))
        text = "".join(self._saved.lines(name)) or ",".join(needed)
        kinds: dict[Any, type] = dict.fromkeys(_TEXT_COLUMNS, str)
        # A run that is still going may have grown since its lines were checked.
        return pd.read_csv(io.StringIO(text), dtype=kinds, nrows=rows)


class Sweep(_Saved):
    """A saved sweep, with the runs that have been made so far."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._sweep = saved_sweep.read_runs(folder)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """As runs.csv: a row for each run."""
        header, rows = saved_sweep.run_rows(self._sweep.keys, self._sweep.rows)
        return pd.DataFrame(rows, columns=header)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """As summary.csv: a row for each setting and result key."""
        keys = self._sweep.keys
        header, rows = saved_sweep.summary_rows(keys, summarise(keys, self._sweep.rows))
        figures = [name for name in header[len(keys) :] if name.endswith(_FIGURES)]
        return pd.DataFrame(rows, columns=header).astype(dict.fromkeys(figures, float))

    def plot(
        self,
        show: str,
        *,
        x: str | None = None,
        lines: str | None = None,
        panels: str | None = None,
        where: Pairs = None,
        against: Pairs = None,
        reached: bool = False,
        label: Pairs = None,
        out: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
    ) -> "Figure":
        """What `coalsense plot` draws. `where`, `against` and `label` are mappings.

        With `out` it also saves the figure, and its numbers beside it.
        """
        from coalsense.analysis.sweep_plots import plot

        with _argument_names():
            selection = Selection(self._sweep, show, where, against, label)
            drawn = plot(selection, x, lines, panels, reached)
            if out is not None:
                drawn.save(Path(out), overwrite)
        return drawn.figure

    def table(
        self,
        show: str | Sequence[str],
        *,
        columns: str | None = None,
        where: Pairs = None,
        against: Pairs = None,
        label: Pairs = None,
    ) -> pd.DataFrame:
        """The numbers of `coalsense table`, unrounded: a row for each setting and key.

        With `columns`, `table(...)["mean"]` has a column for each value of that key.
        """
        with _argument_names():
            return PaperTable(Selection(self._sweep, show, where, against, label), columns).frame()

    def __repr__(self) -> str:
        sweep = self._sweep
        done = sum(row["status"] != "error" for row in sweep.rows)
        varied = f", varying {', '.join(sweep.keys)}" * bool(sweep.keys)
        return (
            f"Sweep {sweep.name!r}: {done} of {len(sweep.runs) * sweep.seeds} runs{varied}.\n"
            "It has plot(), table(), report() and the tables runs and summary."
        )


@contextmanager
def _argument_names() -> Iterator[None]:
    """Messages name the commands' flags, which here are arguments."""
    try:
        yield
    except InputError as error:
        text = str(error).replace("--force", "overwrite=True")
        raise InputError(re.sub(r"(?<!\S)--(?=[a-z])", "", text)) from None


def _of_objects(objects: Iterable[dict[str, Any]], first: Sequence[str]) -> pd.DataFrame:
    """Whole numbers stay whole in a column that only some of the rows have."""
    rows = list(objects)
    columns = {}
    for name in dict.fromkeys([*first, *(key for row in rows for key in row)]):
        cells = [row.get(name) for row in rows]
        has_gaps = set(map(type, cells)) == {int, type(None)}
        columns[name] = pd.Series(cells, dtype="Int64" if has_gaps else None)
    return pd.DataFrame(columns)
