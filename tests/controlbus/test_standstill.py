"""A process that was stopped is told from one that was busy."""

import time

from controlbus.harness import standstill


def test_only_time_without_work_is_a_standstill(monkeypatch):
    monkeypatch.setattr(standstill, "_STANDSTILL_S", 0.15)
    timer, until = standstill.StandstillTimer(), time.thread_time() + 0.2
    while time.thread_time() < until:
        pass
    assert timer.lap() == 0
    time.sleep(0.2)
    assert timer.lap() >= 0.15
    assert timer.lap() == 0
