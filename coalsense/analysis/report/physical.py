"""What a report says of the PUs, the sensors and the medium, where a run has something to say."""

from coalsense.analysis.units import si
from coalsense.scenario.schema import Scenario
from controlbus.radios import IDEAL
from monitor.result import Result


def physical_facts(result: Result, scenario: Scenario) -> dict[str, str]:
    pu, sensing, facts = scenario.pu, scenario.sensing, {}
    if result.max_true_miss_probability is not None:
        worst = result.max_true_miss_probability
        facts["Worst true miss probability"] = f"{worst:.3g}, limit {sensing.miss_limit:g}"
    if pu.traffic != "iid" or pu.signal != "constant":
        facts["PUs"] = f"{pu.traffic} traffic, {pu.signal} signal"
    if pu.traffic != "iid" and result.observed_availability:
        idle = result.observed_availability.values()
        facts["Channels were idle"] = f"{min(idle):.0%} to {max(idle):.0%} of the slots"
    if result.pu_disturbed_fraction is not None:
        facts["PU time disturbed"] = f"{result.pu_disturbed_fraction:.2%}"
    if sensing.margin_db:
        facts["Margin"] = f"{sensing.margin_db:g} dB"
    if sensing.noise_margin_db:
        facts["Noise margin"] = f"{sensing.noise_margin_db:g} dB"
    if margin_ms := scenario.network.sync_margin_ms:
        facts["Margin for clock errors"] = f"{margin_ms:g} ms"
    if sensing.audit:
        voters = sorted({voter for _, _, voter in result.distrusted or ()})
        facts["Distrusted by the audit"] = ", ".join(f"SU {su}" for su in voters) or "nobody"
    if scenario.medium is not None and result.control_airtime_fraction is not None:
        medium, used = scenario.medium, result.control_airtime_fraction
        radio = si(medium.rate_bps, "bit/s") if medium.radio == IDEAL else medium.radio
        facts["Control channel"] = f"{radio}, in use {used:.1%} of the time"
    if scenario.medium is not None and result.votes_delivered_fraction is not None:
        facts["Votes delivered"] = f"{result.votes_delivered_fraction:.1%}"
    return facts
