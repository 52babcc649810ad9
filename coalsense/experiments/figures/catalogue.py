"""Every experiment, in the order of the docs."""

from coalsense.experiments.figures.ours import (
    audit,
    bursts,
    capacity,
    every_case,
    game,
    harm,
    interference,
    learners,
    liars,
    loss,
    one_copy,
    overhead,
    policies,
    radios,
    sensors,
    shared_fade,
    stress,
    talk,
)
from coalsense.experiments.figures.paper import comparison, complexity, fusion, mobility, stability

EXPERIMENTS = {
    experiment.name: experiment
    for experiment in (
        fusion.FUSION,
        comparison.COMPARISON,
        complexity.COMPLEXITY,
        mobility.MOBILITY,
        stability.STABILITY,
        game.GAME,
        policies.POLICIES,
        learners.LEARNERS,
        learners.GUARD_COST,
        talk.TALK,
        loss.LOSS,
        bursts.BURSTS,
        harm.HARM,
        stress.STRESS,
        one_copy.ONE_COPY,
        every_case.EVERY_CASE,
        overhead.OVERHEAD,
        overhead.PRECISION,
        overhead.LEAN,
        capacity.CAPACITY,
        capacity.CSMA,
        radios.RADIOS,
        sensors.MARGINS,
        sensors.SENSORS,
        audit.AUDIT,
        shared_fade.SHARED_FADE,
        interference.INTERFERENCE,
        liars.LIARS,
    )
}
