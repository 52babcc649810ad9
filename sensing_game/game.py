"""One game, for the model, the SUs and the monitor: the rules and a policy put together."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from math import expm1, fsum
from typing import Any

from sensing_game import bargaining
from sensing_game.checked_policy import CheckedPolicy
from sensing_game.fusion import FUSIONS, AndFusion, FaRate, why_unusable
from sensing_game.host import Host, PolicyError
from sensing_game.policies import BUILT_IN, CoarseBargaining
from sensing_game.policy import Option, Policy
from sensing_game.rules import Rules
from sensing_game.utility import TOLERANCE


class Game:
    """Turns FA rates into Options and shares, and keeps each SU's instance of the policy.

    A `host` runs a user's class. `policy_class` is one of ours, in place of `rules.policy`.
    """

    SETTINGS = "rules fusion played_rate _class"

    def __init__(
        self, rules: Rules, policy_class: type[Policy] | None = None, host: Host | None = None
    ) -> None:
        self.rules, self.host = rules, host
        self.slot = 0
        """The present slot, for a user's class. The owner keeps it up to date."""
        self._class: type[Any] = host.user_class if host else policy_class or BUILT_IN[rules.policy]
        self._policies: dict[int, Policy] = {}
        self._unasked: dict[int, Policy] = {}
        self._expected: dict[int, int] = {}
        """The first slot of each SU whose instance is still to be made."""
        self.cooperates = host.cooperates if host else bool(self._class.cooperates)
        if cause := why_unusable(rules.rule, self.cooperates):
            raise PolicyError(f"{self._class.__name__}: {cause}")
        self.rule = rules.rule if self.cooperates else "and"
        """The fusion rule in force. SUs that do not cooperate share the limit as under AND."""
        self.fusion = FUSIONS[self.rule](rules)
        self._own_shares = self._class.shares is not Policy.shares
        self.asks_for_users_shares = self._own_shares and host is not None
        self._by_eq_20_or_21 = isinstance(self.fusion, AndFusion) and not (
            self._own_shares or rules.bargaining == "coarse"
        )
        self.played_rate: Callable[[float, int], FaRate] = (
            self.fusion.true_rate if rules.quantiser.exact else self._rounded_rate
        )
        """(pu_snr, population) -> the FaRate at `fa_bits` of precision, which SUs play on."""

    def policy(self, su: int) -> Policy:
        policy = self._policies.get(su)
        if policy is None:
            self._prepare_expected()
            if su not in self._unasked:
                self.prepare(su)
            policy = self._policies[su] = self._unasked.pop(su)
        return policy

    def prepare(self, su: int) -> None:
        """Make the SU's instance now. Like any other, it hears of no change until it is asked."""
        self._unasked[su] = self._new_policy(su)

    def expect(self, sus: Iterable[int]) -> None:
        """Have `prepare` called for those that are new, as of this slot, once any is needed."""
        if self.host is not None:
            for su in sus:
                if su not in self._policies and su not in self._unasked:
                    self._expected.setdefault(su, self.slot)

    def adopt(self, su: int, agent: Policy) -> None:
        """Take an agent's `shares` for an SU. The agent is made by whoever plays it."""
        self._policies[su] = agent

    def draws(self) -> bool:
        """Whether the policy draws at random, so that nobody else can judge an SU's moves."""
        return self.host is not None and self.host.draws()

    def restart(self, su: int) -> None:
        """Drop the instance of an SU that has lost its memory."""
        self._policies.pop(su, None)

    def network_changed(self) -> None:
        for policy in self._policies.values():
            policy.network_changed()

    def shares(self, su: int, rates: Sequence[FaRate]) -> list[float]:
        """The members' parts of an idle slot, as `su` works them out from their FaRates."""
        if self._own_shares or self.rules.bargaining == "coarse":
            policy = self.policy(su) if self._own_shares else CoarseBargaining()
            weights = policy.shares(self.fusion.solo_log_fas(rates), self.rules.mac)
        else:
            weights = self.fusion.nash_payoffs(rates)
        return bargaining.shares(weights)

    def option(
        self,
        su: int,
        channel: int,
        link_bps: float,
        own: FaRate,
        partners: Sequence[int],
        with_su: Sequence[FaRate],
        without_su: Sequence[FaRate],
    ) -> Option:
        """How an SU would fare on a channel.

        `own` is the SU's FaRate there. The last two are its partners', with and without it.
        """
        rules, fusion = self.rules, self.fusion
        log_fa: float
        partner_log_fas: Sequence[float]
        if self._by_eq_20_or_21:
            # One member's payoff costs far less than everybody's, and this is the inner loop.
            log_fa, partner_log_fas = own, with_su  # type: ignore[assignment]
            if partners:
                idle_payoff = bargaining.own_payoff(log_fa, partner_log_fas, rules.mac)
                coalition, without = fsum((log_fa, *partner_log_fas)), fsum(without_su)  # type: ignore[arg-type]
            else:
                idle_payoff, coalition, without = -expm1(log_fa), log_fa, 0.0
        else:
            index = bisect_left(partners, su)
            rates = [*with_su[:index], own, *with_su[index:]]
            idle_payoff = fusion.found(rates) * self.shares(su, rates)[index]
            log_fa, *partner_log_fas = fusion.member_log_fas([own, *with_su])
            coalition = fusion.combine(fusion.member_log_fas(rates))
            without = fusion.combine(fusion.member_log_fas(without_su))
        availability = rules.availability[channel - 1]
        return Option(
            channel,
            tuple(partners),
            availability * link_bps * idle_payoff,
            link_bps,
            availability,
            log_fa,
            tuple(partner_log_fas),
            coalition,
            without,
            idle_payoff,
            fusion,
        )

    def best_move(self, su: int, here: Option, options: Iterable[Option]) -> Option | None:
        """Of the options that the SU prefers, the one that ranks highest; the first of equals."""
        policy, best, best_rank = self.policy(su), None, 0.0
        for there in options:
            if policy.prefers(here, there):
                rank = policy.rank(there)
                if best is None or rank > best_rank + TOLERANCE * abs(best_rank):
                    best, best_rank = there, rank
        return best

    def _prepare_expected(self) -> None:
        now, expected, self._expected = self.slot, self._expected, {}
        try:
            for su, first_slot in expected.items():
                self.slot = first_slot
                self.prepare(su)
        finally:
            self.slot = now

    def _new_policy(self, su: int) -> Policy:
        if self.host is None:
            built_in: Policy = self._class()
            return built_in
        return CheckedPolicy(self.host.instance(su, self))

    def _rounded_rate(self, pu_snr: float, population: int) -> FaRate:
        fusion = self.fusion
        return fusion.each(self.rules.quantiser.rounded, fusion.true_rate(pu_snr, population))
