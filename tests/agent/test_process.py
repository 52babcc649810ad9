"""An SU's process on real sockets. The test plays the emulator and SU 2, and sets the clock."""

import asyncio
import json
from functools import partial
from itertools import count
from types import SimpleNamespace

import pytest
import zmq
from msgspec import msgpack

import coalsense
from agent.process import SuProcess
from coalsense.scenario.planning import plan_of
from controlbus.codec import Codec, channel_topic
from controlbus.driver import NodeOptions
from controlbus.harness import messages as harness
from controlbus.harness.messages import Begin, Done, Step, Tick
from controlbus.harness.telemetry import OwnSnrs, Spectrum, Surroundings
from controlbus.messages import Announce, Dialect
from controlbus.meter import subscription_bytes
from controlbus.port import Port, Publisher, marker
from controlbus.security import Security
from controlbus.slot import ACCESS_PHASE, ACT_PHASE, PROBE_PHASE, SENSE_PHASE
from deploy.roles import make_host, make_radio

RUN = 7
SETTINGS = plan_of(coalsense.load({"network": {"sus": 2, "channels": 2}}), "sim").agents
CODEC = Codec(RUN, SETTINGS.roster.su_spans, 2, Dialect())
SNRS = OwnSnrs(0, [9.0, 0.0], [1.0, 0.0])


def begin(slot):
    return Begin(slot, Spectrum(b"\0\0", Surroundings(SNRS.pu_snr)), SNRS)


async def until(condition):
    async with asyncio.timeout(10):
        while not (value := condition()):
            await asyncio.sleep(0.001)
    return value


class Bench:
    def __init__(self, context, log):
        self.socket = context.socket(zmq.ROUTER)
        address = f"127.0.0.1:{self.socket.bind_to_random_port('tcp://127.0.0.1')}"
        options = NodeOptions("su-1", address, log=log)
        hosts = partial(make_host, NodeOptions("su-1"))
        self.su = SuProcess(context, Security("su-1", None), options, make_radio, hosts)
        self.peer = Port(context, Security("su-2", None), NodeOptions("su-2"), "127.0.0.1")
        self.task = asyncio.create_task(self.su.run(repr))

    async def hear(self):
        await until(lambda: self.socket.poll(0) or self.task.done())
        assert self.socket.poll(5000), self.task
        self.name, frame = self.socket.recv_multipart()
        message = msgpack.decode(frame, type=harness.ToEmulator)
        return await self.hear() if isinstance(message, harness.Fetch) else message

    def tell(self, *messages):
        for message in messages:
            self.socket.send_multipart([self.name, msgpack.encode(message)])

    def wire(self, serial):
        source = Publisher("su-2", self.peer.address, self.peer.token)
        return harness.Wire(serial, [source], [marker(2, self.peer.token, 1)], 20.0)

    def welcome(self, run=RUN, relayed=False):
        facts = harness.RunFacts(run, relayed, 1e9)
        self.tell(harness.Welcome(facts, msgpack.encode(SETTINGS), 1, 0, SNRS))

    async def join(self, relayed=False):
        hello = await self.hear()
        self.peer.tune(1)
        self.peer.follow([Publisher("su-1", hello.address, hello.token)])
        self.welcome(relayed=relayed)
        assert await self.hear() == harness.Ready()
        self.tell(self.wire(1))
        assert (await self.hear()).unheard == []
        assert await self.peer.heard_by([marker(1, hello.token, 0)], 20)

    async def tick(self, *orders):
        self.tell(Tick(orders))
        return (await self.hear()).answers

    def publish(self, message):
        self.peer.publish(CODEC.encode(message))

    async def published(self):
        return CODEC.decode(await until(self.peer.incoming.take))


@pytest.fixture
async def bench(tmp_path, monkeypatch):
    monkeypatch.setattr("controlbus.driver.PULSE_S", 0.01)
    monkeypatch.setattr("controlbus.harness.uplink.RECONNECT_AFTER_S", 1e8)
    context = zmq.Context()
    bench = Bench(context, tmp_path / "log")
    yield bench
    bench.task.cancel()
    await asyncio.wait([bench.task])
    bench.peer.close()
    context.destroy(linger=0)


@pytest.mark.parametrize("relayed", [False, True])
async def test_in_lockstep_it_says_what_it_sent_and_counts_what_it_read(bench, relayed):
    await bench.join(relayed)
    assert await bench.tick(begin(0)) == [Done(0, 0, 1, 0, 1, (), False, False, False)]
    assert await bench.peer.heard_by([marker(1, bench.su.port.token, 1)], 20)
    bench.publish(theirs := Announce(2, 0, 0, 1, 0))
    sensed, done = await bench.tick(Step(0, SENSE_PHASE, 1), Step(0, ACCESS_PHASE, 1))
    assert sensed == Done(0, SENSE_PHASE, 1, 1, 1, (), False, False, False)
    own = [await bench.published() for _ in range(3)]
    assert [type(message).__name__ for message in own] == ["Announce", "Fa", "Vote"]
    assert done.socket_bytes == sum(len(CODEC.encode(x)) + 2 for x in [theirs] + own * relayed)
    assert (done.slot, done.report.view_size, done.timed_out, done.heard_from) == (0, 2, 0, b"\4")

    orders = [Step(1, phase, 0) for phase in (PROBE_PHASE, ACT_PHASE, SENSE_PHASE, ACCESS_PHASE)]
    bid, probed, _, sensed, done = await bench.tick(begin(1), Step(0, SENSE_PHASE, 9), *orders)
    assert (bid.turns, bid.asked, probed.asked) == ((PROBE_PHASE,), False, True)
    assert (sensed.asleep, done.heard_from, done.socket_bytes > 0) == (False, None, relayed)


async def test_once_it_sleeps_it_says_after_sensing_whether_its_next_slot_has_a_beacon(bench):
    await bench.join()
    await bench.tick(begin(0), Step(0, SENSE_PHASE, 0))
    await bench.tick(begin(1), Step(1, PROBE_PHASE, 0), Step(1, ACT_PHASE, 0))
    for slot, silent_next in ((2, False), (3, True)):
        begun, sensed = await bench.tick(begin(slot), Step(slot, SENSE_PHASE, 0))
        assert (begun.silent_next, sensed.asleep, sensed.silent_next) == (False, True, silent_next)


async def test_it_subscribes_to_its_channel_once(bench, monkeypatch):
    """Subscribing again leaves a gap in which votes are lost."""
    await bench.join()
    tuned, tune = [], bench.su.port.tune
    monkeypatch.setattr(bench.su.port, "tune", lambda n: (tuned.append(n), tune(n)))
    await bench.tick(begin(0), Step(0, SENSE_PHASE, 0))
    assert tuned == [1]


async def test_it_waits_for_a_message_until_it_is_told_to_go_on(bench):
    await bench.join()
    await bench.tick(begin(0))
    bench.tell(Tick([Step(0, SENSE_PHASE, 2)]))
    await until(lambda: bench.su.port.incoming._waiter)
    bench.publish(Announce(2, 0, 0, 1, 0))
    assert await bench.hear() == harness.Present()
    for _ in range(2):  # pulses in which nothing comes, and so it has nothing to say
        waiter = bench.su.port.incoming._waiter
        await until(lambda waiter=waiter: bench.su.port.incoming._waiter is not waiter)
    bench.tell(harness.GoOn())
    assert isinstance((await bench.hear()).answers[0], Done)
    [done] = await bench.tick(Step(0, ACCESS_PHASE, 2))
    assert (done.timed_out, done.report.view_size) == (True, 2)
    *_, done = await bench.tick(begin(1), Step(1, ACCESS_PHASE, 0))
    assert not done.timed_out


async def test_a_step_returns_as_soon_as_its_last_message_has_come(bench):
    await bench.join()
    await bench.tick(begin(0))
    bench.tell(Tick([Step(0, ACCESS_PHASE, 1)]), harness.Ping())
    await until(lambda: bench.su.port.incoming._waiter)
    bench.publish(Announce(2, 0, 0, 1, 0))
    [done] = (await bench.hear()).answers
    assert (done.timed_out, done.report.view_size) == (False, 2)


async def test_it_forgets_its_run_only_for_a_reset_or_another_run(bench, tmp_path):
    def logged():
        return [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]

    await bench.join()
    await bench.tick(begin(0))
    bench.welcome()
    assert await bench.hear() == harness.Ready()
    await bench.tick(begin(1))
    given, own = logged()
    assert (given["settings"]["su"], given["settings"]["draw_seed"]) == (1, SETTINGS.draw_seed)
    assert (own["own_snrs"]["pu_snr"], bench.su.uplink.silence_s) == (SNRS.pu_snr, 1e9)
    bench.tell(harness.Reset())
    assert isinstance(await bench.hear(), harness.Hello)
    assert await bench.tick(Step(1, SENSE_PHASE, 0)) == []
    for run in (RUN, RUN + 1):
        bench.welcome(run)
    bench.tell(harness.Stop())
    assert await asyncio.wait_for(bench.task, 20) == 0
    assert [line["run"]["id"] for line in logged()[2::2]] == [RUN, RUN + 1]


@pytest.fixture
def clock(monkeypatch):
    """Time passes only while the SU sleeps. `then` is called as it wakes."""

    async def sleep(seconds):
        clock.now += max(seconds, 0)
        clock.wakings.append(round(clock.now - 100, 6))
        await clock.then()

    clock = SimpleNamespace(now=100.0, wakings=[], then=partial(asyncio.sleep, 0))
    monkeypatch.setattr("agent.process.time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr("agent.process.asyncio", SimpleNamespace(sleep=sleep))
    return clock


async def test_in_real_time_it_wakes_only_for_its_phases_and_at_their_starts(bench, clock):
    await bench.join()
    for slot, wakings in enumerate([[40, 66, 86], [28, 40, 54, 66, 86]]):
        clock.now, clock.wakings = 100.0, []
        bench.tell(begin(slot))
        done = await bench.hear()
        assert (done.slot, done.report.threshold is None) == (slot, False)
        assert clock.wakings == [milliseconds / 1000 for milliseconds in wakings]


@pytest.mark.parametrize(("pause_s", "view_size"), [(0.15, 2), (0.17, 1)])
async def test_after_a_pause_of_two_slots_it_leaves_its_socket_unread(
    bench, clock, pause_s, view_size
):
    async def pause():
        clock.now, clock.then = clock.now + pause_s, partial(asyncio.sleep, 0)

    await bench.join()
    bench.publish(Announce(2, 0, 0, 1, 0))
    await until(lambda: bench.su.port._subscriber.poll(0))
    clock.then = pause
    bench.tell(begin(0))
    assert (await bench.hear()).report.view_size == view_size


async def test_in_real_time_it_counts_the_bytes_of_a_peers_new_subscriptions(bench, clock):
    await bench.join()
    bench.tell(begin(0))
    await bench.hear()
    bench.peer.tune(2)
    async with asyncio.timeout(10):
        for slot in count(1):
            bench.tell(begin(slot))
            if counted := (await bench.hear()).setup_bytes:
                break
    assert counted >= subscription_bytes(channel_topic(1), subscribing=False, curve=False)


async def test_in_real_time_it_skips_to_the_newest_slot_and_loses_no_other_order(bench, clock):
    await bench.join()
    take = bench.su.uplink.take
    waiting = [begin(0), bench.wire(2), begin(1), None, begin(2), harness.Stop()]
    bench.su.uplink.take = lambda: waiting.pop(0) if waiting else take()
    assert ((await bench.hear()).serial, (await bench.hear()).slot) == (2, 1)
    assert await asyncio.wait_for(bench.task, 20) == 0
