"""What a site will do, in words: its floor, its gains, and its answer to each failure."""

import os
import shlex
import stat
from pathlib import Path
from typing import Any

from config.display import duration, figure
from config.errors import InputError
from config.fields import Action
from config.loops import Loop
from config.site import Site
from config.units import Kind, Quantity
from controller.commissioning.explain_sequences import (
    doubts_on_loads,
    protection_lines,
    reset_lines,
    sequence_lines,
)
from controller.commissioning.explain_supervising import (
    doubts_on_supervising,
    supervising_lines,
    way_back_lines,
)
from controller.control.pid import gains_for
from controller.control.pumps.keypad import STANDS_BACK
from controller.hydraulics.floor import Floor, speed_ratios
from drivers.plan import plan

Section = tuple[str, list[tuple[str, str]]]
"""A heading, and its labelled lines."""

_MODES = {
    "observe": "nothing is written",
    "supervise": "pumpd sets another controller's setpoint, and commands no drive",
    "control": "pumpd commands the drives",
}
_COSTLY_GAP = 0.03
_LEAST_RANGE = 0.05
_SHORTEST_WATCHDOG = 3.0
_FRAME_OVERHEAD = 20  # Characters: a request, a reply's head and CRC, and two silences.
_GAIN_KEYS = {
    Kind.PRESSURE: ("gain_pct_per_kpa", 1e5),
    Kind.FLOW: ("gain_pct_per_lps", 0.1),
    Kind.TEMPERATURE: ("gain_pct_per_k", 100.0),
}


def sections(site: Site) -> list[Section]:
    settings = site.settings
    mode, observes = f"{settings.mode}: {_MODES[settings.mode]}", settings.mode == "observe"
    general = [("Mode", mode), ("Cycle", duration(settings.cycle)), ("Log", str(site.database))]
    if site.web.listen:
        general.append(("Page", f"http://{site.web.listen}/"))
    commands = "are off until [web] has a secret_file or secret_env"
    general.append(("Commands", "need the site's secret" if site.web.source else commands))
    if server := site.modbus_server:
        general.append(
            ("Modbus server", f"{server.listen}; takes {', '.join(server.writable) or 'no writes'}")
        )
    if device := site.bacnet_server:
        takes = ", ".join(device.writable) or "no writes"
        general.append(("BACnet device", f"{device.instance} at {device.listen}; takes {takes}"))
    if (notify := site.notify) and notify.urls:
        place = notify.urls.place(site.path)
        general.append(
            ("Messages", f"priorities 1 to {notify.priority}, to the addresses in {place}")
        )
    if notify and notify.ping:
        general.append(("Ping", f"every {duration(notify.ping_every)}"))
    if site.mqtt:
        general.append(("MQTT", f"to {site.mqtt.address}{', with TLS' * site.mqtt.tls}"))
    if campaign := site.campaign:
        turns = f"{', '.join(campaign.strategy)}, by turns of {duration(campaign.period)}"
        general.append(
            (
                "Campaign",
                f"{turns} from {campaign.start}" + ". Idle in observe mode" * observes,
            )
        )
    result = [(settings.name or str(site.path), general)]
    for name, bus in site.buses.items():
        nodes = site.devices_on(name)
        lines = [
            (
                node.name,
                f"{node.device.place}, {len(node.points)} point(s) in {len(plan(node))} "
                f"request(s){f'; {node.profile.title}' if node.profile else ''}",
            )
            for node in nodes
        ]
        result.append((f"Bus {name}: {bus}", lines))
    for name, loop in site.loops.items():
        result.append((f"Loop {name}", _loop_lines(site, loop)))
        if name in site.supervised:
            result[-1][1].extend(supervising_lines(site, loop))
            result.append((f"Loop {name}, on a failure", way_back_lines(site, loop)))
        elif _controllable(site, loop):
            heading = f"Loop {name}, on a failure{'' if site.controls else ' in control mode'}"
            result.append((heading, _failure_lines(site, loop)))
    return result


def warnings(site: Site) -> list[str]:
    """What is allowed, and is probably not wanted."""
    found = [f"loop.{n}: {text}" for n, loop in site.loops.items() for text in _doubts(site, loop)]
    for name in site.loops if site.supervises else ():
        found += [f"loop.{name}: {text}" for text in doubts_on_supervising(site, name)]
    if (device := site.bacnet_server) and device.prefix == 32 and device.listen.host[:4] != "127.":
        found.append(
            "bacnet_server: without a prefix the device hears no broadcast, so an automation "
            "system cannot find it by itself. Add the length of the network's mask, as prefix = 24."
        )
    if site.web.source:
        try:
            site.web.secret(site.path)
        except InputError as error:
            found.append(f"commands are off. {error}")
    for secret in site.secrets:
        if (file := secret.path(site.path)) and _open_to_all(file):
            found.append(
                f"{secret.key}_file: every user can read or change {file}, and so use its secret. "
                f"Close it with `chmod o-rw {shlex.quote(str(file))}`, and give it pumpd's group."
            )
    if site.mqtt and site.mqtt.password and not site.mqtt.tls:
        found.append("mqtt: the password crosses the network as plain text. Add tls = true.")
    if not site.devices:
        found.append(
            "the site has no devices, so `pumpd run` refuses it. `pumpd predict` can still use it."
        )
    for name, bus in site.buses.items():
        nodes = site.devices_on(name)
        sizes = [r.count for node in nodes for r in plan(node) if not r.every and bus.serial]
        wire_time = sum(_FRAME_OVERHEAD + 2 * size for size in sizes) * bus.character_time
        if wire_time > 0.6 * site.settings.cycle:
            found.append(
                f"bus.{name}: its reads take {duration(wire_time)} on the wire, which is most of a "
                "cycle. Raise the baud rate or site.cycle, or read slow-changing points less "
                'often, with every = "10 s".'
            )
    return found


def _open_to_all(file: Path) -> bool:
    """Whether its mode lets other users in. On Windows the mode says nothing of that."""
    try:
        return os.name == "posix" and bool(file.stat().st_mode & (stat.S_IROTH | stat.S_IWOTH))
    except OSError:
        return False


def as_json(site: Site) -> dict[str, Any]:
    loops: dict[str, dict[str, Any]] = {}
    for name, loop in site.loops.items():
        floor, setpoint = Floor.of(site, loop), loop.highest_setpoint
        rpm = 60 * site.pumps[loop.pumps[0]].rated_speed
        loops[name] = {
            "min_speed_basis": floor.basis,
            "floor_pct": 100 * floor(setpoint),
            "min_speed_rpm": floor.in_rpm(setpoint, rpm),
        }
        if _controllable(site, loop):
            gains = gains_for(site, loop)
            key, factor = _GAIN_KEYS[loop.held_kind]
            loops[name]["pid"] = {
                key: gains.gain * factor,
                "integral_time_s": gains.integral_time,
                "derivative_time_s": gains.derivative_time,
            }
        if name in site.supervised or _controllable(site, loop):
            lines = (way_back_lines if site.supervises else _failure_lines)(site, loop)
            loops[name]["on_failure"] = {key.lower().replace(" ", "_"): text for key, text in lines}
    return {"mode": site.settings.mode, "loops": loops}


def _controllable(site: Site, loop: Loop) -> bool:
    """Return whether pumpd controls the loop, or could: a user reads this before enabling it."""
    switched = all(site.pumps[name].device for name in loop.pumps)
    ready = switched and (loop.controlled or loop.fixed_speed) and not site.supervises
    return site.controls or bool(ready)


def _speed(site: Site, loop: Loop, ratio: float) -> str:
    pump = site.pumps[loop.pumps[0]]
    hertz = f", {ratio * pump.rated_frequency:.1f} Hz" if pump.rated_frequency else ""
    return f"{ratio * 100:.1f} % ({ratio * pump.rated_speed * 60:.0f} rpm{hertz})"


def _loop_lines(site: Site, loop: Loop) -> list[tuple[str, str]]:
    show, floor, setpoint = site.display, Floor.of(site, loop), loop.highest_setpoint
    lines = [("Pumps", f"{', '.join(loop.pumps)}; {len(loop.duty_pumps)} on duty")]
    if loop.setpoint:
        lines.append(
            ("Setpoint", f"{show(setpoint, Kind.PRESSURE)} at {loop.pressure or 'the sensor'}")
        )
    lines += sequence_lines(site, loop)
    if loop.reset:
        lines += reset_lines(site, loop.reset)
    text = f"{_speed(site, loop, floor(setpoint))} on the {floor.basis} basis."
    if loop.reset:
        text += f" It follows the setpoint down to {_speed(site, loop, floor(loop.reset.min))}."
    if floor.basis == "shutoff":
        text += f" The design basis would give {_speed(site, loop, floor.by_design(setpoint))}."
    lines.append(("Floor", text))
    ratios = speed_ratios(site, loop)
    for name in loop.pumps:
        pump = site.pumps[name]
        low, high = (show(end, Kind.RATIO) for end in pump.speed_range)
        source = {"meter": "a meter", "drive": "the drive's own estimate", None: "not measured"}
        power = f"{site.power_point(pump) or ''} ({source[site.power_source(pump)]})".strip()
        limits = "on a starter" if pump.starter else f"motor limits {low} to {high}"
        if not pump.starter and ratios[name] < 0.995:
            limits += f"; its own floor is {show(floor(setpoint) * ratios[name], Kind.RATIO)}"
        lines.append((name, f"{limits}; power {power}"))
        if pump.calibration:
            lines.append(("", f"Calibrated: {pump.calibration}. The floor rests on that."))
    lines += protection_lines(site, loop)
    if _controllable(site, loop) and loop.controlled:
        gains = gains_for(site, loop)
        origin = "set by the site" if loop.pid.gain or loop.pid.band else "the default"
        gain = f"gain {show(gains.gain, Kind.PRESSURE_GAIN)}"
        if (kind := loop.held_kind) is not Kind.PRESSURE:
            gain = f"band {figure(1 / gains.gain / show.unit(kind).factor)} {show.symbol(kind)}"
        lines.append((
            "PID gains",
            f"{gain} ({origin}), integral time "
            f"{duration(gains.integral_time)}, derivative time {duration(gains.derivative_time)}, "
            f"rate limit {show(loop.rate_limit, Kind.RATE)}",
        ))  # fmt: skip
    return lines


def _action(site: Site, loop: Loop, action: Action) -> str:
    if isinstance(action, Quantity):
        ratio = next((site.pumps[n].ratio(action) for n in loop.pumps if site.pumps[n].drive), 1.0)
        return f"run at {_speed(site, loop, ratio)}, or at the floor if that is higher"
    return "stop the pump" if action == "stop" else "hold the last speed"


def _failure_lines(site: Site, loop: Loop) -> list[tuple[str, str]]:
    loss = loop.on_sensor_loss
    standby = " A standby pump takes over." if len(loop.pumps) > len(loop.duty_pumps) else ""
    drives = (site.devices[d].drive for name in loop.pumps if (d := site.pumps[name].drive))
    notes = [drive.silence.note for drive in drives if drive]
    if any(site.pumps[name].starter for name in loop.pumps):
        notes.append("A starter's coil stays as it is, unless its module has a watchdog.")
    silence = " ".join(dict.fromkeys(notes))
    first = site.pumps[loop.pumps[0]]
    tripped = "Send the stop word; restart once it is reset at the keypad."
    if again := first.auto_reset:
        tripped = (
            f"Reset it after {duration(again.delay)} and restart, at most {again.attempts} time(s) "
            f"in {duration(again.within)}."
        )
    lines = [
        (
            "Sensor lost",
            f"Hold the speed for {duration(loss.hold)}, then {_action(site, loop, loss.then)}. "
            "Control resumes from there when the reading returns.",
        ),
        ("Drive silent", f"Repeat its last command, and raise an alarm.{standby}"),
        ("Drive tripped", tripped + standby),
        ("Drive in hand", "Follow its speed, and take over from there when it is back in auto."),
        (
            "Drive stopped",
            "Raise an alarm, and restart it once. If it is stopped again, leave it off for "
            f"{duration(STANDS_BACK)}.{standby}",
        ),
        (
            "Loop stays short",
            "Start the standby. If that cures the loop, stop this pump and raise an alarm."
            if standby
            else "Run on, and raise an alarm.",
        ),
        ("Meter lost", "Log kW as bad. Control goes on."),
        (
            "Pump stopped",
            f"Keep it off for at least {duration(first.min_off)}. Start it at most "
            f"{first.starts_per_hour} times an hour.",
        ),
        (
            "Log failed",
            "Keep the newest rows in memory; set a damaged file aside. Control goes on.",
        ),
        ("On exit", f"As pumpd ends, {_action(site, loop, loop.on_exit)}."),
        ("PC or bus dead", silence),
    ]
    if loop.reset:
        lines.insert(
            1,
            (
                "Valves lost",
                "Stop lowering the setpoint. If all are lost, raise it to its maximum.",
            ),
        )
    if all(site.pumps[name].starter for name in loop.pumps):
        lines = [line for line in lines if not line[0].startswith(("Drive", "On exit"))]
        lines.append(("Starter failed", f"Raise an alarm.{standby}"))
        lines.append(
            (
                "On exit",
                "Stop the pumps." if loop.on_exit == "stop" else "Leave the pumps as they are.",
            )
        )
    return lines if loop.controlled else lines[1:]


def _doubts(site: Site, loop: Loop) -> list[str]:
    floor, setpoint = Floor.of(site, loop), loop.highest_setpoint
    top = min(site.pumps[name].speed_range[1] for name in loop.pumps)
    true, found = floor.by_shutoff(setpoint), []
    remedy = 'Give the curve or shutoff_head, and use min_speed_basis = "shutoff".'
    if site.supervises and not (loop.supervise and loop.supervise.min_speed):
        pass  # The floor acts on nothing.
    elif floor(setpoint) > top - _LEAST_RANGE:
        found.append(
            f"the floor of {_speed(site, loop, floor(setpoint))} leaves little range to control. "
            + (remedy if floor.basis == "design" else "Lower the setpoint, if the loads allow.")
        )
    elif (
        floor.basis == "design" and floor(setpoint) - (true or 0.9 * floor(setpoint)) > _COSTLY_GAP
    ):
        instead = f", where {_speed(site, loop, true)} would do" if true else ""
        found.append(f"the design floor over-pressurises at low load{instead}. {remedy}")
    drives = [site.devices[d] for name in loop.pumps if (d := site.pumps[name].drive)]
    for name in (name for name in loop.pumps if (s := site.pumps[name].starter) and not s.proof):
        found.append(
            f"{name} has no proof of running, so only its relay is known to be on. "
            "Add a proof point to its starter."
        )
    if site.controls and drives and loop.on_exit != "stop":
        found.append(
            "on_exit leaves the pump running only if the drive's own watchdog allows it. "
            "`pumpd doctor` reads the drive's setting for a silent bus."
        )
    stall = max((site.buses[node.device.bus].cost_of_silence for node in drives), default=0.0)
    if site.controls and (gap := site.settings.cycle + stall) > _SHORTEST_WATCHDOG - 0.5:
        found.append(
            f"with one unit silent, a drive may wait {duration(gap)} for a write, and its watchdog "
            "may be as short as 3 s. Check it, or shorten site.cycle or the bus's timeout."
        )
    found += doubts_on_loads(loop)
    meters = [point for name in loop.pumps if (point := site.pumps[name].power)]
    if len(set(meters)) < len(meters):
        found.append("pumps share a power point, so each one's logged kW is that of them all.")
    return found
