"""The emulator tells a monitor that was started again from one that only asks again."""

import pytest

from pu_emulator.clock.outages import Outages


@pytest.mark.parametrize(
    ("fetches", "restarts"),
    [
        pytest.param([(7, 0), (7, 90), (8, 0), (8, 90)], [2], id="killed in mid-run"),
        pytest.param([(7, 0), (8, 0), (9, 0)], [1, 2], id="killed after one fetch, twice"),
        pytest.param([(7, 0), (7, 0), (7, 90), (7, 0)], [], id="reads from the start again"),
        pytest.param([(7, 90), (8, 0)], [], id="comes from another emulator's run"),
    ],
)
def test_a_restart_of_the_monitor_is_told_once(fetches, restarts):
    outages = Outages(print)
    told = [outages.hear_monitor(monitor_id, offset) for monitor_id, offset in fetches]
    assert [n for n, is_restart in enumerate(told) if is_restart] == restarts
