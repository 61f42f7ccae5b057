"""Finds a reading that the pumps' speed and the loop's other readings contradict."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from config.site import Site
from config.units import Kind
from controller.control.alarms.alarm_list import Alarms
from controller.control.cycle import Cycle, Lasting, Smooth
from controller.control.sensing.evidence import NO, SLOWEST_JUDGED, YES, Evidence
from controller.hydraulics.table import PumpTable, solve, split_flow
from drivers.reading import Quality, Reading
from drivers.stateful import Stateful

FALLEN_AFTER, DOUBTED_AFTER = 8.0, 30.0
FORGOTTEN_AFTER = 900.0
_NO_PRESSURE, _NOTHING, _NO_POWER = 0.05, 0.02, 0.015
_SOME_PRESSURE = 0.3
_WORN = 0.75
_MOVED = 2.0
_MEMORY_LAG = 30.0
_CONTRADICTED = Reading(None, Quality.CONTRADICTED)


class _Check(NamedTuple):
    """How a point is checked. Within `nil` of zero, it reads nothing."""

    kind: Kind
    nil: float


@dataclass
class _Doubt:
    """A point's standing. `value` is what it read when it was disbelieved."""

    contradicted: Lasting
    cleared: Lasting
    has_read: bool = False
    value: float | None = None
    cause: str = ""


class CrossCheck(Stateful):
    """Disbelieves a loop's pressure, flow, head or power once the other evidence is against it.

    It catches only what no error in the pump's curve explains: a reading of nothing from a pump
    that works, and a pressure that the pump cannot make.
    """

    _doubts: dict[str, _Doubt] = field(default_factory=dict)
    _has_agreed: bool = False
    _flow: Smooth = field(default_factory=lambda: Smooth(_MEMORY_LAG))
    _shaft: Smooth = field(default_factory=lambda: Smooth(_MEMORY_LAG))
    _speed: Smooth = field(default_factory=lambda: Smooth(_MEMORY_LAG))

    def __init__(
        self, site: Site, name: str, tables: Mapping[str, PumpTable], alarms: Alarms
    ) -> None:
        self._site, self._tables, self._alarms = site, tables, alarms
        self._loop = loop = site.loops[name]
        self._design_flow, head = site.design_point(loop)
        self._held = loop.setpoint / site.weight if loop.setpoint else _SOME_PRESSURE * head
        self._lift = loop.static_head - loop.inlet_head
        self._friction = max(head - self._lift - self._held, 0.0)
        checks: dict[str | None, _Check] = {
            loop.flow: _Check(Kind.FLOW, _NOTHING * self._design_flow),
            loop.head: _Check(Kind.HEAD, _NOTHING * head),
        }
        for point in loop.pressures:
            checks[point] = _Check(Kind.HEAD, _NO_PRESSURE * self._held)
        for pump in loop.pumps:
            if (meter := site.power_point(site.pumps[pump])) and meter not in checks:
                nil = self._no_power(pump) / site.watts_a_unit(site.pumps[pump])
                checks[meter] = _Check(site.points[meter].kind, nil)
        self._checks = {point: check for point, check in checks.items() if point}

    def __call__(self, cycle: Cycle) -> Cycle:
        """Return the cycle with the disbelieved readings spoilt, and report those."""
        believed = self._without_doubted(cycle)
        evidence = Evidence(self._loop, self._tables, believed)
        judged = evidence.complete and max(evidence.speeds.values(), default=0) >= SLOWEST_JUDGED
        if judged:
            self._remember(evidence, cycle.dt)
        for point, check in self._checks.items():
            if (value := cycle.read(point, check.kind).value) is not None:
                cause = self._objection(point, value, evidence) if judged else None
                self._weigh(point, value, cause, evidence, cycle.dt)
        return self._without_doubted(cycle)

    def _no_power(self, pump: str) -> float:
        table = self._tables[pump]
        return _NO_POWER * table.shaft(table.pump.design_flow, 1.0)

    def _without_doubted(self, cycle: Cycle) -> Cycle:
        doubted = [p for p, doubt in self._doubts.items() if doubt.value is not None]
        spoilt = {p: _CONTRADICTED for p in doubted if cycle.snapshot[p].value is not None}
        return cycle._replace(snapshot={**cycle.snapshot, **spoilt}) if spoilt else cycle

    def _weigh(
        self, point: str, value: float, cause: str | None, evidence: Evidence, dt: float
    ) -> None:
        """Disbelieve a point that has been contradicted for a while, until its reading moves."""
        check, every = self._checks[point], self._site.points[point].every or 0.0
        doubt = self._doubts.get(point) or self._doubts.setdefault(
            point, _Doubt(Lasting(), Lasting())
        )
        nothing = abs(value) < check.nil
        doubt.has_read = doubt.has_read or not nothing
        if doubt.value is None:
            # The PID is chasing a pressure that has fallen to nothing, so that cannot wait.
            urgent = nothing and doubt.has_read and point in self._loop.pressures
            delay = every + (FALLEN_AFTER if urgent else DOUBTED_AFTER)
            if doubt.contradicted(bool(cause), dt, delay):
                doubt.value, doubt.cause, doubt.cleared = value, str(cause), Lasting()
        elif abs(value - doubt.value) > _MOVED * check.nil and not cause:
            doubt.value, doubt.contradicted = None, Lasting()
        else:
            true_now = nothing and evidence.by_meter() + evidence.by_powers() < 0
            wait = DOUBTED_AFTER if evidence.speeds else FORGOTTEN_AFTER
            if doubt.cleared(not cause and (true_now or not evidence.speeds), dt, wait):
                doubt.value, doubt.contradicted = None, Lasting()
        if doubt.value is not None:
            self._alarms.report(point, "contradicted", doubt.cause)

    def _remember(self, evidence: Evidence, dt: float) -> None:
        """Keep what a single pump drew while the meter last showed a flow."""
        if evidence.flow is None or evidence.flow < _MOVED * _NOTHING * self._design_flow:
            return
        name, speed = next(iter(evidence.speeds.items()))
        shafts = evidence.shafts(name) if len(evidence.speeds) == 1 else []
        self._flow(evidence.flow / speed if shafts else None, dt)
        self._shaft(shafts[0] / speed**3 if shafts else None, dt)
        self._speed(speed if shafts else None, dt)

    def _power_has_stayed(self, evidence: Evidence) -> bool:
        """Whether the power has failed to fall as it would have, had the flow stopped.

        The curve's own error cancels in this, so it shows a far smaller flow than the power alone.
        """
        (name, speed), *others = evidence.speeds.items()
        flow, before, shafts = self._flow.value, self._shaft.value, evidence.shafts(name)
        if others or not (flow and before and shafts):
            return False
        table = self._tables[name]
        fall = 1 - table.shaft(0.0, 1.0) / table.shaft(flow, 1.0)
        alike = abs(speed / (self._speed.value or 1.0) - 1) < 0.1
        return alike and fall > 0.06 and shafts[0] / speed**3 > before * (1 - fall / 3)

    def _objection(self, point: str, value: float, evidence: Evidence) -> str | None:
        """Return why the point cannot be reading `value`, if it cannot."""
        if point in self._loop.pressures:
            return self._against_pressure(evidence, value)
        if abs(value) >= self._checks[point].nil:
            return None
        if point == self._loop.flow:
            return self._against_no_flow(evidence)
        if point == self._loop.head:
            return self._against_no_head(evidence)
        return self._against_no_power(evidence, point)

    def _against_no_flow(self, evidence: Evidence) -> str | None:
        power = YES if self._power_has_stayed(evidence) else evidence.by_powers()
        if evidence.apart_from_the_meter(power) <= 0:
            return None
        return "shows no flow, while the pumps' power and pressure show one"

    def _against_no_head(self, evidence: Evidence) -> str | None:
        if not evidence.closed:
            return None
        pressed = (evidence.pressure or 0.0) > _SOME_PRESSURE * self._held
        if not pressed or YES not in (evidence.by_meter(), evidence.by_powers()):
            return None
        return "shows no head, while the pumps move water and hold the pressure"

    def _against_no_power(self, evidence: Evidence, meter: str) -> str | None:
        site = self._site
        metered = [name for name in evidence.speeds if site.power_point(site.pumps[name]) == meter]
        least = {n: self._tables[n].shaft(0.0, evidence.speeds[n]) for n in metered}
        if all(least[name] < _MOVED * self._no_power(name) for name in metered):
            return None
        signs = [max(evidence.shafts(n), default=0) > evidence.power_margin(n) for n in metered]
        if len(metered) == len(evidence.speeds):
            pressed = evidence.closed and (evidence.pressure or 0.0) > _SOME_PRESSURE * self._held
            signs += [evidence.by_meter() == YES, pressed]
        elif evidence.by_meter() != NO:
            signs *= 2  # Among several pumps only its drive can speak for it.
        return "shows no power, while its pump moves water" if sum(signs) > 1 else None

    def _against_pressure(self, evidence: Evidence, pressure: float) -> str | None:
        low = pressure < _NO_PRESSURE * self._held
        most = 1.5 * evidence.shutoff
        if evidence.head is not None and evidence.head > _WORN**2 * self._curve_head(evidence):
            most = min(most, 1.2 * evidence.head + _NO_PRESSURE * self._held)
        high = self._has_agreed and evidence.closed and pressure > most
        if not (low or high) and self._has_agreed:
            return None
        meter = evidence.by_meter()
        if meter != YES and (meter == NO or evidence.by_powers() != YES):
            return None
        self._has_agreed = self._has_agreed or (not low and pressure < most / 1.2)
        shown = self._site.display(pressure * self._site.weight, Kind.PRESSURE)
        if high:
            return f"reads {shown}, which is more than the pumps make at their speed"
        if low and self._least_pressure(evidence) > _SOME_PRESSURE * self._held:
            return f"reads {shown}, while the pumps make their head and move water"
        return None

    def _most_flow(self, evidence: Evidence) -> float:
        """Return the metered flow, or else the most that the pumps' power allows."""
        if evidence.flow is not None:
            return evidence.flow
        flows = []
        for name, speed in evidence.speeds.items():
            table, shaft = self._tables[name], max(evidence.shafts(name), default=float("inf"))
            most = shaft + evidence.power_margin(name) / 2
            flows.append(solve(partial(table.shaft, speed=speed), most, 0, table.end_flow * speed))
        return max(flows) if self._loop.arrangement == "series" else sum(flows)

    def _curve_head(self, evidence: Evidence) -> float:
        """Return the head that the curves give at the metered flow, or at the design flow."""
        in_series, speeds = self._loop.arrangement == "series", evidence.speeds
        flow = evidence.usual_flow if evidence.flow is None else evidence.flow
        share = flow if in_series else flow / len(speeds)
        heads = [self._tables[name].head(share, speed) for name, speed in speeds.items()]
        return sum(heads) if in_series else max(heads)

    def _least_pressure(self, evidence: Evidence) -> float:
        """Return what a worn pump would leave at the sensor, after the design's friction."""
        in_series, flow = self._loop.arrangement == "series", self._most_flow(evidence)
        parts = split_flow(self._tables, evidence.speeds, flow, in_series)
        heads = [self._tables[n].head(parts[n], speed) for n, speed in evidence.speeds.items()]
        head = _WORN * (sum(heads) if in_series else max(heads))
        head = head if evidence.head is None else evidence.head
        return head - self._lift - self._friction * (flow / self._design_flow) ** 2
