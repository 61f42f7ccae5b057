"""Finds a reading that the pumps' speed and the loop's other readings contradict."""

from collections import defaultdict
from dataclasses import field
from typing import NamedTuple

from config.site import Site
from config.units import Kind
from controller.control import thresholds as limit
from controller.control.alarms.alarm_list import Alarms
from controller.control.alarms.conditions import URGENT
from controller.control.assess.evidence import NO, YES, Design, Evidence
from controller.control.cycle import Cycle, Lasting
from controller.model.memory import FalseReading, LoopMemory
from drivers.reading import Quality, Reading
from drivers.stateful import Stateful

_CONTRADICTED = Reading(None, Quality.CONTRADICTED)


class _Check(NamedTuple):
    """How a point is checked. Within `nil` of zero, it reads nothing."""

    kind: Kind
    nil: float


class CrossCheck(Stateful):
    """Disbelieves a loop's pressure, flow, head or power, until it agrees with the others again.

    It catches only what no error in the pump's curve explains: a reading of nothing from a pump
    that works, and a pressure that the pump cannot make. `Response` adds those that stand still.
    """

    _turning: dict[tuple[str, bool], Lasting] = field(default_factory=lambda: defaultdict(Lasting))
    """For a point and whether it is believed, how long the evidence has been the other way."""
    _at_rest: Lasting = field(default_factory=Lasting)
    _has_agreed: bool = False

    def __init__(self, site: Site, design: Design, alarms: Alarms, memory: LoopMemory) -> None:
        self._site, self._design, self._alarms = site, design, alarms
        self._loop = loop = design.loop
        checks: dict[str | None, _Check] = {
            loop.flow: _Check(Kind.FLOW, limit.NIL_READING * design.flow),
            loop.head: _Check(Kind.HEAD, limit.NIL_READING * design.head),
        }
        for point in loop.pressures:
            checks[point] = _Check(Kind.HEAD, limit.NIL_PRESSURE * design.held)
        for pump in loop.pumps:
            if (meter := site.power_point(site.pumps[pump])) and meter not in checks:
                nil = self._no_power(pump) / site.watts_a_unit(site.pumps[pump])
                checks[meter] = _Check(site.points[meter].kind, nil)
        self._checks = {point: check for point, check in checks.items() if point}
        self._false = memory.false_readings
        for point in self._false.keys() - self._checks.keys():  # The site has changed since.
            del self._false[point]

    def __call__(self, cycle: Cycle) -> Cycle:
        """Return the cycle with the disbelieved readings spoilt, and report those."""
        evidence = Evidence(self._design, self._without_false(cycle))
        fastest = max(evidence.speeds.values(), default=0)
        judged = evidence.complete and fastest >= limit.SLOWEST_JUDGED
        stopped_by_loss = self._loop.on_sensor_loss.then == "stop" and not evidence.speeds
        if self._at_rest(stopped_by_loss and bool(self._false), cycle.dt, limit.RETRIED_AFTER):
            for point in self._loop.controlled:
                self._false.pop(point, None)
        for point, check in self._checks.items():
            if (value := cycle.read(point, check.kind).value) is not None:
                cause = self._objection(point, value, evidence) if judged else None
                self._weigh(point, value, cause, evidence if judged else None, cycle.dt)
        believed = self._without_false(cycle)
        for point, false in self._false.items():
            controlled = self._loop.controlled if self._site.controls else []
            lost = point in controlled and all(
                believed.snapshot[p].value is None for p in controlled
            )
            self._alarms.report(
                point, "contradicted", false.cause, priority=URGENT if lost else None
            )
        return believed

    def _no_power(self, pump: str) -> float:
        table = self._design.tables[pump]
        return limit.NIL_POWER * table.shaft(table.pump.design_flow, 1.0)

    def _without_false(self, cycle: Cycle) -> Cycle:
        spoilt = {p: _CONTRADICTED for p in self._false if cycle.snapshot[p].value is not None}
        return cycle._replace(snapshot={**cycle.snapshot, **spoilt}) if spoilt else cycle

    def _weigh(
        self, point: str, value: float, cause: str | None, evidence: Evidence | None, dt: float
    ) -> None:
        """Disbelieve a point that has been contradicted for a while, or believe it again."""
        nil, false = self._checks[point].nil, self._false.get(point)
        timer, every = self._turning[point, not false], self._site.points[point].every or 0.0
        if false:
            moved = abs(value - false.value) > false.band
            agrees = moved and not cause and self._is_plausible(point, value, evidence)
            if timer(agrees, dt, limit.AGREES_FOR):
                del self._false[point], self._turning[point, False]
            return
        # The PID is chasing a pressure that has fallen to nothing, so that cannot wait.
        fallen = abs(value) < nil and self._has_agreed and point in self._loop.pressures
        if timer(bool(cause), dt, every + (limit.FALLEN_FOR if fallen else limit.CONTRADICTED_FOR)):
            self._false[point] = FalseReading(value, 2 * nil, str(cause))
            del self._turning[point, True]

    def _is_plausible(self, point: str, value: float, evidence: Evidence | None) -> bool:
        """Whether the other readings allow this pressure. They say too little of the rest."""
        if not (evidence and point in self._loop.pressures and self._design.closed):
            return True
        least = evidence.least_pressure(evidence.speeds)
        if evidence.head is not None:
            least = evidence.left_at_sensor(limit.WORN * evidence.head, evidence.most_flow())
        return least <= value <= self._most_pressure(evidence)

    def _objection(self, point: str, value: float, evidence: Evidence) -> str | None:
        """Return why the point cannot be reading `value`, if it cannot."""
        if point in self._loop.pressures:
            return self._against_pressure(evidence, value)
        if abs(value) >= self._checks[point].nil:
            return None
        pressure, design = evidence.pressure or 0.0, self._design
        pressed = design.closed and pressure > limit.SOME_PRESSURE * design.held
        if point == self._loop.flow:
            flows = evidence.apart_from_the_meter(evidence.by_powers()) > 0
            return "shows no flow, while the other readings show one" if flows else None
        if point == self._loop.head:
            works = pressed and YES in (evidence.by_meter(), evidence.by_powers())
            return (
                "shows no head, while the pumps move water and hold the pressure" if works else None
            )
        return self._against_no_power(evidence, point, pressed)

    def _against_no_power(self, evidence: Evidence, meter: str, pressed: bool) -> str | None:
        site, speeds = self._site, evidence.speeds
        metered = [name for name in speeds if site.power_point(site.pumps[name]) == meter]
        if all(
            self._design.tables[n].shaft(0.0, speeds[n]) < 2 * self._no_power(n) for n in metered
        ):
            return None
        signs = [max(evidence.shafts[n], default=0) > evidence.power_margin(n) for n in metered]
        if len(metered) == len(speeds):
            signs += [evidence.by_meter() == YES, pressed]
        elif evidence.by_meter() != NO:
            signs *= 2  # Among several pumps only its drive can speak for it.
        return "shows no power, while its pump moves water" if sum(signs) > 1 else None

    def _most_pressure(self, evidence: Evidence) -> float:
        """Return the most that a closed loop's sensor can have.

        The head may be the false one, so it counts only against a pressure beyond the curves.
        """
        most, head = limit.ABOVE_SHUTOFF * evidence.shutoff, evidence.head
        if head is None or head < limit.WORN * evidence.shutoff:
            return most
        return min(most, max(limit.ABOVE_HEAD * head, evidence.shutoff))

    def _against_pressure(self, evidence: Evidence, pressure: float) -> str | None:
        design, most = self._design, self._most_pressure(evidence)
        nil = limit.NIL_PRESSURE if evidence.head is None else limit.LEAST_JUDGED_READING
        low = pressure < nil * design.held
        high = self._has_agreed and design.closed and pressure > most
        if (self._has_agreed and not (low or high)) or evidence.moves_water != YES:
            return None
        self._has_agreed = self._has_agreed or (not low and pressure < most / limit.ABOVE_HEAD)
        shown = self._site.display(pressure * self._site.weight, Kind.PRESSURE)
        if high:
            return f"reads {shown}, which is more than the pumps make at their speed"
        flow, head = evidence.most_flow(), evidence.head
        if head is None:
            head = limit.WORN * evidence.curve_head(flow, evidence.speeds)
        if low and evidence.left_at_sensor(head, flow) > limit.SOME_PRESSURE * design.held:
            return f"reads {shown}, while the pumps make their head and move water"
        return None
