"""What the readings say is wrong with a loop's pumps."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import field
from typing import NamedTuple, get_args

from config.diagnosable import lacks_for
from config.protection import Diagnosis
from config.site import Site
from config.units import Kind
from controller.control import thresholds as limit
from controller.control.assess.condition import Finding, LoopCondition
from controller.control.cycle import Cycle, Smooth, Swings
from controller.control.sensing.operating_point import OperatingPoint
from controller.hydraulics.table import PumpTable, split_flow
from drivers.stateful import Stateful

WANT_OF_FLOW = ("dead_head", "low_flow")
_PUMPS_EVERY = 3.0
"""Seconds between two diagnoses of the pumps. None acts sooner, and the sums are costly."""


class Symptom(NamedTuple):
    """A diagnosis that holds in this cycle, for a pump or a loop."""

    subject: str
    code: Diagnosis
    cause: str
    agreed: bool = True
    """Whether the other readings bear it out, as they must before a pump is stopped for it."""
    of_loop: bool = False
    """Whether the pump makes its head, so that no other pump would do better."""
    uncertain: bool = False
    """Whether a shut valve would look the same."""


def _in_context(symptom: Symptom, loop: LoopCondition) -> Symptom:
    """Return the symptom, marked with what the readings that it does not rest on say."""
    own, code = loop.pumps.get(symptom.subject), symptom.code
    pumps = [own] if own else [pump for pump in loop.pumps.values() if pump.speed]
    return symptom._replace(
        agreed=any(code in pump.agreed for pump in pumps),
        of_loop=code in WANT_OF_FLOW and loop.shut_in,
        uncertain=code == "dry_run" and bool(own and own.finding is Finding.NO_FLOW),
    )


def vapour_pressure(kelvin: float) -> float:
    """Return water's vapour pressure in pascals, by Antoine's equation."""
    return 133.322 * math.pow(10, 8.07131 - 1730.63 / (kelvin - 39.724))


class Diagnostics(Stateful):
    """Makes each diagnosis that one loop has the data for."""

    _drift: dict[str, Smooth]
    _swings: Swings = field(default_factory=lambda: Swings(limit.SWING, limit.SWINGS_WITHIN))
    _running: set[str] = field(default_factory=set)
    _of_pumps: list[Symptom] = field(default_factory=list)
    _age: float = 0.0
    _judged: set[str] = field(default_factory=set)

    def __init__(self, site: Site, name: str, tables: Mapping[str, PumpTable]) -> None:
        self._site, self._name, self._tables, self._show = site, name, tables, site.display
        self._loop = loop = site.loops[name]
        self._limits = loop.protection
        self.made = {
            code
            for code in get_args(Diagnosis)
            if not lacks_for(site, loop, code) and loop.protection.actions.get(code) != "off"
        }
        self._drift = {pump: Smooth(limit.DRIFT_LAG) for pump in loop.pumps}

    def __call__(self, cycle: Cycle, loop: LoopCondition, pressed: str | None) -> list[Symptom]:
        """Return the symptoms. `pressed` is the cause, if the floor holds the pressure up."""
        operating = loop.operating
        found = list(self._of_loop(cycle, operating))
        if pressed:
            found.append(Symptom(self._name, "floor_too_high", pressed))
        self._age += cycle.dt
        if self._age >= _PUMPS_EVERY or operating.speeds.keys() != self._judged:
            self._of_pumps = self._pumps(cycle, operating, self._age)
            self._age, self._judged = 0.0, set(operating.speeds)
        found += [
            Symptom(name, "dry_run", f"turns at {pump.speed:.0%} and does almost no work")
            for name, pump in loop.pumps.items()
            if pump.idle
        ]
        return [
            _in_context(symptom, loop)
            for symptom in found + self._of_pumps
            if symptom.code in self.made
            and not (symptom.code in WANT_OF_FLOW and symptom.subject in loop.demand.easing)
        ]

    def _pumps(self, cycle: Cycle, operating: OperatingPoint, dt: float) -> list[Symptom]:
        found: list[Symptom] = []
        lows = highs = {}
        if operating.bounds and operating.speeds and operating.complete:
            in_series = self._loop.arrangement == "series"
            lows = highs = split_flow(
                self._tables, operating.speeds, operating.bounds.low, in_series
            )
            if operating.bounds.high != operating.bounds.low:
                highs = split_flow(self._tables, operating.speeds, operating.bounds.high, in_series)
        for name, speed in operating.speeds.items():
            if not cycle.feedback[name].turns:
                continue  # It is coasting.
            found += self._of_motor(name, operating)
            if name in lows:
                found += self._of_flow(name, speed, lows[name], highs[name])
                found += self._of_suction(name, speed, lows[name], cycle)
                found += self._of_power(name, speed, lows[name], operating, dt)
        return found

    def _of_loop(self, cycle: Cycle, operating: OperatingPoint) -> Iterator[Symptom]:
        loop, show = self._loop, self._show
        for point in loop.pressures if self._limits.max_pressure and operating.speeds else ():
            value = cycle.read(point, Kind.PRESSURE).value
            if value is not None and value > (self._limits.max_pressure or 0.0):
                yield Symptom(
                    self._name, "high_pressure", f"{point} reads {show(value, Kind.PRESSURE)}"
                )
        if loop.primary and operating.flow is not None and operating.speeds:
            made = cycle.read(self._site.loops[loop.primary].flow, Kind.FLOW).value
            if made is not None and operating.flow > limit.REVERSE_FLOW * made + self._trickle:
                drawn, given = (show(flow, Kind.FLOW) for flow in (operating.flow, made))
                cause = f"draws {drawn}, and {loop.primary} makes {given}"
                yield Symptom(self._name, "reverse_flow", cause)
        same, self._running = self._running == operating.speeds.keys(), set(operating.speeds)
        varied = (n for name, n in operating.speeds.items() if not self._site.pumps[name].starter)
        if (
            count := self._swings(max(varied, default=None) if same else None, cycle.now)
        ) >= limit.SWINGS:
            yield Symptom(self._name, "hunting", f"the speed has swung {count} times in 15 min")

    @property
    def _trickle(self) -> float:
        return limit.NO_FLOW * self._site.pumps[self._loop.pumps[0]].design_flow

    def _of_motor(self, name: str, operating: OperatingPoint) -> Iterator[Symptom]:
        table, show = self._tables[name], self._show
        if name in operating.powers:
            power, at = operating.powers[name]
            if power > table.drawn_for(limit.SERVICE_FACTOR * table.curve.losses.rating, at):
                yield Symptom(
                    name, "overload", f"draws {show(power, Kind.POWER)}, beyond its motor"
                )

    def _of_flow(self, name: str, speed: float, low: float, high: float) -> Iterator[Symptom]:
        """Yield the symptoms that hold for every flow from `low` to `high`."""
        table, (least, most) = self._tables[name], self._limits.best_range
        low, high, pump = low / speed, high / speed, table.pump
        none = limit.NO_FLOW if self._loop.flow else limit.ESTIMATED_NO_FLOW if low == 0 else 0.0
        tests: dict[Diagnosis, tuple[bool, str]] = {
            "dead_head": (high < none * pump.design_flow, "next to nothing"),
            "low_flow": (high < (pump.min_flow or 0.0), "below its min_flow"),
            "end_of_curve": (low > table.end_flow, "beyond the end of its curve"),
            "far_from_best": (
                high < least * table.best_flow or low > most * table.best_flow,
                "far from its best efficiency",
            ),
        }
        for code, (holds, verdict) in tests.items():
            if holds:
                flow = self._show((low + high) / 2 * speed, Kind.FLOW)
                yield Symptom(name, code, f"delivers {flow} at {speed:.0%}, which is {verdict}")

    def _of_suction(self, name: str, speed: float, flow: float, cycle: Cycle) -> Iterator[Symptom]:
        """Yield `low_npsh` if it holds. Leaving out the velocity head errs on the safe side."""
        limits = self._limits
        gauge = cycle.read(limits.suction, Kind.PRESSURE).value
        if gauge is not None and "low_npsh" in self.made:
            spare = gauge + limits.atmosphere - vapour_pressure(limits.water_temperature)
            available = spare / self._site.weight
            required = self._tables[name].npsh_required(flow, speed)
            if available < required + limits.npsh_margin:
                has, needs = (self._show(head, Kind.HEAD) for head in (available, required))
                yield Symptom(
                    name, "low_npsh", f"has {has} of NPSH, and needs {needs} and a margin"
                )

    def _of_power(
        self, name: str, speed: float, flow: float, operating: OperatingPoint, dt: float
    ) -> Iterator[Symptom]:
        table, drift = self._tables[name], self._drift[name]
        if operating.steady and name in operating.powers and "power_drift" in self.made:
            power, at = operating.powers[name]
            predicted = table.drawn_for(table.shaft(flow, speed), at)
            # At light load the motor's losses, which are little known, would swamp the comparison.
            if predicted >= limit.LIGHT_LOAD * table.curve.losses.rating:
                drift(power / predicted - 1, dt)
        if drift.value is not None and abs(drift.value) > self._limits.power_tolerance:
            side = "more" if drift.value > 0 else "less"
            yield Symptom(
                name, "power_drift", f"draws {abs(drift.value):.0%} {side} than its curve says"
            )
