"""A result in words, for the terminal and for the report."""

from monitor.result import FaultFigures, Result

_ENDINGS = {
    "max_slots": "it reached max_slots",
    "stalled": "nothing was changing any more",
    "slots": "it ran for the slots that were asked for",
}


def headline(result: Result) -> str:
    if not result.complete:
        how = {"running": "was cut off", "interrupted": "was interrupted"}.get(
            result.ended, "failed"
        )
        return f"Incomplete: the run {how} after {result.slots} slots."
    within_limit = f"within the PU limit in all {result.slots} slots"
    if result.ok:
        return f"{_convergence(result)}. Stable, and {within_limit}."
    complaints = {
        "converged": _non_convergence(result),
        "stable": "not stable" if result.channel_of else "no SU is alive",
        "pu_limit": f"PU limit passed in {result.over_limit_slots} of {result.slots} slots",
        "accounting": f"{result.unaccounted_copies} copies of messages are unaccounted for",
    }
    failed = "; ".join(complaints[check] for check in result.failed_checks)
    return f"Failed: {failed}." + ("" if result.over_limit_slots else f" It was {within_limit}.")


def _convergence(result: Result) -> str:
    first, last = result.first_converged_slot, result.converged_slot
    if first in (None, last):
        return f"Converged in slot {last} after {result.switch_count} switches"
    return (
        f"Converged in slot {first}, and for the last time in slot {last}, "
        f"after {result.switch_count} switches"
    )


def _non_convergence(result: Result) -> str:
    ending = _ENDINGS.get(result.ended)
    if not result.stable or result.awake_at_end is None:
        return f"not converged after {result.slots} slots ({ending})"
    differ = (result.views_at_end or 1) > 1
    obstacle = (
        f"the SUs held {result.views_at_end} different views of it"
        if differ
        else f"{result.awake_at_end} of the SUs had not gone to sleep"
    )
    quiet_slots = result.slots - 1 - (result.last_switch_slot or 0)
    return (
        f"the partition is stable, with no switch in the last {quiet_slots} slots, "
        f"but it does not count as converged: in the last slot {obstacle} ({ending})"
    )


def warnings(result: Result) -> list[str]:
    return [result.error, *result.warnings] if result.error else result.warnings


def fault_name(fault: FaultFigures) -> str:
    """In prose a partition is who is on which channel, so the fault of that kind is a split."""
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
