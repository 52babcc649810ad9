"""The class that a user's own algorithm extends, and what it is shown."""

from collections.abc import Sequence
from math import exp, expm1, inf, log

from msgspec import Struct

from sensing_game import bargaining
from sensing_game.fusion import Fusion
from sensing_game.host import Hosted
from sensing_game.utility import TOLERANCE, efficiency_bpj

_RISE = 1.0 + TOLERANCE
_FALL = 1.0 - TOLERANCE


class Option(Struct, frozen=True, gc=False):
    """How one SU would fare on one channel. It is made only of what that SU may know.

    An FA rate is the chance that a sensor takes an idle slot for busy. Rates can be far below
    1e-300, so they are given as natural logs.

    channel:                   the channel's id
    partners:                  the ids of the other SUs there, in rising order
    rate_bps:                  the SU's expected data rate, eq. (2): `payoff` times `link_bps`
    link_bps:                  the rate of the SU's link while it transmits
    availability:              the chance that the channel is idle in a slot
    log_fa:                    the SU's own FA rate, with its threshold set for `size` SUs
    partner_log_fas:           the partners' FA rates, with the SU among them
    coalition_log_fa:          the channel's FA rate, with the SU on it
    coalition_log_fa_without:  the channel's FA rate without the SU, or 0 if nobody is left
    """

    channel: int
    partners: tuple[int, ...]
    rate_bps: float
    link_bps: float
    availability: float
    log_fa: float
    partner_log_fas: tuple[float, ...]
    coalition_log_fa: float
    coalition_log_fa_without: float
    _idle_payoff: float
    _fusion: Fusion

    @property
    def size(self) -> int:
        """The SUs on the channel, counting this one."""
        return len(self.partners) + 1

    @property
    def payoff(self) -> float:
        """The chance that the SU gets through in a slot."""
        return self.availability * self._idle_payoff

    @property
    def share(self) -> float:
        """The SU's part of the slots that the coalition finds idle."""
        found = -expm1(self.coalition_log_fa)
        return min(self._idle_payoff / found, 1.0) if found else 1.0 / self.size

    @property
    def efficiency_bpj(self) -> float:
        """The bits that the SU would deliver for each joule of sensing and sending."""
        used = self._fusion.declared_idle(
            self.availability, -expm1(self.coalition_log_fa), self.size
        )
        return efficiency_bpj(self._fusion.rules, self.rate_bps, used * self.share)

    @property
    def log_waste(self) -> float:
        """The log of the chance that a slot is idle and goes unused, with the SU on the channel."""
        return _log(self.availability) + self.coalition_log_fa

    @property
    def log_waste_without(self) -> float:
        """The same as `log_waste`, without the SU on the channel."""
        return _log(self.availability) + self.coalition_log_fa_without

    def __repr__(self) -> str:
        return (
            f"Option(channel={self.channel}, partners={self.partners}, "
            f"rate_bps={self.rate_bps:.6g}, payoff={self.payoff:.6g}, share={self.share:.6g})"
        )


class Policy(Hosted):
    """How an SU chooses its channel, and how a channel's SUs share a slot.

    This class is the paper's game. Override any of its methods to make another. Each SU has an
    instance of its own, made with `game.policy_options` as keyword arguments just before its first
    slot, and again after a crash. The monitor's instances cannot print, or write over a file with
    `open`. No method has a say in sensing thresholds, so none can take the PU past its limit.

    In every method, `__init__` included, an instance has:

    su:             its SU's id
    slot:           the present slot
    rng:            a numpy.random.Generator, fixed by the scenario's seed and the SU
    log(**values):  adds a row to `coalsense.read(DIR).log`
    cooperates:     set it False on the class to stay put, and transmit on the SU's own reading
    """

    cooperates = True

    def prefers(self, here: Option, there: Option) -> bool:
        """Whether this SU would move from `here` to `there`.

        By eq. (3), the SU's rate must rise, and so must the two channels' total payoff.
        """
        if there.rate_bps <= here.rate_bps * _RISE:
            return False
        # FA rates fall far below 1e-16, where rounding would decide a sum of payoffs. So the waste
        # must fall instead: β Π p for each channel, and β for an empty one, held as logarithms.
        stayed, left = here.log_waste, here.log_waste_without
        joined, unjoined = there.log_waste, there.log_waste_without
        top = max(stayed, left, joined, unjoined)
        after, before = exp(left - top) + exp(joined - top), exp(stayed - top) + exp(unjoined - top)
        return after < before * _FALL

    def rank(self, option: Option) -> float:
        """Under the `eager` search, the SU takes the preferred option that ranks highest."""
        return option.rate_bps

    def shares(self, log_fas: Sequence[float], mac: str) -> Sequence[float]:
        """A weight for each SU on a channel, from their log FA rates in the order of their ids.

        The default is eq. (20) or (21), as `mac` is "0/X" or "1/X". Every SU computes the weights
        for itself, so use only the arguments and the policy's options.
        """
        return bargaining.payoffs(log_fas, mac)

    def moved(self, here: Option, there: Option) -> None:
        """Called after this SU has switched from `here` to `there`."""

    def network_changed(self) -> None:
        """Called when SUs or channels come or go by schedule, and when the SNRs change."""


# Classes that extend these are saved with a run, and must name them as later releases will.
Option.__module__ = Policy.__module__ = "coalsense"


def _log(value: float) -> float:
    return log(value) if value > 0.0 else -inf
