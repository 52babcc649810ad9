"""What transmissions on one idle channel do to each other."""

from collections.abc import Mapping
from itertools import pairwise
from math import dist, fsum, log1p

from controlbus.harness.telemetry import Airtime, Transmission
from pu_emulator.physics.terrain import Terrain


class Interference:
    """A model of overlaps. It is made anew when nodes move, since a slot may be judged later."""

    def __init__(self, terrain: Terrain) -> None:
        pass

    def outcome(
        self, su: int, channel: int, airtime: Airtime, others: Mapping[int, Airtime]
    ) -> Transmission:
        """What becomes of a transmission that those of the SUs in `others` overlap."""
        raise NotImplementedError


class Collision(Interference):
    """The paper's model: transmissions that overlap are lost whole, however far apart they are."""

    def outcome(
        self, su: int, channel: int, airtime: Airtime, others: Mapping[int, Airtime]
    ) -> Transmission:
        return Transmission(su, channel, "su_collision", 0.0)


class Sinr(Interference):
    """The model in which others are noise: at each instant a link carries B log2(1 + SINR)."""

    def __init__(self, terrain: Terrain) -> None:
        self._site, self._su_snr = terrain.site, terrain.su_snr
        self._transmitters, self._receivers = terrain.link_ends()

    def outcome(
        self, su: int, channel: int, airtime: Airtime, others: Mapping[int, Airtime]
    ) -> Transmission:
        snr = self._su_snr[su - 1][channel - 1]
        heard = [(each, self._power_over_noise(other, su)) for other, each in others.items()]
        edges = {edge for each in (airtime, *others.values()) for edge in (each.start, each.end)}
        delivered = 0.0
        for start, end in pairwise(sorted(x for x in edges if airtime.start <= x <= airtime.end)):
            noise = 1.0 + fsum(power for each, power in heard if each.start <= start < each.end)
            delivered += (end - start) * (log1p(snr / noise) / log1p(snr) if snr else 1.0)
        return Transmission(su, channel, "delivered", delivered)

    def _power_over_noise(self, sender: int, victim: int) -> float:
        site, metres = self._site, dist(self._transmitters[sender - 1], self._receivers[victim - 1])
        return float(site.su_power_over_noise * max(metres, 1.0) ** -site.path_loss_exponent)


INTERFERENCE: dict[str, type[Interference]] = {"collision": Collision, "sinr": Sinr}
"""The models, by `network.interference`."""
