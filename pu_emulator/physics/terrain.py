"""Where everything stands, how it moves, and the SNRs that follow."""

from math import cos, dist, pi, sin

from msgspec import Struct

from controlbus.harness.telemetry import Positions
from sensing_game.draws import stream
from sensing_game.rules import FOREVER, SnrTable


class Site(Struct, frozen=True):
    """The physical settings. A measured table, if given, stands in for path loss."""

    sus: int
    channels: int
    area_m: float
    path_loss_exponent: float
    pu_power_over_noise: float
    su_power_over_noise: float
    measured_pu_snr: SnrTable | None = None
    measured_su_snr: SnrTable | None = None
    step_m: float = 0.0
    moves_at: int = 1
    moves_until: int = FOREVER
    update_slots: int = 1


class Terrain:
    """Places the PUs and both ends of every SU's link, moves them, and gives the true SNRs.

    `pu_snr` and `su_snr` are replaced, never changed in place, and `version` then rises.
    """

    def __init__(self, site: Site, seed: int) -> None:
        self.version = 0
        self._site = site
        self._seed = seed
        place, side = stream(seed, "placement"), site.area_m
        # Keyed by role and id, so adding an SU or a channel moves nobody else.
        self._points = [
            [(side * place(2 * role, who), side * place(2 * role + 1, who)) for who in range(count)]
            for role, count in enumerate((site.channels, site.sus, site.sus))
        ]
        self._headings: dict[tuple[int, int], float] = {}
        self._measure()

    def positions(self) -> Positions | None:
        """In metres. None if the SNRs were measured, since positions then mean nothing."""
        if self._site.measured_pu_snr is not None:
            return None
        return Positions(*map(list, self._points))

    def is_moving(self, slot: int) -> bool:
        site = self._site
        return site.step_m > 0.0 and site.moves_at <= slot < site.moves_until

    def advance(self, slot: int) -> bool:
        """Call for each slot in turn. True if the SNRs changed."""
        site = self._site
        if not self.is_moving(slot):
            return False
        self._move(slot)
        if (slot - site.moves_at + 1) % site.update_slots and slot + 1 != site.moves_until:
            return False
        self.version += 1
        self._measure()
        return True

    def _move(self, slot: int) -> None:
        """Random direction: straight on to the boundary, then a new heading in the next slot."""
        turn, side, step = stream(self._seed, "heading"), self._site.area_m, self._site.step_m
        for role, points in enumerate(self._points):
            for who, (x, y) in enumerate(points):
                heading = self._headings.get((role, who))
                if heading is None:
                    heading = 2.0 * pi * turn(slot, 3 * who + role)
                    if (x <= 0.0 and cos(heading) < 0.0) or (x >= side and cos(heading) > 0.0):
                        heading = pi - heading
                    if (y <= 0.0 and sin(heading) < 0.0) or (y >= side and sin(heading) > 0.0):
                        heading = -heading
                    self._headings[role, who] = heading
                x, y = x + step * cos(heading), y + step * sin(heading)
                if not (0.0 < x < side and 0.0 < y < side):
                    x, y = min(max(x, 0.0), side), min(max(y, 0.0), side)
                    del self._headings[role, who]
                points[who] = x, y

    def _measure(self) -> None:
        site = self._site
        pus, transmitters, receivers = self._points
        power = -site.path_loss_exponent
        pu_scale, su_scale = site.pu_power_over_noise, site.su_power_over_noise
        self.pu_snr: SnrTable = site.measured_pu_snr or [
            [pu_scale * metres**power if (metres := dist(su, pu)) > 1.0 else pu_scale for pu in pus]
            for su in transmitters
        ]
        self.su_snr: SnrTable = site.measured_su_snr or [
            [su_scale * metres**power if metres > 1.0 else su_scale] * site.channels
            for metres in map(dist, transmitters, receivers)
        ]
