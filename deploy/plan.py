"""A run, split into what each role may know."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from msgspec import Struct, msgpack

from agent.settings import AgentSettings
from controlbus.names import node_names
from deploy.hosting.source import Source, host_of, observers_host
from monitor.settings import MonitorSettings
from pu_emulator.settings import EmulatorSettings, WorldSettings
from sensing_game.host import Host


class Plan(Struct, frozen=True):
    """All that an engine needs. The truth is in `world`, which no SU is given."""

    world: WorldSettings
    agents: AgentSettings
    initial_channels: Sequence[int | None]
    """For each SU. With None it draws its own."""
    monitor: MonitorSettings
    timeout_s: float
    optimum: bool
    """Whether the model engine also finds the best partition."""
    sources: Sequence[Source]
    """What plays on each SU. It is for the launcher, and is never sent to a node."""
    observer: Source | None
    all_sources: Sequence[Source]
    """Each that the scenario names, once."""

    @property
    def node_names(self) -> list[str]:
        return node_names(len(self.initial_channels), self.monitor.relayed)

    def host(self, su: int) -> Host | None:
        """What runs this SU's class, if it needs a host. This runs the user's code."""
        return host_of(self.sources[su - 1], self.agents.rules, su, self.agents.draw_seed)

    def monitor_hosts(self) -> tuple[Host | None, Host | None]:
        """What runs the monitor's own instances of the policy, and what runs the observer."""
        judges = host_of(self.sources[0], self.agents.rules, 1, None)
        return judges, observers_host(self.observer, self.monitor)

    @property
    def users_sources(self) -> list[Source]:
        return [source for source in self.all_sources if source.files]

    def save_code(self, folder: Path) -> None:
        for source in self.all_sources:
            source.save(folder / source.folder)

    @contextmanager
    def hosting(self) -> Iterator[None]:
        with ExitStack() as stack:
            for source in self.all_sources:
                stack.enter_context(source.hosting())
            yield

    def for_emulator(self, supervised: bool) -> EmulatorSettings:
        """The emulator is the only node that is given anything; it tells the others their parts."""
        return EmulatorSettings(
            world=self.world,
            agent_settings=msgpack.encode(self.agents),
            initial_channels=self.initial_channels,
            monitor_settings=msgpack.encode(self.monitor),
            relayed=self.monitor.relayed,
            clock=self.monitor.labels.clock or "lockstep",
            slot_s=self.agents.rules.slot_s,
            timeout_s=self.timeout_s,
            supervised=supervised,
            has_programs=any(source.is_program for source in self.sources),
            fault_count=sum(fault.number > 0 for fault in self.monitor.faults),
            declarations=self.agents.declarations,
        )
