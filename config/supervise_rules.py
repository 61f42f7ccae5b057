"""The rules that keep a supervisor's writes to points that are meant for them."""

from config.loops import Loop
from config.names import check_point_name
from config.points import Point
from config.pump_rules import speed_ratio
from config.schema import FileFaults, rule
from config.site import Site
from config.supervise import LONGEST_CYCLE
from config.units import SPEED_KINDS, Kind, Quantity, conversion

_KINDS = {"setpoint": [Kind.PRESSURE], "heartbeat": [Kind.NUMBER], "min_speed": SPEED_KINDS}
_COARSEST = 0.1


def check_supervising(site: Site, faults: FileFaults) -> None:
    """Add the faults of every `supervise` table, and of the mode itself."""
    with rule():
        if site.supervises and not site.supervised:
            faults.add(
                "site.mode",
                "no loop is supervised. Add a [loop.NAME.supervise] table, with a setpoint and a "
                "heartbeat.",
            )
    with rule():
        if site.supervises and site.settings.cycle > LONGEST_CYCLE:
            faults.add("site.cycle", 'the heartbeat must change each minute. Write, say, "10 s".')
    with rule():
        for name, loop in site.loops.items():
            with rule():
                _check_loop(site, loop, f"loop.{name}", faults)


def _check_loop(site: Site, loop: Loop, key: str, faults: FileFaults) -> None:
    if not (keys := loop.supervise):
        return
    for name in ("pressure", "setpoint"):
        with rule():
            if getattr(loop, name) is None:
                faults.add(f"{key}.{name}", "missing, and supervise needs it. Add it.")
    for role, name in keys.targets.items():
        check_point_name(site, name, _KINDS[role], f"{key}.supervise.{role}", faults)
        with rule():
            if name in site.points and (fault := _unfit(site, loop, role, name)):
                faults.add(f"{key}.supervise.{role}", f'"{name}" {fault}')
    if keys.min_speed and keys.min_speed in site.points:
        if loop.inlet and loop.max_inlet_head is None:
            faults.add(f"{key}.max_inlet_head", "missing, and a written floor needs it. Add it.")
        if loop.pumps[0] in site.pumps:
            one = Quantity(1.0, site.points[keys.min_speed].kind)
            speed_ratio(site.pumps[loop.pumps[0]], one, f"{key}.supervise.min_speed", faults)


def _unfit(site: Site, loop: Loop, role: str, name: str) -> str | None:
    """Return why pumpd may not write the point, if there is a reason."""
    point, device = site.points[name], name.partition(".")[0]
    if site.devices[device].drive:
        return "is on a drive, which a supervisor never writes. Name the other controller's point."
    if not point.writable:
        return "is not marked as one that pumpd may write. Give it writable = true."
    if (point.every or 0.0) > LONGEST_CYCLE:
        return 'is read back too seldom. Remove its every, or write "60 s" or less.'
    if name in loop.pressures or name in (
        site.pumps[p].speed for p in loop.pumps if p in site.pumps
    ):
        return "is a reading of this loop. Name a point that the other controller only reads."
    if role == "heartbeat":
        plain = point.scale == 1 and not (point.offset or point.range)
        return None if plain else "is a plain count. Remove its scale, offset and range."
    if point.is_bit or (point.object and point.object[0].startswith(("binary", "multi"))):
        return "holds only a state. Name a register or an analog value."
    return _too_narrow(site, loop, point) if role == "setpoint" else None


def _too_narrow(site: Site, loop: Loop, point: Point) -> str | None:
    """Return why the point cannot carry the loop's setpoints, if it cannot."""
    factor = conversion(Kind.PRESSURE, point.kind, site.settings.density)
    if not (factor and loop.setpoint):
        return None
    lowest, highest = (
        factor * x for x in (loop.reset.min if loop.reset else loop.setpoint, loop.setpoint)
    )
    (least, most), shown = point.capacity, site.display(loop.setpoint, Kind.PRESSURE)
    if lowest < least * (1 - 1e-9) or highest > most * (1 + 1e-9):
        return f"cannot hold every setpoint up to {shown}. Check its unit, scale, type and range."
    if point.step > _COARSEST * highest:
        return f"counts in steps that are too coarse for {shown}. Check its unit and scale."
    return None
