"""One loop's water: pumps, mains, static lift, and coils whose valves each follow their load."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from simulators.numerics import root
from simulators.pump import PumpSet

DAY = 86400.0
RANGEABILITY = 50.0
SUPPLY_AIR = 286.15
_AUTHORITY = 0.5
_VALVE_LOOP_TIME = 30.0
_THERMAL_LAG = 60.0
_SUCTION, _STARVED_SUCTION = 10.0, -8.5
_BURST = 10.0
_SHUT = 1e-4


class Report(NamedTuple):
    """What an automation system shows of a coil. `fan` is 1 while the coil is in use."""

    position: float
    fan: float
    supply_air: float


class Load(Protocol):
    """A coil, as the wiring sees it."""

    position: float

    @property
    def report(self) -> Report: ...


class Loads(Protocol):
    """All that lies beyond a circuit's mains."""

    @property
    def coils(self) -> Sequence[Load]: ...

    def conductance(self) -> float:
        """Return the flow divided by the square root of head, at the valves' positions."""

    def share_out(self, head: float) -> float:
        """Take `head` at the end of the mains, and return the head at the remote sensor."""

    def set_load(self, load_at: Callable[[float], float], now: float, diversity: float) -> None:
        """Give each coil its load. `load_at` gives the plant's, for any time."""

    def modulate(self, head: float, now: float, dt: float) -> None:
        """Move the valves."""


@dataclass
class Coil:
    """A coil and its equal-percentage valve. Wide open, it passes its design flow at `head`."""

    design_flow: float
    head: float
    position: float = 0.0
    demand: float = 0.0
    flow: float = 0.0

    @property
    def report(self) -> Report:
        """Return the coil's state. Its air is 1 K too warm for each tenth of flow that it lacks."""
        short = max(1 - self.flow / self.demand, 0.0) if self.demand > 0 else 0.0
        return Report(self.position, float(self.demand > 0), SUPPLY_AIR + 10 * short)

    @property
    def conductance(self) -> float:
        """The flow divided by the square root of head, at the valve's present position."""
        opening = RANGEABILITY ** (self.position - 1)
        resistance = 1 - _AUTHORITY + _AUTHORITY / opening**2
        return self.design_flow / math.sqrt(self.head * resistance)

    def position_for(self, head: float) -> float:
        """Return the position at which the valve would meet its demand at `head`."""
        if self.demand <= 0:
            return 0.0
        resistance = head / self.head * (self.design_flow / self.demand) ** 2
        if resistance <= 1:
            return 1.0
        opening = math.sqrt(_AUTHORITY / (resistance - 1 + _AUTHORITY))
        return max(1 + math.log(opening, RANGEABILITY), 0.0)

    def modulate(self, head: float, dt: float, stroke_time: float) -> None:
        """Move the valve towards the position that meets its demand, within its stroke rate."""
        self.flow = self.conductance * math.sqrt(head)
        move = (self.position_for(head) - self.position) * -math.expm1(-dt / _VALVE_LOOP_TIME)
        self.position += min(max(move, -dt / stroke_time), dt / stroke_time)


@dataclass
class CoilBank:
    """Coils side by side, which all have one head across them."""

    coils: Sequence[Coil]
    phases: Sequence[float]
    """Of each coil's swing around the plant's load."""
    stroke_time: float | None
    """`None` if the coils have no valves."""

    def conductance(self) -> float:
        return sum(coil.conductance for coil in self.coils)

    def share_out(self, head: float) -> float:
        return head

    def set_load(self, load_at: Callable[[float], float], now: float, diversity: float) -> None:
        load = load_at(now)
        for number, (coil, phase) in enumerate(zip(self.coils, self.phases, strict=True)):
            period = DAY / (3 + number % 5)  # It divides the day, so each day has the same load.
            swing = diversity * math.sin(math.tau * now / period + phase)
            coil.demand = coil.design_flow * load * (1 + swing)

    def modulate(self, head: float, now: float, dt: float) -> None:
        for coil in self.coils:
            if self.stroke_time:
                coil.modulate(head, dt, self.stroke_time)


@dataclass
class Heat:
    """Water that a load warms, or cools if `rise` is negative, by `rise` at design."""

    inlet: float
    rise: float
    design_flow: float
    temperature: float

    def step(self, flow: float, load: float, dt: float) -> None:
        """Move the temperature, with a lag, towards where this flow and load would settle it."""
        reached = self.inlet + self.rise * load / max(flow / self.design_flow, 0.1)
        self.temperature += (reached - self.temperature) * -math.expm1(-dt / _THERMAL_LAG)


@dataclass
class Circuit:
    """One loop's pumps, mains and coils.

    The pumps' head is static head, plus the mains' loss, plus the head across the coils.
    """

    pumps: Sequence[PumpSet]
    in_series: bool
    static_head: float
    mains: float
    """Head lost for the square of flow."""
    loads: Loads
    design_flow: float
    bypass_size: float
    """The conductance of the bypass valve when it is wide open."""
    tank: float = 0.0
    """The volume that a pressure vessel takes for each metre of head."""
    inlet: float = 0.0
    """The supply's head, which `static_head` is already net of."""
    heat: Heat | None = None
    bypass: float = 0.0
    faults: dict[str, float] = field(default_factory=dict)
    shared_loss: float = 0.0
    flow: float = 0.0
    head: float = 0.0
    coil_head: float = 0.0
    """At the remote sensor."""

    def pressure_at(self, place: float) -> float:
        """Return the head across the pipes at `place`, from the pumps at 0 to the coils at 1.

        Lift is not in it.
        """
        return self.coil_head + (1 - place) * max(self.head - self._lift - self.coil_head, 0.0)

    @property
    def suction(self) -> float:
        """The suction head as a gauge reads it, in metres."""
        if "low_suction" in self.faults:
            return _STARVED_SUCTION
        return _SUCTION * (1 - 0.1 * (self.flow / self.design_flow) ** 2)

    @property
    def _lift(self) -> float:
        return self.static_head + self.shared_loss

    def solve(self, dt: float = 0.0) -> None:
        """Find where the pumps meet the system, at their speeds and the valves' positions."""
        extra = self.bypass + _BURST * self.faults.get("burst", 0.0)
        passing = self.loads.conductance() * (_SHUT if "valves_shut" in self.faults else 1)
        across_coils = (passing + extra * self.bypass_size) ** -2
        resistance = self.mains + across_coils * (1e8 if "blocked" in self.faults else 1)
        lift, stored = self._lift, max(self.head, self._lift)
        filling = self.tank / dt if dt else 0.0

        turning = [pump for pump in self.pumps if pump.speed]
        if len(turning) == 1 and not (filling or any(pump.leak for pump in self.pumps)):
            for pump in self.pumps:
                pump.flow = 0.0
            self.flow = turning[0].flow = turning[0].flow_against(lift, resistance)
            self.head = turning[0].head_at(self.flow)
            self.coil_head = self.loads.share_out(across_coils * self.flow**2)
            return

        def drawn(head: float) -> float:
            return math.sqrt(max(head - lift, 0.0) / resistance)

        def surplus(head: float) -> float:
            flows = self._flows_at(head)
            made = flows[0] if self.in_series else sum(flows)
            return made - drawn(head) - filling * (head - stored)

        heads = [pump.head_at(0.0) for pump in self.pumps]
        shutoff = sum(heads) if self.in_series else max(heads)
        low, high = max(lift, 0.0), max(shutoff, stored if filling else 0.0)
        self.head = min(low, high)
        if high > low and surplus(low) > 0:
            self.head = high if surplus(high) >= 0 else root(surplus, low, high, 1e-10 * high)
        flows = self._flows_at(self.head) if shutoff > lift else [0.0] * len(self.pumps)
        self.flow = flows[0] if self.in_series else sum(flows)
        self.coil_head = self.loads.share_out(across_coils * drawn(self.head) ** 2)
        for pump, flow in zip(self.pumps, flows, strict=True):
            pump.flow = flow

    def _flows_at(self, head: float) -> list[float]:
        """Return each pump's flow. In series, water passes a stopped pump by its check valve."""
        if not self.in_series:
            return [pump.flow_at(head) for pump in self.pumps]

        def spare(flow: float) -> float:
            return sum(pump.head_at(flow) for pump in self.pumps) - head

        most = max(pump.runout for pump in self.pumps)
        return [root(spare, 0.0, most, 1e-12) if spare(0.0) > 0 else 0.0] * len(self.pumps)


@dataclass
class Main:
    """A pipe whose loss all its circuits must overcome."""

    circuits: Sequence[Circuit]
    resistance: float

    def balance(self) -> None:
        """Find the loss that agrees with the circuits' total flow, and solve them with it."""

        def excess(loss: float) -> float:
            for circuit in self.circuits:
                circuit.shared_loss = loss
                circuit.solve()
            return loss - self.resistance * sum(circuit.flow for circuit in self.circuits) ** 2

        if (most := -excess(0.0)) > 0:
            excess(root(excess, 0.0, most * 1.001, 1e-6))
