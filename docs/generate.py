"""Writes the pages that follow from code or data. A test checks that they are up to date."""

import ast
import inspect
import re
from functools import partial
from itertools import pairwise
from pathlib import Path
from textwrap import dedent

import coalsense
from coalsense.analysis import columns as other_columns
from coalsense.experiments.figures.blocks import FIRST_SEEDS
from coalsense.experiments.figures.catalogue import EXPERIMENTS
from coalsense.scenario import schema
from controlbus.codec import Codec
from controlbus.harness.fault_keys import FAULT_KEYS, LINK_KEYS
from controlbus.messages import (
    FIELDS,
    MAX_RATES,
    MAX_USER_BYTES,
    NAMES,
    TYPES,
    VARIANTS,
    Dialect,
    RatesMessage,
    User,
)
from controlbus.meter import Meter
from docs.findings import BLOCKS, read, spelt, with_figures
from monitor.record import columns as run_columns
from sensing_game.observers import COUNTS
from sensing_game.rules import Roster

DOCS = Path(__file__).parent
NOTICE = "<!-- Written by docs/generate.py. -->"
FINDINGS = {row["name"]: row for row in read(DOCS / "figures" / "findings.csv")}
CLAIMS = read(DOCS / "figures" / "claims.csv")
BLOCK_HEADER = ["Seeds", *(f"From seed {seed:,}" for seed in FIRST_SEEDS)]


def table(header, rows):
    return [f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows)]


def largest_cost(message_type, sus, channels, fa_bits):
    body = [field.top(sus, channels) for field in FIELDS[message_type].values()]
    if issubclass(message_type, RatesMessage):
        body.append((-1.0 if fa_bits == 64 else 2**fa_bits - 1,) * MAX_RATES)
    if message_type is User:
        body += [None, bytes(MAX_USER_BYTES)]
    message = message_type(sus, 0, min(message_type.phases), channels, *body)
    frame = Codec(0, Roster.fixed(sus, channels).su_spans, channels, Dialect(fa_bits)).encode(
        message
    )
    cost = Meter(sus, channels, 17, Dialect(fa_bits)).cost(message, frame)
    return f"{cost.paper_bits} / {cost.field_bits} / {cost.payload_bytes}"


def messages():
    def own_fields(each):
        inherited = {} if each in TYPES else FIELDS[each.__base__]
        named = [
            f"`{name}`: {x.meaning}" for name, x in FIELDS[each].items() if name not in inherited
        ]
        return "; ".join(name for name in named if not name.startswith(("`snr_version", "`size")))

    rows = [
        [NAMES[x.kind], x.kind, x.__doc__, own_fields(x), largest_cost(x, 10, 5, 64)] for x in TYPES
    ]
    variants = [[NAMES[x.kind], x.__doc__, own_fields(x)] for x in VARIANTS]
    return with_tables(
        "messages.md",
        table(["Type", "Number", "Meaning", "Further fields", "Largest"], rows),
        table(["Type", "Meaning", "Further fields"], variants),
    )


def block_cells(row):
    counts = " and ".join(dict.fromkeys(row[f"{block}runs"] for block in BLOCKS))
    seeds = counts if EXPERIMENTS[row["experiment"]].runs else "none"
    return [seeds, *(spelt(row, block) for block in BLOCKS)]


def findings():
    """Those that a page quotes."""
    quoted, lines = (
        set(re.findall(r"findings\.md#([\w-]+)", " ".join(map(as_it_stands, MANUAL)))),
        [],
    )
    for name, experiment in EXPERIMENTS.items():
        rows = [
            [f'<a id="{row["name"]}"></a>{row["meaning"]}', *block_cells(row)]
            for row in FINDINGS.values()
            if row["experiment"] == name and row["name"] in quoted
        ]
        if rows:
            lines += [[f"**`--only {name}`.** {experiment.method}"], *rows]
    return with_tables("findings.md", table(["Finding", *BLOCK_HEADER], lines))


def claims_table():
    """Those that do not simply hold, and how many do."""
    others = [claim for claim in CLAIMS if claim["verdict"] != "holds"]
    rows = [[claim["figure"], claim["claim"], claim["verdict"]] for claim in others]
    rest = ["", f"The other {len(CLAIMS) - len(others)}", "hold"]
    return table(["Fig. or section", "Claim", "Verdict"], [*rows, rest])


def declared(declaration):
    """Each field's name, unit and meaning, from its docstring: "The meaning. [unit]".

    A key that is a choice has its values in place of a unit.
    """
    body = ast.parse(dedent(inspect.getsource(declaration))).body[0].body
    for field, after in pairwise([*body, None]):
        name = field.target.id if isinstance(field, ast.AnnAssign) else None
        if name is None or (declaration is schema.Scenario and name in schema.SECTIONS):
            continue
        text = " ".join(after.value.value.split()) if isinstance(after, ast.Expr) else ""
        meaning, unit = re.fullmatch(r"(.*?)(?: \[([^]]+)\])?", text).groups()
        if choices := re.search(r"choice(\([^)]*\))", ast.unparse(field.annotation)):
            values = eval(f"[{choices[1][1:-1]}]", vars(schema))
            unit = ", ".join(f"`{value}`" for value in values)
        if not (meaning and unit):
            raise ValueError(f"{declaration.__name__}.{name} needs a meaning and a [unit]")
        yield name, unit, meaning


def key_table(*sections):
    rows = []
    for section in sections:
        declaration = schema.SECTIONS.get(section, schema.Scenario)
        prefix = f"{section}." if section and section not in schema.LISTS else ""
        for name, unit, meaning in declared(declaration):
            field = declaration.model_fields[name]
            default = "needed" if field.is_required() else default_text(field.default)
            rows.append([f"`{prefix}{name}`", default, unit, meaning])
    return table(["Key", "Default", "Unit or values", "Meaning"], rows)


def default_text(value):
    if isinstance(value, str):
        return f"`{value}`"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, int | float) else "unset"


def as_it_stands(name):
    return (DOCS / name).read_text(encoding="utf-8")


def with_tables(name, *tables):
    """The page as it stands, with the table after each notice written anew."""
    left = iter(tables)
    return re.sub(
        rf"{re.escape(NOTICE)}\n(\n(\|.*\n)+)?",
        lambda _: "\n".join([NOTICE, "", *next(left), ""]),
        as_it_stands(name),
    )


def figures():
    return with_tables("figures.md", claims_table())


def scenario():
    plain = [section for section in schema.SECTIONS if section not in schema.LISTS]
    rows = [
        [
            f"`{kind}`",
            *(", ".join(f"`{key}`" for key in sorted(keys - LINK_KEYS)) for keys in both),
        ]
        for kind, both in FAULT_KEYS.items()
    ]
    kinds = table(["Kind", "Needs", "May have"], rows)
    lists = key_table("fault"), kinds, key_table("event"), key_table("group")
    return with_tables("scenario.md", key_table("", *plain), *lists)


CSV_FILES = {
    "A run: `slots.csv`": run_columns.SlotRow,
    "A run: `payoffs.csv`": run_columns.PayoffRow,
    "A run: `traffic.csv`": run_columns.TrafficRow,
    "A run: `control.csv`": run_columns.ControlRow,
    "A run: `votes.csv`": run_columns.VoteRow,
    "A run: `options.csv`": run_columns.OptionRow,
    "A run: `outcomes.csv`": run_columns.OutcomeRow,
    "A sweep: `summary.csv`": other_columns.SummaryRow,
}


def columns():
    lines = [
        "# The columns of the CSV files",
        "",
        NOTICE,
        "",
        "Look up here what a column means.",
        "A run's rows begin with their `slot`, their `su`, or both.",
        "An empty cell was not measured. A sweep's `runs.csv` has the varied keys, `status`, the",
        "[result keys](results.md) that hold one value, and `warnings`. The CSV of `overhead` and",
        "of `figures` is described in `coalsense/analysis/columns.py`.",
    ]
    for title, row_type in CSV_FILES.items():
        rows = [
            [f"`{name}`", unit, meaning]
            for name, unit, meaning in declared(row_type)
            if name not in ("slot", "su")
        ]
        lines += ["", f"## {title}", "", inspect.getdoc(row_type), ""]
        lines += table(["Column", "Unit", "Meaning"], rows)
    return "\n".join(lines) + "\n"


def described(member):
    return " ".join(inspect.getdoc(member).split())


def members(cls):
    """The lines "name:  meaning" of a class's docstring, and then its properties and methods."""
    for name, meaning in re.findall(r"^(\w[\w(*)]*):  +(.*)", inspect.getdoc(cls), re.MULTILINE):
        yield [f"`{name}`", f"{meaning[0].upper()}{meaning[1:]}."]
    for name, member in vars(cls).items():
        if isinstance(member, property) and name not in COUNTS:
            yield [f"`{name}`", described(member)]
        elif (
            inspect.isfunction(member)
            and member.__qualname__ == f"{cls.__name__}.{name}"
            and name[0] != "_"
        ):
            arguments = list(inspect.signature(member).parameters)[1:]
            yield [f"`{name}({', '.join(arguments)})`", described(member)]


def python():
    classes = [coalsense.Policy, coalsense.Option, coalsense.Agent, coalsense.Outcome]
    classes += [coalsense.Observer, coalsense.Slot]
    others = [
        [f"`{name}`", inspect.getdoc(getattr(coalsense, name)).partition("\n")[0]]
        for name in coalsense.__all__
        if getattr(coalsense, name) not in classes
    ]
    tables = [others, *(list(members(cls)) for cls in classes)]
    return with_tables("python.md", *(table(["Name", "Meaning"], rows) for rows in tables))


GENERATED = {
    "python.md": python,
    "messages.md": messages,
    "figures.md": figures,
    "findings.md": findings,
    "scenario.md": scenario,
    "columns.md": columns,
}
MANUAL = ["../README.md", *sorted(path.name for path in DOCS.glob("*.md"))]


def page(name):
    return with_figures(GENERATED[name]() if name in GENERATED else as_it_stands(name), FINDINGS)


PAGES = {name: partial(page, name) for name in MANUAL}

if __name__ == "__main__":
    for name, write in PAGES.items():
        text = write()
        (DOCS / name).write_text(text, encoding="utf-8")
