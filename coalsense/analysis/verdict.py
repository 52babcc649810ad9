"""A result in words, for the terminal and for the report."""

from coalsense.analysis.units import si
from monitor.plurals import counted
from monitor.result import FaultFigures, Result, is_of_agents

_ENDINGS = {
    "max_slots": "it reached max_slots",
    "stalled": "nothing was changing any more",
    "slots": "it ran for the slots that were asked for",
}
# Movement alone brings a partition back now and then.
_MANY_RETURNS = 10


def headline(result: Result) -> str:
    if not result.complete:
        how = {"running": "was cut off", "interrupted": "was interrupted"}.get(
            result.ended, "failed"
        )
        return f"Incomplete: the run {how} after {counted(result.slots, 'slot')}."
    slots = "its only slot" if result.slots == 1 else f"all {result.slots} slots"
    within_limit = f"within the PU limit in {slots}"
    if result.ok and is_of_agents(result):
        return f"The agents stayed {within_limit}."
    if result.ok:
        stable = "Stable, and" if result.stable else "It was"
        return f"{_convergence(result)}. {stable} {within_limit}."
    copies = counted(result.unaccounted_copies or 0, "copy")
    complaints = {
        "converged": _non_convergence(result),
        "stable": "not stable" if result.channel_of else "no SU is alive",
        "pu_limit": _excess(result),
        "accounting": f"{copies} of messages unaccounted for",
    }
    failed = "; ".join(complaints[check] for check in result.failed_checks)
    return f"Failed: {failed}." + (
        "" if "pu_limit" in result.failed_checks else f" It was {within_limit}."
    )


def _excess(result: Result) -> str:
    nominal, true = result.over_limit_slots, result.true_over_limit_slots or 0
    slots = counted(result.slots, "slot")
    if true == nominal:
        return f"PU limit passed in {nominal} of {slots}"
    if true < nominal:
        return (
            f"PU limit passed in {nominal} of {slots} by the SUs' own reckoning, "
            f"and in {true} by the real law"
        )
    return (
        f"PU limit passed in {true} of {slots} in truth, though in {nominal} by the "
        f"SUs' own reckoning (the worst miss probability: {result.max_true_miss_probability:.3g})"
    )


def _convergence(result: Result) -> str:
    first, last = result.first_converged_slot, result.converged_slot
    if first in (None, last):
        return f"Converged in slot {last} after {counted(result.switch_count, 'switch')}"
    return (
        f"Converged in slot {first}, and for the last time in slot {last}, "
        f"after {counted(result.switch_count, 'switch')}"
    )


def _non_convergence(result: Result) -> str:
    ending = _ENDINGS.get(result.ended)
    returns = 0 if result.faults or result.stable else _returns(result)
    if result.ended == "cycling" or returns >= _MANY_RETURNS:
        how = f", and {returns} of them led back to an earlier partition" if returns else ""
        return (
            f"the policy cycles: it has made {counted(result.switch_count, 'switch')} "
            f"in {counted(result.slots, 'slot')} without converging{how}"
        )
    if not result.stable or result.awake_at_end is None:
        return f"not converged after {counted(result.slots, 'slot')} ({ending})"
    differ = (result.views_at_end or 1) > 1
    obstacle = (
        f"the SUs held {result.views_at_end} different views of it"
        if differ
        else f"{result.awake_at_end} of the SUs had not gone to sleep"
    )
    quiet_slots = result.slots - 1 - (result.last_switch_slot or 0)
    return (
        f"the partition is stable, with no switch in the last {counted(quiet_slots, 'slot')}, "
        f"but it does not count as converged: in the last slot {obstacle} ({ending})"
    )


def _returns(result: Result) -> int:
    channel_of, partitions = dict(result.initial), {frozenset(result.initial.items())}
    for _, su, _, target in result.switches:
        channel_of[su] = target
        partitions.add(frozenset(channel_of.items()))
    return result.switch_count + 1 - len(partitions)


def agents_facts(result: Result) -> dict[str, str]:
    """What a run of agents came to, by name."""
    slots, facts = result.slots or 1, {}
    facts["Successes"] = (
        f"{result.successes or 0:,}, or {(result.successes or 0) / slots:.3g} a slot"
    )
    facts["Collisions between SUs"] = f"{result.su_collisions or 0:,}"
    facts["PU hits"] = (
        f"{result.pu_hits or 0:,} in {counted(result.pu_busy_slots or 0, 'busy slot')}"
    )
    facts["Delivered"] = (
        f"{si(result.delivered_bits or 0, 'bit')}, or {si(result.net_throughput_bps or 0, 'bit/s')}"
    )
    if result.regret_bits is not None:
        facts["Regret"] = f"{'-' * (result.regret_bits < 0)}{si(abs(result.regret_bits), 'bit')}"
    if result.guard_cost_bits is not None:
        facts["Regret of the best fixed assignment under the guard"] = si(
            result.guard_cost_bits, "bit"
        )
    if result.field_bits is not None:
        facts["Control traffic"] = si(result.field_bits, "bit")
    return facts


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
