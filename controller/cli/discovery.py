"""The work of `pumpd discover`: searching, showing what was found, and adding it to a site."""

import asyncio
import ipaddress
import re
import socket
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from config.display import printable
from config.errors import InputError, RunError
from config.fields import Endpoint
from config.network import Bus, Device
from config.schema import FileFaults, validate
from config.site import Site, pick_loop
from config.units import WATER_DENSITY, Kind, parse_quantity
from controller.cli.output import print_json, print_table, say
from controller.commissioning.bacnet_points import Choice, Entry, matches, unknown_units
from controller.commissioning.site_editor import SiteEditor
from controller.store.files import write_whole
from drivers.bacnet.client import Client, SilenceError
from drivers.bacnet.discovery import FoundDevice, device_at, devices_nearby, objects_of
from drivers.bacnet.worker import cannot_open
from drivers.catalogue import load_site

_PORT = 47808
_HEADINGS = {"valve": "Valve", "in_use": "Fan", "temperature": "Air", "setpoint": "Setpoint"}


class Wishes(NamedTuple):
    """The patterns that choose objects, and where their loads go."""

    names: Sequence[str]
    valves: str | None
    fans: str | None
    air: str | None
    air_setpoint: str | None
    loop: str | None
    least: str | None

    @property
    def fixed_setpoint(self) -> str | None:
        with suppress(ValueError):
            parse_quantity(self.air_setpoint, Kind.TEMPERATURE)
            return self.air_setpoint
        return None

    @property
    def partners(self) -> dict[str, str]:
        setpoint = None if self.fixed_setpoint else self.air_setpoint
        patterns = {"in_use": self.fans, "temperature": self.air, "setpoint": setpoint}
        return {role: pattern for role, pattern in patterns.items() if pattern}

    def wants(self, name: str) -> bool:
        patterns = [*self.names, *filter(None, [self.valves]), *self.partners.values()]
        return not patterns or any(matches(pattern, name) for pattern in patterns)


def run(
    addresses: Sequence[str],
    own: str | None,
    timeout: str,
    wishes: Wishes,
    path: Path | None,
    json: bool,
) -> None:
    site = load_site(path) if path else None
    loop = _loop_for(site, wishes) if site and wishes.valves else None
    targets = [_device(address) for address in dict.fromkeys(addresses)]
    bus, prefix = _own_bus(own, timeout, targets, site)
    devices, entries = asyncio.run(_search(bus, prefix, targets, wishes))
    choice = _choose(entries, wishes)
    if json:
        print_json({"devices": [_as_json(device, entries) for device in devices]})
    else:
        _show(entries, choice)
    for note in choice.notes:
        say(f"Warning: {note}")
    if (wishes.valves and not choice.loads) or (site and not (choice.points or choice.loads)):
        raise RunError(
            "no object matches, so nothing was added. Leave the patterns out to see all."
        )
    if site and bus.bacnet:
        _add(site, SiteEditor(site, bus.bacnet), choice, wishes, loop)


def _loop_for(site: Site, wishes: Wishes) -> str:
    name = pick_loop(list(site.loops), wishes.loop, str(site.path))
    if bool(site.loops[name].reset) == bool(wishes.least):
        if wishes.least:
            raise InputError(f"--min: {name} has a reset, which keeps its own. Leave this out.")
        raise InputError(f'--min: {name} has no reset yet. Give its lowest setpoint, as "35 kPa".')
    return name


def _parsed(model: Any, keys: dict[str, Any], place: str) -> Any:
    faults = FileFaults(place)
    table = validate(model, keys, faults, WATER_DENSITY)
    faults.raise_any()
    return table


def _device(text: str) -> Device:
    route, _, address = text.rpartition("@")
    keys: dict[str, Any] = {"bus": "", "unit_id": 0, "address": address}
    if route:
        network, _, mac = route.partition(":")
        keys |= {k: int(v) if v.isdecimal() else v for k, v in (("network", network), ("mac", mac))}
    device: Device = _parsed(Device, keys, text)
    return device


def _own_bus(
    own: str | None, timeout: str, targets: Sequence[Device], site: Site | None
) -> tuple[Bus, int]:
    """Return pumpd's own address, and the length of its network's prefix for a broadcast."""
    match = re.fullmatch(r"(.*?)(?:/(\d\d?))?(:\d+)?", own or "")
    assert match, "every part is optional"
    prefix = int(match[2] or 32)
    if not targets and not 8 <= prefix <= 30:
        raise InputError(
            "discover: name the devices' addresses. Or, to search the local network, give this "
            "computer's own with its prefix, as --from 10.0.0.5/24."
        )
    known = next((bus.bacnet for bus in site.buses.values() if bus.bacnet), None) if site else None
    address = match[1] + (match[3] or "") or str(known or _towards(targets))
    return _parsed(
        Bus, {"bacnet": address, "timeout": timeout}, "--from"
    ), 32 if targets else prefix


def _towards(targets: Sequence[Device]) -> Endpoint:
    """Return the address from which this computer reaches the first device. Nothing is sent."""
    places = [device.address for device in targets if device.address]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect(places[0])
        except OSError as error:
            raise RunError(f"{places[0]}: {error.strerror}. Check the address.") from None
        host = probe.getsockname()[0]
    taken = {p.port for p in places if p.host == host or ipaddress.ip_address(p.host).is_loopback}
    return Endpoint(host, next(port for port in range(_PORT, 2**16) if port not in taken))


async def _search(
    bus: Bus, prefix: int, targets: Sequence[Device], wishes: Wishes
) -> tuple[list[FoundDevice], list[Entry]]:
    assert bus.bacnet, "the bus is BACnet"
    try:
        client = Client(bus.bacnet, bus.timeout, prefix)
    except OSError as error:
        raise RunError(f"{cannot_open(bus, error)} with --from.") from None
    with closing(client):
        answers = await asyncio.gather(*(device_at(client, target) for target in targets))
        if silent := [t.place for t, answer in zip(targets, answers, strict=True) if not answer]:
            raise RunError(f"{'; '.join(silent)}: no BACnet device answers. Check the address.")
        if not (devices := list(filter(None, answers)) or await devices_nearby(client)):
            raise RunError("no BACnet device answers. Name one's address, or check --from.")
        entries = []
        for found in devices:
            say(
                f"Reading device {found.instance}, {printable(found.name)}, at {found.device.place}"
            )
            try:
                entries += [Entry(found, x) async for x in objects_of(client, found, wishes.wants)]
            except SilenceError:
                raise RunError(
                    f"{found.device.place}: does not give its objects. Try a longer --timeout, or "
                    "name only the other devices."
                ) from None
    return devices, entries


def _choose(entries: Sequence[Entry], wishes: Wishes) -> Choice:
    points = [e for e in entries if any(matches(name, e.object.name) for name in wishes.names)]
    choice = Choice(points, notes=list(unknown_units(points)))
    if wishes.valves:
        choice.add_valves(wishes.valves, entries)
    for role, pattern in wishes.partners.items():
        choice.add_partners(role, pattern, entries)
    return choice


def _as_json(found: FoundDevice, entries: Sequence[Entry]) -> dict[str, Any]:
    device = found.device
    return {
        "instance": found.instance,
        "name": found.name,
        "address": str(device.address),
        "network": device.network,
        "mac": device.mac_text if device.network else None,
        "objects": [
            {"object": "{},{}".format(*each.object), "name": each.name, "unit": entry.unit}
            | {"bacnet_units": each.units, "value": each.value}
            for entry in entries
            for each in [entry.object] * (entry.device == found)
        ],
    }


def _show(entries: Sequence[Entry], choice: Choice) -> None:
    rows = [_row(entry) for entry in (choice.points if choice.loads else entries)]
    if rows or not choice.loads:
        print_table(["Device", "Object", "Name", "Value", "Unit"], rows, left=(0, 1, 2, 4))
    if choice.loads:
        roles = [role for role in _HEADINGS if any(role in load for load in choice.loads)]
        cells = ([_cell(load.get(role)) for role in roles] for load in choice.loads)
        print_table([_HEADINGS[role] for role in roles], cells, left=range(len(roles)))


def _row(entry: Entry) -> list[str]:
    device, (each, name, units, value) = entry
    place = printable(device.name) or str(device.instance), "{},{}".format(*each)
    return [
        *place,
        printable(name),
        "" if value is None else f"{value:.6g}",
        entry.unit or units or "",
    ]


def _cell(entry: Entry | None) -> str:
    if entry is None:
        return ""
    value = "?" if entry.object.value is None else f"{entry.object.value:.4g}"
    return f"{printable(entry.object.name)} = {value} {entry.unit or ''}".strip()


def _add(site: Site, editor: SiteEditor, choice: Choice, wishes: Wishes, loop: str | None) -> None:
    for entry in choice.points:
        editor.point(entry)
    loads: list[dict[str, Any]] = []
    for load in choice.loads:
        keys = {role: editor.point(entry) for role, entry in load.items()}
        fixed = wishes.fixed_setpoint and "temperature" in keys
        loads.append(keys | ({"setpoint": wishes.fixed_setpoint} if fixed else {}))
    added = editor.add_loads(loop, loads, wishes.least or "") if loop else 0
    points = len(load_site(site.path, editor.text).points) - len(site.points)
    path = site.path.resolve()
    write_whole(path, editor.text.encode(), like=path)
    say(f"Added {points} point(s), and added or completed {added} load(s).")
    say(f"Next, run `pumpd doctor` on {site.path}.")
