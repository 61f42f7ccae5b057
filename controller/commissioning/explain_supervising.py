"""What a supervised loop will do, in words: what is written, and the way back from each failure."""

from collections.abc import Iterator, Mapping

from config.display import duration
from config.loops import Loop
from config.site import Site
from config.supervise import WRITES_AN_HOUR
from config.units import Kind, conversion
from controller.commissioning.findings import Finding
from controller.control.supervise.heartbeat import PERIOD

Lines = list[tuple[str, str]]

_EEPROM_WRITES = 100_000
_NEAR = 0.05
_UNUSED = ("local", "staging", "changeover", "exercise", "sleep", "pid", "rate_limit", "on_exit")


def supervising_lines(site: Site, loop: Loop) -> Lines:
    """Return a line for each point that pumpd writes."""
    keys, limits = loop.supervise, site.setpoint_range(loop)
    assert keys and limits, "the loop is supervised"
    low, high = (site.display(end, Kind.PRESSURE) for end in limits)
    years = _EEPROM_WRITES / keys.writes_a_day / 365
    at = {
        n: f" at priority {keys.priority}" * bool(site.points[n].object)
        for n in keys.targets.values()
    }
    every = duration(max(PERIOD, site.settings.cycle))
    lines = [
        (
            "Writes",
            f"{keys.setpoint}{at[keys.setpoint]}, from {low} to {high}. At most {WRITES_AN_HOUR} "
            f"times an hour and {keys.writes_a_day} a day, which would wear out an EEPROM of "
            f"{_EEPROM_WRITES:,} writes in {years:.1f} years.",
        ),
        ("", f"{keys.heartbeat}{at[keys.heartbeat]}, about every {every}. It must be kept in RAM."),
    ]
    if keys.min_speed:
        lines.append(("", f"{keys.min_speed}{at[keys.min_speed]}: the floor, with each setpoint."))
    return lines


def way_back_lines(site: Site, loop: Loop) -> Lines:
    """Return what pumpd does on each failure."""
    assert loop.supervise and loop.setpoint, "the loop is supervised"
    own = f"write {site.display(loop.setpoint, Kind.PRESSURE)}"
    if site.points[loop.supervise.setpoint].object:
        own = f"relinquish priority {loop.supervise.priority}, or {own} if there is no array"
    lines = [
        ("Sensor lost", f"After {duration(loop.on_sensor_loss.hold)}, {own}. Stop the heartbeat."),
        (
            "Valves lost",
            "Stop lowering the setpoint. If most are lost, or a critical one is, act as for a "
            "lost sensor.",
        ),
        ("Overridden", "Hold the reset, leave the other value alone, and raise an alarm."),
        ("Not followed", "Stop lowering the setpoint, and raise an alarm."),
        ("On exit", f"As pumpd ends, {own}."),
        (
            "PC or bus dead",
            "Only the other controller can go back to its own setpoint. Its program must watch "
            "the heartbeat: prove that before you leave the site.",
        ),
    ]
    return [line for line in lines if loop.reset or line[0] != "Valves lost"]


def doubts_on_supervising(site: Site, name: str) -> list[str]:
    """Return what is allowed in a supervising site's loop, and is probably not wanted."""
    loop = site.loops[name]
    if not loop.supervise:
        return ["has no supervise table, so it is only observed."]
    unused = [key for key in _UNUSED if key in loop.model_fields_set]
    unused += ["protection.bypass"] * bool(loop.protection.bypass)
    unused += ["protection.actions"] * bool({"stop", "slow"} & {*loop.protection.actions.values()})
    doubts = {
        f"a supervisor runs no pump, so it does not act on {', '.join(unused)}.": unused,
        "has no reset, so pumpd only repeats the setpoint. Add one.": not (
            loop.reset or loop.control_curve or site.campaign
        ),
        "supervise.priority is 16, where a write with no priority lands too. Agree on another.": (
            loop.supervise.priority == 16
        ),
    }
    return [text for text, holds in doubts.items() if holds]


def on_supervised_setpoints(site: Site, values: Mapping[str, float | None]) -> Iterator[Finding]:
    """Yield a warning for each point that receives a loop's setpoint, and now holds another."""
    for name, keys in site.supervised.items():
        point, own = keys.setpoint, site.loops[name].setpoint
        if not (own and (value := values.get(point))):
            continue
        held = value * (
            conversion(site.points[point].kind, Kind.PRESSURE, site.settings.density) or 1.0
        )
        if abs(held / own - 1) > _NEAR:
            found, expected = (site.display(each, Kind.PRESSURE) for each in (held, own))
            message = (
                f"holds {found}, and loop.{name}.setpoint is {expected}. Unless pumpd is running, "
                "they should agree. Check the point's unit and scale, and the building's setpoint."
            )
            yield Finding("warning", point, "setpoint", message)
