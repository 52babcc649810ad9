"""The engines agree on random mixes of features."""

import pytest

from tests.support.mixes import SLOTS, draw_mix

OF_PLAY = ["switches", "channel_of", "payoff_sum", "first_converged_slot"]
OF_SLOTS = ["digest", "successes", "delivered_bits", "su_collisions", "pu_hits", "regret_bits"]
OF_MESSAGES = ["field_bits", "messages"]
COMPARED = [seed for seed in range(120) if len(draw_mix(seed).engines) > 1]


def figures(result, keys):
    return {key: getattr(result, key) for key in ["slots", "error", *keys]}


def roughly(figures):
    """Each engine sums its floats in another order."""
    return {k: pytest.approx(v, rel=1e-9) if type(v) is float else v for k, v in figures.items()}


def assert_agree(mix, engines):
    sim = mix.play("sim")
    assert (sim.slots, sim.error, sim.over_limit_slots) == (SLOTS, None, 0)
    for engine in engines:
        keys = OF_SLOTS + OF_MESSAGES
        if engine != "process" and "model" in mix.engines:  # then `env` counts no messages either
            keys = OF_SLOTS if mix.of_agents else OF_PLAY
        assert figures(mix.play(engine), keys) == roughly(figures(sim, keys)), engine


@pytest.mark.parametrize("seed", COMPARED)
def test_model_and_env_agree_with_sim(seed):
    mix = draw_mix(seed)
    assert_agree(mix, mix.engines[1:])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [seed for seed in range(24) if seed not in COMPARED])
def test_processes_agree_with_sim_where_no_other_engine_can(seed):
    assert_agree(draw_mix(seed), ["process"])
