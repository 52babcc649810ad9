"""Writes report.html for a run or a sweep. Styles, script and pictures are all inside it."""

import base64
import io
import os
from pathlib import Path
from typing import Any

import jinja2

from coalsense.analysis import saved_sweep, verdict
from coalsense.analysis.fault_windows import fault_table
from coalsense.analysis.markup import Table, printable
from coalsense.analysis.overhead.statement import statement_of
from coalsense.analysis.overhead.tables import tables
from coalsense.analysis.paper_tables import PaperTable
from coalsense.analysis.points import is_measured
from coalsense.analysis.presentations import presentation_of
from coalsense.analysis.report.diagram import diagram_data
from coalsense.analysis.report.physical import physical_facts
from coalsense.analysis.report.run_data import RunData
from coalsense.analysis.saved_run import SavedRun, blaming_the_record
from coalsense.analysis.selection import Selection, SweepRuns
from coalsense.analysis.sweep_tables import observer_note, sweep_warnings
from coalsense.scenario.files.folders import writing_to
from coalsense.scenario.schema import Scenario
from controlbus.names import counted
from deploy.errors import InputError
from monitor.record.columns import DROP_REASONS
from monitor.record.writer import replace_file

PAGE = "report.html"

_CHECKS = ("ok", "converged", "stable", "over_limit_slots", "true_over_limit_slots")
_LISTED_ERRORS = 20
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)
# The curves keep the order in which they began, and so their colours.
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "sort_keys": False}


def write_report(folder: Path, from_slot: int | None = None) -> Path:
    is_sweep = (folder / saved_sweep.MANIFEST).exists()
    with blaming_the_record(folder):
        context = _sweep(folder) if is_sweep else whole_run(SavedRun(folder), from_slot)
    return save(folder / PAGE, render(context))


def render(context: dict[str, Any]) -> str:
    return _TEMPLATES.get_template(context["template"]).render({"live": None} | context)


def save(path: Path, text: str) -> Path:
    with writing_to(path.parent):
        replace_file(path, text.encode(errors="backslashreplace").decode())
    return path


def run_so_far(run: SavedRun, scenario: Scenario, data: dict[str, Any]) -> dict[str, Any]:
    """What a page can say of a run that is still going. It reads no more of the record."""
    result, presentation = run.result, presentation_of(run.result)
    policy = str(scenario.game.policy).removeprefix(f"{run.folder.absolute()}{os.sep}")
    return {
        "template": presentation.template,
        "name": result.name,
        "warnings": verdict.warnings(result),
        "facts": {
            "Engine": result.engine + (f", {result.clock}" if result.clock else ""),
            "Network": f"{counted(result.sus, 'SU')}, {counted(result.channels, 'channel')}",
            **presentation.players(result, scenario, policy),
            "Seed": result.seed,
        },
        "faults": fault_table(result, scenario),
        "has_observer": bool(scenario.monitor.observer),
        "violations": verdict.violation_table(result),
        "metrics": verdict.metric_table(result),
        "order_note": presentation.order_note,
        "has_absences": bool(result.absent_fraction),
        "has_data": result.delivered_bits is not None,
        "has_control": run.has_control,
        "slotless_copies": sum(
            copies
            for account in result.messages.values()
            for reason, copies in account["dropped_by"].items()
            if reason not in DROP_REASONS
        ),
        "overhead": [],
        "data": data,
    }


def whole_run(run: SavedRun, from_slot: int | None) -> dict[str, Any]:
    result, scenario, statement = run.result, run.scenario, statement_of(run)
    data = RunData(run, scenario)
    data.read()
    context = run_so_far(run, scenario, data.to_draw(result, scenario))
    if result.complete:
        _check_totals(run, context["data"])
    if run.traced:
        context["data"]["trace"] = diagram_data(run, from_slot)
    context["facts"] |= {"Slots": result.slots, **presentation_of(result).facts(result)}
    context["facts"] |= physical_facts(result, scenario)
    overhead, notes = (tables(statement), statement.notes) if statement else ([], [])
    if not result.paper_bits:  # as of agents that do not cooperate
        overhead = list(map(_without_paper_bits, overhead))
    return context | {
        "standing": "good" if result.ok else "bad" if result.complete else "partial",
        "headline": printable(verdict.headline(result)),
        "overhead": overhead,
        "notes": notes,
    }


def _check_totals(run: SavedRun, data: dict[str, Any]) -> None:
    """The charts of a file that has lost lines would look like those of a quiet run."""
    bits = sum(sum(filter(None, curve)) for curve in data["series"]["bits"].values())
    for name, is_whole in (
        ("slots.csv", data["slots"] == run.result.slots),
        ("control.csv", bits == (run.result.field_bits or 0) or not run.has_control),
    ):
        if not is_whole:
            raise InputError(f"{run.folder / name}: is damaged: it does not add up to the result")


def _without_paper_bits(table: Table) -> Table:
    title, header, rows = table
    kept = [column for column, name in enumerate(header) if name != "paper_bits"]
    title = title.replace("four layers", "three layers")
    return title, [header[n] for n in kept], [[row[n] for n in kept] for row in rows]


def _sweep(folder: Path) -> dict[str, object]:
    sweep = saved_sweep.read_runs(folder)
    manifest, rows, planned = sweep.manifest, sweep.rows, len(sweep.runs) * sweep.seeds
    errors = [row for row in rows if row["status"] == "error"]
    failed = sum(row["status"] == "check_failed" for row in rows)
    done = len(rows) - len(errors)
    plots, why_no_plots = _plots(folder, sweep)
    completed = [row for row in rows if row["status"] != "error"]
    made = [key for key in _CHECKS if is_measured(completed, key)]
    checks = PaperTable(Selection(sweep, made)) if made else None
    has_observer = any(manifest.get("observers", ()))
    return {
        "template": "sweep.html",
        "name": manifest["name"],
        "standing": "partial" if done < planned else "bad" if failed else "good",
        "headline": "Incomplete: "
        * (done < planned)
        + f"{done} of {counted(planned, 'run')} {'was' if done == 1 else 'were'} completed, "
        f"and {failed} of those failed a check.",
        "warnings": [f"Seed {row['seed']}: {row['error']}" for row in errors[:_LISTED_ERRORS]]
        + why_no_plots,
        "run_warnings": sweep_warnings(rows),
        "facts": {
            "Engine": manifest["engine"],
            "Settings": len(manifest["settings"]),
            "Seeds": manifest["seeds"],
        },
        "checks": checks,
        "notes": [observer_note(rows)] if has_observer else [],
        "plots": plots,
    }


def _plots(folder: Path, sweep: SweepRuns) -> tuple[list[dict[str, object]], list[str]]:
    """The sweep's own plots, each with its table; and why any has no picture."""
    from coalsense.analysis.sweep_plots import TooCrowded, layout_of, plot, selections_to_plot

    drawn = {path.stem for path in (folder / saved_sweep.PLOTS).glob("*.png")}
    named = [key for key in sweep.result_keys if saved_sweep.file_name(key) in drawn]
    plots: list[dict[str, object]] = []
    causes = set()
    for selection in selections_to_plot(sweep, named):
        (key,), picture, columns = selection.shown, io.BytesIO(), []
        try:
            plot(selection).figure.savefig(picture, format="png")
            columns = layout_of(selection).lines
        except TooCrowded as why:
            causes.add(str(why))
        plots.append(
            {
                "key": key,
                "title": selection.labels.shown(key).words,
                "picture": base64.b64encode(picture.getvalue()).decode(),
                "table": PaperTable(selection, *columns),
            }
        )
    return plots, sorted(causes)
