"""The model engine for agents that neither cooperate nor send: a loop with no SUs or messages."""

from dataclasses import replace

from controlbus.driver import rare_collections
from deploy.engines.job import Job
from deploy.engines.silent_slots import SilentSlots
from deploy.plan import Plan
from monitor.record.pacing import Pacer
from monitor.record.progress import Progress
from monitor.record.writer import RunWriter
from monitor.result import Result
from sensing_game.agents import Outcome, Situation
from sensing_game.checked_agent import CheckedAgent
from sensing_game.host import PolicyError
from sensing_game.utility import link_rate_bps


class _Run:
    """Calls each agent as its SU would: `observe` for the last slot, and then `choose`."""

    def __init__(self, plan: Plan, writer: RunWriter | None) -> None:
        host = plan.host(1)
        assert host is not None
        self.host, self.slots = host, SilentSlots(plan, writer)
        self._rules, self._writer = plan.agents.rules, writer
        self._situations: dict[int, Situation] = {}
        self._agents: dict[int, CheckedAgent] = {}
        self._outcomes: dict[int, Outcome] = {}

    def play(self) -> None:
        slots, channels = self.slots, []
        changed = slots.open()
        for su in slots.sus:
            if su in self._outcomes:
                self._agents[su].observe(self._outcomes[su])
            if changed:
                self._tell_network(su)
            self._situations[su].slot = slots.slot
            channels.append(self._agents[su].choose())
        self._outcomes = dict(zip(slots.sus, slots.play(channels), strict=True))
        for row in self.host.take_log():
            if self._writer is not None:
                self._writer.log(row)

    def progress(self) -> Progress:
        slots = self.slots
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
        slots, rules = self.slots, self._rules
        pu_snr, su_snr = (table[su - 1] for table in slots.sensors.placement.played_snrs)
        link_bps = list(map(link_rate_bps, rules.bandwidth_hz, su_snr))
        situation = self._situations.setdefault(su, Situation(_no_send, lambda channel: None))
        situation.slot = slots.slot
        situation.set_network(slots.sus, slots.channels, pu_snr, link_bps, rules.availability)
        if su not in self._agents:
            self._agents[su] = CheckedAgent(self.host, su, situation)


def run(job: Job) -> Result:
    plan, show = job.plan, job.show
    writer = RunWriter(job.folder, plan.monitor.scenario_toml, trace=False) if job.folder else None
    model = _Run(plan, writer)
    pacers = [Pacer(2.0, lambda: writer.result(model.slots.result("running")))] if writer else []
    if show is not None:
        pacers.append(Pacer(0.2, lambda: show(model.progress())))
    try:
        with job.interruption() as interrupted, rare_collections():
            for _ in range(plan.world.ending.slots or 0):
                model.play()
                for pacer in pacers:
                    pacer.offer()
                if interrupted:
                    break
        result = model.slots.result("interrupted" if interrupted else "slots")
        if plan.policy is not None:
            warnings, replayable = model.host.review()
            result = replace(result, warnings=warnings + result.warnings, replayable=replayable)
    except PolicyError as mistake:
        result = model.slots.result("failed", str(mistake))
    finally:
        model.host.close()
    if writer is not None:
        writer.result(result)
    return result


def _no_send(value: object, bits: int | None) -> None:
    raise ValueError("the model engine carries no messages; use --engine sim")
