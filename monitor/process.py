"""The monitor's process. It reads the emulator's journal from the start, and tells SUs nothing."""

import asyncio
import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from msgspec import json, msgpack, structs

from controlbus.driver import INCOMPLETE, NodeOptions
from controlbus.harness.fault_keys import PROCESS_FAULTS
from controlbus.harness.injection import Decision
from controlbus.harness.journal import Entry, EntryReader, MonitorReturned, RunEnded, RunStarted
from controlbus.harness.messages import Ask, Fetch, Finished, JournalChunk, Stop, Unanswered
from controlbus.harness.node import Describe
from controlbus.harness.release import release
from controlbus.harness.standstill import SILENT_S
from controlbus.harness.uplink import EmulatorGone, Silence, TurnedAway, Uplink
from controlbus.harness.waiting import log, pass_on
from controlbus.limits import naming_a_full_disk
from controlbus.names import EMULATOR, MONITOR
from controlbus.security import Context, Security, SetupError
from monitor.core import Monitor
from monitor.injected import with_injected
from monitor.record.mailbox import Mailbox
from monitor.record.pacing import Pacer
from monitor.record.progress import PROGRESS_FILE, Progress
from monitor.record.writer import RunWriter, replace_file
from monitor.result import Result
from monitor.settings import MonitorSettings
from monitor.tallies.machine import PU_SILENT
from sensing_game.host import Host

# Reading in batches keeps the monitor from competing with every round of every slot.
_POLL_S = 0.05
_FULL_CHUNK_BYTES = 1 << 16


class MonitorProcess:
    """Feeds a Monitor with the journal's entries, and saves its record every few seconds.

    It also carries users' requests from the run directory to the emulator, and the decisions back.
    """

    def __init__(
        self,
        folder: Path,
        make_hosts: Callable[[MonitorSettings], tuple[Host | None, Host | None]],
        show: Callable[[Progress], None] | None = None,
    ) -> None:
        """Records in `folder`. Progress goes to `show`, or else to a file for a launcher.

        `make_hosts` gives the policy's host and the observer's.
        """
        self.result: Result | None = None
        self.met_another_run = False
        """Whether its run ended because the emulator was started again."""
        self._folder, self._make_hosts = folder, make_hosts
        self._has_launcher = show is None
        self._has_read_all = False
        self._show = show or self._save_progress
        self._monitor: Monitor | None = None
        self._entries = EntryReader()
        self._id, self._offset = secrets.randbits(63), 0
        self._run_id: int | None = None
        self._waiting = ""
        self._mailbox: Mailbox | None = None
        self._settings: MonitorSettings | None = None
        """The settings, with every fault that has been injected so far."""
        self._decided: set[str] = set()

    async def run(
        self, options: NodeOptions, context: Context, security: Security, describe: Describe
    ) -> int:
        uplink = Uplink(context, security, options)
        uplink.on_silence = lambda: self._miss_emulator(uplink)
        try:
            while self.result is None:
                await uplink.connect()
                try:
                    with naming_a_full_disk(self._folder):
                        await self._read_journal(uplink)
                except Silence:
                    continue
            uplink.send(Finished())
        except EmulatorGone as error:
            log(MONITOR, str(error))
            self._finish("failed", str(error))
        except asyncio.CancelledError:
            if not self._has_launcher:
                await self._check_on_emulator(uplink)
            self._finish("interrupted", None)
        except SetupError:
            raise
        except Exception as error:
            await uplink.report_failure(describe(error))
            with suppress(Exception):  # the same error may stand in the way
                self._finish("failed", f"{MONITOR}: {describe(error)}")
            if self.result is None:
                raise
            uplink.send(Finished())
        finally:
            uplink.close(linger_ms=1000)
            if self._mailbox is not None:
                self._mailbox.close(self._has_read_all)
            if self.result is None or not self.result.complete:  # else a launcher shows it last
                (self._folder / PROGRESS_FILE).unlink(missing_ok=True)
        return INCOMPLETE if self.result is None else self.result.exit_status

    async def _read_journal(self, uplink: Uplink) -> None:
        while True:
            for name, change in self._mailbox.waiting() if self._mailbox else ():
                uplink.send(Ask(name, change))
            uplink.send(Fetch(self._offset, release(), self._id))
            chunk = await uplink.receive()
            if isinstance(chunk, Stop):
                raise TurnedAway(chunk.reason)
            if not isinstance(chunk, JournalChunk) or self._run_id not in (None, chunk.run_id):
                self.met_another_run = True
                self._set_silent([EMULATOR])
                raise EmulatorGone("the PU emulator was replaced by one that began another run")
            self._run_id = chunk.run_id
            self._mailbox = self._mailbox or Mailbox(self._folder, chunk.run_id)
            self._offset += len(chunk.data)
            if chunk.waiting not in ("", self._waiting):
                pass_on(MONITOR, chunk.waiting)
            self._waiting = chunk.waiting
            self._set_silent(chunk.silent)
            for entry in self._entries.feed(chunk.data):
                self._take(entry)
                if not self._offset:
                    break  # the journal is to be read again
            if self.result is not None:
                return
            self._keep_up_to_date()
            await asyncio.sleep(0.0 if len(chunk.data) >= _FULL_CHUNK_BYTES else _POLL_S)

    def _set_silent(self, names: list[str]) -> None:
        if self._monitor is not None and self._monitor.slots:
            self._monitor.machine.silent = names

    def _miss_emulator(self, uplink: Uplink) -> None:
        uplink.send(Unanswered())
        self._set_silent([EMULATOR])
        with naming_a_full_disk(self._folder):
            self._keep_up_to_date()

    async def _check_on_emulator(self, uplink: Uplink) -> None:
        """Compose may be stopping the monitor because the emulator has just died."""
        if self._monitor is not None and EMULATOR not in self._monitor.machine.silent:
            uplink.send(Fetch(self._offset, release(), self._id))
            try:
                await asyncio.wait_for(uplink.receive(), SILENT_S)
            except (TimeoutError, Silence):
                self._set_silent([EMULATOR])
            except asyncio.CancelledError:
                pass  # a second Ctrl-C

    def _keep_up_to_date(self) -> None:
        if self._monitor is not None and self._monitor.slots:
            for pacer in self._pacers:
                pacer.offer()

    def _take(self, entry: Entry) -> None:
        if isinstance(entry, RunStarted):
            settings = self._settings = self._settings or structs.replace(
                msgpack.decode(entry.monitor_settings, type=MonitorSettings),
                curve=entry.curve,
                real_process_faults=entry.real_process_faults,
            )
            hosts = self._make_hosts(settings)
            writer = RunWriter(self._folder, settings.scenario_toml, settings.trace)
            monitor = self._monitor = Monitor(settings, writer, *hosts)
            monitor.save("running")
            self._pacers = [
                Pacer(0.2, writer.flush),
                Pacer(0.2, lambda: self._show(monitor.progress())),
                Pacer(2.0, lambda: monitor.save("running"), at_once=False),
            ]
        elif isinstance(entry, Decision):
            self._take_decision(entry)
        elif isinstance(entry, MonitorReturned):
            assert self._monitor is not None
            self._monitor.machine.note_own_return(entry.what)
        elif isinstance(entry, RunEnded):
            self._has_read_all = True
            self._finish(entry.ended, entry.error)
            if self._monitor is not None and self.result is not None and self.result.complete:
                self._show(self._monitor.progress())
        elif self._monitor is not None:
            self._monitor.observe(entry)

    def _take_decision(self, decision: Decision) -> None:
        """The saved scenario has a change before the user hears of it, or the record shows it."""
        monitor, before = self._monitor, self._settings
        assert monitor is not None
        assert before is not None
        assert self._mailbox is not None
        if decision.faults and decision.request not in self._decided:
            self._decided.add(decision.request)
            self._settings = with_injected(before, decision.faults)
            monitor.reschedule(self._settings)
            endless = {x.number for x in before.faults if x.kind in PROCESS_FAULTS and not x.until}
            if monitor.observer is not None and endless & {x.number for x in decision.faults}:
                # The observer was told that the slots of this crash were calm, as it had no end.
                self._entries, self._offset = EntryReader(), 0
        self._mailbox.answer(decision)

    def _save_progress(self, progress: Progress) -> None:
        replace_file(self._folder / PROGRESS_FILE, json.encode(progress).decode())

    def _finish(self, ended: str, error: str | None) -> None:
        if self._monitor is not None and self.result is None:
            machine = self._monitor.machine
            with naming_a_full_disk(self._folder):
                if EMULATOR in machine.silent:
                    machine.silent = []
                    machine.note_unplanned(PU_SILENT)
                self.result = self._monitor.save(ended, error)
