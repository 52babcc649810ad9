"""Writes report.html for a run or a sweep. Styles, script and pictures are all inside it."""

import base64
import io
import os
from pathlib import Path

import jinja2

from coalsense.analysis import saved_sweep, verdict
from coalsense.analysis.overhead.statement import statement_of
from coalsense.analysis.overhead.tables import tables
from coalsense.analysis.presentations import presentation_of
from coalsense.analysis.report.fault_windows import fault_table
from coalsense.analysis.report.physical import physical_facts
from coalsense.analysis.report.run_data import run_data
from coalsense.analysis.saved_run import SavedRun, blaming_the_record
from coalsense.analysis.statistics import CAVEATS, summarise
from coalsense.analysis.sweep_tables import (
    mark_notes,
    metric_table,
    summary_tables,
    sweep_warnings,
)
from coalsense.scenario.files.folders import writing_to
from monitor.plurals import counted
from monitor.record.writer import replace_file

_CHECKS = ("converged", "stable", "over_limit_slots", "true_over_limit_slots")
_LISTED_ERRORS = 20


def write_report(folder: Path, from_slot: int = 0) -> Path:
    is_sweep = (folder / saved_sweep.MANIFEST).exists()
    with blaming_the_record(folder):
        context = _sweep(folder) if is_sweep else _run(SavedRun(folder), from_slot)
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = templates.get_template(str(context["template"])).render(context)
    with writing_to(folder):
        replace_file(folder / "report.html", page)
    return folder / "report.html"


def _run(run: SavedRun, from_slot: int) -> dict[str, object]:
    result, scenario, statement = run.result, run.scenario, statement_of(run)
    game, presentation = scenario.game, presentation_of(result)
    policy = str(game.policy).removeprefix(f"{run.folder.absolute()}{os.sep}")
    facts = {
        "Engine": result.engine + (f", {result.clock}" if result.clock else ""),
        "Network": f"{counted(result.sus, 'SU')}, {counted(result.channels, 'channel')}",
        "Game": f"{game.mac}, {presentation.top_layer(scenario)}, {policy}",
        "Protocol": scenario.bus.protocol if result.messages else "none",
        "Seed": result.seed,
        "Slots": result.slots,
    }
    return {
        "template": presentation.template,
        "name": result.name,
        "standing": "good" if result.ok else "bad" if result.complete else "partial",
        "headline": verdict.headline(result),
        "warnings": verdict.warnings(result),
        "facts": facts | presentation.facts(result) | physical_facts(result, scenario),
        "faults": fault_table(result, scenario),
        "overhead": tables(statement) if statement else [],
        "notes": statement.notes if statement else [],
        "data": run_data(run, scenario, from_slot),
    }


def _sweep(folder: Path) -> dict[str, object]:
    from coalsense.analysis.sweep_plots import PLOTTED, sweep_plots

    manifest, rows = saved_sweep.read_manifest(folder), list(saved_sweep.read_rows(folder).values())
    keys, planned = manifest["keys"], len(manifest["settings"]) * manifest["seeds"]
    errors = [row for row in rows if row["status"] == "error"]
    failed = sum(row["status"] == "check_failed" for row in rows)
    plots, shown, plotted = [], [*_CHECKS], summarise(keys, rows, [*PLOTTED, *_CHECKS])
    for metric, figure in sweep_plots(keys, plotted):
        shown.append(metric)
        picture = io.BytesIO()
        figure.savefig(picture, format="png")
        plots.append(
            {
                "title": PLOTTED[metric],
                "picture": base64.b64encode(picture.getvalue()).decode(),
                "table": metric_table(keys, plotted, metric),
                "caveat": CAVEATS.get(metric),
            }
        )
    done, summaries = len(rows) - len(errors), summarise(keys, rows, _CHECKS)
    (_, *checks), *_ = summary_tables(keys, summaries)
    return {
        "template": "sweep.html",
        "name": manifest["name"],
        "standing": "partial" if done < planned else "bad" if failed else "good",
        "headline": "Incomplete: "
        * (done < planned)
        + f"{done} of {counted(planned, 'run')} {'was' if done == 1 else 'were'} completed, "
        f"and {failed} of those failed a check.",
        "warnings": [f"Seed {row['seed']}: {row['error']}" for row in errors[:_LISTED_ERRORS]]
        + sweep_warnings(rows),
        "facts": {
            "Engine": manifest["engine"],
            "Settings": len(manifest["settings"]),
            "Seeds": manifest["seeds"],
        },
        "checks": checks,
        "notes": mark_notes(plotted, shown),
        "plots": plots,
    }
