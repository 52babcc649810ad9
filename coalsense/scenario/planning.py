"""From a Scenario to a Plan, which says what each role may know."""

from agent.settings import AgentSettings, Protocol
from coalsense.scenario.consistency import roster_of
from coalsense.scenario.duration import ending_of, may_yet_pass_the_limit
from coalsense.scenario.no_effect import scenario_warnings, why_no_effect
from coalsense.scenario.schema import Fault, Scenario
from controlbus.faults import IMPAIRMENTS, LinkFault
from controlbus.messages import KINDS
from deploy.plan import Plan
from monitor.settings import Labels, MonitorSettings, ScheduledFault
from pu_emulator.physics.terrain import Site
from pu_emulator.settings import ProcessFault, WorldSettings
from sensing_game.draws import derive
from sensing_game.rules import FOREVER, Roster, Rules, SnrTable

_AUTO_MESH_SUS = 16


def plan_of(
    scenario: Scenario,
    engine: str,
    clock: str = "lockstep",
    trace: bool = False,
    recorded: bool = True,
) -> Plan:
    """A run that is not `recorded` needs no copy of its scenario, which is slow to write."""
    roster, bus, network = roster_of(scenario), scenario.bus, scenario.network
    rules, sus = rules_of(scenario, roster), len(roster.su_spans)
    faults = dict(enumerate(scenario.fault, 1))
    if bus.loss:  # it is number 0, so that the scenario's own faults keep their numbers
        faults = {0: Fault(kind="loss", rate=bus.loss)} | faults
    world = WorldSettings(
        seed=derive(scenario.seed, "world"),
        site=site_of(scenario, roster),
        availability=rules.availability,
        roster=roster,
        process_faults=[
            ProcessFault(fault.kind, fault.sus or (), fault.at, fault.until or FOREVER)
            for fault in scenario.fault
            if fault.kind in ("crash", "pause")
        ],
        ending=ending_of(scenario, roster),
    )
    agents = AgentSettings(
        # Not the scenario's seed, from which an SU could work out the placement.
        draw_seed=derive(scenario.seed, "secondary users"),
        rules=rules,
        roster=roster,
        protocol=Protocol(
            bus.protocol == "robust", bus.guard, bus.beacon_slots, bus.lease_slots, bus.forget_slots
        ),
        link_faults=[
            _link_fault(number, fault)
            for number, fault in faults.items()
            if fault.kind in IMPAIRMENTS
        ],
        slot_limit=scenario.slots or scenario.max_slots,
        trace=trace,
    )
    monitor = MonitorSettings(
        labels=Labels(
            name=scenario.name,
            engine=engine,
            clock=None if engine == "model" else clock,
            seed=scenario.seed,
            sus=network.sus,
            channels=network.channels,
        ),
        scenario_toml=scenario.to_toml() if recorded else "",
        rules=rules,
        roster=roster,
        faults=[
            ScheduledFault(
                number=number,
                kind=fault.kind,
                at=fault.at,
                until=fault.until,
                rate=_rate(fault) if fault.kind in IMPAIRMENTS else None,
                no_effect=why_no_effect(scenario, roster, number) if number else None,
                groups=fault.groups or (),
            )
            for number, fault in faults.items()
        ],
        warnings=list(scenario_warnings(scenario, roster)),
        effect_slots=max(bus.forget_slots, bus.lease_slots),
        may_yet_pass_the_limit=may_yet_pass_the_limit(scenario),
        lease_slots=bus.lease_slots,
        relayed=bus.topology == "relay" or (bus.topology == "auto" and sus > _AUTO_MESH_SUS),
        trace=trace,
        curve=bus.curve,
    )
    initial = network.initial or ()
    initial_channels = [*initial, *[None] * (sus - len(initial))]
    return Plan(world, agents, initial_channels, monitor, bus.timeout_s, scenario.game.optimum)


def rules_of(scenario: Scenario, roster: Roster) -> Rules:
    network, sensing, game = scenario.network, scenario.sensing, scenario.game

    def per_channel(value: float | tuple[float, ...]) -> tuple[float, ...]:
        return value if isinstance(value, tuple) else (value,) * len(roster.channel_spans)

    return Rules(
        availability=per_channel(network.availability),
        bandwidth_hz=per_channel(network.bandwidth_hz),
        samples=sensing.samples,
        miss_limit=sensing.miss_limit,
        rule=sensing.rule,
        detector=sensing.detector,
        fading=sensing.fading,
        mac=game.mac,
        search=game.search,
        sharing=game.sharing,
        policy=game.policy,
        bargaining=game.bargaining,
        fa_bits=scenario.bus.fa_bits,
        slot_s=network.slot_ms / 1e3,
        sensing_s=sensing.time_ms / 1e3,
        sensing_power_w=sensing.power_mw / 1e3,
        transmit_power_w=network.su_power_mw / 1e3,
    )


def site_of(scenario: Scenario, roster: Roster) -> Site:
    network, mobility, channels = scenario.network, scenario.mobility, len(roster.channel_spans)

    def measured(linear: SnrTable | None, in_db: SnrTable | None) -> SnrTable | None:
        if in_db is not None:
            linear = [[10.0 ** (value / 10.0) for value in row] for row in in_db]
        return linear and [list(row) * (channels // len(row)) for row in linear]

    return Site(
        sus=len(roster.su_spans),
        channels=channels,
        area_m=network.area_m,
        path_loss_exponent=network.path_loss_exponent,
        pu_power_over_noise=network.pu_power_mw / network.noise_power_mw,
        su_power_over_noise=network.su_power_mw / network.noise_power_mw,
        measured_pu_snr=measured(network.pu_snr, network.pu_snr_db),
        measured_su_snr=measured(network.su_snr, network.su_snr_db),
        step_m=mobility.speed_mps * network.slot_ms / 1e3,
        moves_at=mobility.at,
        moves_until=mobility.until or FOREVER,
        update_slots=mobility.update_slots,
    )


def _rate(fault: Fault) -> float:
    return 1.0 if fault.rate is None else fault.rate


def _link_fault(number: int, fault: Fault) -> LinkFault:
    plain_delay = 0 if fault.jitter_slots else 1
    return LinkFault(
        number=number,
        kind=fault.kind,
        at=fault.at,
        until=fault.until or FOREVER,
        rate=_rate(fault),
        senders=fault.senders or (),
        receivers=fault.receivers or (),
        kinds=[KINDS[name] for name in fault.messages or ()],
        burst_slots=fault.burst_slots,
        groups=fault.groups or (),
        delay_slots=plain_delay if fault.delay_slots is None else fault.delay_slots,
        jitter_slots=fault.jitter_slots or 0,
    )
