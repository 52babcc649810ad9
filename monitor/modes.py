"""What the monitor watches in each mode, beyond what it watches in every run."""

from collections.abc import Iterator, Mapping, Sequence

from controlbus.messages import NAMES, User, account_names
from monitor.record.progress import Progress
from monitor.record.writer import RunWriter
from monitor.settings import MonitorSettings
from monitor.tallies.agents import ChosenChannels, Regret
from monitor.tallies.base import Emit, Tally
from monitor.tallies.checks import ConvergenceCheck, StabilityCheck
from monitor.tallies.formulas import FaComputations, Formulas, Opportunities
from monitor.tallies.groups import Groups
from monitor.tallies.history import History
from monitor.tallies.payoffs import Payoffs
from monitor.truth.slot import SlotTruth
from monitor.warnings import partition_warnings, range_warnings
from sensing_game.game import Game


class ModeTallies:
    """One mode's tallies, headline figures and warnings."""

    message_names: Mapping[int, str]
    """The kinds of message that get an account."""
    seats: History | ChosenChannels
    """The tally that knows who is on which channel."""
    checks: Sequence[Tally] = ()
    """Those that a verdict rests on, or that call a user's class."""
    tallies: list[Tally]
    """The mode's other tallies. They may use the figures of `seats` and of Access."""

    def __init__(
        self, settings: MonitorSettings, game: Game, emit: Emit, writer: RunWriter | None
    ) -> None:
        raise NotImplementedError

    def fill_progress(self, slot: SlotTruth, progress: Progress) -> None:
        """Sets the headline figures that only this mode has."""

    def warnings(self, last: SlotTruth) -> Iterator[str]:
        """The warnings about how the SUs stand in the last slot."""
        yield from ()


class GameTallies(ModeTallies):
    """Watches a partition form: whether it converges, whether it is stable, and its worth."""

    def __init__(
        self, settings: MonitorSettings, game: Game, emit: Emit, writer: RunWriter | None
    ) -> None:
        self._settings, self._fusion = settings, game.fusion
        self.message_names = {kind: name for kind, name in NAMES.items() if kind != User.kind}
        self.seats = history = History(game, settings.roster, emit)
        self.checks = ConvergenceCheck(emit), StabilityCheck(game, settings.roster), Formulas(game)
        self.tallies = [
            Opportunities(lambda slot: slot > history.last_move_slot + settings.lease_slots),
            FaComputations(history, len(settings.roster.su_spans)),
        ]
        if writer is not None:
            self.tallies.append(Payoffs(game, writer.payoff))

    def fill_progress(self, slot: SlotTruth, progress: Progress) -> None:
        progress.cut_off = [each.su for each in slot.reports if each.view_size < len(slot.sus)]
        progress.payoff_sum = slot.sensing.ideal_opportunity

    def warnings(self, last: SlotTruth) -> Iterator[str]:
        yield from range_warnings(last, self._settings)
        yield from partition_warnings(self.seats.channel_of, self._fusion)


class AgentsTallies(ModeTallies):
    """Watches what agents choose, and their regret."""

    def __init__(
        self, settings: MonitorSettings, game: Game, emit: Emit, writer: RunWriter | None
    ) -> None:
        self.message_names = account_names(settings.declarations)
        self.seats = ChosenChannels(settings)
        self.tallies = [Opportunities(lambda slot: False)]
        if (usable := settings.usable_chances) is not None:
            regret = Regret(settings.rules, usable, settings.exact_physics, game.cooperates)
            self.tallies.append(regret)
        if settings.rules.groups:
            self.tallies.append(Groups(settings.rules))


MODE_TALLIES: dict[str, type[ModeTallies]] = {"game": GameTallies, "agents": AgentsTallies}
"""By the mode's name."""
