"""`coalsense overhead`: what it predicts, what it will not grade, and that verdicts can fail."""

import csv
import json
import shutil
from collections import Counter
from dataclasses import astuple

import pytest

import coalsense
from coalsense.analysis.overhead.statement import statement_of
from coalsense.analysis.saved_run import SavedRun
from tests.support.commands import ROOT, read_json, sets

PAPER = {"bus.protocol": "paper"}
ACTIONS, BUSIEST = "Actions, 2 bits a slot (bits)", "Actions in the busiest slot (bits)"
CROWDED = "Slots with over 2 bits of actions"
EQ_22, NEEDED = "FA computations, eq. (22)", "FA computations, eq. (22) less the needless"
OUR_EXCHANGE = "FA exchange, as our `paper` SU asks (bits)"
VOTES = "Votes, 1 bit an SU a slot (bits)"
READINGS = [
    f"FA exchange, {reading} (bits)"
    for reading in (
        "sec. III-C: target channel",
        "sec. IV: both channels",
        "three rates, on change",
    )
]


def lines_of(folder):
    statement = statement_of(SavedRun(folder))
    return {line.what: line for line in statement.claims + statement.counts}


def lines_for(folder, keys):
    coalsense.run(coalsense.load(None, keys), "sim", folder)
    return lines_of(folder)


def graded(lines):
    return {what: line.verdict for what, line in lines.items() if line.verdict != "n/a"}


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("overhead") / "run"
    lines_for(folder, PAPER)
    return folder


def test_overhead_sets_predictions_beside_measurements(cli):
    keys = sets(network__sus=4, bus__protocol="paper", bus__fa_bits=8, slots=100)
    result = cli.result("--out", "run", *keys)
    statement = json.loads(cli("overhead", "run", "--json").stdout)
    assert " ".join(statement) == (
        "claims counts messages left_out_field_bits periods least_rate_bps "
        "setup_bytes harness_bytes notes radio_airtime_fractions run_mode timed_bytes"
    )
    lines = statement["claims"] + statement["counts"]
    assert {tuple(line) for line in lines} == {("what", "predicted", "measured", "verdict")}
    unequal = {line["what"]: line["verdict"] for line in lines if line["verdict"] != "equal"}
    assert unequal == {EQ_22: "under"} | dict.fromkeys(READINGS, "n/a")
    forming, steady = statement["periods"].values()
    assert forming["slots"] == result["converged_slot"] + 1
    assert steady["paper_bits"] == 4 * steady["slots"] > 0
    left_out = sum(statement["left_out_field_bits"].values())
    assert left_out == result["field_bits"] - result["paper_bits"]
    for table in ("slots.csv", "traffic.csv"):
        with open(cli.folder / "run" / table) as file:
            rows = list(csv.DictReader(file))
        for layer in ("paper_bits", "field_bits", "payload_bytes", "wire_bytes"):
            assert sum(int(row[layer]) for row in rows) == result[layer]

    result["socket_bytes"] += 1
    (cli.folder / "run" / "result.json").write_text(json.dumps(result))
    cli("overhead", "run", status=1)


def test_eq_22_is_shown_against_the_computations_that_were_made(published):
    lines = lines_of(published)
    assert (lines[EQ_22].predicted, lines[EQ_22].measured) == (211, 203)
    assert (lines[NEEDED].predicted, lines[NEEDED].measured) == (203, 203)


@pytest.mark.parametrize("exchange", ["both", "target"])
@pytest.mark.parametrize(("sus", "channels"), [(1, 1), (3, 1), (1, 3), (4, 6), (8, 3)])
def test_predictions_are_met_on_other_networks(tmp_path, sus, channels, exchange):
    keys = {"network.sus": sus, "network.channels": channels, "bus.exchange": exchange}
    lines = lines_for(tmp_path, PAPER | keys)
    assert {lines[what].verdict for what in (ACTIONS, NEEDED, OUR_EXCHANGE, VOTES)} == {"equal"}


def test_the_readings_of_the_fa_exchange_agree_with_a_count_from_the_trace(tmp_path):
    result = coalsense.run(coalsense.load(None, PAPER), "sim", tmp_path, trace=True)
    seats, told = dict(result.initial), {}
    switches = {slot: (su, target) for slot, su, _, target in result.switches}

    def news():
        sizes, count = Counter(seats.values()), 0
        for su, channel in seats.items():
            held = {(channel, sizes[channel] + step) for step in (-1, 0, 1)} - {(channel, 0)}
            count += len(held - told.get(su, set()))
            told[su] = held
        return count

    target_channel, both_channels, on_change = 0, 0, news()
    for message in SavedRun(tmp_path).messages():
        if message["type"] == "PROBE":
            sizes, target = Counter(seats.values()), message["fields"]["target"]
            target_channel += sizes[target]
            both_channels += sizes[target] + sizes[seats[message["sender"]]] - 1
            if message["slot"] in switches:
                seats.update([switches[message["slot"]]])
                on_change += news()
    lines = lines_of(tmp_path)
    assert [lines[what].predicted / 64 for what in READINGS] == [
        target_channel,
        both_channels,
        on_change,
    ]


MISCOUNTS = {
    ACTIONS: ("messages_until_converged", "HOLD", "paper_bits"),
    EQ_22: ("fa_computations",),
    NEEDED: ("fa_computations",),
    OUR_EXCHANGE: ("messages_until_converged", "FA", "paper_bits"),
    VOTES: ("messages", "VOTE", "paper_bits"),
    "Copies sent / given a fate": ("messages", "VOTE", "delivered"),
}


def test_every_graded_line_has_a_case_that_fails_it(published):
    assert set(graded(lines_of(published))) == {*MISCOUNTS, BUSIEST}


@pytest.mark.parametrize("what", MISCOUNTS)
@pytest.mark.parametrize(("error", "verdict"), [(-1, "under"), (1, "over")])
def test_a_measurement_that_is_off_by_one_is_reported(published, tmp_path, what, error, verdict):
    shutil.copytree(published, tmp_path, dirs_exist_ok=True)
    line, (*path, key) = lines_of(published)[what], MISCOUNTS[what]
    result = table = read_json(tmp_path / "result.json")
    for step in path:
        table = table[step]
    table[key] += line.predicted - line.measured + error
    (tmp_path / "result.json").write_text(json.dumps(result))
    assert lines_of(tmp_path)[what].verdict == verdict
    assert statement_of(SavedRun(tmp_path)).miscounted == what.startswith("Copies")


def test_two_actions_in_one_slot_are_over(published, tmp_path):
    shutil.copytree(published, tmp_path, dirs_exist_ok=True)
    slots = tmp_path / "slots.csv"
    slots.write_text(slots.read_text().replace("SLEEP:", "HOLD:1 SLEEP:", 1))
    assert lines_of(tmp_path)[BUSIEST].verdict == "over"


@pytest.mark.parametrize(
    "keys",
    [
        {"bus.loss": 0.3},
        {"fault": [{"kind": "loss", "rate": 0.3, "at": 1}]},
        {"fault": [{"kind": "crash", "sus": [1], "at": 5}]},
    ],
    ids=["loss", "loss from slot 1", "crash"],
)
def test_of_the_papers_predictions_a_faulty_run_is_graded_only_by_the_two_bits(tmp_path, keys):
    lines = lines_for(tmp_path, PAPER | keys | {"slots": 60})
    assert set(graded(lines)) == {ACTIONS, CROWDED, BUSIEST, "Copies sent / given a fate"}


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({"bus.loss": 0.3}, "over"),
        (PAPER | {"bus.loss": 0.3}, "over"),  # it falls silent early, which must not hide that
        ({"medium.access": "csma"}, "over"),
        ({"fault": [{"kind": "loss", "rate": 0.3, "messages": ["VOTE"]}]}, "equal"),
    ],
    ids=["robust", "paper", "medium", "only votes"],
)
def test_under_loss_the_two_bits_are_kept_with_how_often_and_by_how_much(tmp_path, keys, verdict):
    result = coalsense.run(coalsense.load({"slots": 120}, keys), "sim", tmp_path, trace=True)
    names, messages = ("SWITCH", "HOLD", "SLEEP"), SavedRun(tmp_path).messages()
    actions = Counter(message["slot"] for message in messages if message["type"] in names)
    sent = sum(result.messages[name]["paper_bits"] for name in names)
    crowded = result.multiple_winner_slots
    lines = lines_of(tmp_path)
    assert [astuple(lines[what])[1:] for what in (ACTIONS, CROWDED, BUSIEST)] == [
        (2 * len(actions), sent, verdict),
        (0, crowded, verdict),
        (2, 2 * max(actions.values()), verdict),
    ]
    excess = f", by {(sent - 2 * len(actions)) / crowded:.3g} bits on average" if crowded else ""
    statement = statement_of(SavedRun(tmp_path))
    assert f"in {crowded} of {len(actions)} slots with an action{excess}." in statement.notes[1]
    assert not statement.miscounted


@pytest.mark.parametrize(
    "keys",
    [{"game.search": "eager"}, {"mobility.speed_mps": 1}, {"event": [{"at": 9, "add_sus": 1}]}],
    ids=["eager", "movement", "event"],
)
def test_another_search_or_a_changing_network_is_not_graded_by_eq_22(tmp_path, keys):
    lines = lines_for(tmp_path, PAPER | keys | {"slots": 40})
    assert not {ACTIONS, EQ_22, NEEDED, OUR_EXCHANGE} & set(graded(lines))


def test_a_released_run_with_faults_opens_and_is_graded_by_the_two_bits():
    lines = lines_of(ROOT / "tests" / "data" / "format-1" / "run")
    assert [lines[what].measured for what in (ACTIONS, CROWDED, BUSIEST)] == [6, 1, 4]
    assert lines[EQ_22].predicted is None


def test_the_statement_says_what_is_free():
    notes = statement_of(SavedRun(ROOT / "tests" / "data" / "format-1" / "run")).notes
    assert any("cost nothing" in note and "the slot clock" in note for note in notes)
