"""The commands that find a failure and shrink it."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from coalsense.cli import options
from monitor.plurals import counted

_SAVED_FAILURES = 20


def stress(
    runs: Annotated[int, Option(min=1, max=10**7, metavar="N", help="How many schedules.")] = 200,
    seed: Annotated[int, Option(min=0, max=2**62, metavar="N", help="The first seed.")] = 1,
    settings: options.Settings = None,
    jobs: options.Jobs = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For failures. Default: a new one under runs/.")
    ] = None,
) -> None:
    """Try random networks and faults; demand PU safety throughout and convergence afterwards."""
    from coalsense.cli.terminal.text import say
    from coalsense.experiments.progress import progress_bar
    from coalsense.experiments.stress import search as trials
    from coalsense.experiments.stress.networks import draw_scenario
    from coalsense.scenario.files import folders

    overrides = options.overrides(settings)
    if out is not None:
        folders.empty_folder(out)
    done = []
    with progress_bar("Runs", runs) as advance:
        for trial in trials.stress(runs, seed, overrides, jobs):
            done.append(trial)
            advance(1)
    failures = sorted(trial for trial in done if trial.complaint)
    for trial in failures[:_SAVED_FAILURES]:
        out = out or folders.new_folder("stress-")
        path = out / f"stress-{trial.seed}.toml"
        header = (
            f"# {trial.complaint!r}\n# Replay it with: coalsense run --engine sim {path.name}\n"
        )
        folders.write_new(path, header + draw_scenario(trial.seed, overrides).to_toml())
        say(f"Seed {trial.seed}: {trial.complaint}. Saved as {path}")
    sizes = [trial.sus for trial in done]
    say(
        f"{counted(runs, 'run')} of {min(sizes)} to {counted(max(sizes), 'SU')}, "
        f"{counted(sum(t.slots for t in done), 'slot')}: "
        f"{counted(sum(t.over_limit_slots for t in done), 'slot')} over the PU limit, "
        f"{counted(len(failures), 'run')} failed"
    )
    raise Exit(3 if any(trial.crashed for trial in done) else 1 if failures else 0)
