"""From a Scenario to a Plan, which says what each role may know."""

import json
from collections.abc import Sequence
from statistics import fmean

from msgspec.structs import replace

from agent.settings import AgentSettings
from coalsense.scenario.agents import as_played_by, mode_of, unused_in_the_game, unused_keys
from coalsense.scenario.checks.consistency import roster_of
from coalsense.scenario.checks.medium import medium_warnings
from coalsense.scenario.checks.no_effect import (
    scenario_warnings,
    why_exchange_is_unused,
    why_no_effect,
)
from coalsense.scenario.checks.physical import DEFAULT_MEAN_BUSY_SLOTS
from coalsense.scenario.classes import Code, as_recorded, groups_of, read_code
from coalsense.scenario.clocks import clock_errors_of
from coalsense.scenario.declared import classes_of, declarations_of, players_of
from coalsense.scenario.duration import ending_of, may_yet_pass_the_limit, protocol_of
from coalsense.scenario.keys.policy_keys import class_text
from coalsense.scenario.schema import SENSOR_FAULTS, Fault, Scenario, link_rates
from controlbus.clock_errors import PS_IN_A_MS
from controlbus.faults import IMPAIRMENTS, LinkFault
from controlbus.harness.fault_keys import PROCESS_FAULTS, link_fault
from controlbus.medium import Medium
from controlbus.messages import Declaration
from controlbus.meter import slot_bits
from controlbus.radios import REAL_RADIOS, IdealRadio
from deploy.hosting.source import OBSERVER_KEY, POLICY_KEY
from deploy.plan import Plan
from monitor.settings import Labels, MonitorSettings, ScheduledFault
from pu_emulator.physics.sensors import SensingTimes, SensorFault
from pu_emulator.physics.terrain import Site
from pu_emulator.physics.traffic import TrafficSettings
from pu_emulator.settings import ProcessFault, WorldSettings
from sensing_game.draws import derive
from sensing_game.modes import AGENTS, GAME, Mode
from sensing_game.rules import FOREVER, Group, Roster, Rules, SnrTable

_AUTO_MESH_SUS = 16


def plan_of(
    scenario: Scenario,
    engine: str,
    clock: str = "lockstep",
    trace: bool = False,
    recorded: bool = True,
    code: Code | None = None,
) -> Plan:
    """A run that is not `recorded` needs no copy of its scenario, which is slow to write.

    `code` is the scenario's own, if that has been read already.
    """
    code = code or read_code(scenario)
    groups, mode = groups_of(scenario, code), mode_of(code.policy)
    if agent := mode == AGENTS:
        scenario = as_played_by(code, scenario, engine)
    roster, bus, network = roster_of(scenario), scenario.bus, scenario.network
    rules, sus = rules_of(scenario, roster, code, mode, groups), len(roster.su_spans)
    faults, declarations = dict(enumerate(scenario.fault, 1)), declarations_of(scenario)
    if bus.loss:  # it is number 0, so that the scenario's own faults keep their numbers
        faults = {0: Fault(kind="loss", rate=bus.loss)} | faults
    data_end = 1.0 - rules.sync_margin_s / rules.slot_s
    clock_errors = clock_errors_of(scenario, roster)
    sensing_times = SensingTimes(clock_errors, scenario.sensing.time_ms * PS_IN_A_MS)
    world = WorldSettings(
        seed=_world_seed(scenario.seed),
        site=site_of(scenario, roster),
        traffic=_traffic(scenario, rules),
        roster=roster,
        process_faults=_process_faults(scenario.fault),
        sensor_faults=_sensor_faults(scenario.fault, sus),
        sensing_times=sensing_times if clock_errors.drifts else None,
        ending=ending_of(scenario, roster),
        exact_physics=_has_exact_physics(scenario),
        acknowledges=scenario.sensing.audit or mode.acknowledges,
        hertz_seconds=[width * rules.data_s for width in rules.bandwidth_hz],
        may_sit_out=mode.may_sit_out,
        range_m=scenario.medium.range_m if scenario.medium else None,
        interference=network.interference,
        data_time=(data_end - rules.data_s / rules.slot_s, data_end),
    )
    protocol, cooperates = protocol_of(scenario, mode), code.cooperates(scenario)
    unused = list(unused_keys(scenario) if agent else unused_in_the_game(scenario))
    if bus.exchange != "both" and (cause := why_exchange_is_unused(scenario, mode, cooperates)):
        protocol = replace(protocol, exchange="both")
        unused.append(f"bus.exchange does nothing: {cause}.")
    agents = AgentSettings(
        draw_seed=_draw_seed(scenario.seed),
        rules=rules,
        roster=roster,
        protocol=protocol,
        link_faults=_link_faults(faults, declarations),
        slot_bits=slot_bits(scenario.slots or scenario.max_slots, scenario.medium is not None),
        trace=trace,
        medium=_medium(scenario, rules),
        audit=scenario.sensing.audit,
        return_chances=world.traffic.return_chances,
        exact_physics=world.exact_physics,
        # On a medium a vote takes everyone's airtime, so everyone must hear it.
        filters_votes=mode.subscribes_to_votes and scenario.medium is None,
        declarations=declarations,
        clock_errors=clock_errors,
    )
    has_regret = not (mode.has_payoffs or scenario.event or scenario.mobility.speed_mps)
    lease_slots = protocol.longest_lease_slots
    monitor = MonitorSettings(
        labels=Labels(
            name=scenario.name,
            engine=engine,
            clock=None if engine == "model" else clock,
            seed=scenario.seed,
            sus=network.sus,
            channels=network.channels,
        ),
        scenario_toml=as_recorded(scenario, code).to_toml() if recorded else "",
        rules=rules,
        roster=roster,
        faults=[
            _scheduled(number, fault, why_no_effect(scenario, roster, number) if number else None)
            for number, fault in faults.items()
        ],
        warnings=[
            *unused,
            *medium_warnings(scenario, cooperates),
            *scenario_warnings(
                scenario, roster, by_formulas=engine == "model" and mode.has_payoffs
            ),
        ],
        review=code.review,
        code={source.key: source.description for source in code.users},
        observer_options=json.dumps(scenario.monitor.observer_options),
        declarations=declarations,
        effect_slots=max(protocol.silence_slots, lease_slots) if mode.has_leases else 0,
        may_yet_pass_the_limit=may_yet_pass_the_limit(scenario),
        lease_slots=lease_slots,
        relayed=bus.topology == "relay" or (bus.topology == "auto" and sus > _AUTO_MESH_SUS),
        filters_votes=agents.filters_votes,
        trace=trace,
        curve=bus.curve,
        medium=agents.medium,
        slot_bits=agents.slot_bits,
        range_m=world.range_m,
        pu_trace_slots=max(map(len, world.traffic.trace), default=None),
        exact_physics=world.exact_physics,
        usable_chances=world.traffic.usable_chances(world.data_time) if has_regret else None,
        clock_errors=clock_errors,
    )
    initial = network.initial or ()
    initial_channels = [*initial, *[None] * (sus - len(initial))]
    return Plan(
        world,
        agents,
        initial_channels,
        monitor,
        bus.timeout_s,
        scenario.game.optimum,
        [code.by_key[key] for key in players_of(scenario)],
        code.by_key.get(OBSERVER_KEY),
        list(code.by_key.values()),
    )


def with_seed(plan: Plan, seed: int) -> Plan:
    """The plan of the same scenario on another seed, for a run that is not recorded."""
    return replace(
        plan,
        world=replace(plan.world, seed=_world_seed(seed)),
        agents=replace(plan.agents, draw_seed=_draw_seed(seed)),
        monitor=replace(plan.monitor, labels=replace(plan.monitor.labels, seed=seed)),
    )


def with_faults(plan: Plan, faults: Sequence[Fault]) -> Plan:
    """The plan with more link or process faults, for a run of set length that is not recorded."""
    first = 1 + max((fault.number for fault in plan.monitor.faults), default=0)
    numbered, agents = dict(enumerate(faults, first)), plan.agents
    on_links, outages = _link_faults(numbered, agents.declarations), _process_faults(faults)
    scheduled = [_scheduled(number, fault, None) for number, fault in numbered.items()]
    return replace(
        plan,
        world=replace(plan.world, process_faults=[*plan.world.process_faults, *outages]),
        agents=replace(agents, link_faults=[*agents.link_faults, *on_links]),
        monitor=replace(plan.monitor, faults=[*plan.monitor.faults, *scheduled]),
    )


def _world_seed(seed: int) -> int:
    return derive(seed, "world")


def _draw_seed(seed: int) -> int:
    """Not the scenario's own, from which an SU could work out the placement."""
    return derive(seed, "secondary users")


def rules_of(
    scenario: Scenario,
    roster: Roster,
    code: Code | None = None,
    mode: Mode = GAME,
    groups: Sequence[Group] = (),
) -> Rules:
    network, sensing, game = scenario.network, scenario.sensing, scenario.game

    def per_channel(value: float | tuple[float, ...]) -> tuple[float, ...]:
        return value if isinstance(value, tuple) else (value,) * len(roster.channel_spans)

    return Rules(
        availability=per_channel(network.availability),
        bandwidth_hz=per_channel(network.bandwidth_hz),
        samples=sensing.samples,
        miss_limit=sensing.miss_limit,
        rule=sensing.rule,
        quorum=sensing.quorum,
        liars=sensing.liars,
        detector=sensing.detector,
        fading=sensing.fading,
        signal=scenario.pu.signal,
        margin_db=sensing.margin_db,
        noise_margin_db=sensing.noise_margin_db,
        mac=game.mac,
        search=game.search,
        sharing=game.sharing,
        policy=code.policy.description if code else class_text(game.policy),
        mode=mode,
        policy_options=classes_of(scenario)[code.first_key if code else POLICY_KEY].options_text,
        groups=groups,
        policy_limit_s=scenario.bus.timeout_s / 2,
        bargaining=game.bargaining,
        fa_bits=scenario.bus.fa_bits,
        slot_s=network.slot_ms / 1e3,
        sensing_s=sensing.time_ms / 1e3,
        vote_window_s=scenario.medium.vote_window_ms / 1e3 if scenario.medium else 0.0,
        sync_margin_s=network.sync_margin_ms / 1e3,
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
        pu_positions=network.pu_positions_m,
        su_positions=network.su_positions_m,
        receiver_positions=network.receiver_positions_m,
    )


def _has_exact_physics(scenario: Scenario) -> bool:
    if scenario.sensing.physics != "auto":
        return scenario.sensing.physics == "exact"
    stale = scenario.mobility.speed_mps > 0.0 and scenario.mobility.update_slots > 1
    faulty = any(fault.kind in SENSOR_FAULTS for fault in scenario.fault)
    return stale or faulty or scenario.pu.signal != "constant"


def _traffic(scenario: Scenario, rules: Rules) -> TrafficSettings:
    pu = scenario.pu
    to_busy = bytes.maketrans(b"01", bytes([1 - pu.busy_value, pu.busy_value]))
    return TrafficSettings(
        kind=pu.traffic,
        availability=rules.availability,
        mean_busy_slots=pu.mean_busy_slots or DEFAULT_MEAN_BUSY_SLOTS,
        trace=[column.encode().translate(to_busy) for column in pu.trace or ()],
    )


def _medium(scenario: Scenario, rules: Rules) -> Medium | None:
    medium = scenario.medium
    if medium is None:
        return None
    return Medium(
        radio=REAL_RADIOS.get(medium.radio) or IdealRadio(medium.rate_bps, medium.preamble_bits),
        vote_window_s=rules.vote_window_s,
        shared_s=rules.active_s - rules.vote_window_s,
        minislots=medium.minislots if medium.access == "csma" else 0,
        minislot_s=medium.minislot_us / 1e6,
    )


def _sensor_faults(faults: Sequence[Fault], sus: int) -> list[SensorFault]:
    return [
        SensorFault(
            kind=fault.kind,
            sus=fault.sus or list(range(1, sus + 1)),
            at=fault.at,
            until=fault.until or FOREVER,
            snr_error_db=fault.snr_error_db or 0.0,
            noise_error_db=fault.noise_error_db or 0.0,
            vote=(fault.vote or "idle") if fault.kind == "stuck" else None,
        )
        for fault in faults
        if fault.kind in SENSOR_FAULTS and fault.kind != "drift"  # which has `SensingTimes`
    ]


def _process_faults(faults: Sequence[Fault]) -> list[ProcessFault]:
    outages = [fault for fault in faults if fault.kind in PROCESS_FAULTS]
    return [ProcessFault(x.kind, x.sus or (), x.at, x.until or FOREVER) for x in outages]


def _link_faults(faults: dict[int, Fault], declarations: Sequence[Declaration]) -> list[LinkFault]:
    return [
        link_fault(number, x.model_dump(exclude_none=True), x.at, x.until or FOREVER, declarations)
        for number, x in faults.items()
        if x.kind in IMPAIRMENTS
    ]


def _scheduled(number: int, fault: Fault, no_effect: str | None) -> ScheduledFault:
    is_by_chance = fault.kind in IMPAIRMENTS and fault.kind not in SENSOR_FAULTS
    return ScheduledFault(
        number=number,
        kind=fault.kind,
        at=fault.at,
        until=fault.until,
        rate=fmean(link_rates(fault) or [0.0]) if is_by_chance else None,
        no_effect=no_effect,
        groups=fault.groups or (),
        sus=fault.sus or (),
        table_size=len(fault.delivery or ()),
    )
