"""What a result lists of the things that nobody planned."""

from controlbus.harness.messages import BROKEN_LINK
from monitor.tallies.machine import with_surprise


def test_no_number_of_lines_about_sus_crowds_out_a_shared_cause():
    shared = [f"the link from su-1 to su-2 {BROKEN_LINK}", "relay stopped answering", "pu died"]
    lines = []
    for what in ["su-1 stopped answering"] * 30 + shared * 2:
        lines = with_surprise(lines, 5, what)
    assert lines == [f"slot 5: {what}" for what in ["su-1 stopped answering"] * 17 + shared]
