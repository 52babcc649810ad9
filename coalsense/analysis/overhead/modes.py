"""The parts of an overhead statement that differ between the paper's game and agents."""

from collections.abc import Callable
from typing import NamedTuple

from coalsense.analysis.overhead import lines
from coalsense.analysis.saved_run import SavedRun
from controlbus.meter import LAYERS
from monitor.result import Result


class Accounting(NamedTuple):
    """How one mode's runs are accounted for."""

    layers: tuple[str, ...]
    """The layers that the tables show."""
    periods: tuple[str, str]
    """The names of a slot's period, before the SUs have settled and after."""
    claims: Callable[[SavedRun, list[str]], list[lines.Line]]
    left_out: Callable[[Result], dict[str, int]]


ACCOUNTINGS = {
    "game": Accounting(LAYERS, ("forming", "steady"), lines.claims, lines.left_out),
    "agents": Accounting(LAYERS[1:], ("all", "all"), lambda run, notes: [], lambda result: {}),
}
"""By `run_mode`. The paper says nothing of agents."""
