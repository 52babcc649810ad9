"""The predicted and measured overhead that a sweep keeps of each run, since it keeps no record."""

from coalsense.analysis.metrics import OVERHEAD_PREFIX
from coalsense.analysis.overhead import prediction
from coalsense.scenario.schema import MonitorSection, Scenario
from monitor.result import Result

QUANTITIES = "action_bits", "vote_bits", "fa_bits", "fa_computations"


def columns_of(quantity: str) -> tuple[str, str]:
    return f"{OVERHEAD_PREFIX}predicted.{quantity}", f"{OVERHEAD_PREFIX}measured.{quantity}"


def overhead_columns(result: Result, scenario: Scenario) -> dict[str, int | None]:
    """Both figures of each quantity for which this run has a prediction."""
    is_disturbed = result.faults or scenario.medium or scenario.event or not result.replayable
    if is_disturbed or not (result.messages and result.complete and result.run_mode == "game"):
        return {}
    accounts = result.messages_until_converged or result.messages
    measured = {
        "action_bits": sum(accounts[name]["paper_bits"] for name in ("SWITCH", "HOLD", "SLEEP")),
        "vote_bits": result.messages["VOTE"]["paper_bits"],
        "fa_bits": accounts["FA"]["paper_bits"],
        "fa_computations": result.fa_computations,
    }
    columns: dict[str, int | None] = {}
    for quantity, predicted in _predicted(result, scenario).items():
        columns |= zip(columns_of(quantity), (predicted, measured[quantity]), strict=True)
    return columns


def _predicted(result: Result, scenario: Scenario) -> dict[str, int | None]:
    game, bus = scenario.game, scenario.bus
    found: dict[str, int | None] = {}
    if game.policy != "alone":
        found["vote_bits"] = prediction.vote_bits(result.sus, result.slots)
    rules = game.policy, game.search, scenario.sensing.rule
    if rules != ("two-layer", "probe", "and") or scenario.mobility.speed_mps:
        return found
    last_slot = result.slots - 1 if result.converged_slot is None else result.converged_slot
    found["action_bits"] = prediction.action_bits(last_slot)
    found["fa_computations"] = result.fa_computations_predicted
    if bus.protocol == "paper" and result.converged:
        # The replay needs no observer, and must not run the user's code a second time.
        replayed = scenario.model_copy(update={"seed": result.seed, "monitor": MonitorSection()})
        found["fa_bits"] = prediction.fa_exchange(replayed).of_paper(bus.exchange) * bus.fa_bits
    return found
