"""Keeps the docs' measured figures to what docs/figures holds.

A page quotes a row of findings.csv by a link to its name, and `make docs` writes the link's text.
A title on the link, such as "above 0 and below 5", gives bounds that both blocks must meet.
`coalsense figures --only NAME --out docs/figures --force` measures an experiment again.
"""

import csv
import re
from math import ceil, inf, log10

from coalsense.experiments.figures.output import DATA_STAMP, stamp_of

BLOCKS = ("first_", "second_")

_QUOTATION = re.compile(
    r"\[(?:[^][]|\[[^][]*\])*\]"
    r'(?P<target>\((?:docs/)?findings\.md#(?P<name>[\w-]+)(?:\s+"(?P<bounds>[^"]*)")?\))'
)
_BOUNDS = re.compile(r"(?:above (?P<above>-?[\d.]+))?(?: and )?(?:below (?P<below>-?[\d.]+))?")
_NOT_PROSE = re.compile(r"```.*?```|`[^`]*`|<!-- Written by .*?(?=\n## |\Z)", re.DOTALL)
_LOOKS_MEASURED = re.compile(
    r"\d[\d.,]*(?:%| ± | of \d| times (?:fewer|more|less|as))|\ba\s(?:third|quarter|fifth|tenth)\b"
)
SETTINGS = {"1%", "30%", "95%"}
"""Percentages that the docs may type, because they are chosen and not measured."""


class Unsupported(ValueError):
    """The docs say something that the data does not."""


def read(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def interval(row, block=""):
    low, high = row[f"{block}ci_low"], row[f"{block}ci_high"]
    return (float(low), float(high)) if low and high else (-inf, inf)


def spelt(row, block=""):
    """A value with its unit and interval, to as many places as the interval's width deserves."""
    value, (low, high) = float(row[f"{block}value"]), interval(row, block)
    unit = row["unit"] if row["unit"] in ("", "%") else f" {row['unit']}"
    if not 0 < high - low < inf:
        return f"{float(f'{value:.3g}'):g}{unit}"
    places = max(ceil(log10(3 / (high - low))), 0)
    value, low, high = (f"{x:z.{0 if x.is_integer() else places}f}" for x in (value, low, high))
    return f"{value}{unit} [{low}, {high}]"


def with_figures(text, findings):
    """The page with the text of each link to a finding written anew."""

    def quote(link):
        if link["name"] not in findings:
            raise Unsupported(f"{link['name']}: there is no such finding")
        check_support(findings[link["name"]], link["bounds"] or "")
        return f"[{spelt(findings[link['name']])}]{link['target']}"

    return _QUOTATION.sub(quote, text)


def check_support(row, bounds):
    """The two blocks must agree, and each must lie within the bounds that a sentence needs."""
    lows, highs = zip(*(interval(row, block) for block in BLOCKS), strict=True)
    found = " and ".join(spelt(row, block) for block in BLOCKS)
    if max(highs) == inf:
        raise Unsupported(f"{row['name']}: has too few runs for an interval")
    if max(lows) > min(highs):
        raise Unsupported(f"{row['name']}: the blocks of seeds disagree, with {found}")
    needed = _BOUNDS.fullmatch(" ".join(bounds.split()))
    if needed is None:
        raise Unsupported(f'{row["name"]}: write "above A", "below B" or "above A and below B"')
    if not float(needed["above"] or -inf) < min(lows) <= max(highs) < float(needed["below"] or inf):
        raise Unsupported(f"{row['name']}: is not {bounds} in both blocks, with {found}")


def one_seed_can_move(row):
    """The most by which leaving out one seed can change a mean, as a part of it.

    That is never more than the standard error, and an interval has 1.96 or more on each side.
    """
    low, high = interval(row)
    value = float(row["value"])
    return max(high - value, value - low) / 1.96 / abs(value)


def typed_figures(text):
    """What looks like a measurement in a page's prose and tables, and quotes no finding."""
    return set(_LOOKS_MEASURED.findall(_NOT_PROSE.sub(" ", _QUOTATION.sub(" ", text)))) - SETTINGS


def stale_pictures(folder):
    """Those that were not drawn from the CSV file beside them."""

    def is_fresh(picture):
        table = picture.with_suffix(".csv")
        # A PNG file holds such a text as its key, a zero byte and its value.
        return (
            table.exists() and f"{DATA_STAMP}\0{stamp_of(table)}".encode() in picture.read_bytes()
        )

    return [picture.name for picture in sorted(folder.glob("*.png")) if not is_fresh(picture)]
