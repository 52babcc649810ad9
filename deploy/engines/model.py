"""Algorithm 2 with full knowledge and no messages: the fast engine, and the agents' reference."""

from collections.abc import Iterator
from typing import Any

from deploy import plan
from deploy.engines.job import Job
from deploy.scenario.consistency import roster_of
from deploy.scenario.duration import ending_of
from deploy.scenario.no_effect import scenario_warnings
from deploy.scenario.schema import Scenario
from monitor.history import note_changes
from monitor.record import RunWriter, action_text
from monitor.result import Result, switches_per_minute
from pu_emulator.terrain import Terrain
from sensing_game.algorithm import Action, Formation
from sensing_game.baselines import partition_for
from sensing_game.choices import BulkChoices
from sensing_game.complexity import predicted_fa_computations
from sensing_game.metrics import Metrics, measure, payoff_sum
from sensing_game.rules import FOREVER


class ModelRun:
    def __init__(self, scenario: Scenario) -> None:
        self.slot = 0
        self.switches: list[list[int]] = []
        self.converged_slot: int | None = None
        self.first_converged_slot: int | None = None
        self.ended: str | None = None
        self._scenario = scenario
        self._roster = roster = roster_of(scenario)
        self._rules = plan.rules_of(scenario, roster)
        self._ending = ending_of(scenario, roster)
        self.terrain = Terrain(plan.site_of(scenario, roster), plan.world_seed(scenario.seed))
        self._choices = BulkChoices(plan.draw_seed(scenario.seed), len(roster.su_spans))
        self._initial = self._seat({}, 0)
        self.partition = partition_for(
            self._rules, self.terrain.pu_snr, self.terrain.su_snr, self._initial, roster.channels(0)
        )
        self.formation = Formation(self.partition, self._choices)
        self._initial_payoff_sum = self.payoff_sum()
        self._playing_slots = 0
        self._sizes_after_switches: list[tuple[int, int]] = []

    def slots(self) -> Iterator[Action | None]:
        """Play each slot in turn, giving its action."""
        ending, formation, terrain = self._ending, self.formation, self.terrain
        change_slots, moving = self._roster.change_slots, self._scenario.mobility.speed_mps > 0.0
        play, last_change = formation.play, FOREVER if ending.slots else ending.last_change
        for slot in range(ending.slots or ending.max_slots):
            self.slot, action = slot, None
            moved = moving and terrain.advance(slot)
            if slot in change_slots:
                if slot:  # everyone announces, and play resumes in the next slot
                    self._reset(self._seat(self.partition.channel_of, slot))
                    formation.restart()
            else:
                if moved:
                    self._reset(self.partition.channel_of)
                    formation.wake()
                if formation.active:
                    self._playing_slots += 1
                    action = play(slot)
                    if action is not None and action[0] == "SWITCH":
                        self._note_switch(*action[1:])
            if formation.active:
                self.converged_slot = None
            elif self.converged_slot is None:
                self.converged_slot = slot
                if self.first_converged_slot is None:
                    self.first_converged_slot = slot
            yield action
            if slot >= last_change and not formation.active:
                self.ended = "converged"
                return
        self.ended = "slots" if ending.slots else "max_slots"

    def metrics(self) -> Metrics:
        terrain = self.terrain
        return measure(self._rules, terrain.pu_snr, terrain.su_snr, self.partition.channel_of)

    def payoff_sum(self) -> float:
        return payoff_sum(self._rules, self.terrain.pu_snr, self.partition.channel_of)

    def result(self, unfinished: str = "interrupted") -> Result:
        partition, metrics, slots = self.partition, self.metrics(), self.slot + 1
        counts: dict[str, Any] = {
            "fa_computations": partition.fa_computations,
            "fa_skipped_empty": partition.fa_skipped_empty,
            "fa_skipped_no_candidate": self.formation.slots_without_candidate,
        }
        # Under `eager` the model stops at the first SU with a move, while real SUs must all look;
        # and OR needs further rates. Neither count would be one that SUs could make.
        if self._rules.search == "eager" or self._rules.rule == "or":
            counts = dict.fromkeys(counts)
        return Result(
            **plan.labels_of(self._scenario, "model"),
            **vars(metrics),
            **counts,
            **self._optimum(metrics),
            ended=self.ended or unfinished,
            warnings=list(scenario_warnings(self._scenario, self._roster)),
            slots=slots,
            converged=self.converged_slot is not None,
            converged_slot=self.converged_slot,
            first_converged_slot=self.first_converged_slot,
            awake_at_end=len(self.formation.active),
            stable=all(partition.best_move(su) is None for su in partition.channel_of),
            over_limit_slots=0,  # thresholds are set from the true |S|
            initial=self._initial,
            initial_payoff_sum=self._initial_payoff_sum,
            channel_of=dict(partition.channel_of),
            switches=self.switches,
            switches_per_minute=switches_per_minute(len(self.switches), slots, self._rules.slot_s),
            fa_computations_predicted=predicted_fa_computations(
                len(self._roster.su_spans), self._playing_slots, self._sizes_after_switches
            ),
        )

    def _optimum(self, metrics: Metrics) -> dict[str, Any]:
        if not self._scenario.game.optimum:
            return {}
        from sensing_game.optimum import best_partition

        sus, channels = list(self.partition.channel_of), list(self.partition.coalitions)
        best, channel_of = best_partition(self._rules, self.terrain.pu_snr, sus, channels)
        return {
            "optimum_payoff_sum": best,
            "optimum_ratio": metrics.payoff_sum / best if best else None,
            "optimum_channel_of": channel_of,
        }

    def _seat(self, before: dict[int, int], slot: int) -> dict[int, int]:
        channels, seats = self._roster.channels(slot), {}
        for su in self._roster.sus(slot):
            seat = before.get(su) or plan.initial_channel(self._scenario, su) or 0
            seats[su] = seat if seat in channels else self._choices.channel(slot, su, channels)
        return seats

    def _reset(self, channel_of: dict[int, int]) -> None:
        channels = self._roster.channels(self.slot)
        self.partition.reset(self.terrain.pu_snr, self.terrain.su_snr, channel_of, channels)

    def _note_switch(self, su: int, home: int, target: int) -> None:
        coalitions = self.partition.coalitions
        self.switches.append([self.slot, su, home, target])
        self._sizes_after_switches.append(
            (len(coalitions[home].members), len(coalitions[target].members))
        )


def run(job: Job) -> Result:
    model = ModelRun(job.scenario)
    if job.folder is None:
        for _ in model.slots():
            pass
        return model.result()
    writer = RunWriter(job.folder, job.scenario.to_toml(), trace=False)
    with job.interruption() as interrupted:
        writer.result(model.result("running"))
        for _ in _recorded(model, writer):
            if interrupted:
                break
    result = model.result()
    writer.result(result)
    return result


def _recorded(model: ModelRun, writer: RunWriter) -> Iterator[None]:
    placed: dict[int, int] = {}
    version, converged, payoffs = -1, False, 0.0
    for action in model.slots():
        slot, now = model.slot, model.partition.channel_of
        if version != model.terrain.version:
            writer.placement(slot, model.terrain.positions())
        if now != placed or version != model.terrain.version:
            before_action = now | {action[1]: action[2]} if action else now
            note_changes(writer.event, slot, placed, before_action, {})
            if action and action[0] == "SWITCH":
                writer.event(slot, "switch", su=action[1], origin=action[2], channel=action[3])
            placed, version, payoffs = dict(now), model.terrain.version, model.payoff_sum()
        if converged != (model.converged_slot is not None):
            converged = not converged
            writer.event(slot, "converged" if converged else "unsettled")
        asleep = len(now) - len(model.formation.active)
        writer.slot(slot, len(now), asleep, action_text(*action[:2]) if action else "", payoffs)
        yield
