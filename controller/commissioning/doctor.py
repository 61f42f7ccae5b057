"""Checks a site's devices against its file, by reading alone."""

import json
import math
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import closing
from typing import Any

from config.display import duration
from config.network import Bus
from config.profile import Silence
from config.site import Node, Site
from controller.commissioning.explain_supervising import on_supervised_setpoints
from controller.commissioning.findings import Finding, Verdict
from controller.commissioning.line_advice import MISSES_OF_A_DEAD_UNIT, on_lateness, on_silence
from controller.commissioning.points import PointCheck, ceilings
from drivers.drive import Drive, State
from drivers.extras import require_extra
from drivers.fieldbus import stale_after
from drivers.modbus.errors import PortBusyError, PortError
from drivers.modbus.reader import PatientReader, Reader
from drivers.plan import plan
from drivers.reading import Quality, Reading


async def examine(site: Site, opener: Callable[[Bus], Reader]) -> AsyncIterator[Finding]:
    """Check each bus and its devices, and yield the findings.

    Raise `PortBusyError` if a port is in use.
    """
    for name, bus in site.buses.items():
        if bus.bacnet:
            require_extra("bacnet", site.path)
            from controller.commissioning.bacnet_doctor import examine_bacnet

            async for finding in examine_bacnet(site, name):
                yield finding
            continue
        with closing(opener(bus)) as reader:
            try:
                await reader.open()
                patient = PatientReader(reader, bus)
                busy_for = 0.0
                for node in site.devices_on(name):
                    check = PointCheck(patient, node)
                    async for finding in _device(site, node, patient, check):
                        yield finding
                    busy_for += check.usual_time * _requests_a_cycle(site, node)
                if busy_for > site.settings.cycle:
                    yield _overloaded(site, name, busy_for)
                yield _echo(name, bus, reader.facts.echoes)
            except PortBusyError:
                raise
            except PortError as error:
                yield Finding("fault", name, "port_closed", f"{error}.")


def _requests_a_cycle(site: Site, node: Node) -> int:
    reads = sum(not request.every for request in plan(node))
    if not (site.controls and (drive := node.drive)):
        return reads
    return reads + (1 if drive.writes_together else 2)


def _overloaded(site: Site, bus: str, busy_for: float) -> Finding:
    message = (
        f"one cycle's requests take about {duration(round(busy_for, 1))}, which is longer than the "
        f'cycle. Set cycle = "{math.ceil(1.25 * busy_for)} s", or read slow-changing points less '
        'often, with every = "10 s".'
    )
    stale = site.controls and busy_for > stale_after(site.settings.cycle)
    return Finding("fault" if stale else "warning", bus, "overloaded", message)


def _echo(name: str, bus: Bus, echoes: bool) -> Finding:
    if echoes == bus.echo:
        return Finding("ok", name, "open", str(bus))
    if not echoes:
        return Finding("warning", name, "echo", "the adapter does not echo. Remove echo = true.")
    message = f"the adapter echoes what it sends. Add echo = true to [bus.{name}]."
    return Finding("warning", name, "echo", message)


async def _device(
    site: Site, node: Node, reader: PatientReader, check: PointCheck
) -> AsyncIterator[Finding]:
    unit, bus = node.device.unit_id, node.device.bus
    limits, snapshot, doubts = ceilings(site), {}, {}
    for short, point in node.points.items():
        name = f"{node.name}.{short}"
        snapshot[name], doubts[name] = await check.judge(point, limits.get(name))
        silent = all(reading.quality is Quality.NO_REPLY for reading in snapshot.values())
        if silent and len(snapshot) == min(len(node.points), MISSES_OF_A_DEAD_UNIT):
            late = await reader.lateness(unit)
            advice = on_lateness(bus, late) if late else on_silence(site.buses[bus], check.failure)
            yield Finding("fault", node.name, "no_reply", f"unit {unit} {advice}")
            return
    yield Finding("ok", node.name, "answers", f"unit {unit} answers")
    if late := reader.reader.facts.late.get(unit):
        yield Finding("warning", node.name, "timeout", f"unit {unit} {on_lateness(bus, late)}")
    views = [f"{node.name}.{name}" for name in node.drive.reference.points] if node.drive else []
    for name, doubt in doubts.items():
        if doubt and not (name in views and any(not doubts[view] for view in views)):
            mends = await check.suggest_fixes(site.points[name], limits.get(name))
            yield _doubtful(site, name, doubt, mends)
    for finding in on_supervised_setpoints(site, {n: each.value for n, each in snapshot.items()}):
        yield finding
    async for finding in _settings(site, node, check):
        yield finding
    for name, pump in site.pumps.items():
        if pump.drive == node.name:
            drive = Drive(node, pump)
            for finding in _drive(site, name, drive, snapshot):
                yield finding
            if not site.supervises:
                yield _silence(site, name, *await _stops(drive.registers.silence, check))


async def _settings(site: Site, node: Node, check: PointCheck) -> AsyncIterator[Finding]:
    """Check each required setting that the profile has a register for."""
    unread = []
    for setting in node.profile.setup if node.profile else ():
        if setting.point is None:
            continue
        value = (await check.judge(setting.point, None, patient=False))[0].value
        if value is None:
            unread.append(setting.parameter)
        elif value not in setting.allowed:
            sure = setting.confidence != "recalled"
            doubt = (
                "" if sure else " This register's address is unconfirmed, so check at the keypad."
            )
            wanted = " or ".join(f"{number:g}" for number in setting.allowed)
            message = f"{setting.parameter} is {value:g}, and must be {wanted}: {setting.value}."
            grave = sure and site.controls and node.drive
            yield Finding("fault" if grave else "warning", node.name, "setting", message + doubt)
    if unread:
        message = f"{', '.join(unread)} cannot be read. Check that at the device."
        yield Finding("ok", node.name, "setting", message)


def _doubtful(
    site: Site, name: str, doubt: str, mends: list[tuple[dict[str, Any], float]]
) -> Finding:
    if not mends:
        remedy = "Check the sensor and its wiring, then the point's keys, with `pumpd read`."
        return Finding("fault", name, "bad_reading", f"{doubt}. {remedy}")
    offers = "; ".join(
        f"with {' and '.join(f'{key} = {json.dumps(new)}' for key, new in change.items())} "
        f"it reads {site.display(value, site.points[name].kind)}"
        for change, value in mends
    )
    code = next(iter(mends[0][0]))
    cause = {
        "address": "The sensor may be at fault, or the address offset: pumpd counts from 0",
        "table": "The table may be wrong",
    }.get(code, f"The {code.replace('_', ' ')} is likely wrong")
    return Finding("fault", name, code, f"{doubt}. {cause}. W{offers[1:]}. Compare with a gauge.")


def _drive(
    site: Site, pump: str, drive: Drive, snapshot: Mapping[str, Reading]
) -> Iterator[Finding]:
    feedback = drive.feedback(snapshot)
    grave: Verdict = "fault" if site.controls else "warning"
    if feedback.in_hand:
        message = "the drive is in local mode, and ignores the bus. Set its keypad to Auto."
        yield Finding(grave, pump, "local", message)
    if feedback.state is State.TRIPPED:
        code = f" with fault {feedback.detail}" if feedback.detail else ""
        yield Finding(
            grave, pump, "tripped", f"the drive has tripped{code}. Reset it at its keypad."
        )
    elif feedback.state in (State.RUNNING, State.STOPPED):
        speed = f"{feedback.speed.value:.1%} of rated speed"
        yield Finding(
            "ok", pump, "state", f"{feedback.state}, at {speed}. Compare with the keypad."
        )
    if drive.full_scale and drive.full_scale < site.pumps[pump].speed_range[1] - 0.005:
        message = (
            f"the drive's full reference is {drive.full_scale:.0%} of rated speed, below "
            "max_speed. Check rated_frequency and rated_speed, and the drive's scaling."
        )
        yield Finding("warning", pump, "scaling", message)


async def _stops(silence: Silence, check: PointCheck) -> tuple[bool | None, bool, str]:
    """Return whether the drive stops on a silent bus, whether that was read from it, and a note."""
    action, time = [
        (await check.judge(point, None))[0].value if point else None
        for point in (silence.action, silence.time)
    ]
    if action is None:
        return silence.stops, False, silence.note
    return action in silence.stopping_actions and time != 0, True, silence.note


def _silence(site: Site, pump: str, stops: bool | None, read: bool, note: str) -> Finding:
    loop = next((loop for loop in site.loops.values() if pump in loop.pumps), None)
    if stops is None:
        message = f"the drive's reaction to a silent bus cannot be read. {note}"
        return Finding("warning", pump, "silence", message)
    does = "stops" if stops else "keeps running"
    known = f"{'as it is set' if read else 'as from the factory'}, the drive {does}"
    if loop is None or stops == (loop.on_exit == "stop"):
        doubt = "" if read else " Its own setting cannot be read: check it at the keypad."
        return Finding("ok", pump, "silence", f"{known} on a silent bus.{doubt}")
    wish = "leaves the pump running" if stops else "stops the pump"
    message = f"on_exit {wish}, but {known} on a silent bus. Change one of the two. {note}"
    return Finding("fault" if read and site.controls else "warning", pump, "silence", message)
