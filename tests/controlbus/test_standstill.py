"""A process that was stopped is told from one that was busy, or that had nothing to answer."""

import time

import pytest
import zmq
from msgspec import msgpack

from controlbus.driver import NodeOptions
from controlbus.harness import standstill
from controlbus.harness.messages import Present, Resumed, ToEmulator
from controlbus.harness.uplink import Silence, Uplink
from controlbus.names import MONITOR, RELAY
from controlbus.security import Security


def test_only_time_without_work_is_a_standstill(monkeypatch):
    monkeypatch.setattr(standstill, "_STANDSTILL_S", 0.15)
    timer, until = standstill.StandstillTimer(), time.thread_time() + 0.2
    while time.thread_time() < until:
        pass
    assert timer.lap() == 0
    time.sleep(0.2)
    assert timer.lap() >= 0.15
    assert timer.lap() == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "stopped_s", "first"),
    [(RELAY, 0, Present), (MONITOR, 0, Present), (RELAY, 2, Resumed)],
)
async def test_waiting_for_a_late_emulator_is_no_standstill(name, stopped_s, first):
    with zmq.Context() as context, context.socket(zmq.ROUTER) as emulator:
        address = f"127.0.0.1:{emulator.bind_to_random_port('tcp://127.0.0.1')}"
        uplink = Uplink(context, Security(name), NodeOptions(name, address))
        await uplink.connect()
        time.sleep(stopped_s)
        with pytest.raises(Silence):
            await uplink.receive()
        uplink.send(Present())
        frame = emulator.recv_multipart()[-1]
        uplink.close()
    assert type(msgpack.decode(frame, type=ToEmulator)) is first
