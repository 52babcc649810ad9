"""A run, split into what each role may know."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from msgspec import Struct, msgpack

from agent.settings import AgentSettings
from controlbus.names import node_names
from deploy.policies.source import COPY_FOLDER, Source, host_of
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

    @property
    def node_names(self) -> list[str]:
        return node_names(len(self.initial_channels), self.monitor.relayed)

    def host(self, su: int) -> Host | None:
        """What runs this SU's class, if it needs a host. This runs the user's code."""
        return host_of(self.sources[su - 1], self.agents.rules, self.agents.draw_seed)

    def monitor_host(self) -> Host | None:
        """What runs the monitor's own instances, which only judge."""
        return host_of(self.sources[0], self.agents.rules, None)

    @property
    def policy_file(self) -> str | None:
        """The file that the nodes need, if any, within a copy that `save_code` has made."""
        return self.sources[0].entry or None

    def save_code(self, folder: Path) -> None:
        for source in dict.fromkeys(self.sources):
            source.save(folder / COPY_FOLDER)

    @contextmanager
    def hosting(self) -> Iterator[None]:
        with ExitStack() as stack:
            for source in dict.fromkeys(self.sources):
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
            realtime=self.monitor.labels.clock == "realtime",
            slot_s=self.agents.rules.slot_s,
            timeout_s=self.timeout_s,
            supervised=supervised,
        )
