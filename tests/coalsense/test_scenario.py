import re
import tomllib

import numpy as np
import pytest

import coalsense
from coalsense import InputError, load
from coalsense.scenario.examples import FOLDER, NAMES
from tests.support.scenarios import EVERY_FAULT

CLEAN = '# café\nseed = 3\n\n[game]\nmac = "1/X"\n\n[bus]\nloss = 0.3\n'


def from_bytes(tmp_path, data):
    (tmp_path / "s.toml").write_bytes(data)
    return load(tmp_path / "s.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_any_encoding_and_line_ending_reads_like_the_clean_file(tmp_path, encoding, newline):
    clean = from_bytes(tmp_path, CLEAN.encode())
    assert from_bytes(tmp_path, CLEAN.replace("\n", newline).encode(encoding)) == clean
    assert (clean.seed, clean.game.mac, clean.bus.loss) == (3, "1/X", 0.3)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("0.3", '"30%"'),
        ("0.3", "30 %  # bare"),
        ("0.3", "0,3"),
        ("0.3", ".3"),
        ('"1/X"', '"1/x"'),
        ('"1/X"', "“1/X”"),
        ('"1/X"', "1/x"),
        ("[bus]\nloss", "[BUS]\nLoss"),
        ("# café", "My first experiment"),
    ],
)
def test_values_as_people_type_them(tmp_path, clean, typed):
    expected = from_bytes(tmp_path, CLEAN.encode())
    assert from_bytes(tmp_path, CLEAN.replace(clean, typed).encode()) == expected


def fault(**keys):
    return {"fault": [keys]}


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"bus": {"los": 1}}, "bus.los: is not a key; the nearest is bus.loss"),
        ({"loss": 0.1}, "the nearest is bus.loss"),
        ({"network": {"mac": "1/X"}}, "the nearest is game.mac"),
        ({"netwrok": {"sus": 3}}, "the nearest is network.sus"),
        ({"faults": [{"kind": "loss"}]}, "the nearest is fault"),
        (fault(knd="loss"), "fault.1.knd: is not a key; the nearest is kind"),
        ({"game": {"search": "eagre"}}, "game.search: must be one of probe, eager"),
        ({"bus": {"loss": 30}}, 'bus.loss: is a rate from 0 to 1, not 30; write 0.3 or "30%"'),
        ({"bus": {"loss": float("nan")}}, "bus.loss: must be a finite number"),
        ({"bus": {"fa_bits": 3}}, "bus.fa_bits: must be at least 4"),
        ({"bus": 3}, "bus: must be a section"),
        ({"slots": "6,000"}, "slots: '6,000' could be a decimal or thousands"),
        ({"seed": 10**400}, "seed: must be below"),
        ({"format": 2}, "format: must be at most 1"),
        ({"network": {"sus": True}}, "network.sus: must be a finite number"),
        ({"network": {"sus": 2.5}}, "network.sus: must be a whole number"),
        ({"network": {"sus": 10**9}}, "network.sus: must be at most 5000"),
        ({"network": {"channels": 1001}}, "network.channels: must be at most 1000"),
        ({"network": {"availability": [0.1, 0.2]}}, "has 2 values for 5 channels"),
        ({"network": {"sus": 2, "initial": [1, 6]}}, "network.initial: channel 6 does not exist"),
        ({"network": {"pu_snr": [[1, 2], [3]]}}, "network.pu_snr: is ragged: row 2"),
        (
            {"network": {"pu_snr": [[1, -2]]}},
            "column 2: -2 is negative; for decibels use pu_snr_db",
        ),
        ({"network": {"pu_snr_db": [[4000]]}}, "above the limit of 150 dB"),
        ({"network": {"pu_snr": [[1]], "pu_snr_db": [[1]]}}, "both given"),
        ({"network": {"sus": 3, "channels": 2, "pu_snr": [[1] * 3] * 2}}, "looks transposed"),
        ({"network": {"pu_snr": [[1] * 3] * 2, "su_snr": [[1] * 2] * 3}}, "looks transposed"),
        (fault(kind="crash", sus=[11]), "fault.1.sus: SU 11 does not exist"),
        (fault(kind="crash", sus=[1], at=9, until=9), "fault.1.until: is 9, which is not after"),
        (fault(kind="loss"), "fault.1.rate: is needed"),
        (fault(kind="loss", rate=1, sus=[1]), "fault.1.sus: is not a key of a loss fault"),
        (fault(kind="loss", rate=1, senders=[]), "fault.1.senders: is empty"),
        (fault(kind="loss", rate=1, messages=["SWICH"]), "the nearest is SWITCH"),
        (fault(kind="loss", rate=0.9, burst_slots=2), "must be at least 10"),
        (fault(kind="loss", rate=0.3, burst_slots=1), "for independent loss leave the key out"),
        (fault(kind="loss", rate=0.3, burst_slots=0), "or give it none in --set or --vary"),
        (fault(kind="partition", groups=[[1], [1, 2]]), "names an SU twice"),
        (fault(kind="partition", groups=[1, 2]), "must be a list of lists"),
        ({"event": [{"at": 5, "remove_sus": [11]}]}, "event.1.remove_sus: 11 is not there"),
        ({"event": [{"at": 5, "remove_channels": [1, 2, 3, 4, 5]}]}, "leaves no SU or no channel"),
        (fault(kind="crash", sus=[1], at=100_000), "fault.1.at: is 100000, but the run ends"),
        ({"network": {"pu_snr": [[1] * 500] * 401}}, "limit of 200,000 values"),
        ({"mobility": {"speed_mps": 1}}, "never converges"),
        ({"game": {"optimum": True}, "network": {"sus": 15}}, "limited to 14 SUs"),
    ],
)
def test_bad_input_is_named(keys, complaint):
    with pytest.raises(InputError, match=re.escape(complaint)):
        load(keys)


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (b"[bus\nloss = 1", "s.toml: is not valid TOML.*line 1"),
        (b"seed: 4", "s.toml: is not valid TOML"),
        (b"[bus]\nlos = 1", "s.toml: bus.los"),
        (b"PK\x03\x04\x00\x00 and so on, as in a spreadsheet", "is not a text file"),
        (b"#" * (17 << 20), "larger than the limit"),
    ],
    ids=range(5),
)
def test_a_bad_file_is_named(tmp_path, data, complaint):
    with pytest.raises(InputError, match=complaint):
        from_bytes(tmp_path, data)


@pytest.mark.parametrize(
    ("engine", "keys", "complaint"),
    [
        ("sim", {"game.optimum": True}, 'use engine="model"'),
        ("model", {"bus.loss": 0.1}, 'use engine="sim"'),
        ("process", {"network.sus": 1001}, "takes 1000"),
        ("docker", {"network.sus": 201}, "takes 200"),
        ("simm", {}, "the nearest is sim"),
    ],
)
def test_an_engine_refuses_what_it_cannot_do_before_anything_starts(
    tmp_path, engine, keys, complaint
):
    with pytest.raises(InputError, match=complaint):
        coalsense.run(load(None, keys), engine, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_overrides_reach_into_faults_and_leave_their_source_alone():
    keys = tomllib.loads(EVERY_FAULT)
    scenario = load(keys, {"fault.4.rate": "0.7%", "fault.3.until": None, "bus.loss": None})
    assert (scenario.fault[3].rate, scenario.fault[2].until, scenario.bus.loss) == (0.007, None, 0)
    assert keys == tomllib.loads(EVERY_FAULT)


def test_tables_imply_the_sizes_less_what_events_add():
    keys = {"network": {"pu_snr_db": np.zeros((4, 3))}, "event": [{"at": 9, "add_sus": 1}]}
    assert (load(keys).network.sus, load(keys).network.channels) == (3, 3)


def test_decibels_and_linear_values_give_the_same_run():
    runs = [
        coalsense.run({"network": tables}, "model").rates_bps
        for tables in (
            {"pu_snr_db": [[0], [10]], "su_snr_db": [20, 0]},
            {"pu_snr": [[1], [10]], "su_snr": [100, 1]},
        )
    ]
    assert runs[0] == runs[1]


@pytest.mark.parametrize("name", NAMES)
def test_every_example_survives_being_written_out(name):
    scenario = load(FOLDER / f"{name}.toml")
    assert load(tomllib.loads(scenario.to_toml())) == scenario


def test_the_largest_tables_survive_being_written_out():
    table = [[-1.2345678901234567e-100] * 200] * 1000
    assert len(load({"network": {"pu_snr_db": table, "su_snr_db": table}}).to_toml()) < 16 << 20


def test_the_default_example_shows_the_defaults():
    assert load(FOLDER / "default.toml") == load()


@pytest.mark.filterwarnings("error")
def test_numpy_scalars_are_numbers():
    seed = 2**62 + 1
    keys = {"seed": np.int64(seed), "bus.loss": np.float32(0.25), "bus.curve": np.True_}
    assert load(None, keys) == load(None, {"seed": seed, "bus.loss": 0.25, "bus.curve": True})
    rows = coalsense.sweep(None, {"network.sus": np.arange(2, 4)}, np.int64(1), engine="model")
    assert [row["sus"] for row in rows] == [2, 3]


@pytest.mark.parametrize("keys", [fault(kind="lie"), {"bus": {"colour": 1}}, {"weather": 1}])
def test_a_far_word_gets_the_choices_and_no_suggestion(keys):
    with pytest.raises(InputError, match=r"loss, |network, ") as refusal:
        load(keys)
    assert "nearest" not in str(refusal.value)


def test_a_name_in_an_unknown_code_page_is_not_garbled_in_silence(tmp_path, caplog):
    from_bytes(tmp_path, CLEAN.encode("cp1252"))
    assert not caplog.text
    garbled = from_bytes(tmp_path, 'name = "Опыт"'.encode("cp1251")).name
    assert f'read as Windows-1252, which gives name = "{garbled}"' in caplog.text
