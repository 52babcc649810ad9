"""All that a run's control channel cost, with each prediction beside its measurement."""

from dataclasses import dataclass
from math import ceil

from coalsense.analysis.overhead import lines
from coalsense.analysis.overhead.lines import Line
from coalsense.analysis.overhead.modes import ACCOUNTINGS
from coalsense.analysis.overhead.periods import Period, periods_of
from coalsense.analysis.saved_run import SavedRun
from controlbus.meter import MEDIUM_SLOT_BITS
from controlbus.radios import IDEAL
from monitor.result import Account

_ON_RADIOS = (
    f"A message is timed with a slot number of at least {MEDIUM_SLOT_BITS} bits, as on a medium, "
    "and is padded to whole bytes.",
    "The ble row assumes raw control of the radio. A real stack advertises at most every 20 ms.",
)


@dataclass(frozen=True)
class Statement:
    """What `coalsense overhead` prints. Its fields are the keys of `--json`, which are public."""

    claims: list[Line]
    """Predictions against measurements. A difference is a finding, not an error."""
    counts: list[Line]
    """Two independent counts of one thing. Unlike a claim, these must agree."""
    messages: dict[str, Account]
    """The meter's totals by message type, as in result.json."""
    left_out_field_bits: dict[str, int]
    """The bits that the paper's accounting does not include, by what they were spent on."""
    periods: dict[str, Period]
    least_rate_bps: float | None
    """At which the busiest phase of the run fits on a medium."""
    setup_bytes: int | None
    harness_bytes: int | None
    notes: list[str]
    radio_airtime_fractions: dict[str, float] | None
    run_mode: str
    timed_bytes: dict[str, int] | None

    @property
    def miscounted(self) -> bool:
        return any(line.verdict in ("under", "over") for line in self.counts)


def statement_of(run: SavedRun) -> Statement | None:
    """None for the model engine, which sends nothing."""
    result = run.result
    if not result.messages:
        return None
    notes: list[str] = []
    accounting = ACCOUNTINGS[result.run_mode]
    claims, counts = accounting.claims(run, notes), lines.counts(result, notes)
    periods = periods_of(run)
    if "steady" in accounting.periods and "steady" not in periods:
        notes.append("This run has no steady state. To measure one, set `slots` past convergence.")
    if result.least_control_rate_bps:
        notes.append(
            f"The busiest phase fits from medium.rate_bps = {ceil(result.least_control_rate_bps):,}"
            + ("" if run.scenario.medium else ", with a vote window of 5 ms and no preamble")
            + ". The rates in the table are means over whole slots, which no real channel can use."
        )
    if result.radio_airtime_fractions:
        notes.append(f"A radio's time on the air is a mean over the run. {_fit(run)}")
        notes += _ON_RADIOS
    notes.append(
        "These cost nothing here: the slot clock, the roster, acknowledgements, the shared draw "
        "for access, and each SU's knowledge of its SNRs on every channel."
    )
    if result.setup_bytes is not None:
        notes.append(
            f"Not in these tables: connection set-up {result.setup_bytes:,} bytes, "
            f"harness plane {result.harness_bytes:,} bytes."
        )
    return Statement(
        claims=claims,
        counts=counts,
        messages=result.messages,
        left_out_field_bits=accounting.left_out(result),
        periods=periods,
        least_rate_bps=result.least_control_rate_bps,
        setup_bytes=result.setup_bytes,
        harness_bytes=result.harness_bytes,
        notes=notes,
        radio_airtime_fractions=result.radio_airtime_fractions,
        run_mode=result.run_mode,
        timed_bytes=result.timed_bytes,
    )


def _fit(run: SavedRun) -> str:
    """Whether the messages of even the busiest slot had time on the run's own radio."""
    medium, accounts = run.scenario.medium, run.result.messages.values()
    if medium is None or medium.radio == IDEAL:
        return "To see whether the busiest slot fits, run it again with medium.radio set."
    if lost := sum(each["dropped_by"].get("no_airtime", 0) for each in accounts):
        copies = sum(each["copies"] for each in accounts)
        return (
            f"This run does not fit {medium.radio}: {lost:,} of {copies:,} copies found no airtime."
        )
    return f"This run fits {medium.radio}: every message found airtime."
