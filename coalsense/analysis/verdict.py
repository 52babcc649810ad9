"""A result in words, for the terminal and for the report."""

from collections.abc import Sequence

from coalsense.analysis.markup import printable
from coalsense.analysis.presentations import presentation_of
from coalsense.analysis.units import number
from controlbus.names import counted
from monitor.checks import failed_checks
from monitor.result import FaultFigures, Result


def headline(result: Result) -> str:
    if not result.complete:
        how = {"running": "was cut off", "interrupted": "was interrupted"}.get(
            result.ended, "failed"
        )
        return f"Incomplete: the run {how} after {counted(result.slots, 'slot')}."
    slots = "its only slot" if result.slots == 1 else f"all {result.slots} slots"
    within_limit = f"within the PU limit in {slots}"
    if result.ok:
        return f"{presentation_of(result).success(result)} {within_limit}.{_overlap(result)}"
    failed = "; ".join(check.complaint(result) for check in failed_checks(result))
    passed = "" if "pu_limit" in result.failed_checks else f" It was {within_limit}."
    return f"Failed: {failed}.{passed}{_overlap(result)}"


def _overlap(result: Result) -> str:
    """A sentence on each harm that `pu_limit` cannot see."""
    text = ""
    if result.pu_disturbed_fraction is not None:
        text += (
            " The limit does not cover a PU that returns in mid-slot: "
            f"SUs overlapped {100 * result.pu_disturbed_fraction:.3g}% of the PUs' time."
        )
    if result.pu_spills:
        text += (
            " The limit does not cover a late clock: "
            f"{counted(result.pu_spills, 'transmission')} ran into a slot in which the PU was on."
        )
    return text


def warnings(result: Result) -> list[str]:
    return [result.error, *result.warnings] if result.error else result.warnings


def fault_kind(fault: FaultFigures) -> str:
    """A `partition` is called a split, as that word is the game's."""
    return "network split" if fault["kind"] == "partition" else fault["kind"]


def fault_table(result: Result) -> tuple[Sequence[str], list[Sequence[str]]]:
    def rate(value: float | None) -> str:
        return "-" if value is None else f"{value:.1%}"

    def row(fault: FaultFigures) -> Sequence[str]:
        at, until = fault["at"], fault["until"]
        return (
            f"{fault['number']} {fault_kind(fault)}" if fault["number"] else "bus.loss",
            f"only {at}" if until == at + 1 else f"{at} to {'the end' if until is None else until}",
            rate(fault["configured_rate"]),
            rate(fault["observed_rate"]),
            "-" if fault["recovery_slots"] is None else str(fault["recovery_slots"]),
        )

    header = ("Fault", "Slots", "Configured", "Observed", "Slots to recover")
    end = None if presentation_of(result).recovers else -1
    return header[:end], [row(fault)[:end] for fault in result.faults]


def violation_table(result: Result) -> tuple[Sequence[str], list[Sequence[object]]]:
    return ("Failed check", "First slot", "Slots", "Detail"), [
        (each["check"], each["slot"], each["slots"], printable(each["detail"]))
        for each in result.violations
    ]


def metric_table(result: Result) -> tuple[Sequence[str], list[Sequence[object]]]:
    def text(value: float | None) -> str:
        if isinstance(value, float):
            return number(value, 6)
        return "-" if value is None else str(value).lower()

    return ("Metric", "Value"), [(name, text(value)) for name, value in result.metrics.items()]
