"""A run's progress in two lines."""

from coalsense.analysis.units import si
from monitor.record.progress import Progress


def figures_line(state: Progress) -> str:
    figures = [f"slot {state.slot}", f"switches {state.switch_count}"]
    if state.payoff_sum is not None:
        asleep = f"asleep {len(state.asleep)}/{len(state.channel_of)}"
        figures += [asleep, f"payoff sum {state.payoff_sum:.3f}"]
    return "  ".join([*figures, f"sent {si(state.field_bits, 'bit')}"])


def margin_line(state: Progress) -> str:
    """The line about the PU limit. It gives no margin, as a healthy run sits right at it."""
    verdict = "over" if state.miss > state.miss_limit * (1.0 + 1e-9) else "within"
    return (
        f"PU miss probability {state.miss:.3g}, {verdict} the limit of {state.miss_limit:g}  "
        f"slots over it {state.over_limit_slots}"
    )
