"""Turns measurements of links, a row for each, into a table of delivery."""

import gzip
import io
import re
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from coalsense.scenario.files.notices import notify
from coalsense.scenario.files.text import read_bytes, text_of, tidy
from coalsense.scenario.keys.link_keys import MAX_LINKED_SUS
from coalsense.scenario.keys.values import to_rate
from controlbus.names import counted
from deploy.errors import InputError

MAX_TRACE_BYTES = 256 << 20

_NEEDED = ("src", "dst", "pdr")
_CHANNEL_COLUMNS = ("channel", "channels")
_LINES_ABOVE_THE_HEADER = 100
_MISSING = ("", "na", "n/a", "nan", "none", "null")
_WHOLE = re.compile(r"0*([0-9]{1,30})([.,]0+)?")
_LISTED = 20


@dataclass(frozen=True)
class MeasuredLinks:
    """The chosen nodes' links. Both tables are by sender and then receiver, in the SUs' order."""

    nodes: list[str]
    delivery: pd.DataFrame
    rows: pd.DataFrame
    """How many rows each link's mean is of."""
    rows_read: int
    left_out: dict[str, int]
    """The rows that were not used, by reason."""
    channels: list[str]
    """Those of the rows that were used. An empty one stands for rows with no single channel."""
    highest_pdr: float

    def to_csv(self) -> str:
        """Its ids are the SUs' numbers, since the nodes' own could put them in another order."""
        sus = range(1, len(self.nodes) + 1)
        table = pd.DataFrame(self.delivery.to_numpy(), index=sus, columns=sus)
        return str(table.to_csv(index_label="sender", lineterminator="\n"))


def read_links(path: Path, channel: str | None, nodes: Sequence[str] | None) -> MeasuredLinks:
    every = _rows_of(path)
    has_ends = (every.src != "") & (every.dst != "")
    rows = every[has_ends].assign(pdr=lambda rows: _rates(rows.pdr, path))
    chosen = _chosen(path, _rising({*rows.src.unique(), *rows.dst.unique()}), nodes)
    if channel is not None:
        channel = _known_channel(path, rows, channel)
    left_out = {"with no src or dst": len(every) - len(rows)}
    for reason, is_kept in (
        ("from a node to itself", rows.src != rows.dst),
        ("with no single channel", (rows.channel != "") | (channel is None)),
        ("on other channels", (rows.channel == channel) | (channel is None)),
        ("of other nodes", rows.src.isin(chosen) & rows.dst.isin(chosen)),
    ):
        before, rows = len(rows), rows[is_kept.loc[rows.index]]
        left_out[reason] = before - len(rows)
    if rows.empty:
        where = "" if channel is None else f" on channel {channel}"
        raise InputError(f"{path}: has no row for any link between these nodes{where}")
    links = rows.groupby(["src", "dst"]).pdr
    delivery, counts = (
        each.unstack(fill_value=0).reindex(index=chosen, columns=chosen, fill_value=0)
        for each in (links.mean(), links.size())
    )
    delivery = delivery.astype(float)
    for node in chosen:
        delivery.loc[node, node] = 1.0
    channels = _rising(set(rows.channel.unique()))
    return MeasuredLinks(chosen, delivery, counts, len(every), left_out, channels, rows.pdr.max())


def _rows_of(path: Path) -> pd.DataFrame:
    """The text of src, dst, pdr and channel, indexed by line number."""
    text = text_of(_unpacked(path), path)
    above, delimiter = _header_in(text, path)
    try:
        # With no header given, a line that is longer than the first is an error.
        cells = pd.read_csv(
            io.StringIO(text),
            sep=delimiter,
            header=None,
            skiprows=above,
            dtype="category",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        cause = str(error).rpartition("error: ")[2].strip()
        raise InputError(f"{path}: is not readable as CSV: {cause}") from None
    cells.index += above + 1
    header = [_heading(cell) for cell in cells.iloc[0]]
    for name in (*_NEEDED, *_CHANNEL_COLUMNS):
        if header.count(name) > 1:
            raise InputError(f"{path}: line {above + 1} has two columns named {name}")
    _check_end(text, delimiter, len(header), path)
    is_comment = _each(cells[0], lambda cell: cell.startswith(("#", "{")))
    is_header = _each(cells[header.index("src")], _heading) == "src"
    cells = cells[~(is_comment | is_header | (cells == "").all(axis="columns"))]
    of_channel = next((header.index(x) for x in _CHANNEL_COLUMNS if x in header), None)
    return pd.DataFrame(
        {
            "src": _each(cells[header.index("src")], _name),
            "dst": _each(cells[header.index("dst")], _name),
            "pdr": _each(cells[header.index("pdr")], tidy),
            "channel": "" if of_channel is None else _each(cells[of_channel], _channel),
        }
    )


def _unpacked(path: Path) -> bytes:
    data = read_bytes(path, MAX_TRACE_BYTES)
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_TRACE_BYTES + 1)
    except EOFError:
        raise InputError(f"{path}: is a gzip file that has been cut short") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path}: is a damaged gzip file: {error}") from None
    if len(data) > MAX_TRACE_BYTES:
        raise InputError(f"{path}: unpacks to more than the limit of {MAX_TRACE_BYTES >> 20} MB")
    return data


def _header_in(text: str, path: Path) -> tuple[int, str]:
    """How many lines stand above the header, such as K7's line of JSON; and the delimiter."""
    lines = islice(re.finditer(r"(.*)\n?", text), _LINES_ABOVE_THE_HEADER)
    for above, line in enumerate(lines):
        for delimiter in ",;\t|":
            if set(_NEEDED) <= set(map(_heading, line[1][:10_000].split(delimiter))):
                return above, delimiter
    raise InputError(f"{path}: has no header with the columns src, dst and pdr")


def _check_end(text: str, delimiter: str, width: int, path: Path) -> None:
    """A file that was cut at the end of a line cannot be told from a whole one."""
    if last := text[text.rfind("\n") + 1 :].strip():
        if last.count(delimiter) < width - 1:
            raise InputError(f"{path}: has been cut short: its last line is {last[:60]!r}")
        notify(f"{path}: its last line has no line end; check that the file has not been cut")


def _each(cells: pd.Series, convert: Callable[[str], Any]) -> pd.Series:
    """Quicker than `map`, since few of a column's cells differ."""
    return cells.astype(object).map({cell: convert(cell) for cell in cells.unique()})


def _heading(cell: str) -> str:
    return tidy(cell).strip("\"'# ").casefold()


def _name(cell: str) -> str:
    """18 for 18.0, as pandas writes the numbers of a column that has gaps."""
    text = tidy(cell)
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else "" if text.casefold() in _MISSING else text


def _channel(cell: str) -> str:
    """Older traces have a list, such as [11]. A row for several channels is of none."""
    name = _name(cell.strip("[] "))
    return "" if re.search(r"[,; ]", name) else name


def _rates(cells: pd.Series, path: Path) -> pd.Series:
    def rate(cell: str) -> float:
        try:
            return to_rate(cell.replace(",", "."))
        except ValueError as error:
            cause = error if cell else "is empty"
            raise InputError(f"{path}: line {(cells == cell).idxmax()}: pdr {cause}") from None

    return _each(cells, rate)


def _rising(names: set[str]) -> list[str]:
    return sorted(names, key=lambda x: (0, int(x), "") if _WHOLE.fullmatch(x) else (1, 0, x))


def _chosen(path: Path, known: list[str], nodes: Sequence[str] | None) -> list[str]:
    if not known:
        raise InputError(f"{path}: has no row with both a src and a dst")
    chosen = known if nodes is None else list(map(_name, nodes))
    if len(chosen) > MAX_LINKED_SUS:
        cause = f"a table takes at most {MAX_LINKED_SUS} nodes, not {len(chosen):,}"
        raise InputError(f"{path}: {cause}; choose some with --nodes")
    for node in chosen:
        if node not in known:
            raise InputError(f"--nodes: {path} has no node {node!r}; it has {_some(known)}")
        if chosen.count(node) > 1:
            raise InputError(f"--nodes: names node {node} twice")
    return chosen


def _known_channel(path: Path, rows: pd.DataFrame, given: str) -> str:
    channel, known = _channel(given), _rising(set(rows.channel.unique()) - {""})
    if channel not in known:
        has = f"it has {_some(known)}" if known else "no row names one, so leave --channel out"
        raise InputError(f"--channel: {path} has no rows on channel {given}; {has}")
    return channel


def _some(names: list[str]) -> str:
    more = f" and {counted(len(names) - _LISTED, 'other')}" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more
