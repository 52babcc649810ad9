"""The PU emulator's process."""

import asyncio
import secrets
import time

from controlbus.driver import INCOMPLETE, NodeOptions, split_address
from controlbus.harness.journal import RunEnded, RunStarted
from controlbus.harness.launcher import Ended, Listening, tell_launcher
from controlbus.harness.node import Describe
from controlbus.harness.waiting import Wait, log
from controlbus.names import EMULATOR
from controlbus.security import Context, Security
from pu_emulator.clock.clocks import RealTime
from pu_emulator.clock.exchange import Exchange, RunFailed
from pu_emulator.clock.journal import Journal
from pu_emulator.clock.lockstep import Lockstep, Paced
from pu_emulator.settings import EmulatorSettings

_LINGER_AFTER_INTERRUPT_S = 1.0
_CLOCKS = {"lockstep": Lockstep, "paced": Paced, "realtime": RealTime}


async def emulate(
    settings: EmulatorSettings,
    options: NodeOptions,
    context: Context,
    security: Security,
    describe: Describe,
) -> int:
    """Run the slots, dismiss the SUs, then keep the journal until a monitor has read it."""
    run_id, journal = secrets.randbits(48), Journal()
    address, numbers = options.listen or options.pu, settings.node_numbers
    exchange = Exchange(
        context,
        security,
        address,
        numbers,
        journal,
        run_id,
        settings.supervised,
        options.keeps_nodes,
    )
    journal.append(RunStarted(settings.monitor_settings, security.curve, settings.supervised))
    clock = _CLOCKS[settings.clock](exchange, settings, run_id, options.patience_s)
    listening = f"{exchange.host}:{exchange.port}"
    if settings.supervised or not split_address(address)[1]:  # whoever asks for port 0 reads this
        tell_launcher(Listening(listening))
    else:
        log(EMULATOR, f"listening on {listening}")
    ended, error, linger_s = None, None, options.patience_s
    try:
        async for record in clock.slots():
            journal.append(record)
            # A launcher keeps these lines in a file, from which the benchmarks take their times.
            if not record.slot:
                started = time.monotonic()
                when = f" at {time.time():.3f} (Unix time)" if settings.supervised else ""
                log(EMULATOR, f"slot 0 ended{when}")
            if ended := clock.world.ended:
                if settings.supervised:
                    took_s = time.monotonic() - started
                    log(EMULATOR, f"the next {record.slot} slots took {took_s:.4f} s")
                await clock.end_programs()
                break
    except RunFailed as failure:
        ended, error = "failed", str(failure)
    except Exception as failure:
        ended, error = "failed", f"{EMULATOR}: {describe(failure)}"
    except asyncio.CancelledError:
        ended, linger_s = "interrupted", _LINGER_AFTER_INTERRUPT_S
    try:
        if error is not None:
            log(EMULATOR, error.removeprefix(f"{EMULATOR}: "))
        journal.end(RunEnded(ended or "failed", error))
        if settings.supervised:
            tell_launcher(Ended(error))
        exchange.dismiss_all()
        wait = Wait(lambda: "the run is over; waiting for a monitor to read its record")
        await exchange.serve_until(lambda: exchange.journal_read, linger_s, wait)
    finally:
        exchange.close()
        journal.close()
    return INCOMPLETE if ended in ("failed", "interrupted") else 0
