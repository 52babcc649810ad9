"""What the paper's text implies for a run. No meter, codec or SU code is used here."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from coalsense.scenario.planning import plan_of
from coalsense.scenario.schema import Scenario
from deploy.engines.model import Model


@dataclass
class FaExchange:
    """How many FA rates are broadcast up to convergence, under each reading of the paper.

    The paper gives no count, so none of these is its prediction.
    """

    target_channel: int = 0
    """Section III-C: at each probe, one from each SU on the channel being tried."""
    both_channels: int = 0
    """Section IV: at each probe, one from each other SU on that channel and on the prober's."""
    on_change: int = 0
    """Each SU broadcasts its three rates once, and after that only one that is new."""
    nothing_remembered: int = 0
    """Our `paper` SU: at each probe, the two that eq. (3) uses from each SU on both channels."""
    partners_remembered: int = 0
    """The same SU under `target`: at each probe, two from each SU on the channel being tried.

    Besides, in slot 0 and when its channel's members change, an SU sends two, or one if alone.
    """

    def of_paper(self, exchange: str) -> int:
        """Those that our `paper` SUs send under this `bus.exchange`."""
        return {"both": self.nothing_remembered, "target": self.partners_remembered}[exchange]


def action_bits(slots: int) -> int:
    """One of three signals in each slot of play."""
    return 2 * slots


def vote_bits(sus: int, slots: int) -> int:
    return sus * slots


def rates_for_nobody(initial: Mapping[int, int], switches: Iterable[Sequence[int]]) -> int:
    """How often eq. (22) counts a lone SU's rate at one SU fewer, a population of none."""
    sizes = Counter(initial.values())
    count = sum(size == 1 for size in sizes.values())
    for _, _, home, target in switches:
        sizes[home] -= 1
        sizes[target] += 1
        count += (sizes[home] == 1) + (sizes[target] == 1)
    return count


def fa_exchange(scenario: Scenario) -> FaExchange:
    """Replays Algorithm 2 in the model engine, on a fixed network, counting channels' members."""
    model = Model(plan_of(scenario, "model", recorded=False))

    def size(channel: int) -> int:
        return len(model.partition.coalitions[channel].members)

    def rates_held(channel: int) -> int:
        return 3 if size(channel) > 1 else 2

    def volunteered(channel: int) -> int:
        return size(channel) * min(size(channel), 2)

    rates = FaExchange(
        on_change=sum(map(rates_held, model.partition.channel_of.values())),
        nothing_remembered=scenario.network.sus,  # partners need one to share out a slot
        partners_remembered=sum(map(volunteered, model.partition.coalitions)),
    )
    for action in model.slots():
        target = model.formation.last_tried
        if action is not None and target:
            home, moved = action.origin, action.name == "SWITCH"
            rivals, partners = size(target) - moved, size(home) - (not moved)
            rates.target_channel += rivals
            rates.both_channels += rivals + partners
            rates.nothing_remembered += 2 * (rivals + partners) + moved
            rates.partners_remembered += 2 * rivals
            if moved:
                rates.partners_remembered += volunteered(home) + volunteered(target)
                # A partner that is left alone has no new rate.
                rates.on_change += rates_held(target) + rivals + (partners if partners > 1 else 0)
        if model.converged_slot is not None:
            break
    return rates
