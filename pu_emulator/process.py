"""The PU emulator's process."""

import asyncio
import secrets
import sys
import time

from controlbus.driver import INCOMPLETE, NodeOptions
from controlbus.security import Context, Security
from pu_emulator.clocks import Lockstep, RealTime
from pu_emulator.exchange import Exchange
from pu_emulator.journal import Journal
from pu_emulator.stage import EmulatorSettings, NodesMissing, tell_launcher

_LAST_WORDS_S = 1.0


async def emulate(
    settings: EmulatorSettings, options: NodeOptions, context: Context, security: Security
) -> int:
    """Run the slots, dismiss the SUs, then keep the journal until a monitor has read it."""
    run_id, journal = secrets.randbits(48), Journal()
    numbers = settings.node_numbers
    exchange = Exchange(context, security, options.listen or options.pu, numbers, journal, run_id)
    plant = {
        "curve": security.curve,
        "process_faults": "real" if settings.supervised else "simulated",
    }
    journal.append("start", settings.monitor_settings | plant)
    clock = (RealTime if settings.realtime else Lockstep)(
        exchange, settings, run_id, options.patience_s
    )
    tell_launcher(listening=f"{exchange.host}:{exchange.port}")
    ended, error, linger_s = None, None, options.patience_s
    try:
        async for record in clock.slots():
            journal.append("slot", record)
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
        ended, linger_s = "interrupted", _LAST_WORDS_S
    try:
        journal.append("end", ended, error)
        tell_launcher(ended=ended, error=error)
        exchange.retired.update(numbers)
        for peer in list(exchange.peers.values()):
            exchange.send(peer, "stop", "")
            exchange.drop(peer.number)
        await exchange.serve_until(lambda: exchange.journal_read, linger_s)
    finally:
        exchange.close()
        journal.close()
    return INCOMPLETE if ended in ("failed", "interrupted") else 0
