"""How a run of each mode is shown: in the verdict, on the terminal, in a report and in a sweep."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from coalsense.analysis.units import si
from coalsense.scenario.schema import Scenario
from controlbus.names import counted
from monitor.result import Result, implied_mode

_ENOUGH_SUCCESSES = 1000


class Presentation:
    """The words, figures and tables by which one mode's runs are shown."""

    su_header: Sequence[str]
    sweep_keys: Sequence[str]
    """The result keys that a sweep prints unless it is told others."""
    template: str
    """The report's page."""
    recovers: bool
    """Whether there is a settled state to come back to after a fault."""
    why_no_payoffs: str | None = None
    order_note: str = ""
    """What a reader of a trace must know of the order within a slot."""

    def success(self, result: Result) -> str:
        """The verdict on a run that passed, up to "within the PU limit"."""
        raise NotImplementedError

    def su_rows(self, result: Result) -> list[Sequence[object]]:
        """The terminal's table, with a row for each SU."""
        raise NotImplementedError

    def sentences(self, result: Result) -> Iterator[str]:
        """The headline figures, for the terminal."""
        raise NotImplementedError

    def facts(self, result: Result) -> dict[str, str]:
        """The headline figures by name, for the report."""
        raise NotImplementedError

    def players(self, result: Result, scenario: Scenario, policy: str) -> dict[str, str]:
        """What decided who goes where, for the report."""
        raise NotImplementedError


class GamePresentation(Presentation):
    """Shows the partition that formed, and what the formulas say that it is worth."""

    su_header = ("Channel", "SU", "Payoff", "Slot share", "Rate by formula")
    sweep_keys = (
        "converged",
        "first_converged_slot",
        "payoff_sum",
        "over_limit_slots",
        "true_over_limit_slots",
    )
    template = "game.html"
    recovers = True

    def success(self, result: Result) -> str:
        first, last = result.first_converged_slot, result.converged_slot
        when = last if first in (None, last) else f"{first}, and for the last time in slot {last},"
        stable = "Stable, and" if result.stable else "It was"
        return f"Converged in slot {when} after {counted(result.switch_count, 'switch')}. {stable}"

    def su_rows(self, result: Result) -> list[Sequence[object]]:
        seats = sorted((n, su) for su, n in result.channel_of.items() if su in result.payoffs)
        return [
            (
                channel,
                su,
                f"{result.payoffs[su]:.4f}",
                f"{result.shares[su]:.1%}",
                si(result.rates_bps[su], "bit/s"),
            )
            for channel, su in seats
        ]

    def sentences(self, result: Result) -> Iterator[str]:
        yield f"Payoff sum {result.payoff_sum:.4f} (from {result.initial_payoff_sum:.4f})."
        yield (
            f"On average this partition gives {si(result.throughput_bps or 0.0, 'bit/s')}, "
            "with no faults and no time for sensing."
        )
        if result.net_throughput_bps is not None:
            delivered = f"This run delivered {si(result.net_throughput_bps, 'bit/s')}"
            successes = result.successes or 0
            if 0 < successes < _ENOUGH_SUCCESSES:
                delivered += f", in only {counted(successes, 'transmission')}, so luck counts"
            yield f"{delivered}."

    def facts(self, result: Result) -> dict[str, str]:
        facts = {
            "Payoff sum": f"{result.payoff_sum:.4f}",
            "Throughput by the formulas": si(result.throughput_bps or 0.0, "bit/s"),
        }
        if result.net_throughput_bps is not None:
            facts["Delivered"] = si(result.net_throughput_bps, "bit/s")
        return facts

    def players(self, result: Result, scenario: Scenario, policy: str) -> dict[str, str]:
        return {
            "Game": f"{scenario.game.mac}, {scenario.game.search}, {policy}",
            "Protocol": scenario.bus.protocol if result.messages else "none",
        }


class AgentsPresentation(Presentation):
    """Shows what agents really delivered, and their regret."""

    su_header = ("SU", "Last channel", "Rate in the data time")
    sweep_keys = (
        "net_throughput_bps",
        "regret_bits",
        "guard_cost_bits",
        "field_bits",
        "true_over_limit_slots",
    )
    template = "agents.html"
    recovers = False
    order_note = "An agent chooses its channel before it hears the messages of that slot."
    why_no_payoffs = "agents have no payoffs; see its slots, or its outcomes"

    def success(self, result: Result) -> str:
        return "The agents stayed"

    def su_rows(self, result: Result) -> list[Sequence[object]]:
        return [
            (su, result.channel_of.get(su, "-"), si(rate_bps, "bit/s"))
            for su, rate_bps in (result.observed_rates_bps or {}).items()
        ]

    def sentences(self, result: Result) -> Iterator[str]:
        return (f"{name}: {value}." for name, value in self.facts(result).items())

    def facts(self, result: Result) -> dict[str, str]:
        successes, busy = result.successes or 0, counted(result.pu_busy_slots or 0, "busy slot")
        rate = si(result.net_throughput_bps or 0, "bit/s")
        facts = {
            "Successes": f"{successes:,}, or {successes / (result.slots or 1):.3g} a slot",
            "Collisions between SUs": f"{result.su_collisions or 0:,}",
            "PU hits": f"{result.pu_hits or 0:,} in {busy}",
            "Delivered": f"{si(result.delivered_bits or 0, 'bit')}, or {rate}",
        }
        if (regret := result.regret_bits) is not None:
            facts["Regret"] = f"{'-' * (regret < 0)}{si(abs(regret), 'bit')}"
        if (cost := result.guard_cost_bits) is not None:
            facts["Regret of the best fixed assignment under the guard"] = si(cost, "bit")
        if result.field_bits is not None:
            facts["Control traffic"] = si(result.field_bits, "bit")
        for number, group in enumerate(result.groups):
            if sus := group["sus"]:
                facts[f"Group {number}, {counted(len(sus), 'SU')} of {group['policy']}"] = (
                    f"delivered {si(group['delivered_bits'], 'bit')}, "
                    f"with {si(group['field_bits'], 'bit')} of control traffic"
                )
        return facts

    def players(self, result: Result, scenario: Scenario, policy: str) -> dict[str, str]:
        return {"Agent": "by group" if result.groups else policy, "MAC": scenario.game.mac}


PRESENTATIONS = {"game": GamePresentation(), "agents": AgentsPresentation()}
"""By `run_mode`."""


def presentation_of(result: Result) -> Presentation:
    return PRESENTATIONS[result.run_mode]


def default_sweep_keys(rows: Iterable[Mapping[str, Any]]) -> Sequence[str]:
    """The keys that a sweep prints. If it mixes modes they are those of the agents."""
    modes = {implied_mode(row) for row in rows if row["status"] != "error"}
    return PRESENTATIONS["agents" if "agents" in modes else "game"].sweep_keys
