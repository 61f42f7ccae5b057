"""A loop's part of the log's row."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from config.site import Site
from config.units import Kind
from controller.control.cycle import Cycle
from controller.control.decision import Mode
from controller.control.loop import LoopController
from controller.control.protect.bypass import Bypass
from controller.control.sensing.operating_point import OperatingPoint
from controller.control.setpoint.reset import ResetSetpoint
from controller.control.setpoint.target import PressureTarget
from controller.control.supervise.supervisor import Supervisor
from controller.model.channels import Cell, Row, channel
from drivers.reading import Quality, Reading, good

_WITHHELD = Reading(None, Quality.WITHHELD)
_AS_PLANNED = {
    False: (Mode.PID, Mode.FIXED, Mode.DISABLED, Mode.ASLEEP),
    True: (Mode.SUPERVISING, Mode.BASELINE),
}
"""The modes in which a campaign's strategy is in force, by whether the site supervises."""
_INTERFERING = {"override setpoint", "override speed", "remote setpoint"}


class _Column(NamedTuple):
    name: str
    kind: Kind | None
    cell: Callable[[Cycle, OperatingPoint], Cell]
    point: str | None = None
    """The point that it repeats, if it is a plain reading."""


class LoopRow:
    """Fixes a loop's channels before its first cycle, so that a failed loop keeps them all."""

    def __init__(
        self,
        site: Site,
        name: str,
        steering: LoopController | Supervisor | None,
        bypass: Bypass | None,
    ) -> None:
        self._site, self._name, self._loop = site, name, site.loops[name]
        self._steering, self._bypass = steering, bypass
        columns = [*self._readings(), *(self._control(steering) if steering else ())]
        self._columns = [(channel(name, each.name, each.kind), each) for each in columns]

    def fill(self, row: Row, cycle: Cycle, operating: OperatingPoint) -> None:
        for key, column in self._columns:
            row[key] = column.cell(cycle, operating)

    def fill_failed(self, row: Row, cycle: Cycle, floor: float) -> None:
        """Log the readings, the floor and the mode. What the loop would work out is withheld."""
        for key, column in self._columns:
            if column.point and column.kind:
                row[key] = cycle.read(column.point, column.kind)
            else:
                row[key] = _WITHHELD if column.kind and column.cell is not _nothing else None
        if self._steering:
            row[channel(self._name, "floor", Kind.RATIO)] = good(floor)
            row[channel(self._name, "mode")] = Mode.FAILED

    def _readings(self) -> Iterator[_Column]:
        loop = self._loop
        yield _reading("pressure", Kind.PRESSURE, loop.pressure)
        yield self._setpoint("setpoint", Kind.PRESSURE, loop.setpoint)
        yield _reading("flow", Kind.FLOW, loop.flow)
        yield _reading("head", Kind.HEAD, loop.head)
        if loop.flow_setpoint:
            yield self._setpoint("flow_setpoint", Kind.FLOW, loop.flow_setpoint)
        if loop.temperature:
            yield _reading("temperature", Kind.TEMPERATURE, loop.temperature)
            wanted = loop.temperature_setpoint
            yield self._setpoint("temperature_setpoint", Kind.TEMPERATURE, wanted)
        if self._site.estimates_flow(loop):
            yield _Column("flow_estimate", Kind.FLOW, lambda _, at: _estimate(at)[0])
            yield _Column("flow_uncertainty", Kind.FLOW, lambda _, at: _estimate(at)[1])

    def _setpoint(self, name: str, kind: Kind, given: float | None) -> _Column:
        steering = self._steering
        if isinstance(steering, Supervisor) and kind is Kind.PRESSURE:
            return _reading(name, kind, steering.setpoint.name)
        target = steering.target if steering else None
        if target and target.kind is kind:
            return _number(name, kind, lambda: target.setpoint or given)
        return (
            _Column(name, kind, _nothing) if given is None else _number(name, kind, lambda: given)
        )

    def _control(self, steering: LoopController | Supervisor) -> Iterator[_Column]:
        yield _number("floor", Kind.RATIO, lambda: steering.floor)
        yield _Column("mode", None, lambda *_: steering.mode)
        if self._site.campaign_of(self._name):
            yield from self._campaign(steering)
        if isinstance(steering, Supervisor):
            yield from _of_supervisor(steering)
        else:
            yield from self._of_controller(steering)
        if isinstance(steering.target, PressureTarget) and steering.target.reset:
            yield from _of_reset(steering.target.reset)

    def _of_controller(self, controller: LoopController) -> Iterator[_Column]:
        loop, target, bypass = self._loop, controller.target, self._bypass

        def sensor(*_: object) -> Cell:
            aim = controller.decision.aim
            return aim.sensor if aim and aim.basis else None

        if len(loop.pumps) > 1:
            yield _number("stage", Kind.NUMBER, lambda: len(controller.sequencer.wanted))
        if bypass:
            yield _number("bypass", Kind.RATIO, lambda: bypass.position)
        if not isinstance(target, PressureTarget):
            return
        if len(loop.pressures) > 1:
            yield _Column("sensor", None, sensor)
        if loop.local:
            yield _number("local_setpoint", Kind.PRESSURE, lambda: target.local_setpoint)

    def _campaign(self, steering: LoopController | Supervisor) -> Iterator[_Column]:
        overrides = steering.overrides

        def counted(cycle: Cycle, _: OperatingPoint) -> Cell:
            # Another controller's drives are often wired so that they report local control.
            drives = (cycle.feedback[pump] for pump in self._loop.pumps if self._site.controls)
            in_force = (
                steering.mode in _AS_PLANNED[self._site.supervises]
                and not overrides.standing.keys() & _INTERFERING
                and not any(drive.in_hand and drive.turns for drive in drives)
            )
            return good(bool(overrides.turn and not overrides.turn.settling and in_force))

        yield _Column("strategy", None, lambda *_: overrides.turn and overrides.turn.strategy)
        yield _number("period", Kind.NUMBER, lambda: overrides.turn and overrides.turn.period)
        yield _Column("counted", Kind.NUMBER, counted)


def _of_supervisor(supervisor: Supervisor) -> Iterator[_Column]:
    budget = supervisor.setpoint.budget
    yield _number("command", Kind.PRESSURE, lambda: supervisor.command)
    yield _Column("writes", Kind.NUMBER, lambda cycle, _: good(budget.used(cycle.now)))


def _of_reset(reset: ResetSetpoint) -> Iterator[_Column]:
    loads = reset.loads

    def hours_of(point: str) -> _Column:
        name = f"{point}.request_hours"
        return _number(name, Kind.NUMBER, lambda: loads.memory.request_hours[point])

    yield _number("requests", Kind.NUMBER, lambda: loads.requests)
    yield _number("run_hours", Kind.NUMBER, lambda: loads.memory.run_hours)
    yield from map(hours_of, loads.memory.request_hours)
    yield _Column("governing", None, lambda *_: reset.governing)
    yield _Column("set_aside", None, lambda *_: ", ".join(sorted(loads.bad.aside)) or None)


def _nothing(cycle: Cycle, operating: OperatingPoint) -> None:
    """Stand in for a value that the site has no source for."""


def _reading(name: str, kind: Kind, point: str | None) -> _Column:
    if point is None:
        return _Column(name, kind, _nothing)
    return _Column(name, kind, lambda cycle, _: cycle.read(point, kind), point)


def _number(name: str, kind: Kind, value: Callable[[], float | None]) -> _Column:
    return _Column(name, kind, lambda *_: None if (now := value()) is None else good(now))


def _estimate(operating: OperatingPoint) -> tuple[Reading, Reading]:
    """Return the estimated flow, and how far the true flow may be from it."""
    if operating.bounds is None or operating.flow is None:
        return _WITHHELD, _WITHHELD
    return good(operating.bounds.middle), good(operating.bounds.half_width)
