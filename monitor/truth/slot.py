"""What is true of one slot, worked out once for all the checks and tallies."""

from msgspec import Struct

from controlbus.harness.telemetry import Placement, Report, SlotRecord
from monitor.truth.sensing import Sensing, SensingModel
from sensing_game.game import Game


class SlotTruth(Struct):
    """A slot's record, and what follows from it. `sus` and `channels` run over its reports."""

    number: int
    record: SlotRecord
    reports: list[Report]
    sus: list[int]
    channels: list[int]
    placement: Placement
    sensing: Sensing
    views: int
    """How many different views the SUs hold."""
    converged: bool
    is_disturbed: bool
    """Whether a crash or pause that is not the scenario's disturbs it."""


class SlotReader:
    """Makes a SlotTruth of each record, keeping the SNRs and the sensing until they change."""

    SETTINGS = "_placement _model _sensing _thresholds"

    def __init__(self, game: Game) -> None:
        self._game = game
        self._placement = Placement((), ())
        self._model = SensingModel(game, self._placement)
        self._sensing = Sensing()
        self._thresholds: object = None

    def read(
        self, record: SlotRecord, placement: Placement | None = None, is_disturbed: bool = False
    ) -> SlotTruth:
        """A run that can be put back must give each slot's `placement`."""
        reports, placement = record.reports, placement or record.placement or self._placement
        sus, channels = [r.su for r in reports], [r.channel for r in reports]
        thresholds = sus, channels, [(r.threshold, r.coalition, r.distrusts) for r in reports]
        if placement is not self._placement:
            self._placement, self._thresholds = placement, None
            self._model = SensingModel(self._game, placement)
        if thresholds != self._thresholds:
            self._sensing, self._thresholds = self._model.of(reports), thresholds
        views = len({r.view for r in reports})
        converged = views == 1 and all(r.asleep for r in reports)
        return SlotTruth(
            record.slot,
            record,
            reports,
            sus,
            channels,
            self._placement,
            self._sensing,
            views,
            converged,
            is_disturbed,
        )
