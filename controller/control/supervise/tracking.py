"""Watches whether the other controller holds the pressure at its setpoint."""

from dataclasses import field

from config.site import Site
from config.units import Kind
from controller.control.alarms.alarm_list import Alarms
from controller.control.cycle import Cycle, Lasting, Smooth
from controller.control.thresholds import FAR_SHORT, SHORT, STARVED, STARVED_FOR
from drivers.stateful import Stateful

_OF_THE_HIGHEST = 0.03
"""Near zero, a sensor's own error would be a large share of the setpoint."""
_LAG, _HIGH_AFTER = 30.0, 120.0
_FLAT_OUT = 0.97


class Tracking(Stateful):
    """Compares the pressure with the setpoint in force, and raises the alarms."""

    _pressure: Smooth = field(default_factory=lambda: Smooth(_LAG))
    _high: Lasting = field(default_factory=Lasting)
    _starved: Lasting = field(default_factory=Lasting)
    stays_high: bool = False
    """Whether the pressure has not come down to the setpoint, so a lower one is of no use."""

    def __init__(self, site: Site, name: str, alarms: Alarms) -> None:
        self._site, self._name, self._alarms = site, name, alarms
        self._loop = site.loops[name]

    def update(self, cycle: Cycle, setpoint: float | None, measured: float | None) -> None:
        """Judge one cycle. Give no `setpoint` while the pumps are off, or it is not pumpd's."""
        pressure = self._pressure(None if setpoint is None else measured, cycle.dt)
        margin = max(SHORT * (setpoint or 0.0), _OF_THE_HIGHEST * self._loop.highest_setpoint)
        excess = 0.0 if pressure is None or setpoint is None else pressure - setpoint
        self.stays_high = self._high(excess > margin, cycle.dt, _HIGH_AFTER)
        under_half = setpoint and measured is not None and measured < (1 - STARVED) * setpoint
        starved = self._starved(bool(under_half), cycle.dt, STARVED_FOR)
        if pressure is None or setpoint is None or abs(excess) <= margin:
            return
        now, wanted = (self._site.display(value, Kind.PRESSURE) for value in (pressure, setpoint))
        shortage = f"{now}, where {wanted} is set"
        if starved:
            self._alarms.insist(self._name, "low_pressure", shortage, [])
        elif excess < -FAR_SHORT * setpoint:
            self._alarms.report(self._name, "low_pressure", shortage)
        if excess > 0 or not self._flat_out(cycle):
            cause = f"the other controller holds {now}, where {wanted} is set"
            low = [(self._name, "low_pressure")]
            self._alarms.report(self._name, "setpoint_ignored", cause, because=low)

    def _flat_out(self, cycle: Cycle) -> bool:
        return any(
            (cycle.feedback[name].speed.value or 0.0)
            > _FLAT_OUT * self._site.pumps[name].speed_range[1]
            for name in self._loop.pumps
            if name in cycle.feedback
        )
