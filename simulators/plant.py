"""The plant that a site file implies, stepped through time."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass

from config.loops import Loop
from config.simulation import SimulatedLoop, SimulatedPump
from config.site import Site
from simulators.building import Building
from simulators.pump import PumpSet
from simulators.water import DAY, Circuit, Coil, CoilBank, Heat, Main

_DEFAULT_COILS = 3
_COIL_SHARE_OF_HEAD = 0.4
# A balancer leaves the design setpoint a little above what the farthest coil needs.
_NEEDIEST_COIL, _EASIEST_COIL = 0.9, 0.7
_RISERS_SHARE_OF_LOSS = 0.5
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

    def settle_sensors(self) -> None:
        """Make each sensor show the truth, as if the plant had long stood as it does now."""
        for sensor in self._sensors:
            sensor.lagged = sensor.value = sensor.truth()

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
        for pump in self.pumps.values():
            pump.follow_faults()
        now = settings.start + self.time
        for circuit in self.circuits.values():
            circuit.loads.set_load(self._load_at, now, settings.diversity)
        for main in self._mains:
            main.balance()
        for circuit in self.circuits.values():
            circuit.loads.modulate(circuit.coil_head, now, dt)
            circuit.solve(dt)
            if circuit.heat:
                circuit.heat.step(circuit.flow, self._load_at(now), dt)
        for pump in self.pumps.values():
            pump.energy += pump.power() * dt
        follow = -math.expm1(-dt / settings.sensor_lag) if settings.sensor_lag else 1.0
        for sensor in self._sensors:
            sensor.lagged += (sensor.truth() - sensor.lagged) * follow
            sensor.value = sensor.lagged * self._random.gauss(1.0, settings.sensor_noise)

    def _load_at(self, now: float) -> float:
        """Return the load as a share of design, `now` seconds after the first midnight."""
        if self.load is not None:
            return self.load
        profile = self.settings.load
        place, share = divmod(now % DAY / DAY * len(profile), 1)
        before, after = profile[int(place)], profile[(int(place) + 1) % len(profile)]
        return (before + (after - before) * share) * self._weather(max(now, 0.0))

    def _weather(self, now: float) -> float:
        """Return a factor on the load that varies at random from day to day."""
        if not self.settings.weather:
            return 1.0
        day, share = divmod(now / DAY, 1)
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
        listed = len(loop.reset.all_loads) if loop.reset else 0
        count = max(actual.coils or 0, listed)
        loads: Building | CoilBank
        if actual.building:
            in_risers = _RISERS_SHARE_OF_LOSS * mains
            loads = Building(f"{self.settings.seed} {name}", count, flow, held, in_risers)
            loads.set_load(self._load_at, self.settings.start, self.settings.diversity)
            loads.begin(self.settings.start)
            mains -= in_risers
        else:
            loads = self._coil_bank(name, count or _DEFAULT_COILS, flow, held)
        inlet = loop.inlet_head if actual.inlet_head is None else actual.inlet_head
        circuit = Circuit(
            [self.pumps[pump] for pump in loop.pumps],
            loop.arrangement == "series",
            (loop.static_head if actual.static_head is None else actual.static_head) - inlet,
            mains / flow**2,
            loads,
            flow,
            _BYPASS_SIZE * flow / math.sqrt(held),
            (actual.tank or 0.0) / head,
            inlet,
        )
        if wanted := loop.temperature_setpoint:
            rise = _DESIGN_RISE * (1 if loop.more_flow == "cools" else -1)
            circuit.heat = Heat(wanted - rise, rise, flow, wanted)
        circuit.solve()
        return circuit

    def _coil_bank(self, name: str, count: int, flow: float, held: float) -> CoilBank:
        loop, settings = self.site.loops[name], self.settings
        spread = (_NEEDIEST_COIL - _EASIEST_COIL) / max(count - 1, 1)
        coils = [Coil(flow / count, held * (_NEEDIEST_COIL - spread * n)) for n in range(count)]
        open_pipe = loop.flow_setpoint or loop.temperature_setpoint or loop.fixed_speed
        is_primary = any(other.primary == name for other in self.site.loops.values())
        valved = settings.loop.get(name, SimulatedLoop()).valves
        valved = not (open_pipe or is_primary) if valved is None else valved
        phases = [self._random.uniform(0, math.tau) for _ in coils]
        bank = CoilBank(coils, phases, settings.valve_stroke if valved else None)
        bank.set_load(self._load_at, settings.start, settings.diversity)
        for coil in coils:
            coil.position, coil.head = (
                (coil.position_for(held), coil.head) if valved else (1.0, held)
            )
        return bank
