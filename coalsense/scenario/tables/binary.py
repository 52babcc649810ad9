"""Gets a table out of a workbook, a NumPy file or a MATLAB file, without running any of it."""

import io
import os
import re
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from itertools import accumulate, islice, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from coalsense.scenario.files.text import read_bytes, tidy
from coalsense.scenario.keys.values import MAX_TABLE_VALUES
from coalsense.scenario.schema import MAX_CHANNELS, MAX_SUS
from coalsense.scenario.tables.cells import Row, Unreadable

_MAX_UNPACKED_BYTES = 256 << 20
_MAX_SHEET_ROWS, _MAX_SHEET_COLUMNS = 50_000, 2 * MAX_CHANNELS
_MAX_SHEET_CELLS = MAX_TABLE_VALUES + 10 * MAX_SUS  # with room for labels
_NEEDS_CALCULATING = re.compile(rb'fullCalcOnLoad="(1|true)"|calcOnSave="(0|false)"')
_MATLAB_NUMBERS = re.compile(r"double|single|u?int\d+|logical|sparse")
_MATLAB_ADVICE = "save the table alone, as a matrix, with save('table.mat', 'NAME', '-v7')"
_WITH_PART = re.compile(r"(.*\.(?:xlsx|xlsm|mat|npz)):([^:]+)", re.I | re.S)


class TableFile(NamedTuple):
    """A file of any kind. `survey.xlsx:NAME` picks a sheet as its `part`, or a variable."""

    path: Path
    part: str | None
    data: bytes

    @property
    def is_workbook(self) -> bool:
        return self.path.suffix.casefold() in (".xlsx", ".xlsm")

    def array(self, max_values: int) -> Any:
        """The table of a NumPy or MATLAB file, with rows and columns; or None for any other."""
        suffix = self.path.suffix.casefold()
        if suffix == ".npz":
            raise Unreadable(
                'is an archive of arrays: save the table alone, with np.save("t.npy", table)'
            )
        if self.data.startswith(b"\x93NUMPY") or suffix == ".npy":
            array = _numpy_array(self.data)
        elif suffix == ".mat" and b"\0" in self.data:
            array = _matlab_array(self.data, self.part, max_values)
        else:
            return None
        _check_shape(array.shape, max_values)
        return array.reshape(len(array), -1)


def table_file(path: Path, max_bytes: int) -> TableFile:
    named = None if os.path.exists(path) else _WITH_PART.fullmatch(str(path))
    file, part = (Path(named[1]), named[2]) if named else (path, None)
    return TableFile(file, part, read_bytes(file, max_bytes))


@contextmanager
def _reading(what: str) -> Iterator[None]:
    """These libraries warn of what does not concern a table, and fail in many ways."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (Unreadable, ImportError):
        raise
    except Exception as error:
        raise Unreadable(f"is not readable as {what} ({error})") from None


def _chosen(name: str | None, found: Collection[str], what: str) -> str:
    if name is None and len(found) == 1:
        return next(iter(found))
    if name is not None and name in found:
        return name
    if not found:
        raise Unreadable("holds no table of numbers")
    cause = f"has no {what} {name!r}" if name else f"has {len(found)} {what}s"
    raise Unreadable(f"{cause}: add one of {', '.join(f':{each}' for each in found)} to its name")


def cell_text(value: object) -> str:
    return "" if value is None else tidy(str(value))


def sheet_rows(data: bytes, name: str | None, is_data: Callable[[Row], bool]) -> list[Row]:
    from openpyxl import load_workbook

    with _reading("an Excel workbook"):
        # XlsxWriter saves 0 for every formula, and marks the workbook as not yet calculated.
        unsaved = ("", "0") if _NEEDS_CALCULATING.search(_workbook_xml(data, name)) else ("",)
        values, formulas = (
            load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
            for data_only in (True, False)
        )
        filled = [x.title for x in formulas.worksheets if any(map(is_data, _filled_rows(x)))]
        title = _chosen(name, filled, "sheet")
        rows = list(_filled_rows(values[title]))
        cells_in = {row.line: row.cells for row in rows}
        for line, cells in _filled_rows(formulas[title]):
            pairs = zip_longest(cells, cells_in.get(line, []), fillvalue="")
            for column, (typed, saved) in enumerate(pairs, 1):
                if typed != saved and saved in unsaved:
                    raise Unreadable(
                        f"line {line}, column {column} is a formula with no saved value: "
                        "open the workbook in a spreadsheet, recalculate it and save it"
                    )
    return rows


def _workbook_xml(data: bytes, name: str | None) -> bytes:
    """The workbook's own settings, once its size is checked: openpyxl is slow to find that out."""
    from openpyxl.reader.excel import ExcelReader

    reader: Any = ExcelReader(io.BytesIO(data), read_only=True)
    if sum(part.file_size for part in reader.archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise Unreadable(f"unpacks to more than {_MAX_UNPACKED_BYTES >> 20} MB")
    reader.read_manifest()
    reader.read_workbook()
    for sheet, part in reader.parser.find_sheets():
        if name in (None, sheet.name) and part.target in reader.valid_files:
            with reader.archive.open(part.target) as xml:
                counts = (x.count(b"v>") // 2 for x in iter(lambda: xml.read(1 << 20), b""))
                if any(cells > _MAX_SHEET_CELLS for cells in accumulate(counts)):
                    raise Unreadable(
                        f"sheet {sheet.name!r} is over the limit of {MAX_TABLE_VALUES:,} values"
                    )
    return bytes(reader.archive.read(reader.parser.workbook_part_name))


def _filled_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare them wrongly
    room = 2 * MAX_TABLE_VALUES
    rows = sheet.iter_rows(max_col=_MAX_SHEET_COLUMNS, values_only=True)
    for line, values in enumerate(rows, 1):
        # Counted first, so that blank cells at the right cost next to nothing.
        places = (column for column, value in enumerate(values) if value is not None)
        filled = list(islice(places, len(values) - values.count(None)))
        if not filled:
            continue
        if line > _MAX_SHEET_ROWS:
            raise Unreadable(f"has cells below row {_MAX_SHEET_ROWS:,}")
        cells = list(map(cell_text, values[: filled[-1] + 1]))
        while cells and not cells[-1]:
            cells.pop()
        if (room := room - len(cells)) < 0:
            raise Unreadable(f"is over the limit of {MAX_TABLE_VALUES:,} values")
        if cells and not (len(cells) == 1 and cells[0].startswith("# ")):
            yield Row(line, cells)


def _numpy_array(data: bytes) -> Any:
    import numpy as np

    with _reading("a NumPy array of numbers"):
        return np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)


class _ShortReads(io.BytesIO):
    """SciPy unpacks all that one read gives, which may grow a thousandfold, to see a header."""

    def read(self, size: int | None = -1) -> bytes:
        return super().read(size and min(size, 4096))


def _matlab_array(data: bytes, name: str | None, max_values: int) -> Any:
    from scipy.io import loadmat, whosmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise Unreadable(f"is in MATLAB's format 7.3, which is HDF5: {_MATLAB_ADVICE}")
    with _reading("a MATLAB file"):
        file: Any = _ShortReads(data)  # SciPy takes a file, though its stubs say only a path
        variables = whosmat(file)
        shapes = {each: shape for each, shape, _ in variables}
        others = {each: kind for each, _, kind in variables if not _MATLAB_NUMBERS.fullmatch(kind)}
        # Scalars, such as the numbers of SUs and channels, are often saved beside the table.
        tables = [x for x, shape in shapes.items() if max(shape, default=0) > 1 and x not in others]
        chosen = _chosen(name, shapes if name or not tables else tables, "variable")
        if chosen in others:  # known before it is loaded, which could take gigabytes
            raise Unreadable(f"{chosen!r} is a MATLAB {others[chosen]} array: {_MATLAB_ADVICE}")
        _check_shape(shapes[chosen], max_values)
        file = io.BytesIO(data)
        array = loadmat(file, variable_names=[chosen])[chosen]
        return array.toarray() if hasattr(array, "toarray") else array


def _check_shape(shape: tuple[int, ...], max_values: int) -> None:
    if len(shape) not in (1, 2) or 0 in shape:
        raise Unreadable(f"has the shape {shape}, not rows with a column for each channel")
    if shape[0] * (shape[-1] if len(shape) == 2 else 1) > max_values:
        raise Unreadable(f"is over the limit of {max_values:,} values")


def array_rows(array: Any) -> list[Row]:
    if array.dtype.kind not in "iuf":
        raise Unreadable(f"holds {array.dtype.name} values, not real numbers")
    rows = array.astype(float).tolist()
    return [Row(line, list(map(repr, row))) for line, row in enumerate(rows, 1)]
