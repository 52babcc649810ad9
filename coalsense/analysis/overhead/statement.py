"""The whole bill for a run's control channel, with each prediction beside its measurement."""

from dataclasses import dataclass

from coalsense.analysis.overhead import prediction
from coalsense.analysis.saved_run import SavedRun
from coalsense.scenario.schema import Scenario
from controlbus.messages import Switch
from controlbus.meter import LAYERS
from monitor.result import Account, Result

_ACTIONS = ("SWITCH", "HOLD", "SLEEP")
_LEFT_OUT = {
    "CONTEND": "contention",
    "PROBE": "probes",
    "ANNOUNCE": "announcements",
    "BEACON": "beacons",
}
_NOT_APPLICABLE = "n/a"


@dataclass(frozen=True)
class Line:
    what: str
    predicted: int | None
    measured: int
    verdict: str
    """"equal", "under", "over", or "n/a" where the prediction does not cover this run."""


@dataclass(frozen=True)
class Statement:
    claims: list[Line]
    counts: list[Line]
    """Two independent counts of one thing. Unlike a claim, these must agree."""
    messages: dict[str, Account]
    left_out_field_bits: dict[str, int]
    periods: dict[str, dict[str, float | None]]
    setup_bytes: int | None
    harness_bytes: int | None
    notes: list[str]

    @property
    def miscounted(self) -> bool:
        return any(line.verdict in ("under", "over") for line in self.counts)


def statement_of(run: SavedRun) -> Statement | None:
    """None for the model engine, which sends nothing."""
    result, scenario = run.result, run.scenario
    if not result.messages:
        return None
    notes: list[str] = []
    left_out = {what: result.messages[name]["field_bits"] for name, what in _LEFT_OUT.items()}
    left_out["ids, slots and other fields of the rest"] = sum(
        account["field_bits"] - account["paper_bits"]
        for name, account in result.messages.items()
        if name not in _LEFT_OUT
    )
    busiest = max((len(row["actions"].split()) for row in run.slots()), default=0)
    claims = _claims(result, scenario, busiest, notes)
    if result.setup_bytes is not None:
        notes.append(
            f"Not in these tables: connection set-up {result.setup_bytes:,} bytes, "
            f"harness plane {result.harness_bytes:,} bytes."
        )
    return Statement(
        claims,
        _counts(result, notes),
        result.messages,
        left_out,
        _periods(run, scenario.network.slot_ms / 1e3, notes),
        result.setup_bytes,
        result.harness_bytes,
        notes,
    )


def _line(what: str, predicted: int | None, measured: int) -> Line:
    if predicted is None:
        return Line(what, None, measured, _NOT_APPLICABLE)
    verdict = "equal" if measured == predicted else "under" if measured < predicted else "over"
    return Line(what, predicted, measured, verdict)


def _claims(result: Result, scenario: Scenario, most_actions: int, notes: list[str]) -> list[Line]:
    formation = result.messages_until_converged or result.messages
    played = max(result.slots - 1, 0) if result.converged_slot is None else result.converged_slot
    fixed = not (scenario.event or scenario.mobility.speed_mps)
    replayed = fixed and result.converged and scenario.game.search == "probe"
    exchange = prediction.fa_exchange(scenario) if replayed else None
    fa_bits, sent_fa_bits = scenario.bus.fa_bits, formation["FA"]["paper_bits"]
    empty, unprobed = result.fa_skipped_empty or 0, result.fa_skipped_no_candidate or 0
    notes.append(
        f"Eq. (22) also counts evaluations that are never made: {empty:,} for an empty coalition "
        f"and {unprobed:,} for slots with no channel to try. They are added to the "
        f"{result.fa_computations:,} that the SUs made."
    )
    notes.append(
        "The paper's FA exchange is one rate from each SU on the channel being tried. Eq. (3) "
        "needs two from each SU on both channels."
    )
    if scenario.bus.protocol == "robust":
        notes.append(
            "Under `robust`, SUs remember FA rates and beacons carry them too, so fewer replies "
            "are sent; and an SU does not vote for a lease after it switches."
        )
    if result.faults or not fixed or scenario.game.search != "probe":
        notes.append(
            "The predictions are for the paper's search on a fixed network with no faults."
        )
    return [
        _line(
            "Actions, 2 bits a slot (bits)",
            prediction.action_bits(played),
            sum(formation[name]["paper_bits"] for name in _ACTIONS),
        ),
        _line(
            "Actions in the busiest slot (bits)",
            prediction.action_bits(1),
            most_actions * Switch.paper_bits,
        ),
        _line(
            "FA computations, eq. (22)",
            result.fa_computations_predicted,
            (result.fa_computations or 0) + empty + unprobed,
        ),
        _line(
            "FA exchange, as the paper has it (bits)",
            exchange.paper * fa_bits if exchange else None,
            sent_fa_bits,
        ),
        _line(
            "FA exchange, as eq. (3) needs (bits)",
            exchange.needed * fa_bits if exchange else None,
            sent_fa_bits,
        ),
        _line(
            "Votes, 1 bit an SU a slot (bits)",
            None if scenario.event else prediction.vote_bits(result.sus, result.slots),
            result.messages["VOTE"]["paper_bits"],
        ),
    ]


def _counts(result: Result, notes: list[str]) -> list[Line]:
    accounts = result.messages.values()
    fated = sum(
        a["delivered"] + a["dropped"] - a["dropped_by"].get("transport", 0) for a in accounts
    )
    exact = result.replayable
    lines = [
        _line(
            "Copies sent / given a fate",
            sum(a["copies"] for a in accounts) if exact else None,
            fated,
        )
    ]
    if result.socket_bytes is not None:
        # An SU that is still stopped when it is killed, or at the end, never reads its queue.
        exact = exact and not any(fault["kind"] == "pause" for fault in result.faults)
        lines.append(
            _line(
                "Wire bytes sent / seen at the sockets",
                result.wire_bytes if exact else None,
                result.socket_bytes,
            )
        )
    if not exact:
        notes.append("With pauses, real time or an unplanned death, the two counts need not agree.")
    return lines


def _periods(run: SavedRun, slot_s: float, notes: list[str]) -> dict[str, dict[str, float | None]]:
    """A slot belongs to steady state if it began with every SU asleep on one view, and ended so."""
    columns = ("slots", *LAYERS, "delivered_bits")
    totals = {period: dict.fromkeys(columns, 0.0) for period in ("forming", "steady")}
    was_settled = False
    for row in run.slots():
        settled = row["views"] == "1" and row["asleep"] == row["live"]
        total = totals["steady" if settled and was_settled else "forming"]
        total["slots"] += 1
        for column in columns[1:]:
            total[column] += float(row[column])
        was_settled = settled
    if not totals["steady"]["slots"]:
        notes.append("This run has no steady state. To measure one, set `slots` past convergence.")
    periods: dict[str, dict[str, float | None]] = {}
    for period, total in totals.items():
        if total["slots"]:
            data_bits = total["delivered_bits"]
            periods[period] = {
                **total,
                "control_bps": total["field_bits"] / (total["slots"] * slot_s),
                "wire_bps": 8 * total["wire_bytes"] / (total["slots"] * slot_s),
                "control_to_data": total["field_bits"] / data_bits if data_bits else None,
            }
    return periods
