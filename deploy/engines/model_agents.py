"""The model engine for agents that neither cooperate nor send: a loop with no SUs or messages."""

from controlbus.driver import rare_collections
from deploy.engines.job import Job
from deploy.engines.loop import Run, play, writer_for
from deploy.engines.silent_slots import SilentSlots
from deploy.hosting.sources.plain import Caller
from deploy.plan import Plan
from monitor.record.progress import Progress
from monitor.record.writer import RunWriter
from monitor.result import Result
from monitor.review import with_review
from sensing_game.agents import Outcome, Situation
from sensing_game.checked_agent import CheckedAgent
from sensing_game.host import Host
from sensing_game.utility import link_rate_bps


class SilentRun(Run):
    """A run on the model's slots. Each SU takes the channel that `_choose` gives it."""

    def __init__(self, plan: Plan, writer: RunWriter | None) -> None:
        self._plan, self._rules, self._writer = plan, plan.agents.rules, writer
        self._slots = SilentSlots(plan, writer)
        self._outcomes: dict[int, Outcome] = {}
        self._hosts: dict[int, Host] = {}

    def step(self) -> None:
        slots = self._slots
        channels = self._choose(changed=slots.open())
        self._outcomes = dict(zip(slots.sus, slots.play(channels), strict=True))
        for host in self._hosts.values():
            for row in host.take_log():
                if self._writer is not None:
                    self._writer.log(row)

    def _choose(self, changed: bool) -> list[int]:
        """A channel or 0 for each SU. `changed` is whether the roster or the SNRs have."""
        raise NotImplementedError

    @property
    def ended(self) -> str | None:
        return "slots" if self._slots.played == self._plan.world.ending.slots else None

    def last_slot(self) -> tuple[dict[int, Outcome], bytes]:
        return self._outcomes, self._slots.busy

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


class CallersRun(SilentRun):
    """The run of `coalsense.env`, whose caller plays every SU."""

    def _choose(self, changed: bool) -> list[int]:
        caller, slots = self._plan.sources[0], self._slots
        assert isinstance(caller, Caller)
        return [n if (n := caller.actions[su]) in slots.channels else 0 for su in slots.sus]


class AgentsRun(SilentRun):
    """Calls each agent as its SU would: `observe` for the last slot, and then `choose`."""

    def __init__(self, plan: Plan, writer: RunWriter | None) -> None:
        super().__init__(plan, writer)
        self._situations: dict[int, Situation] = {}
        self._agents: dict[int, CheckedAgent] = {}

    def _choose(self, changed: bool) -> list[int]:
        agents, outcomes, channels = self._agents, self._outcomes, []
        for su in self._slots.sus:
            if su in outcomes:
                agents[su].observe(outcomes[su])
            if changed:
                self._tell_network(su)
            self._situations[su].slot = self._slots.slot
            channels.append(agents[su].choose())
        return channels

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
        return play(job, AgentsRun(job.plan, writer_for(job)))


def _no_send(*message: object) -> None:
    raise ValueError("the model engine carries no messages; use --engine sim")
