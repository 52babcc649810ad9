"""The model engine for agents that neither cooperate nor send: a loop with no SUs or messages."""

from collections.abc import Iterator

from controlbus.driver import rare_collections
from deploy.engines.job import Job
from deploy.engines.loop import Course, play
from deploy.engines.silent_slots import SilentSlots
from deploy.plan import Plan
from monitor.record.progress import Progress
from monitor.record.writer import RunWriter
from monitor.result import Result
from monitor.review import with_review
from sensing_game.agents import Outcome, Situation
from sensing_game.checked_agent import CheckedAgent
from sensing_game.host import Host
from sensing_game.utility import link_rate_bps


class AgentsCourse(Course):
    """Calls each agent as its SU would: `observe` for the last slot, and then `choose`."""

    def __init__(self, plan: Plan, writer: RunWriter | None) -> None:
        self._plan, self._rules, self._writer = plan, plan.agents.rules, writer
        self._slots = SilentSlots(plan, writer)
        self._hosts: dict[int, Host] = {}
        self._situations: dict[int, Situation] = {}
        self._agents: dict[int, CheckedAgent] = {}

    def slots(self) -> Iterator[None]:
        slots, agents, situations = self._slots, self._agents, self._situations
        outcomes: dict[int, Outcome] = {}
        for slot in range(self._plan.world.ending.slots or 0):
            changed, channels = slots.open(), []
            for su in slots.sus:
                if su in outcomes:
                    agents[su].observe(outcomes[su])
                if changed:
                    self._tell_network(su)
                situations[su].slot = slot
                channels.append(agents[su].choose())
            outcomes = dict(zip(slots.sus, slots.play(channels), strict=True))
            for su in slots.sus:
                for row in self._hosts[su].take_log():
                    if self._writer is not None:
                        self._writer.log(row)
            yield

    @property
    def ended(self) -> str | None:
        return "slots" if self._slots.played == self._plan.world.ending.slots else None

    def save(self, ended: str, error: str | None = None) -> Result:
        result = self._slots.result(ended, error)
        result = with_review(result, self._plan.monitor.review, self._hosts.values())
        if self._writer is not None:
            self._writer.result(result)
        return result

    def close(self) -> None:
        for host in self._hosts.values():
            host.close()

    def progress(self) -> Progress:
        slots = self._slots
        return Progress(
            slot=slots.slot,
            channels=slots.channels,
            channel_of=list(slots.choices.channel_of.items()),
            miss=max(slots.miss, slots.true_miss),
            miss_limit=self._rules.miss_limit,
            over_limit_slots=max(slots.over_limit_slots, slots.true_over_limit_slots),
            switch_count=slots.choices.switch_count,
        )

    def _tell_network(self, su: int) -> None:
        slots, rules = self._slots, self._rules
        pu_snr, su_snr = (table[su - 1] for table in slots.sensors.placement.played_snrs)
        link_bps = list(map(link_rate_bps, rules.bandwidth_hz, su_snr))
        situation = self._situations.setdefault(su, Situation(_no_send, lambda channel: None))
        situation.slot = slots.slot
        situation.set_network(slots.sus, slots.channels, pu_snr, link_bps, rules.availability)
        if su not in self._agents:
            host = self._plan.host(su)
            assert host is not None
            self._hosts[su] = host
            self._agents[su] = CheckedAgent(host, su, situation)


def run(job: Job) -> Result:
    with rare_collections():
        return play(job, AgentsCourse)


def _no_send(*message: object) -> None:
    raise ValueError("the model engine carries no messages; use --engine sim")
