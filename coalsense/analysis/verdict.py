"""A result in words, for the terminal and for the report."""

from coalsense.analysis.presentations import presentation_of
from monitor.checks import failed_checks
from monitor.plurals import counted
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
        return f"{presentation_of(result).success(result)} {within_limit}."
    failed = "; ".join(check.complaint(result) for check in failed_checks(result))
    return f"Failed: {failed}." + (
        "" if "pu_limit" in result.failed_checks else f" It was {within_limit}."
    )


def warnings(result: Result) -> list[str]:
    return [result.error, *result.warnings] if result.error else result.warnings


def fault_name(fault: FaultFigures) -> str:
    """A fault's number and kind. A `partition` is called a split, as that word is the game's."""
    kind = "network split" if fault["kind"] == "partition" else fault["kind"]
    return f"{fault['number']} {kind}" if fault["number"] else "bus.loss"


def fault_rows(result: Result) -> list[tuple[str, ...]]:
    def rate(value: float | None) -> str:
        return "-" if value is None else f"{value:.1%}"

    return [
        (
            fault_name(fault),
            f"{fault['at']} to {'the end' if fault['until'] is None else fault['until']}",
            rate(fault["configured_rate"]),
            rate(fault["observed_rate"]),
            "-" if fault["recovery_slots"] is None else str(fault["recovery_slots"]),
        )
        for fault in result.faults
    ]


FAULT_HEADER = ("Fault", "Slots", "Configured", "Observed", "Slots to recover")
