"""The BACnet device's objects. Each has the number of its Modbus register, so none ever moves."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from config.access import ServerKeys
from config.display import Display
from config.site import Site
from config.units import Kind
from controller.outputs import register_map as registers
from controller.outputs.register_map import BLOCK, FIRST_LOOP, FIRST_PUMP, Part

ObjectType = Literal[
    "analog-input", "binary-input", "multi-state-input", "analog-value", "binary-value"
]
_UNITS = {
    "kpa": ("kilopascals", 0.5),
    "lps": ("liters-per-second", 0.1),
    "m": ("meters", 0.1),
    "pct": ("percent", 0.5),
    "kw": ("kilowatts", 0.05),
    "degc": ("degrees-celsius", 0.1),
    "hours": ("hours", 1.0),
}
"""By a status key's ending: BACnet's unit, and the change that a subscriber is told of."""
_COUNT = ("no-units", 1.0)


class Entry(NamedTuple):
    """One object. `value` is given its owner's registers, and its part of the status."""

    type: ObjectType
    instance: int
    name: str
    owner: tuple[str, str]
    """The status's table, and the loop's or the pump's name."""
    value: Callable[[list[int], Part], float | None]
    units: tuple[str, float] = _COUNT
    states: tuple[str, ...] = ()
    writes: str | None = None
    """What a write to it sets."""


def entries(site: Site, keys: ServerKeys) -> list[Entry]:
    """Return the site's objects. What a loop has no source for is left out."""
    found = list(_of_site())
    for table, first, of in (("loops", FIRST_LOOP, _of_loop), ("pumps", FIRST_PUMP, _of_pump)):
        for place, name in enumerate(registers.names(site, keys, table)):
            owned = (*of(site, keys, name), *_of_alarms()) if name else ()
            found += [
                entry._replace(
                    instance=first + BLOCK * place + entry.instance,
                    name=f"{name}.{entry.name}",
                    owner=(table, name),
                )
                for entry in owned
            ]
    return found


def _word(kind: ObjectType, offset: int, name: str, states: tuple[str, ...] = ()) -> Entry:
    """Return the object for one register. A state counts from 1 here, and from 0 there."""
    return Entry(
        kind,
        offset,
        name,
        ("site", ""),
        lambda words, _: words[offset] + bool(states),
        states=states,
    )


def _flag(instance: int, name: str, bit: int) -> Entry:
    return Entry("binary-input", instance, name, ("site", ""), lambda words, _: words[2] >> bit & 1)


def _of_alarms() -> Iterator[Entry]:
    yield _word("analog-input", 4, "active_alarms")
    yield _word("analog-input", 5, "worst_priority")
    for word, offset in enumerate(registers.ALARM_WORDS):
        yield _word("analog-input", offset, f"alarm_bits_{16 * word}")


def _of_site() -> Iterator[Entry]:
    yield _word("analog-input", 0, "map_version")
    yield _word("analog-input", 1, "cycles")
    for bit, name in enumerate(("control_mode", "simulated", "stale", "supervise_mode")):
        yield _flag(bit, name, bit)
    yield _word("analog-input", 3, "unacknowledged_alarms")
    yield from _of_alarms()


def _floats(keys: tuple[str, ...], absent: set[str]) -> Iterator[Entry]:
    def entry(offset: int, key: str) -> Entry:
        what, _, ending = key.rpartition("_")
        name = what if ending in _UNITS and ending != "hours" else key
        units = _UNITS.get(ending, _COUNT)
        return Entry("analog-input", offset, name, ("", ""), lambda _, part: part.get(key), units)

    found = (entry(registers.FIRST_FLOAT + 2 * number, key) for number, key in enumerate(keys))
    return (each for each in found if each.name not in absent)


def _of_loop(site: Site, keys: ServerKeys, name: str) -> Iterator[Entry]:
    loop, steers = site.loops[name], site.steers(name)
    yield _word("multi-state-input", 0, "mode", ("observed", *registers.MODES))
    yield Entry("analog-input", 1, "pumps_running", ("", ""), lambda _, part: part["pumps_running"])
    yield _word("binary-input", 2, "overridden")
    own = (
        "pressure",
        "setpoint",
        "flow",
        "head",
        "temperature",
        "flow_setpoint",
        "temperature_setpoint",
    )
    sources = {key: getattr(loop, key) for key in own} | {
        "floor": steers,
        "requests": steers and loop.reset,
        "power": all(site.power_point(site.pumps[pump]) for pump in loop.pumps),
    }
    yield from _floats(registers.LOOP_FLOATS, {key for key, has in sources.items() if not has})
    for offset, what in registers.WRITABLE.items():
        if steers and what in keys.writable and (what != "setpoint" or site.setpoint_range(loop)):
            yield _writable(offset, what, loop.held_kind)


def _writable(offset: int, what: str, kind: Kind) -> Entry:
    """Return a commandable object. With nothing written, it shows what applies without it."""
    held = Display().column(
        {Kind.FLOW: "flow_setpoint", Kind.TEMPERATURE: "temperature_setpoint"}.get(
            kind, "setpoint"
        ),
        kind,
    )

    def value(_: list[int], loop: Part) -> float | None:
        usual = {"enable": 1.0, "requests": 0.0}.get(what, loop.get(held))
        return usual if (written := registers.remote_value(loop, what)) is None else written

    units = _UNITS[held.rpartition("_")[2]] if what == "setpoint" else _COUNT
    type_: ObjectType = "binary-value" if what == "enable" else "analog-value"
    return Entry(type_, offset, f"remote_{what}", ("", ""), value, units, writes=what)


def _of_pump(site: Site, keys: ServerKeys, name: str) -> Iterator[Entry]:
    pump = site.pumps[name]
    yield _word("multi-state-input", 0, "state", registers.STATES)
    yield _word("binary-input", 1, "locked_out")
    turns = pump.device or pump.speed
    sources = {"speed": turns, "run_hours": turns, "predicted": turns}
    sources |= {"command": pump.device if site.controls else None, "power": site.power_point(pump)}
    yield from _floats(registers.PUMP_FLOATS, {key for key, has in sources.items() if not has})
