"""The rules between a loop and the rest of its site."""

from operator import attrgetter

from config.access import SERVERS
from config.campaign import Campaign, Strategy
from config.diagnosable import lacks_for
from config.loops import AIMS, Loop
from config.names import check_output, check_point_name, exists
from config.pump_rules import speed_ratio
from config.schedule import DAY
from config.schema import FileFaults, rule
from config.site import Site
from config.units import SPEED_KINDS, Kind, Quantity

_STRATEGY_RANGE = "25 to 150 % of the loop's, and within reach"
_OF_A_LOAD = {
    "valve": [Kind.RATIO],
    "in_use": [Kind.NUMBER, *SPEED_KINDS],
    "temperature": [Kind.TEMPERATURE],
    "setpoint": [Kind.TEMPERATURE],
}


def check_loop_in_site(site: Site, loop: Loop, key: str, faults: FileFaults) -> None:
    checks = _check_loop_names, _check_control, _check_reach, _check_actions, _check_data
    for check in (*checks, _check_optional_names):
        with rule():
            check(site, loop, key, faults)


def _check_loop_names(site: Site, loop: Loop, key: str, faults: FileFaults) -> None:
    with rule():
        for name in loop.pumps:
            exists(name, "pump", site.pumps, f"{key}.pumps", faults)
    check_point_name(site, loop.pressure, [Kind.PRESSURE], f"{key}.pressure", faults)
    check_point_name(site, loop.head, [Kind.HEAD], f"{key}.head", faults)
    check_point_name(site, loop.flow, [Kind.FLOW], f"{key}.flow", faults)
    if loop.reset:
        for name in ("requests", "hold"):
            point = getattr(loop.reset, name)
            if not (name == "requests" and point in SERVERS):
                check_point_name(site, point, [Kind.NUMBER], f"{key}.reset.{name}", faults)
        for valve in loop.reset.valves:
            check_point_name(site, valve, [Kind.RATIO], f"{key}.reset.valves", faults)
        for number, load in enumerate(loop.reset.loads, 1):
            for name, kinds in _OF_A_LOAD.items():
                if isinstance(point := getattr(load, name), str):
                    place = f"{key}.reset.loads[{number}].{name}"
                    check_point_name(site, point, kinds, place, faults)


def _check_control(site: Site, loop: Loop, key: str, faults: FileFaults) -> None:
    if not site.controls:
        return
    remedy = 'Add it, or set site.mode = "observe".'
    pumps = {name: site.pumps[name] for name in loop.pumps if name in site.pumps}
    variable = not pumps or not all(pump.starter for pump in pumps.values())
    if variable and not any(getattr(loop, name) is not None for name in AIMS[1:]):
        for name in ("pressure", "setpoint"):
            if getattr(loop, name) is None:
                faults.add(f"{key}.{name}", f"missing, and control needs it. {remedy}")
    for name, pump in pumps.items():
        if pump.drive is None and pump.starter is None:
            faults.add(
                f"pump.{name}.drive", f"missing, and control needs it or a starter. {remedy}"
            )


def _check_reach(site: Site, loop: Loop, key: str, faults: FileFaults) -> None:
    """Check that the pumps can make the head that the loop asks for at zero flow."""
    if not all(name in site.pumps for name in loop.pumps):
        return
    shutoff = site.shutoff_head(loop)
    if loop.min_speed_basis == "shutoff" and shutoff is None:
        faults.add(
            f"{key}.min_speed_basis",
            'needs every pump\'s curve or shutoff_head. Add one, or write "design".',
        )
    needed = loop.static_head - loop.inlet_head + loop.highest_setpoint / site.weight
    top = min(site.pumps[name].speed_range[1] for name in loop.pumps)
    basis, reach = "design", site.trimmed_design_head(loop)
    if shutoff is not None and loop.min_speed_basis != "design":
        basis, reach = "shut-off", shutoff
    if needed > reach * top**2 * 1.001:
        faults.add(
            f"{key}.{'static_head' if loop.setpoint is None else 'setpoint'}",
            f"setpoint and static head come to {site.display(needed, Kind.HEAD)}, above the "
            f"{site.display(reach * top**2, Kind.HEAD)} of {basis} head at max_speed. "
            "Lower them, or check the pump's data.",
        )


def _check_actions(site: Site, loop: Loop, key: str, faults: FileFaults) -> None:
    for name in ("on_exit", "on_sensor_loss.then", "fixed_speed"):
        with rule():
            action = attrgetter(name)(loop)
            for pump in (site.pumps[pump] for pump in loop.pumps if pump in site.pumps):
                if not isinstance(action, Quantity) or pump.starter:
                    continue
                ratio = speed_ratio(pump, action, f"{key}.{name}", faults)
                low, high = pump.speed_range
                if ratio is not None and not low - 1e-9 <= ratio <= high + 1e-9:
                    faults.add(
                        f"{key}.{name}",
                        f"outside the pump's range of {low * 100:.0f} to {high * 100:.0f} %. "
                        "Write a speed within it.",
                    )


def _check_optional_names(site: Site, loop: Loop, key: str, faults: FileFaults) -> None:
    wanted: list[tuple[str, str | None, list[Kind]]] = [
        ("temperature", loop.temperature, [Kind.TEMPERATURE]),
        ("inlet", loop.inlet, [Kind.PRESSURE]),
        ("protection.suction", loop.protection.suction, [Kind.PRESSURE]),
        *(("sensors", sensor.point, [Kind.PRESSURE]) for sensor in loop.sensors),
    ]
    if loop.local:
        wanted.append(("local.point", loop.local.point, [Kind.PRESSURE]))
    if loop.staging:
        wanted.append(("staging.flow", loop.staging.flow, [Kind.FLOW]))
    if loop.enable:
        wanted.append(("enable.point", loop.enable.point, [Kind.NUMBER]))
        wanted += [("enable.demand", p, [Kind.RATIO, Kind.NUMBER]) for p in loop.enable.demand]
    for name, point, kinds in wanted:
        check_point_name(site, point, kinds, f"{key}.{name}", faults)
    check_output(site, loop.protection.bypass, "holding", f"{key}.protection.bypass", faults)
    others = [name for name, other in site.loops.items() if other is not loop]
    if loop.primary is not None:
        exists(loop.primary, "loop", others, f"{key}.primary", faults)


def _check_data(site: Site, loop: Loop, key: str, faults: FileFaults) -> None:
    """Check that each feature has the data it needs, or it would silently do nothing."""
    if not all(name in site.pumps for name in loop.pumps):
        return
    pumps, staging = [site.pumps[name] for name in loop.pumps], loop.staging
    needs_flow = {
        "staging": staging and staging.method != "speed" and not staging.flow,
        "control_curve": loop.control_curve and loop.control_curve.shape != "constant",
        "sleep.below_flow": loop.sleep and loop.sleep.below_flow,
    }
    for name, needed in needs_flow.items():
        if needed and not (loop.flow or site.estimates_flow(loop)):
            faults.add(
                f"{key}.{name}",
                "needs the flow. Name a flow point, or give each pump a curve and a power.",
            )
    if staging and staging.method != "flow" and all(pump.starter for pump in pumps):
        faults.add(f"{key}.staging.method", 'needs a pump with a drive. Write "flow".')
    if loop.protection.bypass and not (loop.flow and all(pump.min_flow for pump in pumps)):
        faults.add(f"{key}.protection.bypass", "needs a flow point, and each pump's min_flow.")
    for code, action in loop.protection.actions.items():
        if action != "off" and (lack := lacks_for(site, loop, code)):
            faults.add(f"{key}.protection.actions.{code}", f"cannot be detected without {lack}.")


def check_campaign(site: Site, campaign: Campaign, faults: FileFaults) -> None:
    if DAY % campaign.period:
        faults.add("campaign.period", 'must divide a day. Write, say, "6 h" or "24 h".')
    if campaign.settle > campaign.period / 2:
        faults.add("campaign.settle", "over half the period (it is 1 h if not given). Lower it.")
    if campaign.loop is None and len(site.loops) != 1:
        faults.add("campaign.loop", "missing, and the site has no single loop. Name one.")
        return
    name = campaign.loop or next(iter(site.loops))
    if exists(name, "loop", site.loops, "campaign.loop", faults):
        if site.supervises and name not in site.supervised:
            faults.add("campaign.loop", f"is not supervised. Add a [loop.{name}.supervise] table.")
        for label, strategy in campaign.strategy.items():
            _check_strategy(site, site.loops[name], strategy, f"campaign.strategy.{label}", faults)


def _check_strategy(
    site: Site, loop: Loop, strategy: Strategy, key: str, faults: FileFaults
) -> None:
    if not all(name in site.pumps for name in loop.pumps):
        return
    limits = site.setpoint_range(loop) if loop.setpoint else None
    if strategy.setpoint and not (limits and limits[0] <= strategy.setpoint <= limits[1]):
        span = "the reset's min to the loop's setpoint" if site.supervises else _STRATEGY_RANGE
        faults.add(f"{key}.setpoint", f"must be from {span}.")
    if site.supervises and (strategy.speed or strategy.staging):
        faults.add(key, "a supervisor sets no speed and no staging. Give it a setpoint or a reset.")
    if strategy.setpoint and strategy.speed:
        faults.add(key, "has both a setpoint and a speed. Remove one.")
    if not strategy.reset and not loop.reset:
        faults.add(f"{key}.reset", "the loop has no reset to turn off. Add one, or remove this.")
    if strategy.staging and not (loop.staging and (loop.flow or site.estimates_flow(loop))):
        faults.add(f"{key}.staging", "needs a staging table in the loop, and its flow.")
    for pump in (site.pumps[name] for name in loop.pumps if site.pumps[name].drive):
        ratio = strategy.speed and speed_ratio(pump, strategy.speed, f"{key}.speed", faults)
        if ratio is not None and not pump.speed_range[0] <= ratio <= pump.speed_range[1] + 1e-9:
            faults.add(f"{key}.speed", "outside the pump's range. Write a speed within it.")
