"""What a loop's PID aims at: a pressure, found in one of several ways; a flow; or a temperature."""

import math
from dataclasses import field
from typing import NamedTuple

from config.access import SERVERS
from config.site import Site
from config.units import Kind
from controller.control.alarms.alarm_list import Alarms
from controller.control.cycle import Cycle, Smooth
from controller.control.sensing.operating_point import OperatingPoint
from controller.control.setpoint.overrides import Overrides
from controller.control.setpoint.reset import ResetSetpoint
from controller.model.memory import Memory
from drivers.reading import Reading
from drivers.stateful import Stateful

_LOSS_LAG = 8.0
_FLOW_LAG = 20.0
_LOST_FLOW_AFTER = 60.0
_FULL_TEMPERATURE_ERROR = 15.0


class Aim(NamedTuple):
    """A setpoint, and the reading that is held to it.

    More speed raises `measured`, which is `None` if no sensor can be read.
    """

    setpoint: float
    measured: float | None
    sensor: str
    """The one that governs."""
    basis: tuple[str, ...]
    """The sensors that `measured` comes from. When they change, so may it, with a jump."""
    pressure: float = 0.0
    """What must be held at zero flow."""
    thermal: bool = False

    @property
    def shortfall(self) -> float:
        """How far the loop is short of its setpoint, as a share. Above it, this is negative."""
        if self.measured is None:
            return 0.0
        scale = _FULL_TEMPERATURE_ERROR if self.thermal else max(self.setpoint, 1e-9)
        return (self.setpoint - self.measured) / scale


class Target(Stateful):
    """Finds the aim of a loop that holds a flow or a temperature, or nothing."""

    def __init__(self, site: Site, name: str, overrides: Overrides) -> None:
        self._loop = loop = site.loops[name]
        self._overrides = overrides
        self.main_sensor = next(iter(loop.controlled), None)
        self.kind = loop.held_kind
        self.setpoint = loop.flow_setpoint or loop.temperature_setpoint

    def aim(
        self, cycle: Cycle, operating: OperatingPoint, proven: bool, controlling: bool, hold: bool
    ) -> Aim | None:
        """Return this cycle's aim, or `None` if the loop holds nothing.

        A pump is `proven` while it may be running, and `controlling` while known to be.
        """
        if self.setpoint is None:
            return None
        loop = self._loop
        self.setpoint = (
            self._overrides.setpoint or loop.flow_setpoint or loop.temperature_setpoint or 0.0
        )
        (point,) = loop.controlled
        value = _finite(cycle.read(point, self.kind).value)
        thermal = self.kind is Kind.TEMPERATURE
        sign = -1 if thermal and loop.more_flow == "cools" else 1
        measured = None if value is None else sign * value
        return Aim(sign * self.setpoint, measured, point, (point,), thermal=thermal)


class PressureTarget(Target):
    """Finds the aim of a loop that holds a pressure.

    The neediest remote sensor wins. With a local sensor, it sets that one's setpoint.
    """

    local_setpoint: float | None = None
    _loss: Smooth = field(default_factory=lambda: Smooth(_LOSS_LAG))
    _flow: Smooth = field(default_factory=lambda: Smooth(_FLOW_LAG))
    _flow_lost_for: float = math.inf

    def __init__(
        self, site: Site, name: str, overrides: Overrides, alarms: Alarms, memory: Memory
    ) -> None:
        super().__init__(site, name, overrides)
        loop = self._loop
        assert loop.setpoint, "the loop holds a pressure"
        self._name, self._alarms, self._design = name, alarms, loop.setpoint
        self._design_flow = site.design_point(loop)[0]
        self._shares = {point: value / loop.setpoint for point, value in loop.setpoints.items()}
        self.setpoint = loop.setpoint
        self.reset = ResetSetpoint(site, name, alarms, memory) if loop.reset else None

    def aim(
        self, cycle: Cycle, operating: OperatingPoint, proven: bool, controlling: bool, hold: bool
    ) -> Aim:
        remote = {
            point: value
            for point in self._shares
            if (value := _finite(cycle.read(point, Kind.PRESSURE).value)) is not None
        }
        setpoint = self._design
        if self.reset:
            free = self._overrides.setpoint is None and self._overrides.speed is None
            active = controlling and free and len(remote) == len(self._shares)
            snapshot = cycle.snapshot
            if self._loop.reset and (server := self._loop.reset.requests) in SERVERS:
                snapshot = {**snapshot, server: Reading(self._overrides["remote requests"])}
            least = min(p / self._shares[point] for point, p in remote.items()) if active else None
            cost = operating.watts_a_pascal
            setpoint = self.reset.update(snapshot, cycle.dt, proven, least, hold, cost)
        elif self._loop.control_curve:
            setpoint = self._loop.control_curve(setpoint, self._share_of_flow(operating, cycle.dt))
        self.setpoint = setpoint = self._overrides.setpoint or setpoint
        shortfall = {point: self._shares[point] * setpoint - p for point, p in remote.items()}
        neediest = max(shortfall, key=shortfall.__getitem__, default=str(self._loop.pressure))
        measured = setpoint - shortfall[neediest] if remote else None
        aim = Aim(
            setpoint, measured, neediest, tuple(remote), setpoint * max(self._shares.values())
        )
        if self._loop.local:
            aim = self._cascade(
                aim, self._loop.local.point, self._loop.local.max, cycle, controlling
            )
        if aim.measured is not None and len(aim.basis) < len(self._loop.pressures):
            cause = f"a sensor cannot be read, and {aim.sensor} carries on"
            self._alarms.report(self._name, "sensor_spared", cause)
        return aim

    def _share_of_flow(self, operating: OperatingPoint, dt: float) -> float:
        """Return the flow as a share of design, for the control curve.

        In doubt it errs high, and once the flow is lost it moves to design.
        """
        self._flow_lost_for = 0.0 if operating.bounds else self._flow_lost_for + dt
        if operating.bounds:
            self._flow(operating.bounds.high if operating.flow is None else operating.flow, dt)
        elif self._flow_lost_for > _LOST_FLOW_AFTER:
            self._flow(self._design_flow, dt)
        return min(max((self._flow.value or 0.0) / self._design_flow, 0.0), 1.0)

    def _cascade(self, remote: Aim, point: str, most: float, cycle: Cycle, running: bool) -> Aim:
        """Aim the local sensor at the remote setpoint plus the measured loss: nothing winds up."""
        local = _finite(cycle.read(point, Kind.PRESSURE).value)
        if local is None:
            self._loss(None, cycle.dt)
            return remote
        if remote.measured is not None:
            loss = self._loss(local - remote.measured, cycle.dt) or 0.0
            self.local_setpoint = min(remote.setpoint + loss, most)
        elif self.local_setpoint is None:
            self.local_setpoint = min(max(local, remote.pressure), most) if running else most
        basis = point, *remote.basis
        sensor = remote.sensor if remote.basis else point
        return Aim(self.local_setpoint, local, sensor, basis, remote.pressure)


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
