"""A run's progress in a few lines."""

from coalsense.analysis.units import si
from controlbus.names import counted
from monitor.record.progress import Progress

_LISTED_FAULTS = 4


def plain_line(state: Progress) -> str:
    """All in one line, less what has not changed since the start."""
    margin = margin_line(state) if state.over_limit_slots else ""
    parts = figures_line(state), traffic_line(state), faults_line(state), margin
    return "  ".join(filter(None, parts))


def figures_line(state: Progress) -> str:
    figures = [f"slot {state.slot}"]
    if state.silent:  # who else is up is then unknown, or beside the point
        figures.append(f"not answering: {', '.join(state.silent)}")
    elif state.up is not None:
        figures.append(f"up {state.up}/{state.up + len(state.down)}")
    figures.append(f"switches {state.switch_count}")
    if state.payoff_sum is not None:
        figures += [f"asleep {len(state.asleep)}", f"payoff sum {state.payoff_sum:.3f}"]
    return "  ".join(figures)


def traffic_line(state: Progress) -> str:
    figures = (
        ("delivered", state.delivered_bits and si(state.delivered_bits, "bit")),
        ("control", state.field_bits and si(state.field_bits, "bit")),
        ("lost", state.lost_copies and counted(state.lost_copies, "copy")),
    )
    return "  ".join(f"{name} {text}" for name, text in figures if text)


def faults_line(state: Progress) -> str:
    more = len(state.faults) - _LISTED_FAULTS
    names = ", ".join(state.faults[:_LISTED_FAULTS]) + f" and {more} more" * (more > 0)
    return names and f"faults: {names}"


def margin_line(state: Progress) -> str:
    """The line about the PU limit. It gives no margin, as a healthy run sits right at it."""
    verdict = "over" if state.miss > state.miss_limit * (1.0 + 1e-9) else "within"
    return (
        f"PU miss probability {state.miss:.3g}, {verdict} the limit of {state.miss_limit:g}  "
        f"slots over it {state.over_limit_slots}"
    )
