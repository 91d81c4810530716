"""Energy that a simulation did not bill, by its cause."""

from collections.abc import Iterator, Mapping
from typing import Any

from wattle_sim.formatting import kwh_text
from wattle_sim.provision.hardware import sourced_channels

_BOUNCE_MS = 2


def active_wh(by_channel: Mapping[str, int]) -> int:
    return sum(wh for name, wh in by_channel.items() if not name.startswith("reactive"))


def unbilled_wh(outcome: Mapping[str, Any]) -> int:
    """What was sent to a running meter, and is in no bill."""
    return active_wh(outcome["metered_wh"]) - sum(active_wh(bill["energy_wh"]) for bill in outcome["bills"])


def loss_notes(outcome: Mapping[str, Any], config: Mapping[str, Any]) -> Iterator[str]:
    """`outcome` is a simulated board's "result"."""
    part_pulses_wh = active_wh(outcome["part_pulses_wh"])
    rest_wh = unbilled_wh(outcome) - part_pulses_wh
    unsaved_wh = outcome["unsaved_wh"]
    if sourced_channels(config):  # a unit's own total makes up for what a cut takes
        unsaved_wh = max(0, min(unsaved_wh, rest_wh)) if config["pulses_per_kwh"] else 0
    rest_wh -= unsaved_wh
    cuts = (
        "unwarned power cuts"
        if "power_fail" in config["pins"]
        else "power cuts, as pins.power_fail is not fitted"
    )
    for wh, fate in (
        (active_wh(outcome["outage_wh"]), "fell in outages, and was not used"),
        (active_wh(outcome["unserved_wh"]), "was unserved, because the meter had opened a relay"),
        (active_wh(outcome["halted_wh"]), "was supplied while the meter was halted, and is in no bill"),
        (unsaved_wh, f"is in no bill: it was lost in {cuts}"),
        (part_pulses_wh, "is in no bill: it is less than a pulse"),
        (max(0, rest_wh), f"is in no bill: {_other_cause(outcome, config)}"),
    ):
        if wh:
            yield f"{kwh_text(wh)} of the file's energy {fate}"
    if rest_wh < 0:
        debounce_ms = config["debounce_ms"]
        bounces = debounce_ms is not None and debounce_ms <= _BOUNCE_MS
        cause = (
            f": some pulses bounce for {_BOUNCE_MS} ms, and debounce_ms is {debounce_ms}" if bounces else ""
        )
        yield f"the bills hold {kwh_text(-rest_wh)} more than was used{cause}"


def _other_cause(outcome: Mapping[str, Any], config: Mapping[str, Any]) -> str:
    if any(name == "moved_out" for _, _, name, _ in outcome["events"]):
        return "the meter was vacant"
    if sourced_channels(config):
        return "the meter did not take it from its Modbus units, and --events says why"
    return "--events may say why"
