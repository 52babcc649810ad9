"""The PettingZoo environment: names, spaces, rewards and episodes around a `Run`."""

from collections.abc import Mapping
from contextlib import ExitStack, suppress
from operator import index
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Discrete
from msgspec.structs import replace
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from coalsense.experiments.run_folder import claim_run_folder
from coalsense.scenario.agents import why_not_in_the_model
from coalsense.scenario.checks.engines import check_engine
from coalsense.scenario.classes import read_code, reviewed
from coalsense.scenario.declared import with_key
from coalsense.scenario.files.folders import writing_to
from coalsense.scenario.keys.policy_keys import ENV
from coalsense.scenario.loader import load
from coalsense.scenario.planning import plan_of, with_seed
from coalsense.scenario.schema import Scenario
from deploy.engines.job import Job
from deploy.engines.loop import Run, writer_for
from deploy.engines.model_agents import CallersRun
from deploy.engines.sim import SimRun
from deploy.errors import InputError, RunError
from deploy.hosting.sources.plain import Caller
from deploy.plan import Plan
from monitor.result import Result
from sensing_game.agents import Outcome
from sensing_game.host import PolicyError

Observations = dict[str, NDArray[np.float32]]
Infos = dict[str, dict[str, Any]]

_DRAWN_SEEDS = 1 << 53  # which a spreadsheet's or a page's doubles hold exactly


class EnvOptions(NamedTuple):
    """The checked arguments of `coalsense.env`."""

    reward: str
    cooperates: bool
    out: Path | None
    seeds: str | None


class SpectrumEnv(ParallelEnv[str, NDArray[np.float32], int]):  # type: ignore[misc]
    """Every SU that ever exists is an agent for the whole episode. One that is away sits out."""

    metadata = {"name": "coalsense_v0", "render_modes": [], "is_parallelizable": True}  # noqa: RUF012
    render_mode = None

    def __init__(self, scenario: Scenario, options: EnvOptions, is_copy: bool = False) -> None:
        self._scenario, self._options, self._has_twins = scenario, options, is_copy
        self._plan = plan = plan_for_env(scenario, options.cooperates, recorded=False)
        rules, self._slots = plan.agents.rules, plan.world.ending.slots
        self._channels = len(rules.bandwidth_hz)
        self._bits_for_one = [width * rules.slot_s for width in rules.bandwidth_hz]
        self._su_of = {f"su_{su}": su for su in range(1, len(plan.initial_channels) + 1)}
        self.possible_agents, self.agents = list(self._su_of), list[str]()
        shape = (self._channels + 4,)
        self.observation_spaces = {name: Box(0.0, 1.0, shape, np.float32) for name in self._su_of}
        self.action_spaces = {name: Discrete(self._channels + 1) for name in self._su_of}
        self.state_space = Box(
            0.0, 1.0, (len(self._su_of) * shape[0] + self._channels,), np.float32
        )
        self.np_random = np.random.default_rng()
        """For wrappers. Each episode's seed starts it, and no run draws from it."""
        # Libraries seed copy i with seed + i, so the next seed would replay another copy.
        self._draws_seeds = options.seeds == "drawn" if options.seeds else is_copy
        self._later_seeds = np.random.default_rng()
        self._seed, self._slot, self._episodes = scenario.seed - 1, 0, 0
        self._outcomes: dict[str, Outcome] = {}
        self._busy = b""
        self._caller = Caller(ENV)
        self._episode: Run | None = None
        self._result: Result | None = None
        self._claim = ExitStack()

    def __reduce__(self) -> tuple[Any, ...]:
        """As with PettingZoo's own environments, a copy is a new one, which must be reset."""
        self._has_twins = True
        return type(self), (self._scenario, self._options, True)

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> "Discrete[np.int64]":
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: object = None) -> tuple[Observations, Infos]:
        """`seed` is the scenario's. With none, the `seeds` of `coalsense.env` says which it is."""
        self.close()
        if seed is not None:
            self._seed = load({"seed": seed}).seed
            self._later_seeds = np.random.default_rng([self._seed, 1])
        elif self._draws_seeds:
            self._seed = int(self._later_seeds.integers(_DRAWN_SEEDS))
        else:
            self._seed += 1
        self.np_random = np.random.default_rng([self._seed, 2])
        self._slot, self._outcomes, self.agents = 0, {}, list(self._su_of)
        zeros = {name: np.zeros(self._channels + 4, np.float32) for name in self.agents}
        return zeros, {name: {} for name in self.agents}

    def step(
        self, actions: Mapping[str, int]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        if not self.agents:
            raise InputError("step: no episode is under way; call reset first")
        self._caller.actions = {
            su: self._checked(name, actions) for name, su in self._su_of.items()
        }
        try:
            episode = self._episode or self._begin()
            episode.step()
            played, self._busy = episode.last_slot()
        except PolicyError as mistake:
            self._end("failed", str(mistake))
            raise RunError(f"the episode has failed: {mistake}") from None
        away = Outcome(self._slot, None, None, False, False, 0.0, self._channels)
        outcomes = self._outcomes = {name: played.get(su, away) for name, su in self._su_of.items()}
        self._slot += 1
        at_end = {}
        if is_last := self._slot == self._slots:
            self._end("slots")
            result = at_end["result"] = self.result()
            if not result.complete:  # the observer's `metrics` is called only now
                raise RunError(f"the episode has failed: {result.error}")
        return (
            {name: outcome.to_array() for name, outcome in outcomes.items()},
            {name: self._reward(x) if x.delivered else 0.0 for name, x in outcomes.items()},
            dict.fromkeys(outcomes, False),
            dict.fromkeys(outcomes, is_last),
            {name: {"outcome": outcome, **at_end} for name, outcome in outcomes.items()},
        )

    def state(self) -> NDArray[np.float32]:
        """Each SU's observation in turn, and then a 1 for each channel whose PU was on."""
        if not self._outcomes:
            return np.zeros(self.state_space.shape, np.float32)
        seen = [outcome.to_array() for outcome in self._outcomes.values()]
        return np.concatenate([*seen, np.array(list(self._busy), np.float32)])

    def result(self) -> Result:
        """That of the episode in which a slot was last played: complete if it was truncated."""
        result = self._episode.save("running") if self._episode else self._result
        if result is None:
            raise InputError("result: no slot has been played yet")
        return result

    def render(self) -> None:
        """There is nothing to draw."""

    def close(self) -> None:
        self._end("interrupted")

    def _begin(self) -> Run:
        """Only at the first step, so that a reset that nothing follows writes nothing."""
        self._result = None
        if self._options.out is None:
            self._episode = self._new_run(with_seed(self._plan, self._seed), None)
            return self._episode
        scenario = self._scenario.model_copy(update={"seed": self._seed})
        plan = plan_for_env(scenario, self._options.cooperates, recorded=True)
        folder = self._claim.enter_context(claim_run_folder(self._next_folder(self._options.out)))
        self._episode = self._new_run(plan, folder)
        plan.save_code(folder)
        self._episode.save("running")
        return self._episode

    def _new_run(self, plan: Plan, folder: Path | None) -> Run:
        plan = replace(plan, sources=[self._caller] * len(plan.sources))
        kind = CallersRun if plan.monitor.labels.engine == "model" else SimRun
        return kind(plan, writer_for(Job(plan, folder)))

    def _next_folder(self, out: Path) -> Path:
        """Copies may be in other processes, so a name belongs to the one that makes it."""
        while True:
            self._episodes += 1
            folder = out.with_name(f"{out.name}-{self._episodes}") if self._episodes > 1 else out
            if not self._has_twins:
                return folder
            with writing_to(folder):
                folder.parent.mkdir(parents=True, exist_ok=True)
                with suppress(FileExistsError):
                    folder.mkdir()
                    return folder

    def _end(self, ended: str, error: str | None = None) -> None:
        episode, self._episode, self.agents = self._episode, None, []
        with self._claim:
            if episode is not None:
                self._result = episode.save(ended, error)

    def _checked(self, name: str, actions: Mapping[str, int]) -> int:
        try:
            if 0 <= (action := index(actions[name])) <= self._channels:
                return action
        except (KeyError, TypeError):
            pass
        wanted = f"a whole number from 0 to {self._channels}"
        raise InputError(f"step: the action of {name} is {actions.get(name)!r}, not {wanted}")

    def _reward(self, delivered: Outcome) -> float:
        if self._options.reward == "success":
            return 1.0
        return delivered.bits / self._bits_for_one[(delivered.channel or 0) - 1]


def plan_for_env(scenario: Scenario, cooperates: bool, recorded: bool) -> Plan:
    """The plan of an episode: for the model, wherever that gives what `sim` would."""
    if scenario.group:
        raise InputError("group: coalsense.env gives every SU to its caller, so it takes no groups")
    options = {"cooperates": True} if cooperates else {}
    game = scenario.game.model_copy(update={"policy": "random", "policy_options": options})
    scenario = scenario.model_copy(update={"game": game})
    try:
        check_engine(scenario, "model")
        engine = "sim" if why_not_in_the_model(cooperates, scenario) else "model"
    except InputError:
        engine = "sim"
    check_engine(scenario, engine)
    scenario = with_key(scenario, "game.policy", ENV)
    code = reviewed(scenario, read_code(scenario))
    return plan_of(scenario, engine, recorded=recorded, code=code)
