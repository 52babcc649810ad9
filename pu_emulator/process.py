"""The PU emulator's process."""

import asyncio
import secrets
import sys
import time

from controlbus.driver import INCOMPLETE, NodeOptions
from controlbus.harness.journal import RunEnded, RunStarted
from controlbus.harness.launcher import Ended, Listening, tell_launcher
from controlbus.harness.messages import Stop
from controlbus.security import Context, Security
from pu_emulator.clock.clocks import Lockstep, RealTime
from pu_emulator.clock.exchange import Exchange
from pu_emulator.clock.journal import Journal
from pu_emulator.clock.membership import NodesMissing
from pu_emulator.settings import EmulatorSettings

_LINGER_AFTER_INTERRUPT_S = 1.0


async def emulate(
    settings: EmulatorSettings, options: NodeOptions, context: Context, security: Security
) -> int:
    """Run the slots, dismiss the SUs, then keep the journal until a monitor has read it."""
    run_id, journal = secrets.randbits(48), Journal()
    numbers = settings.node_numbers
    exchange = Exchange(context, security, options.listen or options.pu, numbers, journal, run_id)
    journal.append(RunStarted(settings.monitor_settings, security.curve, settings.supervised))
    clock = (RealTime if settings.realtime else Lockstep)(
        exchange, settings, run_id, options.patience_s
    )
    tell_launcher(Listening(f"{exchange.host}:{exchange.port}"))
    ended, error, linger_s = None, None, options.patience_s
    try:
        async for record in clock.slots():
            journal.append(record)
            if not record.slot:
                started = time.monotonic()
                print(f"pu: slot 0 ended at {time.time():.3f} (Unix time)", file=sys.stderr)
            if ended := clock.world.ended:
                took_s = time.monotonic() - started
                print(f"pu: the next {record.slot} slots took {took_s:.4f} s", file=sys.stderr)
                break
    except NodesMissing as missing:
        ended, error = "failed", str(missing)
        print(f"pu: {error}", file=sys.stderr)
    except asyncio.CancelledError:
        ended, linger_s = "interrupted", _LINGER_AFTER_INTERRUPT_S
    try:
        journal.append(RunEnded(ended or "failed", error))
        tell_launcher(Ended())
        exchange.retired.update(numbers)
        for peer in list(exchange.peers.values()):
            exchange.send(peer, Stop())
            exchange.drop(peer.number)
        await exchange.serve_until(lambda: exchange.journal_read, linger_s)
    finally:
        exchange.close()
        journal.close()
    return INCOMPLETE if ended in ("failed", "interrupted") else 0
