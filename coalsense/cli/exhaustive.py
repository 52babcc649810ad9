"""The commands that cover every case, and give the exact risk."""

from functools import partial
from typing import Annotated

from typer import Exit, Option

from coalsense.cli import options
from coalsense.cli.failures import Checks, FirstSeed, Messages, Out, carry_out, found_by, write_json

Seeds = Annotated[int, Option(metavar="N", help="Repeat the work on so many seeds.")]
States = Annotated[int, Option(metavar="N", help="The most states of one seed.")]
Jobs = Annotated[
    int | None,
    Option(min=1, max=1024, metavar="N", help="For cases played in full. Merging takes one core."),
]


def verify(
    scenario_file: options.ScenarioFile = None,
    up_to: Annotated[int, Option(metavar="K", help="The most faults in a case, up to 100.")] = 1,
    faults: Annotated[
        str | None, Option(metavar="KINDS", help="Default: loss,duplicate,delay,crash,pause.")
    ] = None,
    longest: Annotated[
        int, Option(metavar="N", help="The most slots of a delay, crash or pause, up to 100.")
    ] = 8,
    window: Annotated[
        str | None, Option(metavar="A..B", help="The slots in which a fault may begin.")
    ] = None,
    messages: Messages = None,
    replay: Annotated[
        bool, Option("--replay", help="Play every case from slot 0. --states then limits slots.")
    ] = False,
    check: Checks = None,
    settings: options.Settings = None,
    seed: FirstSeed = None,
    seeds: Seeds = 1,
    states: States = 1_000_000,
    jobs: Jobs = None,
    out: Out = None,
    as_json: options.AsJson = False,
) -> None:
    """Try every case of up to so many faults, and find the fewest that fail a check."""
    from coalsense.cli.terminal.text import say
    from coalsense.experiments.exhaustive.jobs import VerifyJob, scenario_and_seeds
    from coalsense.experiments.stress.workers import Workers

    given = scenario_and_seeds("verify", scenario_file, options.overrides(settings), seed, seeds)
    flags, aside = (faults, window, messages, check), partial(say, error=True)
    job = VerifyJob(*given, states, up_to, longest, replay, flags, Workers(jobs), aside)
    gaps, found = carry_out(job, "verify-", out, True, as_json), job.search
    if as_json:
        covered = {x: getattr(found, x) for x in ("up_to", "cases", "states", "merged")}
        write_json(found_by(job, gaps) | covered)
    raise Exit(3 if found.stopped else 1 if job.failures else 3 if gaps else 0)


def risk(
    scenario_file: options.ScenarioFile = None,
    at_most: Annotated[
        float | None,
        Option(metavar="P", help="Exit with 1 if the risk is over P, and with 3 if it may be."),
    ] = None,
    check: Checks = None,
    settings: options.Settings = None,
    seed: FirstSeed = None,
    seeds: Seeds = 1,
    states: States = 1_000_000,
    jobs: Jobs = None,
    out: Out = None,
    as_json: options.AsJson = False,
) -> None:
    """Work out the probability that a check fails, under the scenario's independent loss."""
    from coalsense.cli.terminal.text import say
    from coalsense.experiments.exhaustive.jobs import RiskJob, scenario_and_seeds
    from coalsense.experiments.stress.workers import Workers

    given = scenario_and_seeds("risk", scenario_file, options.overrides(settings), seed, seeds)
    job = RiskJob(*given, states, at_most, check, Workers(jobs), partial(say, error=True))
    result = job.result("", carry_out(job, "risk-", out, False, as_json))
    if as_json:
        write_json({x: y for x, y in vars(result).items() if x not in ("summary", "exit_status")})
    raise Exit(result.exit_status)
