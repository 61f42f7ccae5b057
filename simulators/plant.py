"""The plant that a site file implies, stepped through time."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass

from config.loops import Loop
from config.simulation import SimulatedLoop, SimulatedPump
from config.site import Site
from simulators.pump import PumpSet
from simulators.water import Circuit, Coil, Heat, Main

_DAY = 86400.0
_DEFAULT_COILS = 3
_COIL_SHARE_OF_HEAD = 0.4
# A balancer leaves the design setpoint a little above what the farthest coil needs.
_NEEDIEST_COIL, _EASIEST_COIL = 0.9, 0.7
_BYPASS_SIZE = 0.2
_DESIGN_RISE = 5.5


@dataclass
class Transducer:
    """A sensor with a first-order lag, and noise in proportion to the reading."""

    truth: Callable[[], float]
    lagged: float
    value: float


class Plant:
    """A site's simulated pumps, water and sensors.

    It moves in fixed steps, so that a seed gives one history however the plant is polled.
    """

    def __init__(self, site: Site) -> None:
        self.site = site
        self.settings = settings = site.simulation
        self.time = 0.0
        self.load: float | None = None
        """Set it to replace the daily profile with a steady share of design flow."""
        self.before_step: list[Callable[[float], None]] = []
        self._steps = 0
        self._random = random.Random(settings.seed)
        self._weather_random, self._days = random.Random(f"weather {settings.seed}"), [0.0]
        self._sensors: list[Transducer] = []
        self.pumps = {
            name: PumpSet(pump, settings.pump.get(name, SimulatedPump()), site.weight)
            for name, pump in site.pumps.items()
        }
        for name, pump in site.pumps.items():
            running = settings.pump.get(name, SimulatedPump()).running
            self.pumps[name].speed = float(pump.device is None) if running is None else running
        self._swings: list[tuple[Coil, float, float]] = []
        self.circuits = {name: self._circuit(name, loop) for name, loop in site.loops.items()}
        self._mains = [
            Main(circuits, main.loss / sum(circuit.design_flow for circuit in circuits) ** 2)
            for main in settings.mains
            for circuits in [[self.circuits[name] for name in main.loops]]
        ]

    def sensor_place(self, name: str) -> float:
        """Return where a loop's pressure is taken, from 0 at the pumps to 1 at the coils."""
        loop, place = self.site.loops[name], self.settings.loop.get(name, SimulatedLoop()).sensor_at
        at_pump = loop.control_curve or (loop.pressure and loop.pressure == loop.head)
        return float(not at_pump) if place is None else place

    def sensor(self, truth: Callable[[], float]) -> Callable[[], float]:
        """Add a sensor on `truth`, and return a function that reads it, with its lag and noise."""
        sensor = Transducer(truth, truth(), truth())
        self._sensors.append(sensor)
        return lambda: sensor.value

    def advance_to(self, time: float) -> None:
        """Step the plant up to `time`, in seconds from the start."""
        while (self._steps + 1) * self.settings.step <= time + 1e-9:
            self._steps += 1
            self.time = self._steps * self.settings.step
            self._step(self.settings.step)

    def _step(self, dt: float) -> None:
        settings = self.settings
        for hook in self.before_step:
            hook(dt)
        load = self._set_demands()
        for main in self._mains:
            main.balance()
        for circuit in self.circuits.values():
            for coil in circuit.coils if circuit.valves else ():
                coil.modulate(circuit.coil_head, dt, settings.valve_stroke)
            circuit.solve(dt)
            if circuit.heat:
                circuit.heat.step(circuit.flow, load, dt)
        for pump in self.pumps.values():
            pump.energy += pump.power() * dt
        follow = -math.expm1(-dt / settings.sensor_lag) if settings.sensor_lag else 1.0
        for sensor in self._sensors:
            sensor.lagged += (sensor.truth() - sensor.lagged) * follow
            sensor.value = sensor.lagged * self._random.gauss(1.0, settings.sensor_noise)

    def _set_demands(self) -> float:
        now, profile = self.settings.start + self.time, self.settings.load
        place, share = divmod(now % _DAY / _DAY * len(profile), 1)
        before, after = profile[int(place)], profile[(int(place) + 1) % len(profile)]
        load = (before + (after - before) * share) * self._weather(now)
        load = load if self.load is None else self.load
        for coil, period, phase in self._swings:
            swing = self.settings.diversity * math.sin(math.tau * now / period + phase)
            coil.demand = coil.design_flow * load * (1 + swing)
        return load

    def _weather(self, now: float) -> float:
        """Return a factor on the load that varies at random from day to day."""
        if not self.settings.weather:
            return 1.0
        day, share = divmod(now / _DAY, 1)
        while len(self._days) < day + 2:
            self._days.append(0.7 * self._days[-1] + self._weather_random.gauss(0, 0.7))
        level = self._days[int(day)] * (1 - share) + self._days[int(day) + 1] * share
        return max(1 + self.settings.weather * level, 0.0)

    def _circuit(self, name: str, loop: Loop) -> Circuit:
        actual = self.settings.loop.get(name, SimulatedLoop())
        flow, head = self.site.design_point(loop)
        lift = loop.static_head - loop.inlet_head
        shared = sum(main.loss for main in self.settings.mains if name in main.loops)
        friction = max(head - lift - shared, 0.05 * head)
        held = _COIL_SHARE_OF_HEAD * friction
        if loop.setpoint and loop.control_curve:
            held = min(loop.control_curve(loop.setpoint, 0.0) / self.site.weight, held)
        elif loop.setpoint and (place := self.sensor_place(name)) > 0:
            held = max(
                (loop.setpoint / self.site.weight - (1 - place) * friction) / place,
                held * (place < 1),
            )
        mains = max(friction - held, 0.0) if actual.mains_loss is None else actual.mains_loss
        valves = len(loop.reset.valves) if loop.reset else 0
        count = max(actual.coils or valves or _DEFAULT_COILS, valves)
        spread = (_NEEDIEST_COIL - _EASIEST_COIL) / max(count - 1, 1)
        coils = [Coil(flow / count, held * (_NEEDIEST_COIL - spread * n)) for n in range(count)]
        for number, coil in enumerate(coils):
            # Periods that divide the day, so that each day has the same load.
            period = _DAY / (3 + number % 5)
            self._swings.append((coil, period, self._random.uniform(0, math.tau)))
        self._set_demands()
        open_pipe = loop.flow_setpoint or loop.temperature_setpoint or loop.fixed_speed
        is_primary = any(other.primary == name for other in self.site.loops.values())
        valved = not (open_pipe or is_primary) if actual.valves is None else actual.valves
        for coil in coils:
            coil.position, coil.head = (
                (coil.position_for(held), coil.head) if valved else (1.0, held)
            )
        circuit = Circuit(
            [self.pumps[pump] for pump in loop.pumps],
            loop.arrangement == "series",
            lift if actual.static_head is None else actual.static_head - loop.inlet_head,
            mains / flow**2,
            coils,
            flow,
            _BYPASS_SIZE * flow / math.sqrt(held),
            (actual.tank or 0.0) / head,
            valved,
        )
        if wanted := loop.temperature_setpoint:
            rise = _DESIGN_RISE * (1 if loop.more_flow == "cools" else -1)
            circuit.heat = Heat(wanted - rise, rise, flow, wanted)
        circuit.solve()
        return circuit
