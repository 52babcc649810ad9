"""A run's progress in two lines."""

from coalsense.analysis.units import si
from monitor.progress import Progress


def figures_line(state: Progress) -> str:
    return (
        f"slot {state.slot}  switches {state.switch_count}  "
        f"asleep {len(state.asleep)}/{len(state.channel_of)}  "
        f"payoff sum {state.payoff_sum:.3f}  sent {si(state.field_bits, 'bit')}"
    )


def margin_line(state: Progress) -> str:
    margin = round(1.0 - state.miss / state.miss_limit, 6) + 0.0
    return f"PU margin {margin:.0%}  slots over the limit {state.over_limit_slots}"
