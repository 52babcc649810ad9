"""The monitor's process. It reads the emulator's journal from the start, and tells SUs nothing."""

import asyncio
import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import msgpack

from controlbus.driver import INCOMPLETE, NodeOptions
from controlbus.harness import EmulatorGone, Silence, Uplink
from controlbus.security import Context, Security
from controlbus.telemetry import SlotRecord
from monitor.observer import Observer
from monitor.pacing import Pacer
from monitor.record import RunWriter, replace_file
from monitor.result import Result
from monitor.settings import MonitorSettings

PROGRESS_FILE = "progress.json"
# Reading in batches keeps the monitor from competing with every round of every slot.
_POLL_S = 0.05
_FULL_CHUNK_BYTES = 1 << 16

Progress = Callable[[dict[str, Any]], None]


class MonitorProcess:
    def __init__(self, folder: Path, show: Progress | None = None) -> None:
        """Progress goes to `show`, or else to a file that a launcher watches."""
        self.result: Result | None = None
        self._folder = folder
        self._show = show or (lambda state: replace_file(folder / PROGRESS_FILE, json.dumps(state)))
        self._observer: Observer | None = None
        self._entries = msgpack.Unpacker(use_list=False, max_buffer_size=1 << 30)
        self._offset = 0
        self._run_id: int | None = None

    async def run(self, options: NodeOptions, context: Context, security: Security) -> int:
        uplink = Uplink(context, security, options)
        try:
            while self.result is None:
                await uplink.connect()
                try:
                    await self._read_journal(uplink)
                except Silence:
                    continue
            uplink.send("finished")
        except EmulatorGone as error:
            print(f"monitor: {error}", file=sys.stderr)
            self._finish("failed", str(error))
        except asyncio.CancelledError:
            self._finish("interrupted", None)
        finally:
            uplink.close(linger_ms=1000)
            (self._folder / PROGRESS_FILE).unlink(missing_ok=True)
        return INCOMPLETE if self.result is None else self.result.exit_status

    async def _read_journal(self, uplink: Uplink) -> None:
        while True:
            uplink.send("fetch", self._offset)
            _, chunk, run_id = await uplink.receive()
            if self._run_id not in (None, run_id):
                raise EmulatorGone("the PU emulator was replaced by one that began another run")
            self._run_id = run_id
            self._offset += len(chunk)
            self._entries.feed(chunk)
            for entry in self._entries:
                self._take(entry)
            if self.result is not None:
                return
            if self._observer is not None and self._observer.slots:
                for pacer in self._pacers:
                    pacer.offer()
            await asyncio.sleep(0.0 if len(chunk) >= _FULL_CHUNK_BYTES else _POLL_S)

    def _take(self, entry: Sequence[Any]) -> None:
        if entry[0] == "start":
            settings = MonitorSettings.revive(entry[1])
            writer = RunWriter(self._folder, settings.scenario_toml, settings.trace)
            observer = self._observer = Observer(settings, writer)
            observer.save("running")
            self._pacers = [
                Pacer(0.2, writer.flush),
                Pacer(0.2, lambda: self._show(observer.progress())),
                Pacer(2.0, lambda: observer.save("running"), at_once=False),
            ]
        elif entry[0] == "end":
            self._finish(*entry[1:])
        elif self._observer is not None:
            self._observer.observe(SlotRecord.revive(entry[1]))

    def _finish(self, ended: str, error: str | None) -> None:
        if self._observer is not None and self.result is None:
            self.result = self._observer.save(ended, error)
