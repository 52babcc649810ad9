"""Where everything stands, how it moves, and the SNRs that follow."""

from math import cos, dist, pi, sin

from msgspec import Struct

from controlbus.harness.telemetry import Point, Positions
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
    pu_positions: SnrTable | None = None
    su_positions: SnrTable | None = None
    receiver_positions: SnrTable | None = None
    """The three sets of places, each as rows of (x, y) in metres. If not given, they are drawn."""


class Terrain:
    """Places the PUs and both ends of every SU's link, moves them, and gives the true SNRs.

    `pu_snr` and `su_snr` are replaced, never changed in place.
    """

    def __init__(self, site: Site, seed: int) -> None:
        self.site = site
        self._seed = seed
        place, side = stream(seed, "placement"), site.area_m
        # Keyed by role and id, so adding an SU or a channel moves nobody else.
        self._points = [
            [(side * place(2 * role, who), side * place(2 * role + 1, who)) for who in range(count)]
            for role, count in enumerate((site.channels, site.sus, site.sus))
        ]
        for role, given in enumerate(
            (site.pu_positions, site.su_positions, site.receiver_positions)
        ):
            if given is not None:
                self._points[role] = [(x, y) for x, y in given]
        self._headings: dict[tuple[int, int], float] = {}
        self._measure()

    def positions(self) -> Positions | None:
        """Where the nodes are, in metres. None if the SNRs were measured and no positions given."""
        if self.site.measured_pu_snr is not None and self.site.su_positions is None:
            return None
        return Positions(*map(list, self._points))

    def link_ends(self) -> tuple[list[Point], list[Point]]:
        """Where the SUs' transmitters and their receivers are now."""
        _, transmitters, receivers = self._points
        return list(transmitters), list(receivers)

    def advance(self, slot: int) -> bool:
        """Move on to the next slot, skipping none. True if anything moved."""
        site = self.site
        if not (site.step_m > 0.0 and site.moves_at <= slot < site.moves_until):
            return False
        self._move(slot)
        self._measure()
        return True

    def is_surveyed(self, slot: int) -> bool:
        """Whether, in a slot with movement, the SUs learn their SNRs anew."""
        site = self.site
        return (slot - site.moves_at + 1) % site.update_slots == 0 or slot + 1 == site.moves_until

    def _move(self, slot: int) -> None:
        """Move each node straight on; at the boundary it draws a heading for the next slot."""
        turn, side, step = stream(self._seed, "heading"), self.site.area_m, self.site.step_m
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
        site = self.site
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
