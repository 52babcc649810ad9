"""The sim engine, with the game running, against mango-agents with empty handlers."""

import asyncio
import time

import mango

import coalsense
from benchmarks.measuring import delivered, medians, show

AGENTS, ROUNDS, SEEDS = 10, 500, 50


class Sink(mango.Agent):
    heard = 0

    def handle_message(self, content, meta):
        Sink.heard += 1


async def mango_rate() -> float:
    """Every agent sends to every other, inside one container on loopback, with no copying."""
    container = mango.create_tcp_container(
        ("127.0.0.1", 0), copy_internal_messages=False, auto_port=True
    )
    agents = [container.register(Sink()) for _ in range(AGENTS)]
    async with asyncio.timeout(30), mango.activate(container):
        pairs = [(one, other.addr) for one in agents for other in agents if other is not one]
        Sink.heard, start = 0, time.perf_counter()
        for number in range(1, ROUNDS + 1):
            for sender, address in pairs:
                await sender.send_message(number, address)
            while Sink.heard < number * len(pairs):
                await asyncio.sleep(0)
        return Sink.heard / (time.perf_counter() - start)


def rate(count) -> float:
    """Whole default runs, each to convergence, with their set-up and verdict."""
    start = time.perf_counter()
    results = [coalsense.run({"seed": seed}, "sim") for seed in range(1, SEEDS + 1)]
    return sum(map(count, results)) / (time.perf_counter() - start)


def main() -> None:
    ours, theirs, slots = medians(
        5,
        lambda: rate(lambda result: delivered(result.messages)),
        lambda: asyncio.run(mango_rate()),
        lambda: rate(lambda result: result.slots),
    )
    show(
        "messages delivered a second", f"{ours:,.0f}", f"mango {theirs:,.0f}: {ours / theirs:.2f}x"
    )
    show("slots a second, default scenario", f"{slots:,.0f}")
