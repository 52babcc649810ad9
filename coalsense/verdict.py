"""A result in words, for the terminal and for the report."""

from monitor.result import Result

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
    if result.ok:
        return (
            f"Converged in slot {result.converged_slot} after {result.switch_count} switches. "
            "Stable, and within the PU limit."
        )
    complaints = {
        "converged": f"not converged after {result.slots} slots ({_ENDINGS.get(result.ended)})",
        "stable": "not stable" if result.channel_of else "no SU is alive",
        "pu_limit": f"PU limit passed in {result.over_limit_slots} of {result.slots} slots",
        "accounting": f"{result.unaccounted_copies} copies of messages are unaccounted for",
    }
    return f"Failed: {'; '.join(complaints[check] for check in result.failed_checks)}."


def warnings(result: Result) -> list[str]:
    lines = [result.error] if result.error else []
    if result.kept_up is False:
        lines.append(
            f"Real time was not kept: {result.late_fraction:.1%} of messages were late, "
            f"{result.absent_fraction:.1%} of SU reports were missing, and the clock slipped in "
            f"{result.overrun_slots} slots. Unless you stopped nodes yourself, the machine is too "
            "slow for this run. None of this is counted as injected loss."
        )
    elif not result.replayable and result.clock == "lockstep":
        first = f" ({result.unplanned[0]})" if result.unplanned else ""
        lines.append(f"The run is not replayable: something unplanned happened{first}.")
    lines += [
        f"Fault {fault['number']} never happened: the run ended before slot {fault['at']}."
        for fault in result.faults
        if result.complete and fault["at"] >= result.slots
    ]
    if result.rejected_frames:
        counts = ", ".join(f"{count} {why}" for why, count in result.rejected_frames.items())
        lines.append(f"Frames that were not this run's messages were dropped: {counts}.")
    return lines


def fault_rows(result: Result) -> list[tuple[str, ...]]:
    def rate(value: float | None) -> str:
        return "-" if value is None else f"{value:.1%}"

    return [
        (
            f"{fault['number']} {fault['kind']}" if fault["number"] else "bus.loss",
            f"{fault['at']} to {'the end' if fault['until'] is None else fault['until']}",
            rate(fault["configured_rate"]),
            rate(fault["observed_rate"]),
            "-" if fault["recovery_slots"] is None else str(fault["recovery_slots"]),
        )
        for fault in result.faults
    ]


FAULT_HEADER = ("Fault", "Slots", "Configured", "Observed", "Slots to recover")
