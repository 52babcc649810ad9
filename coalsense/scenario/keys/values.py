"""The kinds of value in a scenario, each as tolerant as it can be without guessing."""

import math
import re
from collections.abc import Callable
from difflib import SequenceMatcher, get_close_matches
from numbers import Real
from typing import Annotated, Any

from pydantic import BeforeValidator

from coalsense.scenario.files.text import is_ambiguous, parse_number, tidy
from controlbus.names import counted
from deploy.errors import InputError

# Two tables this large, written out in full, still make a scenario file that can be read back.
MAX_TABLE_VALUES = 200_000
_NEAR = 0.65  # of the letters in common: one slip in a word of three


def nearest(word: str, valid: list[str]) -> str:
    """The valid word that is most like `word`, however unlike that is."""
    folded = {choice.casefold(): choice for choice in valid}
    extensions = [choice for choice in folded if choice.startswith(f"{word.casefold()}_")]
    return folded[(extensions or get_close_matches(word.casefold(), folded, 1, 0.0))[0]]


def suggestion(word: str, valid: list[str]) -> str | None:
    """The nearest valid word, if it is near enough to be what was meant."""
    best = nearest(word, valid)
    typed, meant = word.casefold(), best.casefold()
    is_near = meant.startswith(f"{typed}_") or SequenceMatcher(None, typed, meant).ratio() >= _NEAR
    return best if is_near else None


def to_number(given: object) -> float:
    value = plain(given)
    if isinstance(value, str):
        text = tidy(value)
        if is_ambiguous(text) and "," in text:
            raise ValueError(f"{value!r} could be a decimal or thousands; leave the comma out")
        number = parse_number(text)
    else:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        number = float(value) if is_number and abs(value) < 1e300 else None
    if number is None or not math.isfinite(number):
        raise ValueError(f"must be a finite number, not {_shown(value)}")
    return number


def to_integer(value: object) -> int:
    value = plain(value)
    if type(value) is int:
        return value
    if isinstance(value, str) and value.strip().isdecimal() and len(value) < 30:
        return int(value)
    number = to_number(value)
    if number != int(number):
        raise ValueError(f"must be a whole number, not {_shown(value)}")
    return int(number)


def to_rate(value: object) -> float:
    if isinstance(value, str) and tidy(value).endswith("%"):
        # Rounded, so that "0.7%" is the very same double as 0.007.
        rate = float(f"{to_number(tidy(value)[:-1]) / 100.0:.15g}")
    else:
        rate = to_number(value)
        if 1.0 < rate <= 100.0:
            raise ValueError(
                f'is a rate from 0 to 1, not {rate:g}; write {rate / 100:g} or "{rate:g}%"'
            )
    if not 0.0 <= rate <= 1.0:
        raise ValueError(f"is a rate from 0 to 1, not {_shown(value)}")
    return rate


def to_flag(value: object) -> bool:
    word = str(value).strip().casefold()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError(f"must be true or false, not {_shown(value)}")
    return word in ("true", "yes", "on", "1")


def choose(value: object, valid: tuple[str, ...]) -> str:
    """One of `valid`, in any letter case."""
    word = tidy(value).casefold().replace("_", "-") if isinstance(value, str) else ""
    for each in valid:
        if word == each.casefold().replace("_", "-") or (value is False and each == "off"):
            return each
    meant = suggestion(str(value), list(valid))
    hint = f"; the nearest is {meant}" if meant else ""
    raise ValueError(f"must be one of {', '.join(valid)}, not {_shown(value)}{hint}")


def option(name: str, value: str, valid: tuple[str, ...]) -> str:
    """`choose`, for an argument of a command or a function."""
    try:
        return choose(value, valid)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def choice(*valid: str) -> BeforeValidator:
    return BeforeValidator(lambda value: choose(value, valid))


def is_frame(value: object) -> bool:
    """Whether it is a pandas DataFrame, found out without importing pandas."""
    return hasattr(value, "itertuples")


def plain(value: Any) -> Any:
    """NumPy's and pandas' arrays and scalars as lists and numbers."""
    if is_frame(value):
        value = value.to_numpy()
    return value.tolist() if hasattr(value, "tolist") else value


def one_or_many(convert: Callable[[object], float]) -> BeforeValidator:
    def convert_all(value: object) -> float | tuple[float, ...]:
        value = plain(value)
        return tuple(map(convert, value)) if isinstance(value, list | tuple) else convert(value)

    return BeforeValidator(convert_all)


def to_sequence(value: object) -> tuple[Any, ...]:
    """A lone value stands for a list of one."""
    value = plain(value)
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def to_table(value: object) -> tuple[tuple[float, ...], ...]:
    rows = plain(value)
    if not isinstance(rows, list | tuple) or not rows:
        raise ValueError("must be an array with a row for each SU, or the path of a file")
    if len(rows) * len(to_sequence(rows[0])) > MAX_TABLE_VALUES:
        raise ValueError(f"has more than the limit of {MAX_TABLE_VALUES:,} values")
    table = []
    for number, row in enumerate(rows, 1):
        cells, numbers = to_sequence(row), []
        for column, cell in enumerate(cells, 1):
            try:
                numbers.append(
                    cell if type(cell) is float and cell - cell == 0 else to_number(cell)
                )
            except ValueError as error:
                raise ValueError(f"row {number}, column {column} {error}") from None
        table.append(tuple(numbers))
        if not cells or len(cells) != len(table[0]):
            raise ValueError(
                f"is ragged: row {number} has {counted(len(cells), 'value')} "
                f"and row 1 has {len(table[0])}"
            )
    return tuple(table)


def _shown(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 40 else f"{text[:37]}..."


Number = Annotated[float, BeforeValidator(to_number)]
Integer = Annotated[int, BeforeValidator(to_integer)]
Rate = Annotated[float, BeforeValidator(to_rate)]
Flag = Annotated[bool, BeforeValidator(to_flag)]
Ids = Annotated[tuple[Integer, ...], BeforeValidator(to_sequence)]
Table = Annotated[tuple[tuple[float, ...], ...], BeforeValidator(to_table)]


def slot_range(text: str, flag: str) -> range:
    """The slots A..B, with both ends. One number is that slot alone."""
    ends = re.fullmatch(r"([0-9]{1,18})(?:\.\.([0-9]{1,18}))?", text.strip())
    if not ends or not (slots := range(int(ends[1]), int(ends[2] or ends[1]) + 1)):
        raise InputError(f"{flag} {text}: write the first slot and then the last, as in 10..20")
    return slots
