"""Algorithm 2 with full knowledge and no messages: the fast engine, and the agents' reference."""

from collections.abc import Iterator

from deploy.engines.job import Job
from deploy.engines.loop import Run, play, writer_for
from deploy.engines.model_truth import TrueMisses
from deploy.plan import Plan
from monitor.record.columns import SlotRow
from monitor.record.writer import RunWriter, action_text
from monitor.result import Figures, Result, first_figures, switches_per_minute
from monitor.review import with_review
from monitor.tallies.base import may_call_policy
from monitor.tallies.history import note_changes
from monitor.tallies.payoffs import Payoffs
from monitor.warnings import partition_warnings
from pu_emulator.physics.sensors import Sensors
from pu_emulator.physics.terrain import Terrain
from sensing_game.algorithm import Action, Formation
from sensing_game.choices import BulkChoices
from sensing_game.complexity import predicted_fa_computations
from sensing_game.cycles import CycleDetector
from sensing_game.game import Game
from sensing_game.metrics import measure, payoff_sum
from sensing_game.partition import Partition
from sensing_game.rules import FOREVER


class Model:
    """Plays a plan on one Partition that knows every SNR. No SU, message or PU is simulated."""

    def __init__(self, plan: Plan, game: Game | None = None) -> None:
        self.game = game or Game(plan.agents.rules, host=plan.host(1))
        if self.game.host is not None:
            self.game.host.muted = True  # but for the calls that an SU would make too
        self.slot = 0
        self.switches: list[list[int]] = []
        self.converged_slot: int | None = None
        self.first_converged_slot: int | None = None
        self.ended: str | None = None
        self._plan, self._rules = plan, plan.agents.rules
        self._roster = roster = plan.world.roster
        self.terrain = Terrain(plan.world.site, plan.world.seed)
        self._sensors = Sensors(self.terrain, ())
        self._truth = TrueMisses(self.game) if plan.world.exact_physics else None
        self._choices = BulkChoices(plan.agents.draw_seed, len(roster.su_spans))
        self._initial = self._seat({}, 0)
        self.partition = Partition(
            self.game, self.terrain.pu_snr, self.terrain.su_snr, self._initial, roster.channels(0)
        )
        self.formation = Formation(self.partition, self._choices)
        self._initial_payoff_sum = self.payoff_sum()
        self._playing_slots = 0
        self._sizes_after_switches: list[tuple[int, int]] = []

    def slots(self) -> Iterator[Action | None]:
        """Plays each slot in turn, giving its action."""
        ending, formation, truth = self._plan.world.ending, self.formation, self._truth
        change_slots, moving = self._roster.change_slots, self._plan.world.site.step_m > 0.0
        game, site = self.game, self._plan.world.site
        cycles = CycleDetector(site.sus, site.channels) if ending.may_cycle else None
        play_slot, last_change = formation.play, FOREVER if ending.slots else ending.last_change
        host = game.host
        for slot in range(ending.slots or ending.max_slots):
            self.slot = game.slot = slot
            if host is not None:
                host.muted = False
            action = None
            moved = moving and self._learns_new_snrs(slot)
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
                    action = play_slot(slot)
                    if action is not None and action.name == "SWITCH":
                        self._note_switch(action)
            if host is not None:
                host.muted = True
            if formation.active:
                self.converged_slot = None
            elif self.converged_slot is None:
                self.converged_slot = slot
                if self.first_converged_slot is None:
                    self.first_converged_slot = slot
            if truth is not None:
                truth.observe(self._sensors.placement, self.partition.channel_of)
            yield action
            if slot >= last_change and not formation.active:
                self.ended = "converged"
                return
            switched = cycles and slot >= last_change and action and action.name == "SWITCH"
            if cycles and switched and cycles.is_cycling(self.partition.channel_of.values()):
                self.ended = "cycling"
                return
        self.ended = "slots" if ending.slots else "max_slots"

    def payoff_sum(self) -> float:
        return payoff_sum(self.game, self.terrain.pu_snr, self.partition.channel_of)

    def result(self, ended: str, error: str | None = None) -> Result:
        partition, slots, terrain = self.partition, self.slot + 1, self.terrain
        judged = may_call_policy(self.game, ended)
        channel_of = partition.channel_of if judged else {}
        metrics = measure(self.game, terrain.pu_snr, terrain.su_snr, channel_of)
        # Under `eager` the model stops at the first SU with a move, while real SUs must all look;
        # and other rules than AND need further rates. SUs could make neither count.
        counted = self._rules.search != "eager" and self._rules.rule == "and"
        result = Result(
            **first_figures(self._plan.monitor, slots, ended, error),
            **vars(metrics),
            **(self._optimum(metrics.payoff_sum) if self._plan.optimum else {}),
            fa_computations=partition.fa_computations if counted else None,
            fa_skipped_empty=partition.fa_skipped_empty if counted else None,
            fa_skipped_no_candidate=self.formation.slots_without_candidate if counted else None,
            warnings=[
                *self._plan.monitor.warnings,
                *partition_warnings(channel_of, self.game.fusion),
            ],
            converged=self.converged_slot is not None,
            converged_slot=self.converged_slot,
            first_converged_slot=self.first_converged_slot,
            awake_at_end=len(self.formation.active),
            stable=judged and partition.stability(),
            over_limit_slots=0,  # thresholds are set from the true |S|
            true_over_limit_slots=self._truth.over_limit_slots if self._truth else None,
            max_true_miss_probability=self._truth.worst_miss if self._truth else None,
            initial=self._initial,
            initial_payoff_sum=self._initial_payoff_sum,
            channel_of=dict(partition.channel_of),
            switches=self.switches,
            switch_count=len(self.switches),
            switches_per_minute=switches_per_minute(len(self.switches), slots, self._rules.slot_s),
            fa_computations_predicted=predicted_fa_computations(
                len(self._roster.su_spans), self._playing_slots, self._sizes_after_switches
            ),
        )
        return with_review(result, self._plan.monitor.review, [self.game.host])

    def _optimum(self, payoff_sum: float) -> Figures:
        from sensing_game.optimum import best_partition

        sus, channels = list(self.partition.channel_of), list(self.partition.coalitions)
        best, channel_of = best_partition(self._rules, self.terrain.pu_snr, sus, channels)
        return {
            "optimum_payoff_sum": best,
            "optimum_ratio": payoff_sum / best if best else None,
            "optimum_channel_of": channel_of,
        }

    def _seat(self, before: dict[int, int], slot: int) -> dict[int, int]:
        channels, seats = self._roster.channels(slot), {}
        for su in self._roster.sus(slot):
            seat = before.get(su) or self._plan.initial_channels[su - 1] or 0
            seats[su] = seat if seat in channels else self._choices.channel(slot, su, channels)
        return seats

    def _learns_new_snrs(self, slot: int) -> bool:
        version = self._sensors.placement.version
        return self._sensors.advance(slot) and self._sensors.placement.version != version

    def _reset(self, channel_of: dict[int, int]) -> None:
        channels = self._roster.channels(self.slot)
        self.game.network_changed()
        self.partition.reset(*self._sensors.placement.played_snrs, channel_of, channels)

    def _note_switch(self, action: Action) -> None:
        coalitions, home, target = self.partition.coalitions, action.origin, action.channel
        self.switches.append([self.slot, action.su, home, target])
        self._sizes_after_switches.append(
            (len(coalitions[home].members), len(coalitions[target].members))
        )


class GameRun(Run):
    """A Model and its record."""

    def __init__(self, plan: Plan, writer: RunWriter | None) -> None:
        self._model, self._writer = Model(plan), writer
        self._slots = _recorded(self._model, writer) if writer else self._model.slots()

    def step(self) -> None:
        next(self._slots, None)

    @property
    def ended(self) -> str | None:
        return self._model.ended

    def save(self, ended: str, error: str | None = None) -> Result:
        result = self._model.result(ended, error)
        if self._writer is not None:
            self._writer.result(result)
        return result


def _run_game(job: Job) -> Result:
    return play(job, GameRun(job.plan, writer_for(job)))


def _run_agents(job: Job) -> Result:
    from deploy.engines import model_agents  # slow, and the game needs none of it

    return model_agents.run(job)


_RUNS = {"game": _run_game, "agents": _run_agents}


def run(job: Job) -> Result:
    return _RUNS[job.plan.agents.rules.mode.name](job)


def _recorded(model: Model, writer: RunWriter) -> Iterator[None]:
    placed: dict[int, int] = {}
    snrs, converged, payoffs = None, False, 0.0
    each_su = Payoffs(model.game, writer.payoff)
    for action in model.slots():
        slot, now = model.slot, model.partition.channel_of
        if snrs is not model.terrain.pu_snr:
            writer.placement(slot, model.terrain.positions())
        if now != placed or snrs is not model.terrain.pu_snr:
            before_action = now | {action.su: action.origin} if action else now
            note_changes(writer.event, slot, placed, before_action, {})
            if action and action.name == "SWITCH":
                writer.event(
                    slot, "switch", su=action.su, origin=action.origin, channel=action.channel
                )
            placed, snrs, payoffs = dict(now), model.terrain.pu_snr, model.payoff_sum()
            each_su.update(slot, snrs, model.terrain.su_snr, now)
        if converged != (model.converged_slot is not None):
            converged = not converged
            writer.event(slot, "converged" if converged else "unsettled")
        for row in model.game.host.take_log() if model.game.host else ():
            writer.log(row)
        asleep = len(now) - len(model.formation.active)
        acted = action_text(action.name, action.su) if action else ""
        writer.slot(SlotRow(slot, len(now), asleep, acted, payoffs))
        yield
