"""The rules that span tables: names that must exist, and values that must agree."""

import ipaddress
from collections.abc import Collection, Iterator

from config.access import SERVERS, ServerKeys
from config.errors import suggest
from config.faults import TARGETS
from config.loop_rules import check_campaign, check_loop_in_site
from config.loops import check_loop
from config.names import check_output, check_point_name, exists
from config.network import check_bus
from config.options import check_options
from config.points import check_blocks, check_point
from config.pump_rules import check_pump, speed_ratio
from config.pumps import Pump
from config.schema import FileFaults, rule
from config.site import Node, Site
from config.supervise_rules import check_supervising
from config.units import SPEED_KINDS, Kind, Quantity


def check_site(site: Site, density: float, faults: FileFaults) -> None:
    """Adds every fault that no single value shows."""
    with rule():
        for name, bus in site.buses.items():
            check_bus(bus, f"bus.{name}", faults)
    with rule():
        for name, node in site.devices.items():
            _check_device(site, node, f"device.{name}", faults)
    with rule():
        for name, pump in site.pumps.items():
            check_pump(pump, f"pump.{name}", density, faults)
            _check_pump_names(site, pump, f"pump.{name}", faults)
    with rule():
        for name, loop in site.loops.items():
            check_loop(loop, f"loop.{name}", faults)
            check_loop_in_site(site, loop, f"loop.{name}", faults)
    check_supervising(site, faults)
    _check_uniqueness(site, faults)
    _check_simulation(site, faults)
    with rule():
        if site.campaign:
            check_campaign(site, site.campaign, faults)
    with rule():
        _check_access(site, faults)
    with rule():
        _check_messaging(site, faults)
    with rule():
        check_options(site.options, faults)
        if site.options.replacement is not None:
            exists(site.options.replacement, "pump", site.pumps, "options.replacement", faults)


def _check_device(site: Site, node: Node, key: str, faults: FileFaults) -> None:
    device = node.device
    with rule():
        known = exists(device.bus, "bus", site.buses, f"{key}.bus", faults)
        if known:
            _check_protocol(node, bool(site.buses[device.bus].bacnet), key, faults)
        if known and not (site.buses[device.bus].tcp or device.address) and device.unit_id == 0:
            faults.add(f"{key}.unit_id", "RTU units are 1 to 255; 0 is a broadcast. Correct it.")
    with rule():
        for name, point in device.points.items():
            check_point(point, f"{key}.points.{name}", faults)
    check_blocks(device.blocks, f"{key}.blocks", faults)
    with rule():
        if not node.points:
            faults.add(key, f"has nothing to read. Give it a profile, or a [{key}.points] table.")
        elif max(len(point.addresses) for point in node.points.values()) > node.max_registers:
            faults.add(f"{key}.max_registers", "too few for its widest point. Raise it.")
    with rule():
        for name, point in device.points.items() if node.profile else ():
            replaced = node.profile.points.get(name) if node.profile else None
            if replaced and replaced.kind is not point.kind:
                faults.add(
                    f"{key}.points.{name}",
                    f"replaces the profile's point, which is {replaced.kind.noun}. "
                    "Give it such a unit, or another name.",
                )


def _check_protocol(node: Node, bacnet: bool, key: str, faults: FileFaults) -> None:
    device = node.device
    if bacnet != bool(device.address) or (bacnet and device.profile):
        wanted = "an address, and no profile" if bacnet else "a unit_id, and no address"
        faults.add(key, f"a device on a {'BACnet' if bacnet else 'Modbus'} bus needs {wanted}.")
    if (device.network is None) != (device.mac is None) or (device.network and not bacnet):
        faults.add(key, "a BACnet device behind a router needs both network and mac.")
    for name, point in device.points.items():
        if bacnet and (not point.object or point.type != "f64"):
            remedy = 'Write object = "analog-input,3", with no table, address or type.'
            faults.add(f"{key}.points.{name}", f"a BACnet point is an object. {remedy}")
        elif point.object and not bacnet:
            faults.add(f"{key}.points.{name}", "a Modbus point has a table and an address instead.")


def _check_access(site: Site, faults: FileFaults) -> None:
    for table in SERVERS:
        server = site.servers.get(table)
        fed = [n for n, loop in site.loops.items() if loop.reset and loop.reset.requests == table]
        takes_requests = server and "requests" in server.writable
        if fed and not takes_requests:
            faults.add(f"loop.{fed[0]}.reset.requests", f'needs "requests" in {table}.writable.')
        if takes_requests and not fed:
            faults.add(f"{table}.writable", f'no reset has requests = "{table}". Add it.')
        if server:
            _check_server(site, server, table, faults)
    if site.modbus_server and site.modbus_server.listen == site.web.listen:
        faults.add("modbus_server.listen", "the same as web.listen. Give it another port.")
    taken = [what for server in site.servers.values() for what in set(server.writable)]
    if twice := next((what for what in taken if taken.count(what) > 1), None):
        faults.add("bacnet_server.writable", f'modbus_server takes "{twice}" too. List it once.')


def _check_messaging(site: Site, faults: FileFaults) -> None:
    for secret in site.secrets:
        if secret.file and secret.env:
            table, name = secret.key.split(".")
            faults.add(table, f"has both {name}_file and {name}_env. Remove one.")
    if site.notify and not (site.notify.urls or site.notify.ping):
        faults.add("notify", 'names nobody to tell. Add urls_file = "notify.txt", or ping_file.')
    if site.mqtt and site.mqtt.password and not site.mqtt.username:
        faults.add("mqtt.username", "missing, and a password needs it. Add it.")
    if site.mqtt and site.mqtt.ca_file and not site.mqtt.tls:
        faults.add("mqtt.ca_file", "is only used with TLS. Add tls = true.")


def _check_server(site: Site, server: ServerKeys, key: str, faults: FileFaults) -> None:
    for table, names, known in (
        ("loop", server.loops, site.loops),
        ("pump", server.pumps, site.pumps),
    ):
        if len(listed := list(filter(None, names or ()))) > len(set(listed)):
            faults.add(f"{key}.{table}s", "a name is listed twice. List it once.")
        for name in listed:
            exists(name, table, known, f"{key}.{table}s", faults)
    for writer in server.writers:
        try:
            ipaddress.ip_network(writer)
        except ValueError:
            faults.add(f"{key}.writers", f'"{writer}" is no address. Write, say, "10.0.0.5".')


def _check_pump_names(site: Site, pump: Pump, key: str, faults: FileFaults) -> None:
    with rule():
        name = pump.drive
        known = name is not None and exists(name, "device", site.devices, f"{key}.drive", faults)
        if name and known and not site.devices[name].drive:
            faults.add(f"{key}.drive", f'"{name}" is not a drive. Give it a drive\'s profile.')
        elif name and known and pump.auto_reset and not _resets(site.devices[name]):
            faults.add(f"{key}.auto_reset", "the drive's profile has no reset word. Add one there.")
    with rule():
        for name in ("coil", "low_coil") if pump.starter else ():
            check_output(site, getattr(pump.starter, name), "coil", f"{key}.starter.{name}", faults)
        for name in ("proof", "fault", "hand") if pump.starter else ():
            point = getattr(pump.starter, name)
            check_point_name(site, point, [Kind.NUMBER], f"{key}.starter.{name}", faults)
    check_point_name(site, pump.power, [Kind.POWER], f"{key}.power", faults)
    check_point_name(site, pump.speed, SPEED_KINDS, f"{key}.speed", faults)
    with rule():
        if pump.speed and pump.drive:
            faults.add(f"{key}.speed", "the drive already reports the speed. Remove one of them.")
        elif pump.speed and pump.speed in site.points:
            speed_ratio(pump, Quantity(0, site.points[pump.speed].kind), f"{key}.speed", faults)


def _resets(node: Node) -> bool:
    return bool(node.drive and node.drive.reset)


def _check_uniqueness(site: Site, faults: FileFaults) -> None:
    """Check that no address, drive, output or name is used twice. Two users would fight."""
    owners: dict[tuple[str, object], str] = {}

    def claim(what: str, thing: object, key: str, remedy: str) -> None:
        with rule():
            if thing is not None and (what, thing) in owners:
                faults.add(key, f"has the same {what} as {owners[what, thing]}. {remedy}")
            owners.setdefault((what, thing), key)

    with rule():
        for name, bus in site.buses.items():
            with rule():
                address = bus.tcp or bus.rtu_over_tcp or bus.serial or bus.bacnet
                claim("address", address, f"bus.{name}", "Put their devices on one bus.")
    with rule():
        for name, node in site.devices.items():
            place = node.device.bus, node.device.place
            claim("bus and unit_id", place, f"device.{name}", "Correct one, or merge the two.")
    with rule():
        for name, pump in site.pumps.items():
            claim("drive", pump.drive, f"pump.{name}", "Give each pump its own.")
    with rule():
        for name, loop in site.loops.items():
            for member in loop.pumps:
                claim("pump", member, f"loop.{name}.pumps", f'List "{member}" once.')
            for point in {site.pumps[p].power for p in loop.pumps if p in site.pumps}:
                claim("power point", point, f"loop.{name}", "Give each loop its own.")
    with rule():
        for key, output in (
            (k, each) for k, name in _outputs(site) for each in _places(site, name)
        ):
            claim("output", output, key, "Give each its own.")
    with rule():
        for table, names in (("device", site.devices), ("pump", site.pumps), ("loop", site.loops)):
            for name in names:
                claim("name", name, f"{table}.{name}", "The log needs them apart: rename one.")


def _outputs(site: Site) -> Iterator[tuple[str, str]]:
    """Yield each point that pumpd may write, after the key that names it."""
    for name, pump in site.pumps.items():
        for coil in pump.starter.coils if pump.starter else ():
            yield f"pump.{name}.starter", coil
    for name, loop in site.loops.items():
        if loop.protection.bypass:
            yield f"loop.{name}.protection.bypass", loop.protection.bypass
        for role, target in loop.supervise.targets.items() if loop.supervise else ():
            yield f"loop.{name}.supervise.{role}", target


def _places(site: Site, name: str) -> list[tuple[object, ...]]:
    """Return the object, or each address, that a write to the point would change."""
    point, device = site.points.get(name), name.partition(".")[0]
    if point is None or point.object:
        return [(device, point.object)] if point else []
    return [(device, point.table, address) for address in point.addresses]


def _check_simulation(site: Site, faults: FileFaults) -> None:
    with rule():
        for name in site.simulation.pump:
            exists(name, "pump", site.pumps, f"simulation.pump.{name}", faults)
    with rule():
        for name in site.simulation.loop:
            exists(name, "loop", site.loops, f"simulation.loop.{name}", faults)
    with rule():
        over_tcp = [name for name, bus in site.buses.items() if bus.tcp]
        for name in site.simulation.gateway:
            exists(name, "TCP bus", over_tcp, f"simulation.gateway.{name}", faults)
    with rule():
        for name in (name for main in site.simulation.mains for name in main.loops):
            exists(name, "loop", site.loops, "simulation.mains", faults)
    with rule():
        for name, value in site.simulation.points.items():
            check_point_name(site, name, [value.kind], "simulation.points", faults)
    with rule():
        drives = {name: node for name, node in site.devices.items() if node.drive}
        names: dict[str, Collection[str]]
        names = {"bus": site.buses, "drive": drives, "point": site.points}
        names |= {"pump": site.pumps, "loop": site.loops}
        names["device or bus"] = {**site.devices, **site.buses}
        names["supervised loop"] = [name for name, loop in site.loops.items() if loop.supervise]
        names["valve"] = [
            load.valve
            for name, loop in site.loops.items()
            if loop.reset and name in site.simulation.loop and site.simulation.loop[name].building
            for load in loop.reset.all_loads
        ]
        for number, fault in enumerate(site.simulation.faults, 1):
            what = TARGETS[fault.kind]
            if fault.target not in names[what]:
                remedy = suggest(fault.target, names[what])
                if what == "valve" and not names[what]:
                    remedy = "It needs a reset, and building = true in [simulation.loop.NAME]."
                faults.add(
                    f"simulation.faults[{number}].target", f'no {what} "{fault.target}". {remedy}'
                )
