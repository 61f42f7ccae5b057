"""Builds a site's virtual devices, and wires each point to the part of the plant that it reads."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle

from config.access import SERVERS
from config.errors import InputError
from config.loops import Loop
from config.points import Point
from config.site import Node, Site
from config.units import Kind, Quantity, conversion
from simulators.contactors import Contactors
from simulators.device import VirtualDevice
from simulators.encoder import encode, raw_value
from simulators.outputs import Object, Output, Register
from simulators.plant import Plant
from simulators.twins import TWINS
from simulators.twins.base import VirtualDrive
from simulators.twins.generic import GenericDrive
from simulators.water import SUPPLY_AIR, Circuit, Load

Source = Callable[[], float]


class Wiring:
    """A site's virtual devices, and the source of each point's value.

    Each point's source in `sources` can be replaced while the plant runs.
    """

    def __init__(self, plant: Plant, driven: bool) -> None:
        self._plant = plant
        self._motors = plant.before_step if driven else []
        self._site = site = plant.site
        self.sources: dict[str, Source] = {}
        self.sensor_faults: dict[str, Callable[[float], float | None]] = {}
        """What a faulty sensor makes of its value. `None` is a broken wire."""
        self.coils: dict[str, Load] = {}
        """By the point of each one's valve."""
        self.outputs: dict[str, Output] = {}
        """The points that can be written."""
        for name, loop in site.loops.items():
            self._wire_loop(name, loop, plant.circuits[name])
        for name in site.pumps:
            self._wire_pump(name)
        for name, fixed in site.simulation.points.items():
            self._wire(name, fixed.kind, partial(float, fixed.value))
        self.devices = {name: self._device(node) for name, node in site.devices.items()}
        self.contactors = {
            name: self._contactors(name) for name, p in site.pumps.items() if p.starter
        }

    def devices_on(self, bus: str) -> list[VirtualDevice]:
        return [self.devices[node.name] for node in self._site.devices_on(bus)]

    def value_of(self, point: str) -> float:
        """Return what a sound sensor reads. A point with no source reads zero in its own unit."""
        source = self.sources.get(point)
        return source() if source else self._site.points[point].unit.offset

    def sensed(self, point: str) -> float | None:
        """Return what the sensor reads, with any fault that it has. A broken wire gives `None`."""
        value = self.value_of(point)
        return self.sensor_faults[point](value) if point in self.sensor_faults else value

    def _wire(self, point: str | None, kind: Kind, source: Source) -> None:
        if point:
            site = self._site
            factor = conversion(kind, site.points[point].kind, site.settings.density) or 1.0
            self.sources[point] = lambda: source() * factor

    def _wire_loop(self, name: str, loop: Loop, circuit: Circuit) -> None:
        sensor = self._plant.sensor
        self._wire(loop.head, Kind.HEAD, sensor(lambda: circuit.head))
        place = self._plant.sensor_place(name)
        places = {loop.pressure: place, loop.local.point if loop.local else None: 0.0}
        for number, other in enumerate(loop.sensors, 1):
            places[other.point] = place * (1 - number / (len(loop.sensors) + 1))
        for point, along in places.items():
            if point:
                self._wire(point, Kind.HEAD, sensor(partial(circuit.pressure_at, along)))
        self._wire(loop.flow, Kind.FLOW, sensor(lambda: circuit.flow))
        self._wire(loop.protection.suction, Kind.HEAD, lambda: circuit.suction)
        self._wire(loop.inlet, Kind.HEAD, lambda: circuit.inlet)
        if heat := circuit.heat:
            self._wire(loop.temperature, Kind.TEMPERATURE, lambda: heat.temperature)
        if valve := loop.protection.bypass:
            self._plant.before_step.append(lambda dt: self._stroke(circuit, valve, dt))
        self._wire_loads(loop, circuit.loads.coils)

    def _wire_loads(self, loop: Loop, coils: Sequence[Load]) -> None:
        points = self._site.points
        if enable := loop.enable:
            self._wire(enable.point, Kind.NUMBER, lambda: 1.0)
            for point, coil in zip(enable.demand, cycle(coils)):
                what = "position" if points[point].kind is Kind.RATIO else "fan"
                self._wire(point, points[point].kind, partial(_reported, coil, what))
        if not (reset := loop.reset):
            return
        for keys, coil in zip(reset.all_loads, coils, strict=False):
            self.coils[keys.valve] = coil
            self._wire(keys.valve, Kind.RATIO, partial(_reported, coil, "position"))
            self._wire(keys.temperature, Kind.TEMPERATURE, partial(_reported, coil, "supply_air"))
            if keys.in_use:
                self.sources[keys.in_use] = partial(_reported, coil, "fan")
            if isinstance(keys.setpoint, str):
                self._wire(keys.setpoint, Kind.TEMPERATURE, lambda: SUPPLY_AIR)
            elif keys.setpoint and keys.temperature:
                self.sources[keys.temperature] = partial(_about, keys.setpoint, coil)
        others = coils[len(reset.all_loads) :]
        self._wire(
            reset.requests if reset.requests not in SERVERS else None,
            Kind.NUMBER,
            lambda: sum(coil.report.position > reset.request_above for coil in others),
        )

    def _stroke(self, circuit: Circuit, valve: str, dt: float) -> None:
        wanted = min(max(self.outputs[valve].value, 0.0), 1.0)
        most = dt / self._site.simulation.valve_stroke
        circuit.bypass += min(max(wanted - circuit.bypass, -most), most)

    def _contactors(self, name: str) -> Contactors:
        pump, actual = self._site.pumps[name], self._plant.pumps[name]
        assert pump.starter and pump.device, "the pump has a starter"
        contactors = Contactors(actual, pump, lambda coil: bool(self.outputs[coil].value))
        if actual.speed:
            slow = actual.speed < 1 and pump.starter.low_coil
            address = self._site.points[slow or pump.starter.coil].address
            self.devices[pump.device].set_output("coil", address, 1)
            actual.speed = contactors.target
        self._wire(pump.starter.proof, Kind.NUMBER, lambda: float(contactors.target > 0))
        self._motors.append(contactors.step)
        return contactors

    def _wire_pump(self, name: str) -> None:
        site, pump, actual = self._site, self._site.pumps[name], self._plant.pumps[name]
        if pump.speed:
            kind = site.points[pump.speed].kind
            per_unit = pump.ratio(Quantity(1.0, kind))
            self._wire(pump.speed, kind, lambda: actual.speed / per_unit)
        if not pump.power:
            return
        at = site.points[pump.power].measures
        metered = [self._plant.pumps[n] for n, p in site.pumps.items() if p.power == pump.power]
        meter = self._plant.sensor(lambda: sum(each.power(at) for each in metered))
        self._wire(pump.power, Kind.POWER, meter)
        node = site.devices[pump.power.partition(".")[0]]
        for point, spec in node.points.items():
            if spec.kind is Kind.ENERGY:
                self._wire(
                    f"{node.name}.{point}", Kind.ENERGY, lambda: sum(p.energy for p in metered)
                )

    def _device(self, node: Node) -> VirtualDevice:
        device = self._drive(node) if node.drive else VirtualDevice(node.max_registers)
        settings = [] if node.device.profile in TWINS else _right_settings(node)
        if node.profile and not node.drive:
            tables = {point.table for point in (*node.points.values(), *(p for p, _ in settings))}
            order = ("coil", "discrete", "holding", "input")
            device.functions = tuple(n for n, table in enumerate(order, 1) if table in tables)
        points = node.device.points if node.device.profile in TWINS else node.points
        free = {n: p for n, p in points.items() if not device.serves(p.table, p.address)}
        for name, point in free.items():
            if point.writable:
                self._add_output(f"{node.name}.{name}", point, device)
                continue
            words = partial(self._words, f"{node.name}.{name}", point)
            # Of two views of one register, only the one that is wired may fill it.
            shared = any(
                (other.table, other.address) == (point.table, point.address)
                and f"{node.name}.{key}" in self.sources
                for key, other in free.items()
            )
            part = point.bit is not None or point.mask
            if f"{node.name}.{name}" in self.sources or part or not shared:
                device.serve(point.table, point.address, point.size, words)
        for point, value in (each for each in settings if not _is_read(node, each[0])):
            device.serve(point.table, point.address, point.size, partial(encode, point, value))
        for block in node.device.blocks if node.device.profile in TWINS else node.blocks:
            for address in range(block.first, block.last + 1):
                device.serve(block.table, address, 1, lambda: (0,))
        for point in (point for point in free.values() if point.scale_register is not None):
            device.serve(point.table, point.scale_register or 0, 1, lambda: [self._power & 0xFFFF])
            for address in point.addresses:
                device.serve(point.table, address, 1, lambda: (0,))
        return device

    def _add_output(self, name: str, point: Point, device: VirtualDevice) -> None:
        output = self.outputs[name] = Object() if point.object else Register(device, point)
        if isinstance(output, Object):
            self.sources[name] = lambda: output.value

    @property
    def _power(self) -> int:
        """The power of ten in every scale register. It changes each minute, as a meter's may."""
        return int(self._plant.time // 60) % 2

    def _words(self, name: str, point: Point) -> list[int]:
        return encode(point, self.sensed(name), self._power * (point.scale_register is not None))

    def _drive(self, node: Node) -> VirtualDevice:
        site, settings = self._site, self._site.simulation
        name = _pump_on(site, node.name)
        pump, actual = site.pumps[name], self._plant.pumps[name]
        if twin := TWINS.get(node.device.profile or ""):
            drive = twin(actual, pump, settings)
            self._connect_transmitters(drive, node)
        else:
            drive = GenericDrive(actual, pump, settings, node)
            self.sources |= {f"{node.name}.{point}": s for point, s in drive.sources.items()}
        if actual.speed:
            drive.run_at(actual.speed)
        self._motors.append(drive.step)
        return drive

    def _connect_transmitters(self, drive: VirtualDrive, node: Node) -> None:
        """Give each analogue input its loop current, which the drive turns into counts itself.

        A point there that is no current with a range is served as its own keys say.
        """
        at = {p.address: (name, p) for name, p in node.points.items() if p.table == "holding"}
        for address in drive.analog_inputs:
            name, point = at.get(address, ("", None))
            if point is None:
                drive.connect(address, lambda: 0.0)
            elif point.range and point.unit.kind is Kind.CURRENT:
                drive.connect(address, partial(self._milliamperes, f"{node.name}.{name}", point))

    def _milliamperes(self, name: str, point: Point) -> float:
        value = self.sensed(name)
        if value is None:
            return 0.0
        return 1000 * point.unit.factor * (raw_value(point, value) * point.scale + point.offset)


def _right_settings(node: Node) -> list[tuple[Point, float]]:
    """Return the register of each of the profile's settings, with a value that is right."""
    setup = node.profile.setup if node.profile else ()
    return [(setting.point, setting.allowed[0]) for setting in setup if setting.point]


def _is_read(node: Node, register: Point) -> bool:
    return any(
        point.table == register.table and register.address in point.addresses
        for point in node.points.values()
    )


def _reported(coil: Load, what: str) -> float:
    return float(getattr(coil.report, what))


def _about(setpoint: float, coil: Load) -> float:
    """Return the supply air's temperature, as far from `setpoint` as it is from the coil's own."""
    return setpoint + coil.report.supply_air - SUPPLY_AIR


def _pump_on(site: Site, drive: str) -> str:
    for name, pump in site.pumps.items():
        if pump.drive == drive:
            return name
    raise InputError(
        f"{site.path}: device.{drive}: the simulator needs a pump for this drive to turn. "
        f'Add a [pump.*] table with drive = "{drive}".'
    )
