"""The building's own controller, which runs a loop's pumps while pumpd only moves its setpoint."""

import math

from config.simulation import SimulatedLoop
from config.units import Kind, Quantity, conversion
from simulators.outputs import OPERATOR, Object
from simulators.plant import Plant
from simulators.twins.base import VirtualDrive
from simulators.wiring import Wiring

_PROPORTIONAL, _INTEGRAL_TIME = 0.15, 25.0
_FIRST_SPEED = 0.8


class BuildingController:
    """Holds the pressure with a PI of its own.

    It takes the supervisor's setpoint as it is, with no limits, for as long as the heartbeat
    keeps changing.
    """

    def __init__(self, plant: Plant, wiring: Wiring, name: str) -> None:
        site = plant.site
        self._plant, self._wiring, self._loop = plant, wiring, site.loops[name]
        loop, keys = self._loop, self._loop.supervise
        assert keys and loop.setpoint and loop.pressure, "the loop can be supervised"
        self._keys = settings = site.simulation.loop.get(name, SimulatedLoop()).controller
        self._outputs = {role: wiring.outputs[point] for role, point in keys.targets.items()}
        self._device = wiring.devices[keys.setpoint.partition(".")[0]]
        self._pressure_unit, self._setpoint_unit = (
            conversion(site.points[point].kind, Kind.PRESSURE, site.settings.density) or 1.0
            for point in (loop.pressure, keys.setpoint)
        )
        pump = site.pumps[loop.pumps[0]]
        self._speed_unit = (
            pump.ratio(Quantity(1, site.points[keys.min_speed].kind)) if keys.min_speed else 1.0
        )
        self._least, self._most = pump.speed_range
        self._least = self._least if settings.min_speed is None else settings.min_speed
        self._full = site.weight * site.design_point(loop)[1]
        self.own = settings.setpoint or loop.setpoint
        self.ignores = False
        """Whether its program is not wired to the supervisor's point."""
        for output in self._outputs.values():
            if isinstance(output, Object):
                output.has_array = settings.priority_array
        self._outputs["setpoint"].set_default(self.own / self._setpoint_unit)
        if floor := self._outputs.get("min_speed"):
            floor.set_default(self._least / self._speed_unit)
        self._beat, self._beat_at = self._outputs["heartbeat"].value, -math.inf
        self._speed, self._error = _FIRST_SPEED, 0.0
        for member in loop.pumps:
            plant.pumps[member].speed = 0.0
        self._turn(math.inf)
        plant.circuits[name].solve()
        plant.settle_sensors()
        plant.before_step.append(self._step)

    @property
    def trusts_supervisor(self) -> bool:
        silent_for = self._plant.time - self._beat_at
        return not self.ignores and (not self._keys.watchdog or silent_for < self._keys.watchdog)

    @property
    def setpoint(self) -> float:
        """The pressure that it holds."""
        output = self._outputs["setpoint"]
        by_hand = isinstance(output, Object) and min(output.slots, default=16) <= OPERATOR
        return output.value * self._setpoint_unit if self.trusts_supervisor or by_hand else self.own

    def override(self, setpoint: float | None) -> None:
        """Set the pressure as an operator would at its screen, or with `None` end that."""
        self._outputs["setpoint"].override(setpoint and setpoint / self._setpoint_unit)

    def _step(self, dt: float) -> None:
        beat, self._beat = self._beat, self._outputs["heartbeat"].value
        if not self._device.powered:  # Its drives keep their last speed.
            self._beat_at = -math.inf
            return
        if beat != self._beat:
            self._beat_at = self._plant.time
        pressure = self._wiring.sensed(str(self._loop.pressure))
        if pressure is not None:
            last, self._error = (
                self._error,
                (self.setpoint - pressure * self._pressure_unit) / self._full,
            )
            step = _PROPORTIONAL * (self._error - last) + self._error * dt / (
                _INTEGRAL_TIME + 2 * dt
            )
            floor = self._outputs.get("min_speed") if self.trusts_supervisor else None
            least = floor.value * self._speed_unit if floor else self._least
            self._speed = min(max(self._speed + step, least), self._most)
        self._turn(dt)

    def _turn(self, dt: float) -> None:
        """Run the duty pumps at the common speed, by their drives' terminals if they have any."""
        site = self._plant.site
        for name in self._loop.duty_pumps:
            pump, drive = (
                self._plant.pumps[name],
                self._wiring.devices.get(site.pumps[name].drive or ""),
            )
            if isinstance(drive, VirtualDrive):
                drive.commanded, drive.inhibited, drive.terminal_speed = True, False, self._speed
                pump.speed = self._speed if math.isinf(dt) else pump.speed
            elif not site.pumps[name].starter:
                most = dt / site.simulation.drive_ramp
                pump.speed += min(max(self._speed - pump.speed, -most), most)
