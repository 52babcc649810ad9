from itertools import pairwise
from math import dist, exp

import pytest
from msgspec.structs import astuple, replace

from controlbus.harness.telemetry import Airtime, Report, SensorDefect, Transmission
from pu_emulator.physics.interference import Collision
from pu_emulator.physics.outcomes import judge, judge_returns
from pu_emulator.physics.sensors import SensorFault, Sensors
from pu_emulator.physics.terrain import Site, Terrain
from pu_emulator.physics.traffic import TrafficSettings, traffic_of

SITE = Site(6, 3, 100.0, 2.0, 1000.0, 100.0)
SILENT = Report(*[None] * len(Report.__struct_fields__))


def test_each_transmission_gets_its_outcome():
    deeds = [
        (1, 1, (0.0, 0.4)),
        (2, 1, (0.4, 1.0)),
        (3, 2, (0.0, 0.6)),
        (4, 2, (0.5, 1.0)),
        (5, 3, (0.0, 1.0)),
        (6, 4, None),
        (7, 5, None),
    ]
    reports = [
        replace(SILENT, su=su, channel=n, airtime=airtime and Airtime(*airtime))
        for su, n, airtime in deeds
    ]
    outcomes, missed = judge(reports, bytes([0, 0, 1, 0, 1, 0]), Collision(Terrain(SITE, 1)))
    assert [(outcome.verdict, outcome.delivered) for outcome in outcomes] == [
        *[("delivered", 0.4), ("delivered", 0.6)],
        *[("su_collision", 0.0)] * 2,
        ("pu_hit", 0.0),
    ]
    assert missed == [4]


@pytest.mark.parametrize("area_m", [100.0, 1.2])
def test_snrs_follow_path_loss_with_a_floor_of_one_metre(area_m):
    terrain = Terrain(replace(SITE, area_m=area_m), 1)
    pus, transmitters, receivers = astuple(terrain.positions())
    for su, (here, there) in enumerate(zip(transmitters, receivers, strict=True)):
        assert terrain.pu_snr[su] == pytest.approx([1000 / max(dist(here, x), 1) ** 2 for x in pus])
        assert terrain.su_snr[su] == pytest.approx([100 / max(dist(here, there), 1) ** 2] * 3)


def test_more_sus_and_channels_move_nobody():
    larger = Terrain(replace(SITE, sus=9, channels=5), 1)
    assert [row[:3] for row in larger.pu_snr[:6]] == Terrain(SITE, 1).pu_snr


def test_nodes_keep_their_speed_and_turn_at_the_boundary():
    terrain, path = Terrain(replace(SITE, step_m=2.0, moves_at=0), 1), []
    for slot in range(500):
        assert terrain.advance(slot)
        path.append(terrain.positions().transmitters[0])
    inside = [(a, b) for a, b in pairwise(path) if all(0 < value < 100 for value in b)]
    assert all(0 <= value <= 100 for point in path for value in point)
    assert 400 < len(inside) < 499
    assert [dist(a, b) for a, b in inside] == pytest.approx([2.0] * len(inside))


def test_a_returning_pu_ends_only_the_transmissions_that_it_meets():
    deeds = [(1, 0.0, 0.5, "delivered"), (1, 0.5, 1.0, "delivered")]
    deeds += [
        (2, 0.0, 1.0, "su_collision"),
        (2, 0.25, 0.5, "su_collision"),
        (2, 0.75, 1.0, "pu_hit"),
    ]
    reports = [replace(SILENT, su=su, airtime=Airtime(*x[1:3])) for su, x in enumerate(deeds)]
    outcomes = [Transmission(su, x[0], x[3], 0.5) for su, x in enumerate(deeds)]
    on_times = [[(0.1, 0.15), (0.7, 0.8)], [(0.1, 0.9)], [(0.0, 1.0)]]
    pu_time = judge_returns(reports, outcomes, on_times, data_time=(0.2, 1))
    assert [(x.verdict, x.delivered) for x in outcomes[:3]] == [
        ("delivered", 0.5),
        ("pu_return", 0.0),
        ("su_collision", 0.5),
    ]
    assert (pu_time.on, pu_time.disturbed) == pytest.approx((1.95, 0.1 + 0.7))


def test_sensor_faults_add_up_in_their_windows_and_only_new_beliefs_get_a_new_version():
    faults = [
        SensorFault("miscalibration", [1], 0, 3, snr_error_db=10),
        SensorFault("boast", [1, 2], 1, 3, snr_error_db=20),
        SensorFault("stuck", [2], 1, 5, vote="busy"),
        SensorFault("miscalibration", [2, 2], 2, 5, noise_error_db=10),
        SensorFault("miscalibration", [2], 2, 3, noise_error_db=20),
    ]
    site = replace(SITE, sus=2, channels=1, measured_pu_snr=[[1.0], [2.0]])
    sensors = Sensors(Terrain(site, 1), faults)
    slots = [(sensors.advance(slot), sensors.placement) for slot in range(6)]
    assert [changed for changed, _ in slots] == [False, True, True, True, False, True]
    assert [placement.version for _, placement in slots] == [0, 1, 1, 2, 2, 2]
    during, after = slots[2][1], slots[5][1]
    assert (during.believed_pu_snr, during.played_snrs[0]) == ([[10], [2]], [[1000], [200]])
    assert during.defects == {1: SensorDefect(), 2: SensorDefect(1000, "busy")}
    assert (after.beliefs, after.defects, after.positions) == (None, {}, None)


def test_the_sus_learn_their_snrs_every_few_slots_of_movement_and_in_its_last():
    terrain = Terrain(replace(SITE, step_m=0.1, moves_at=2, moves_until=9, update_slots=3), 1)
    moves = [slot for slot in range(12) if terrain.advance(slot)]
    assert (moves, list(filter(terrain.is_surveyed, moves))) == ([2, 3, 4, 5, 6, 7, 8], [4, 7, 8])


def test_a_node_that_starts_in_a_corner_moves_inward():
    corners = [[0.0, 0.0], [100.0, 0.0], [0.0, 100.0], [100.0, 100.0]] * 5
    terrain = Terrain(replace(SITE, sus=20, step_m=2.0, su_positions=corners), 1)
    assert (terrain.advance(0), terrain.advance(1)) == (False, True)
    assert list(map(dist, corners, terrain.positions().transmitters)) == pytest.approx([2.0] * 20)


def test_a_pu_returns_in_mid_slot_as_often_as_the_closed_forms_say():
    settings = TrafficSettings("continuous", [0.6, 0.0, 1.0], 2.0)
    assert settings.return_chances == pytest.approx([1 - exp(-1 / 3), 0, 0])
    usable = 0.6 * (0.6 + 0.4 * exp(-0.3 * 5 / 6)) * exp(-0.7 / 3)
    assert settings.usable_chances((0.3, 1)) == pytest.approx([usable, 0, 1])
    traffic, counted = traffic_of(settings, 1), 0
    for slot in range(5000):
        busy = traffic.busy(slot)[0]
        counted += not busy and all(end <= 0.3 for _, end in traffic.on_times()[0])
    assert counted / 5000 == pytest.approx(usable, abs=0.03)
    slotted = replace(settings, kind="markov")
    assert (slotted.return_chances, slotted.usable_chances((0.3, 1))) == ([0] * 3, [0.6, 0, 1])
