"""How the plant stands, as plain data for the page, the terminal and other systems.

Its keys are an interface. A key with a unit ends in it, and a bad reading is `None`.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from functools import cache
from typing import Any

from config.display import Display, iso_time
from config.loops import Loop
from config.site import Site
from config.units import Kind
from controller.control.alarms.conditions import WARNING
from controller.control.duty import Duty
from controller.control.engine import Engine
from controller.control.loop_cycle import LoopCycle
from controller.control.reasons import FAILED, HANDED_BACK, reason, supervising
from controller.control.setpoint.load import Load
from controller.control.setpoint.reset import ResetSetpoint
from controller.control.setpoint.target import PressureTarget
from controller.model.channels import Row
from drivers.health import DeviceHealth, Troubles
from drivers.reading import Reading

Status = dict[str, Any]
_SI = Display()
_LEAST_PATIENCE = 5.0


@cache
def _shown(name: str, kind: Kind) -> tuple[str, float, float]:
    unit = _SI.unit(kind)
    return _SI.column(name, kind), unit.factor, unit.offset


def _entry(name: str, kind: Kind, value: float | None) -> dict[str, float | None]:
    key, factor, offset = _shown(name, kind)
    return {key: None if value is None else float(f"{(value - offset) / factor:.9g}")}


def _iso(time: float) -> str:
    return iso_time(round(1000 * time))


def status_of(
    engine: Engine,
    row: Row,
    time: float,
    units: Mapping[str, DeviceHealth],
    troubles: Troubles,
) -> Status:
    """Describe the cycle that gave `row`."""
    site = engine.site
    parts: dict[str, Status] = {name: {} for name in (*site.loops, *site.pumps)}
    points = {}
    for (name, kind), cell in row.items():
        subject, _, what = name.partition(".")
        if kind and isinstance(cell, Reading) and name in site.points:
            (value,) = _entry("", kind, cell.value).values()
            points[name] = {"value": value, "unit": _SI.symbol(kind), "quality": cell.quality}
        elif subject in parts and "." not in what:
            number = cell.value if isinstance(cell, Reading) else None
            parts[subject] |= _entry(what, kind, number) if kind else {what: cell}
    for name, pump in engine.pumps.items():
        parts[name]["locked_by"] = pump.limits.locked_by
    now = engine.memory.clock
    for name, guard in engine.guards.items():
        _describe(site, name, guard.loop, parts, now)
        if guard.failure:
            parts[name]["reason"] = HANDED_BACK if site.supervises else FAILED
    return {
        "site": site.title,
        "site_version": site.source.digest,
        "mode": site.settings.mode,
        "time": _iso(time),
        "cycle_s": site.settings.cycle,
        "loops": {name: parts[name] for name in site.loops},
        "pumps": {name: parts[name] for name in site.pumps},
        "alarms": [
            asdict(alarm) | {"raised_at": _iso(time - now + alarm.raised_at), "state": alarm.state}
            for alarm in engine.alarms.standing
        ],
        "devices": {
            name: {
                "bus": unit.node.device.bus,
                "bus_open": (unit.node.device.bus, "port_closed") not in troubles,
                "answering": bool(unit.answered) and not unit.dead,
                "answered": unit.answered,
                "unanswered": unit.unanswered,
            }
            for name, unit in units.items()
        },
        "points": points,
    }


def with_age(status: Status, age: float, lag: float = 0.0) -> Status:
    """Add how old `status` is, and whether that is more than a running cycle and `lag` explain."""
    stale = abs(age) > lag + max(3 * status["cycle_s"], _LEAST_PATIENCE)
    return status | {"age_s": round(age, 3), "stale": stale}


def counted(alarms: Iterable[Status], least: int = WARNING) -> list[Status]:
    """Return the alarms that every output counts as active: those that no other explains."""
    return [a for a in alarms if a["active"] and not a["suppressed"] and a["priority"] <= least]


def _describe(
    site: Site, name: str, state: LoopCycle, parts: dict[str, Status], now: float
) -> None:
    loop, own, controller = site.loops[name], parts[name], state.controller
    pumps = {pump: parts[pump] for pump in loop.pumps}
    powers = _predicted(site, name, state)
    for pump, part in pumps.items():
        turns = state.operating and pump in state.operating.speeds
        predicted = powers.get(pump) if turns or part["speed_pct"] is None else 0.0
        part |= _entry("predicted", Kind.POWER, predicted)
    metered = {site.power_point(site.pumps[pump]): part["power_kw"] for pump, part in pumps.items()}
    for key, values in (
        ("power_kw", list(metered.values())),
        ("predicted_kw", [p["predicted_kw"] for p in pumps.values()]),
    ):
        own[key] = None if None in values else round(sum(values), 6)
    meters = [site.power_point(site.pumps[pump]) for pump in pumps]
    for (pump, part), meter in zip(pumps.items(), meters, strict=True):
        part["unproven"] = bool(controller) and state.limits[pump].memory.unproven
        part["undelivered"] = state.limits[pump].memory.undelivered
        if meters.count(meter) > 1:  # Its meter is shared, so only the loop's power is known.
            part["power_kw"] = None
    facts = {pump: (part.get("state", ""), part.get("limit", "")) for pump, part in pumps.items()}
    states = [state for state, _ in facts.values()]
    own |= {
        "pumps": list(loop.pumps),
        "pumps_running": None if {"", "unknown"} & {*states} else states.count("running"),
        "reason": supervising(site, state.supervisor, now)
        if state.supervisor
        else reason(site, controller, facts, state.protector.ceiling, now),
    }
    own |= {"overrides": [], "loads": []}
    if not (steering := state.steering):
        return
    for key, override in steering.overrides.standing.items():
        source, what = key.split()
        entry = _entry(what, steering.overrides.kind(key), override.value)
        own["overrides"].append(
            {
                "source": source,
                "what": what,
                **entry,
                "by": override.by,
                "left_s": round(override.until - now),
            }
        )
    if isinstance(steering.target, PressureTarget) and steering.target.reset:
        own["loads"] = list(_loads(site.loops[name], steering.target.reset))


def _loads(loop: Loop, reset: ResetSetpoint) -> Iterator[Status]:
    loads, hours = reset.loads, reset.loads.memory.request_hours
    for point, load in loads.valves.items():
        asks = load.requests and (load.in_use or load.keys.critical)
        yield {
            "point": point,
            "requests": None if load.unread_for else float(asks),
            "importance": load.importance,
            "request_hours": hours[point],
            "state": _state(load, reset),
            "fault": load.memory.fault,
            "critical": load.keys.critical,
        }
    if loop.reset and (counter := loop.reset.requests):
        importance = loop.reset.importance.get(counter, 1.0)
        state = "governing" if counter == reset.governing else "asking" if loads.count else "served"
        yield {
            "point": counter,
            "requests": None if loads.count_unread_for else loads.count,
            "importance": importance,
            "request_hours": hours[counter],
            "state": "unread" if loads.count_unread_for else state if importance else "muted",
            "fault": None,
            "critical": False,
        }


def _state(load: Load, reset: ResetSetpoint) -> str:
    """Return the first that holds of a load's states."""
    states = {
        "unread": load.unread_for,
        "muted": not load.importance,
        "set_aside": load.point in reset.loads.bad.aside,
        "off": not reset.loads.counts(load),
        "governing": load.point == reset.governing,
        "asking": load.asks,
    }
    return next((state for state, holds in states.items() if holds), "served")


def _predicted(site: Site, name: str, state: LoopCycle) -> dict[str, float]:
    loop, operating = site.loops[name], state.operating
    if not (operating and operating.complete):
        return {}
    aim = state.controller.decision.aim if state.controller else None
    held = aim.pressure if aim else state.supervisor.in_force if state.supervisor else None
    duty = Duty(site, loop, state.tables)
    return duty.powers(operating.speeds, operating.flow, operating.head, held)
