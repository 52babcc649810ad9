"""The one list of checks: when each fails, and what is then said."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from controlbus.names import counted

if TYPE_CHECKING:
    from monitor.result import Result, Violation

_ENDINGS = {
    "max_slots": "it reached max_slots",
    "stalled": "nothing was changing any more",
    "slots": "it ran for the slots that were asked for",
}
# Movement alone brings a partition back now and then.
_MANY_RETURNS = 10


class Check(NamedTuple):
    """Something that must hold of a run. It rests on the figures that a tally gave the result."""

    name: str
    fails: Callable[["Result"], bool]
    complaint: Callable[["Result"], str]
    """What went wrong, as a clause."""
    brief: Callable[["Result"], str] | None = None
    """A shorter complaint for a list of failed runs, where the full one is long."""
    needs_recovery: bool = False
    """Whether it judges only the end, so that a run with no time to recover may fail it."""


def failed_checks(result: "Result") -> list[Check]:
    """Ours that failed, and then the observer's, in the order in which they first did."""
    ours = [check for check in CHECKS if check.fails(result)]
    return ours + [_violated(violation) for violation in result.violations]


def _violated(violation: "Violation") -> Check:
    name, slot, slots = violation["check"], violation["slot"], violation["slots"]
    when = f"in slot {slot}" if slots == 1 else f"in {slots} slots, first in slot {slot}"
    detail = f" ({violation['detail']})" if violation["detail"] else ""
    return Check(name, lambda run: True, lambda run: f"{name} was violated {when}{detail}")


def _non_convergence(result: "Result") -> str:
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


def _returns(result: "Result") -> int:
    channel_of, partitions = dict(result.initial), {frozenset(result.initial.items())}
    for _, su, _, target in result.switches:
        channel_of[su] = target
        partitions.add(frozenset(channel_of.items()))
    return result.switch_count + 1 - len(partitions)


def _instability(result: "Result") -> str:
    return "not stable" if result.channel_of else "no SU is alive"


def _is_over_the_limit(result: "Result") -> bool:
    return bool(result.over_limit_slots or result.true_over_limit_slots)


def _excess(result: "Result") -> str:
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


def _excess_in_brief(result: "Result") -> str:
    slots = max(result.over_limit_slots, result.true_over_limit_slots or 0)
    return f"{counted(slots, 'slot')} over the PU limit"


def _has_lost_copies(result: "Result") -> bool:
    # Only where nothing unplanned happened must every copy be seen to its end.
    was_disturbed = result.clock == "realtime" or result.unplanned or result.absent_fraction
    return bool(result.unaccounted_copies) and not was_disturbed


def _lost_copies(result: "Result") -> str:
    return f"{counted(result.unaccounted_copies or 0, 'copy')} of messages unaccounted for"


CHECKS = (
    Check("converged", lambda run: run.converged is False, _non_convergence, needs_recovery=True),
    Check("stable", lambda run: run.stable is False, _instability, needs_recovery=True),
    Check("pu_limit", _is_over_the_limit, _excess, _excess_in_brief),
    Check("accounting", _has_lost_copies, _lost_copies),
)
EXCEPTION = "exception"
"""What `stress` and `shrink` call a mistake in a user's class."""
OUR_NAMES = (*(check.name for check in CHECKS), EXCEPTION)
