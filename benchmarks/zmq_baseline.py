"""Bare pyzmq going through the messages of a real run, with blocking sockets and no logic.

Each phase that an SU plays is a round of its own, as it was in release 0.1.0.
"""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field

import zmq

import coalsense
from coalsense.scenario.planning import plan_of
from controlbus.messages import Vote
from controlbus.slot import ACCESS_PHASE, CONTEND_PHASE
from deploy.engines.process import schedule_as_batch
from deploy.engines.sim import Simulation

LOOPBACK = "tcp://127.0.0.1"


@dataclass
class Script:
    """For each SU, its topics and its turns: (frames to read, frames to send)."""

    relayed: bool
    slots: int
    rounds: list[list[int]] = field(default_factory=list)
    turns: dict[int, list[tuple[int, list[bytes]]]] = field(default_factory=dict)
    topics: dict[int, set[bytes]] = field(default_factory=dict)


class _Recorder(Simulation):
    """Notes who is called in each round, how many messages it is handed, and what it sends."""

    def __init__(self, plan):
        super().__init__(plan)
        self.calls = []

    def start(self, su):
        station = super().start(su)

        def noting(name, phase_of, heard_in):
            method = getattr(station, name)

            def call(*arguments):
                out = method(*arguments)
                sent = out if name != "finish" else []
                self.calls.append((phase_of(arguments), station, len(heard_in(arguments)), sent))
                return out

            setattr(station, name, call)

        noting("begin", lambda _: CONTEND_PHASE, lambda _: ())
        noting("step", lambda given: given[0], lambda given: given[1])
        noting("finish", lambda _: ACCESS_PHASE, lambda given: given[0])
        return station


def record(keys: dict[str, object]) -> Script:
    plan = plan_of(coalsense.load(None, keys), "sim")
    recorder, script = _Recorder(plan), Script(plan.monitor.relayed, int(keys["slots"]))
    coalitions: dict[frozenset[int], bytes] = {}
    for slot in recorder.slots():
        rounds, echoes = {}, {}
        for phase, station, heard, sent in recorder.calls:
            su, frames = station.su, []
            for message in sent:
                frame = station.link.codec.encode(message)
                if type(message) is Vote:
                    # A topic for each set of members, all subscribed in advance, spares the
                    # baseline the change of subscription that a switch costs the real thing.
                    members = frozenset(r.su for r in slot.reports if r.channel == message.channel)
                    topic = coalitions.setdefault(members, b"V" + len(coalitions).to_bytes(2))
                    for member in members:
                        script.topics.setdefault(member, set()).add(topic)
                    frame = topic + frame[3:]
                frames.append(frame)
            script.turns.setdefault(su, []).append((heard + echoes.get(su, 0), frames))
            echoes[su] = len(frames) * script.relayed
            rounds.setdefault(phase, []).append(su)
        script.rounds += rounds.values()
        recorder.calls.clear()
    return script


def _relay(pipe) -> None:
    context = zmq.Context()
    sockets = [context.socket(kind) for kind in (zmq.XSUB, zmq.XPUB)]
    for socket in sockets:
        socket.hwm = 0
    pipe.send([f"{LOOPBACK}:{socket.bind_to_random_port(LOOPBACK)}" for socket in sockets])
    zmq.proxy(*sockets)


def _worker(su: int, script: Script, clock: str, relay: list[str] | None) -> None:
    context = zmq.Context()
    harness, out, incoming = (context.socket(kind) for kind in (zmq.DEALER, zmq.XPUB, zmq.SUB))
    out.hwm = incoming.hwm = 0
    harness.identity = b"su%d" % su
    harness.connect(clock)
    address = f"{LOOPBACK}:{out.bind_to_random_port(LOOPBACK)}"
    harness.send_string(address)
    peers = [peer for peer in harness.recv_json() if peer != address]
    if relay:
        out.connect(relay[0])
    for peer in relay[1:] if relay else peers:
        incoming.connect(peer)
    for topic in (b"A", *script.topics.get(su, ()), b"~%d" % su):
        incoming.subscribe(topic)
    markers = len(peers) + bool(relay)
    while markers:
        markers -= out.recv()[1:2] == b"~"
    harness.send(b"")
    for heard, frames in script.turns[su]:
        harness.recv()
        for _ in range(heard):
            incoming.recv()
        for frame in frames:
            out.send(frame)
        harness.send(b"done")
    harness.recv()


def slot_seconds(script: Script, as_batch: bool) -> float:
    """`as_batch` gives it the scheduling policy that the process engine uses."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(_slot_seconds, script, as_batch).result()


def _slot_seconds(script: Script, as_batch: bool) -> float:
    if as_batch:
        schedule_as_batch(os.getpid())
    spawner, children, relay = multiprocessing.get_context("fork"), [], None
    if script.relayed:
        ours, theirs = spawner.Pipe()
        children.append(spawner.Process(target=_relay, args=(theirs,)))
        children[0].start()
        relay = ours.recv()
    with zmq.Context() as context, context.socket(zmq.ROUTER) as clock:
        clock.rcvtimeo, clock.linger = 60_000, 0
        address = f"{LOOPBACK}:{clock.bind_to_random_port(LOOPBACK)}"
        try:
            for su in script.turns:
                children.append(spawner.Process(target=_worker, args=(su, script, address, relay)))
                children[-1].start()
            peers = dict(clock.recv_multipart() for _ in script.turns)
            for identity in peers:
                clock.send(identity, zmq.SNDMORE)
                clock.send_json([peer.decode() for peer in peers.values()])
            for _ in peers:
                clock.recv_multipart()
            rounds = [[b"su%d" % su for su in called] for called in script.rounds]
            start = time.perf_counter()
            for called in rounds:
                for identity in called:
                    clock.send(identity, zmq.SNDMORE)
                    clock.send(b"tick")
                for _ in called:
                    clock.recv()
                    clock.recv()
            return (time.perf_counter() - start) / script.slots
        finally:
            for child in children:
                child.kill()
                child.join()
