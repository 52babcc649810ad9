"""Sets each prediction beside its measurement, and each count beside a second count."""

from dataclasses import dataclass
from statistics import fmean

from coalsense.analysis.overhead import prediction
from coalsense.analysis.saved_run import SavedRun
from coalsense.scenario.schema import Scenario
from controlbus.messages import Switch
from controlbus.names import counted
from monitor.result import Result

_ACTIONS = ("SWITCH", "HOLD", "SLEEP")
_ACTION_BITS = "Actions, 2 bits a slot (bits)"
_LEFT_OUT = {
    "CONTEND": "contention",
    "PROBE": "probes",
    "ANNOUNCE": "announcements",
    "BEACON": "beacons",
}
_EXCHANGES = {
    "both": "Our `paper` SU remembers nothing, and asks at every probe for two rates from each SU "
    'on both channels. That is our choice; bus.exchange = "target" asks only one.',
    "target": "Our `paper` SU asks at every probe for two rates from each SU on the channel being "
    "tried. It keeps those that its partners send when their channel's members change.",
}


@dataclass(frozen=True)
class Line:
    """One quantity, as it was predicted and as it was measured."""

    what: str
    predicted: int | None
    """None where the prediction's assumptions do not hold in this run."""
    measured: int
    verdict: str
    """"equal", "under" or "over"; or "n/a" with no prediction, or one that is only a reading."""


def claims(run: SavedRun, notes: list[str]) -> list[Line]:
    """Adds to `notes` what a reader needs to understand the lines."""
    result, scenario = run.result, run.scenario
    faultless = not (result.faults or scenario.medium) and result.replayable
    fixed = not (scenario.event or scenario.mobility.speed_mps)
    game = scenario.game
    papers_game = (game.policy, game.search, scenario.sensing.rule) == ("two-layer", "probe", "and")
    as_published = faultless and fixed and papers_game
    if not as_published:
        notes.append(
            "The paper's predictions assume no faults, and most assume its own game on a fixed "
            "network. Those that cannot be applied to this run are left out."
        )
    if faultless and scenario.bus.protocol != "paper":
        notes.append(
            "With repair, SUs remember FA rates and beacons carry them too, so fewer replies "
            "are sent; and an SU does not vote for a lease after it switches."
        )
    played = max(result.slots - 1, 0) if result.converged_slot is None else result.converged_slot
    slot_bits = [len(row["actions"].split()) * Switch.paper_bits for row in run.slots()]
    if faultless:
        predicted = prediction.action_bits(played) if as_published else None
        actions = [_graded(_ACTION_BITS, predicted, _paper_bits_to_converge(result, *_ACTIONS))]
    else:
        actions = _actions_under_faults(slot_bits, notes)
    return [
        *actions,
        _graded(
            "Actions in the busiest slot (bits)",
            prediction.action_bits(1),
            max(slot_bits, default=0),
        ),
        *_computations(result, played, as_published, notes),
        *_fa_exchange(result, scenario, as_published and bool(result.converged), notes),
        _graded(
            "Votes, 1 bit an SU a slot (bits)",
            prediction.vote_bits(result.sus, result.slots)
            if faultless and not scenario.event and game.policy != "alone"
            else None,
            result.messages["VOTE"]["paper_bits"],
        ),
    ]


def counts(result: Result, notes: list[str]) -> list[Line]:
    """What the senders counted, as `predicted`, beside what the receivers did."""
    accounts = result.messages.values()
    fated = sum(
        a["delivered"] + a["dropped"] - a["dropped_by"].get("transport", 0) for a in accounts
    )
    exact = result.replayable
    copies = sum(a["copies"] for a in accounts)
    lines = [_graded("Copies sent / given a fate", copies if exact else None, fated)]
    if result.socket_bytes is not None:
        # An SU that is still stopped when it is killed, or at the end, never reads its queue.
        exact = exact and not any(fault["kind"] == "pause" for fault in result.faults)
        sent = result.wire_bytes if exact else None
        lines.append(_graded("Wire bytes sent / seen at the sockets", sent, result.socket_bytes))
    if not exact:
        notes.append("With pauses, real time or an unplanned death, the two counts need not agree.")
    return lines


def left_out(result: Result) -> dict[str, int]:
    """The bits that the paper's accounting does not include, by what they were spent on."""
    bits = {what: result.messages[name]["field_bits"] for name, what in _LEFT_OUT.items()}
    bits["ids, slots and other fields of the rest"] = sum(
        account["field_bits"] - account["paper_bits"]
        for name, account in result.messages.items()
        if name not in _LEFT_OUT
    )
    return bits


def _actions_under_faults(slot_bits: list[int], notes: list[str]) -> list[Line]:
    """The paper's two bits, in the slots with an action. Silent slots would hide an excess."""
    limit, active = prediction.action_bits(1), [bits for bits in slot_bits if bits]
    over = [bits for bits in active if bits > limit]
    slots = f"{len(over):,} of {counted(len(active), 'slot')} with an action"
    excess = f", by {fmean(over) - limit:.3g} bits on average" if over else ""
    notes.append(
        f"The paper's 2 bits a slot were passed in {slots}{excess}. Only such slots count in "
        "that prediction."
    )
    return [
        _graded(_ACTION_BITS, prediction.action_bits(len(active)), sum(active)),
        _graded("Slots with over 2 bits of actions", 0, len(over)),
    ]


def _computations(result: Result, played: int, covered: bool, notes: list[str]) -> list[Line]:
    in_all = needed = None
    if covered:
        empty = prediction.rates_for_nobody(result.initial, result.switches)
        untried = played if result.channels == 1 else 0
        in_all = result.fa_computations_predicted or 0
        needed = in_all - empty - untried
        notes.append(
            f"Eq. (22) counts {empty:,} FA rates that nobody needs: a lone SU's, for one SU fewer."
            + f" It also counts {untried:,} for slots with no channel to try." * bool(untried)
        )
    made = result.fa_computations or 0
    return [
        _graded("FA computations, eq. (22)", in_all, made),
        _graded("FA computations, eq. (22) less the needless", needed, made),
    ]


def _fa_exchange(result: Result, scenario: Scenario, covered: bool, notes: list[str]) -> list[Line]:
    rates = prediction.fa_exchange(scenario) if covered else prediction.FaExchange()
    sent = _paper_bits_to_converge(result, "FA")
    readings = {
        "sec. III-C: target channel": rates.target_channel,
        "sec. IV: both channels": rates.both_channels,
        "three rates, on change": rates.on_change,
    }
    if covered:
        notes.append(
            "The paper gives no count for the FA exchange, so the cost under each reading of it "
            f"has no verdict. {_EXCHANGES[scenario.bus.exchange]}"
        )
    fa_bits, asks = scenario.bus.fa_bits, covered and scenario.bus.protocol == "paper"
    return [
        *(
            Line(
                f"FA exchange, {reading} (bits)", count * fa_bits if covered else None, sent, "n/a"
            )
            for reading, count in readings.items()
        ),
        _graded(
            "FA exchange, as our `paper` SU asks (bits)",
            rates.of_paper(scenario.bus.exchange) * fa_bits if asks else None,
            sent,
        ),
    ]


def _paper_bits_to_converge(result: Result, *names: str) -> int:
    accounts = result.messages_until_converged or result.messages
    return sum(accounts[name]["paper_bits"] for name in names)


def _graded(what: str, predicted: int | None, measured: int) -> Line:
    if predicted is None:
        return Line(what, None, measured, "n/a")
    verdict = "equal" if measured == predicted else "under" if measured < predicted else "over"
    return Line(what, predicted, measured, verdict)
