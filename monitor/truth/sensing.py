"""What a slot's thresholds come to: the chance of missing the PU, and of finding idle slots."""

from collections.abc import Sequence
from functools import lru_cache, partial

from msgspec import Struct

from controlbus.harness.telemetry import Placement, Report, SensorDefect
from monitor.truth.openings import OPENINGS
from sensing_game.detectors.base import Detector
from sensing_game.game import Game
from sensing_game.settlement import channel_value
from sensing_game.values import singleton_values

# Under loss the thresholds on a channel move among a few values, and so come round again.
_KEPT_CHANNELS = 4096


class Sensing(Struct):
    """One slot's sensing, worked out from the thresholds that the SUs gave their radios."""

    su_miss: dict[int, float] = {}
    """The miss probability of each SU that could vote, by its own law and believed SNR."""
    true_su_miss: dict[int, float] = {}
    """Each one's miss probability by the real law, the true SNR and its detector as it is."""
    channel_miss: dict[int, float] = {}
    true_channel_miss: dict[int, float] = {}
    """The miss probabilities of each channel that those SUs could open."""
    opportunity: float = 0.0
    """The sum over channels of the chance that the channel is idle and its voters find it so."""
    ideal_opportunity: float = 0.0
    """The opportunity if all voted, at the threshold for the true |S|: the sum of payoffs."""
    kept_opportunity: float = 0.0
    """The lesser of the two on each channel, so that a lax threshold makes up for nothing."""

    @property
    def worst_miss(self) -> float:
        return max(self.channel_miss.values(), default=0.0)

    @property
    def worst_true_miss(self) -> float:
        return max(self.true_channel_miss.values(), default=0.0)


class Sensor(Struct, frozen=True, gc=False):
    """What of an SU's report bears on its channel's sensing."""

    su: int
    threshold: float | None
    coalition: tuple[int, ...] | None
    distrusts: tuple[int, ...]


class SensingModel:
    """Works out the sensing of slots with one placement, and remembers each channel's."""

    def __init__(self, game: Game, placement: Placement) -> None:
        self._of_channel = lru_cache(_KEPT_CHANNELS)(partial(_channel_sensing, game, placement))

    def of(self, reports: Sequence[Report]) -> Sensing:
        members_of: dict[int, list[Sensor]] = {}
        for r in reports:
            sensor = Sensor(r.su, r.threshold, r.coalition, r.distrusts)
            members_of.setdefault(r.channel, []).append(sensor)
        members_of.pop(0, None)  # those that sit out
        sensing = Sensing()
        for channel, members in members_of.items():
            part = self._of_channel(channel, tuple(members))
            sensing.su_miss |= part.su_miss
            sensing.true_su_miss |= part.true_su_miss
            sensing.channel_miss |= part.channel_miss
            sensing.true_channel_miss |= part.true_channel_miss
            sensing.opportunity += part.opportunity
            sensing.ideal_opportunity += part.ideal_opportunity
            sensing.kept_opportunity += part.kept_opportunity
        return sensing


def _channel_sensing(
    game: Game, placement: Placement, channel: int, members: Sequence[Sensor]
) -> Sensing:
    rules, sensing, believed = game.rules, Sensing(), placement.believed_pu_snr
    column, log_fa_of = channel - 1, {}
    for member in members:
        if (threshold := member.threshold) is not None:
            su = member.su
            log_fa_of[su] = rules.sensor.log_fa(threshold)
            sensing.su_miss[su] = rules.sensor.miss(threshold, believed[su - 1][column])
            sensing.true_su_miss[su] = true_miss(
                rules.real_law,
                threshold,
                placement.pu_snr[su - 1][column],
                placement.defects.get(su),
            )
    voters = {x.su: x.coalition for x in members if x.threshold is not None}
    opening = OPENINGS[game.rule](rules, voters)
    if opening.is_possible:
        sensing.channel_miss[channel] = opening.if_busy(sensing.su_miss)
        distrusts = {member.distrusts for member in members}
        sensing.true_channel_miss[channel] = opening.if_busy(sensing.true_su_miss, distrusts)
    sensing.opportunity = rules.availability[column] * (
        opening.if_idle(log_fa_of)
        if game.cooperates
        else sum(singleton_values(list(log_fa_of.values()), rules.mac))
    )
    pu_snrs = [placement.pu_snr[member.su - 1][column] for member in members]
    sensing.ideal_opportunity = channel_value(game, channel, pu_snrs)
    sensing.kept_opportunity = min(sensing.opportunity, sensing.ideal_opportunity)
    return sensing


def true_miss(law: Detector, threshold: float, pu_snr: float, defect: SensorDefect | None) -> float:
    if defect is None:
        return law.miss(threshold, pu_snr)
    miss = law.miss(law.scaled(threshold, defect.noise_ratio), pu_snr * defect.part_in_slot)
    return {None: miss, "idle": 1.0, "busy": 0.0, "flipped": 1.0 - miss}[defect.stuck]
