from functools import partial

import pytest

from controlbus.faults import FaultDraws, LinkFault
from controlbus.messages import MAX_SLOTS, Fa, Vote
from deploy.engines.bulk_draws import BulkFaultDraws, for_all_sus
from sensing_game.draws import stream

SUS = range(1, 31)


def test_a_stream_drawn_for_all_sus_gives_each_its_own_draw():
    draw = stream(7, "sensing")
    look_up = for_all_sus(draw, len(SUS))
    cases = [(slot, su) for slot in (*range(200), MAX_SLOTS - 1, 3) for su in SUS]
    assert [look_up(*case) for case in cases] == [draw(*case) for case in cases]


@pytest.mark.parametrize("rate", [0.0, 0.3, 1.0])
def test_losses_drawn_for_all_receivers_are_those_that_each_would_draw(rate):
    fault, bulk = LinkFault(2, "loss", 0, MAX_SLOTS, rate), BulkFaultDraws(7, len(SUS))
    arrived = kept = 0
    for slot in (0, 1, MAX_SLOTS - 1):
        rates = [Fa(su, slot, phase, 1, 0, 1, (0.0,)) for phase in (0, 2) for su in SUS]
        for run in ([Vote(su, slot, 4, 1, 1) for su in SUS], rates, rates[:30], rates[30:]):
            for receiver in SUS:
                alone = FaultDraws(partial(stream, 7)).independent_loss(fault, receiver)(run)
                assert bulk.independent_loss(fault, receiver)(run) == alone
                arrived, kept = arrived + len(run), kept + len(alone)
    assert kept / arrived == pytest.approx(1 - rate, abs=0.02)
