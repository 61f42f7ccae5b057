"""Checks a BACnet bus's objects against the site file, by reading alone."""

import math
from collections.abc import AsyncIterator
from contextlib import closing, suppress
from typing import Any

from config.points import Point
from config.site import Node, Site
from config.units import UNITLESS, parse_unit
from controller.commissioning.explain_supervising import on_supervised_setpoints
from controller.commissioning.findings import Finding
from drivers.bacnet.client import Client, Refusal, SilenceError
from drivers.bacnet.reader import PROPERTIES, reading_of
from drivers.bacnet.units import NO_UNITS, SPELLINGS
from drivers.bacnet.worker import cannot_open
from drivers.reading import Quality
from drivers.slots import NO_ARRAY, held_priorities

_MISSES_OF_A_DEAD_DEVICE = 3
_REMEDY = "Check the device's address, the object, and its status in the automation system."


async def examine_bacnet(site: Site, name: str) -> AsyncIterator[Finding]:
    bus = site.buses[name]
    assert bus.bacnet, "the bus is BACnet"
    try:
        client = Client(bus.bacnet, bus.timeout)
    except OSError as error:
        yield Finding("fault", name, "port_closed", f"{cannot_open(bus, error)}.")
        return
    with closing(client):
        for node in site.devices_on(name):
            for finding in await _device(site, client, node):
                yield finding


async def _device(site: Site, client: Client, node: Node) -> list[Finding]:
    findings, misses, answers = [], 0, False
    for short, point in node.points.items():
        name = f"{node.name}.{short}"
        try:
            if not answers and misses >= _MISSES_OF_A_DEAD_DEVICE:
                raise SilenceError
            findings += await _point(site, client, node, name, point)
            answers = True
        except SilenceError:
            misses += 1
            findings.append(
                Finding("fault", name, "bad_reading", f"{Quality.NO_REPLY.meaning}. {_REMEDY}")
            )
    return findings


async def _point(site: Site, client: Client, node: Node, name: str, point: Point) -> list[Finding]:
    assert point.object, "the site has checked that it is an object"
    value, flags = [await client.read_patiently(node.device, point.object, p) for p in PROPERTIES]
    number, quality, _ = reading_of(point, value, flags)
    units = Refusal.NO_PROPERTY
    with suppress(SilenceError):
        if not point.object[0].startswith(("binary", "multi")):
            units = await client.read_patiently(node.device, point.object, "units")
    findings = [finding] if (finding := _units(name, point, units)) else []
    if number is None:
        findings.append(Finding("fault", name, "bad_reading", f"{quality.meaning}. {_REMEDY}"))
    elif not findings:
        findings.append(Finding("ok", name, "answers", f"reads {site.display(number, point.kind)}"))
    if number is not None and flags is Refusal.NO_PROPERTY:
        message = "has no status flags, so pumpd cannot see when it is faulty or out of service."
        findings.append(Finding("warning", name, "status_flags", message))
    for keys in (loop.supervise for loop in site.loops.values() if loop.supervise):
        if number is not None and name in keys.targets.values():
            slots = await client.read_slots(node.device, point.object)
            findings.append(_priorities(name, slots, keys.priority))
    return [*findings, *on_supervised_setpoints(site, {name: number})]


def _priorities(name: str, slots: int | None, own: int) -> Finding:
    """Say whether a write at pumpd's priority would take effect, and could be taken back."""
    if slots is None:
        message = "does not give its priority array, so pumpd cannot tell who has set it."
        return Finding("fault", name, "priority", f"{message} Check the object's access rights.")
    if slots == NO_ARRAY:
        message = "has no priority array, so pumpd writes a value back when it lets go."
        return Finding("ok", name, "priority", message)
    held = held_priorities(slots)
    if held and held[0] < own:
        message = f"priority {held[0]} holds a value, and outranks pumpd's {own}. Release it there."
        return Finding("warning", name, "priority", message)
    if own in held:
        message = f"priority {own} holds a value. Unless pumpd put it there, agree on another."
        return Finding("warning", name, "priority", message)
    return Finding("ok", name, "priority", f"priority {own} is free")


def _units(name: str, point: Point, units: Any) -> Finding | None:
    """Compare the object's units with the point's, after its `scale`."""
    if isinstance(units, Refusal) or str(units) == NO_UNITS or point.unit == UNITLESS:
        return None
    if (spelt := SPELLINGS.get(str(units))) is None:
        message = f"the object's unit is {units}, which pumpd does not know. Check unit and scale."
        return Finding("warning", name, "unit", message)
    theirs, own = parse_unit(spelt), point.unit
    alike = math.isclose(theirs.factor, own.factor * point.scale, rel_tol=0.005)
    if theirs.kind is own.kind and alike:
        return None
    message = (
        f"the object's unit is {spelt} ({units}), and the site file gives another. Write "
        f'unit = "{spelt}"{" with no scale" * (point.scale != 1)}, unless the device is wrong.'
    )
    return Finding("fault", name, "unit", message)
