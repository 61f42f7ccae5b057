"""A loop's sequences and protections, in words."""

from typing import get_args

from config.diagnosable import lacks_for
from config.display import duration
from config.loops import Loop
from config.protection import Diagnosis
from config.reset import Reset
from config.site import Site
from config.units import Kind

Lines = list[tuple[str, str]]
_AIR_SETPOINTS = {None: (2, 52), "cools": (2, 28), "warms": (14, 60)}
"""The usual range in °C, by what more flow does."""


def sequence_lines(site: Site, loop: Loop) -> Lines:
    """Return a label and a description for each sequence that the loop uses."""
    show, lines = site.display, []
    for sensor in loop.sensors:
        wanted = show(loop.setpoints[sensor.point], Kind.PRESSURE)
        lines.append(("Or", f"{wanted} at {sensor.point}, whichever sensor needs more speed"))
    if local := loop.local:
        lines.append(("Through", f"{local.point}, up to {show(local.max, Kind.PRESSURE)}"))
    if (curve := loop.control_curve) and loop.setpoint:
        start = show(curve(loop.setpoint, 0.0), Kind.PRESSURE)
        lines.append(("Control curve", f"{curve.shape}, from {start} at zero flow"))
    if value := loop.flow_setpoint or loop.temperature_setpoint:
        lines.append(("Setpoint", f"{show(value, loop.held_kind)} at {loop.controlled[0]}"))
    if loop.fixed_speed:
        lines.append(("Fixed speed", show(*loop.fixed_speed)))
    if loop.inlet or loop.max_inlet_head is not None:
        most = show(loop.max_inlet_head or loop.inlet_head, Kind.HEAD)
        lines.append(("Inlet head", f"at {loop.inlet}" if loop.inlet else f"up to {most}"))
    if site.estimates_flow(loop):
        lines.append(("Flow", "estimated from the pumps' curves"))
    return lines + _running_lines(site, loop)


def _running_lines(site: Site, loop: Loop) -> Lines:
    """Return lines on which pumps run, and when."""
    show, lines = site.display, []
    if staging := loop.staging:
        lines.append(("Staging", f"by {staging.method}, from {staging.min_pumps} pump(s)"))
    if loop.changeover:
        lines.append(("Changeover", f"{loop.changeover.text}, {site.settings.timezone}"))
    if enable := loop.enable:
        hours = " or ".join(window.text for window in enable.schedule)
        terms = [
            enable.point and f"{enable.point} is on",
            hours and f"it is {hours} ({site.settings.timezone})",
            enable.demand and f"one of {', '.join(enable.demand)} asks",
        ]
        lines.append(("Runs while", " and ".join(term for term in terms if term)))
    if exercise := loop.exercise:
        hours = " or ".join(window.text for window in exercise.schedule)
        text = f"{duration(exercise.run)}, after {duration(exercise.idle)} at rest"
        text += f", when it is {hours}" * bool(hours)
        lines.append(("Exercise", text + ", even while disabled" * exercise.when_disabled))
    if sleep := loop.sleep:
        drop = show(sleep.wake_drop, Kind.PRESSURE)
        lines.append(("Sleep", f"after {duration(sleep.delay)} unused; wakes {drop} lower"))
    return lines


def reset_lines(site: Site, reset: Reset) -> Lines:
    """Return lines on the reset's rule, on its loads, and on what becomes of a bad one."""
    lines, loads = [("Reset", _rule(site, reset))], reset.all_loads
    if not loads:
        return lines
    known = {
        "with a fan status": sum(bool(load.in_use) for load in loads),
        "with supply air": sum(bool(x.temperature) and x.setpoint is not None for x in loads),
        "critical": sum(load.critical for load in loads),
    }
    counts = [f"{len(loads)} valve(s)", *(f"{n} {what}" for what, n in known.items() if n)]
    fate = "is set aside, unless it is critical" if reset.sets_aside else "still counts"
    return [*lines, ("Loads", f"{', '.join(counts)}. A bad one raises an alarm, and {fate}.")]


def _rule(site: Site, reset: Reset) -> str:
    low, trim, respond, cap = (
        site.display(abs(value), Kind.PRESSURE)
        for value in (reset.min, reset.trim, reset.respond, reset.respond_max)
    )
    if reset.rule == "track":
        return f"keeps the neediest valve {100 * reset.target:g} % open, down to {low}."
    ignored = f" after the first {reset.ignore}" * bool(reset.ignore)
    return (
        f"trim and respond ({reset.rule}) down to {low}. After {duration(reset.delay)}, every "
        f"{duration(reset.interval)}: lower the setpoint by {trim}, or raise it by {respond} for "
        f"each request from the loads{ignored}, by {cap} at most."
        + " Idle in observe mode."
        * (site.settings.mode == "observe")
    )


def protection_lines(site: Site, loop: Loop) -> Lines:
    """Return lines that name the diagnoses watched, those not watched, and any bypass valve."""
    watched, unwatched = [], []
    for code in get_args(Diagnosis):
        action = loop.protection.actions.get(code, "alarm")
        if action == "off" or lacks_for(site, loop, code):
            unwatched.append(code)
        else:
            watched.append(code + f" ({action})" * (action != "alarm" and site.controls))
    lines = [("Watched", ", ".join(watched)), ("Not watched", ", ".join(unwatched))]
    lines.append(("Bypass valve", loop.protection.bypass or ""))
    return [line for line in lines if line[1]]


def doubts_on_loads(loop: Loop) -> list[str]:
    """Return what is allowed in a reset's loads, and is probably not wanted."""
    loads = loop.reset.loads if loop.reset else ()
    fixed = {load.valve: load.setpoint for load in loads if isinstance(load.setpoint, float)}
    low, high = _AIR_SETPOINTS[loop.more_flow]
    doubts = {
        "the air of {} is not used, as that needs a temperature and a setpoint. Add the other.": [
            load.valve for load in loads if bool(load.temperature) != (load.setpoint is not None)
        ],
        "the air setpoint of {} is unlikely. Check its unit, and the loop's more_flow.": [
            valve for valve, kelvin in fixed.items() if not low <= kelvin - 273.15 <= high
        ],
    }
    return [text.format(", ".join(valves)) for text, valves in doubts.items() if valves]
