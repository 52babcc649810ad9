"""Splits a scenario into what each role is allowed to know."""

from dataclasses import asdict, fields
from typing import Any

from agent.settings import Protocol
from controlbus.faults import LinkFault
from controlbus.messages import KINDS
from deploy.errors import InputError
from deploy.scenario.consistency import roster_of
from deploy.scenario.duration import ending_of, may_yet_pass_the_limit
from deploy.scenario.no_effect import scenario_warnings, why_no_effect
from deploy.scenario.schema import Fault, Scenario
from pu_emulator.stage import EmulatorSettings
from pu_emulator.terrain import Site
from pu_emulator.world import ProcessFault, WorldSettings
from sensing_game.draws import derive
from sensing_game.rules import FOREVER, Roster, Rules, SnrTable

ENGINES = ("model", "sim", "process", "docker")
CLOCKS = ("lockstep", "realtime")
MAX_SUS = {"model": 5000, "sim": 1000, "process": 1000, "docker": 200, "node": 1000}
MAX_MESH_SUS = 200
_AUTO_MESH_SUS = 16
_PROCESS_FAULTS = ("crash", "pause")


def check_engine(scenario: Scenario, engine: str, clock: str = "lockstep") -> None:
    """Refuse what this engine cannot do, and name the one that can."""
    game, sensing, bus = scenario.game, scenario.sensing, scenario.bus
    sus = scenario.network.sus + sum(event.add_sus or 0 for event in scenario.event)
    if sus > MAX_SUS[engine]:
        raise InputError(f"network.sus: the {engine} engine takes {MAX_SUS[engine]}, not {sus}")
    if clock == "realtime" and engine in ("model", "sim"):
        raise InputError(f"clock: the {engine} engine has no real time; use --engine process")
    if engine == "model":
        for key, given in (("bus.loss", bus.loss), ("fault", scenario.fault)):
            if given:
                raise InputError(f"{key}: the model engine has no faults; use --engine sim")
        return
    for key, value, default in (
        ("sensing.rule", sensing.rule, "and"),
        ("sensing.fading", sensing.fading, "none"),
        ("game.policy", game.policy, "two-layer"),
        ("game.bargaining", game.bargaining, "fine"),
        ("game.optimum", game.optimum, False),
    ):
        if value != default:
            shown = str(value).lower()
            raise InputError(f"{key}: {shown} runs only in the model engine; use --engine model")
    if engine != "sim" and bus.topology == "mesh" and sus > MAX_MESH_SUS:
        raise InputError(f'bus.topology: a mesh takes {MAX_MESH_SUS} SUs, not {sus}; use "relay"')


def world_seed(seed: int) -> int:
    return derive(seed, "world")


def draw_seed(seed: int) -> int:
    """SUs get this and not the scenario's seed, from which they could work out the placement."""
    return derive(seed, "secondary users")


def is_relayed(scenario: Scenario, sus: int) -> bool:
    topology = scenario.bus.topology
    return topology == "relay" or (topology == "auto" and sus > _AUTO_MESH_SUS)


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


def initial_channel(scenario: Scenario, su: int) -> int | None:
    initial = scenario.network.initial or ()
    return initial[su - 1] if su <= len(initial) else None


def labels_of(scenario: Scenario, engine: str) -> dict[str, Any]:
    network = scenario.network
    return {
        "name": scenario.name,
        "engine": engine,
        "seed": scenario.seed,
        "sus": network.sus,
        "channels": network.channels,
    }


def plan(
    scenario: Scenario,
    engine: str,
    clock: str = "lockstep",
    trace: bool = False,
    supervised: bool = False,
) -> EmulatorSettings:
    roster, bus = roster_of(scenario), scenario.bus
    rules, sus = rules_of(scenario, roster), len(roster.su_spans)
    relayed, ending = is_relayed(scenario, sus), ending_of(scenario, roster)
    # bus.loss is fault number 0, so that the scenario's own faults keep their numbers.
    faults = list(enumerate(scenario.fault, 1))
    if bus.loss:
        faults.insert(0, (0, Fault(kind="loss", rate=bus.loss)))
    public = {"rules": _plain(rules), "roster": _plain(roster), "trace": trace}
    protocol = Protocol(
        bus.protocol == "robust", bus.guard, bus.beacon_slots, bus.lease_slots, bus.forget_slots
    )
    return EmulatorSettings(
        world=WorldSettings(
            seed=world_seed(scenario.seed),
            site=site_of(scenario, roster),
            availability=rules.availability,
            roster=roster,
            process_faults=[
                ProcessFault(fault.kind, fault.sus or (), fault.at, fault.until or FOREVER)
                for fault in scenario.fault
                if fault.kind in _PROCESS_FAULTS
            ],
            ending=ending,
        ),
        shared_agent_settings=public
        | {
            "draw_seed": draw_seed(scenario.seed),
            "protocol": asdict(protocol),
            "link_faults": [
                asdict(_link_fault(number, fault))
                for number, fault in faults
                if fault.kind not in _PROCESS_FAULTS
            ],
            "slot_limit": scenario.slots or scenario.max_slots,
        },
        own_agent_settings=[
            {"su": su, "initial_channel": initial_channel(scenario, su)} for su in range(1, sus + 1)
        ],
        monitor_settings=public
        | {
            "labels": labels_of(scenario, engine) | {"clock": clock},
            "scenario_toml": scenario.to_toml(),
            "faults": [
                {
                    "number": number,
                    "kind": fault.kind,
                    "at": fault.at,
                    "until": fault.until,
                    "configured_rate": None if fault.kind in _PROCESS_FAULTS else _rate(fault),
                }
                for number, fault in faults
            ],
            "no_effect": [
                (number, cause)
                for number in range(1, len(scenario.fault) + 1)
                if (cause := why_no_effect(scenario, roster, number))
            ],
            "warnings": list(scenario_warnings(scenario, roster)),
            "effect_slots": max(bus.forget_slots, bus.lease_slots),
            "may_yet_pass_the_limit": may_yet_pass_the_limit(scenario),
            "lease_slots": bus.lease_slots,
            "relayed": relayed,
            "curve": bus.curve,
        },
        relayed=relayed,
        realtime=clock == "realtime",
        slot_s=rules.slot_s,
        timeout_s=bus.timeout_s,
        supervised=supervised,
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


def _plain(settings: Rules | Roster) -> dict[str, Any]:
    return {each.name: getattr(settings, each.name) for each in fields(settings)}
