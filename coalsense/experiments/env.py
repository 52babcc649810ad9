"""`coalsense.env`, which can be imported without PettingZoo."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from coalsense.experiments.python_names import python_names
from coalsense.scenario.keys.values import option
from coalsense.scenario.loader import ScenarioLike, load
from coalsense.scenario.schema import Scenario
from deploy.errors import InputError

if TYPE_CHECKING:
    from coalsense.experiments.parallel_env import SpectrumEnv


def env(
    scenario: ScenarioLike = None,
    *,
    reward: str = "success",
    cooperates: bool = False,
    out: str | os.PathLike[str] | None = None,
    seeds: str | None = None,
    render_mode: None = None,
) -> "SpectrumEnv":
    """A PettingZoo `ParallelEnv` in which the caller chooses each SU's channel in every slot.

    The agents are "su_1", "su_2" and so on. One that is down stays in `agents`, and its action is
    ignored. An action is a channel; 0, or a channel that is absent now, sits out. An observation is
    `outcome.to_array()` of the last slot, or zeros at first, and `infos[agent]["outcome"]` is the
    `Outcome`. `state()` is every SU's observation, and then a 1 for each channel whose PU was on.

    An episode is truncated after `slots`. `env.result()` and `infos[agent]["result"]` then give the
    `Result`. The scenario may have faults, and the guard is always on.

    `reward` is "success", 1 for a delivered transmission, or "rate", the slot's delivered bit/s/Hz.
    `cooperates` is as on an `Agent`. With `out`, the first episode writes that run directory, and
    later ones add -2, -3 and so on to its name; copies take the next name that is free.

    `reset(seed=)` sets the scenario's seed, which also places the nodes. A pickled copy, such as
    SuperSuit makes, starts afresh, and draws its seeds so that copies do not replay each other.
    `seeds` says what an episode takes if `reset` is given no seed. With "next" it is the last one
    plus 1, or the scenario's at first. With "drawn" it comes from a generator that the last given
    seed starts, or the system if there was none. The default is "next", but "drawn" in a copy.

    Nothing is rendered. It needs the extra `coalsense[rl]`.
    """
    if find_spec("pettingzoo") is None:
        raise ImportError("coalsense.env needs PettingZoo: pip install 'coalsense[rl]'")
    from coalsense.experiments.parallel_env import EnvOptions, SpectrumEnv

    with python_names():
        scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
        reward = option("reward", reward, ("success", "rate"))
        seeds = None if seeds is None else option("seeds", seeds, ("next", "drawn"))
        if render_mode is not None:
            raise InputError(f"render_mode: must be None, not {render_mode!r}: nothing is drawn")
        folder = None if out is None else Path(out)
        return SpectrumEnv(scenario, EnvOptions(reward, bool(cooperates), folder, seeds))
