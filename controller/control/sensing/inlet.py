"""The head that a booster's supply gives, for its floor."""

from config.loops import Loop
from config.units import Kind
from controller.control.cycle import Cycle
from controller.hydraulics.floor import TYPICAL_SHUTOFF_RISE, Floor
from drivers.stateful import Stateful

_RISING_LAG, _FALLING_LAG = 5.0, 60.0
_TOO_HIGH, _HIGH_FOR, _FALLING = -0.05, 60.0, 0.02
_ROOM = 0.04


class InletHead(Stateful):
    """Says how far the supply's head is above the site's `inlet_head`, which is the least.

    A floor that rests on the least would drive the pressure up whenever the supply gives more.
    """

    _shown: float = 0.0
    _high_for: float = 0.0
    _excess: float = 0.0

    def __init__(self, loop: Loop, floor: Floor) -> None:
        self._loop = loop
        self._shutoff = floor.shutoff_head or TYPICAL_SHUTOFF_RISE * floor.design_head
        self._rated = self._shutoff if floor.basis == "shutoff" else floor.design_head

    def measured(self, cycle: Cycle) -> float | None:
        head = cycle.read(self._loop.inlet, Kind.HEAD).value
        return None if head is None else head - self._loop.inlet_head

    def __call__(self, cycle: Cycle, speed: float, shortfall: float) -> float:
        """Return the supply's head above `inlet_head`.

        Go by the reading, or else by the site's `max_inlet_head`, or else by the pressure.
        """
        loop = self._loop
        if (measured := self.measured(cycle)) is not None:
            return measured
        if loop.max_inlet_head is not None:
            return loop.max_inlet_head - loop.inlet_head
        pressure = cycle.read(loop.pressure, Kind.HEAD).value
        if not (loop.inlet_head or loop.inlet) or pressure is None:
            return self._shown
        # What the pump cannot have made at this speed has come from the supply.
        beyond = pressure + loop.static_head - loop.inlet_head - self._rated * speed**2
        shown = max(beyond + _ROOM * self._shutoff, 0.0) if speed else 0.0
        high = self._stays_high(shortfall if speed else 0.0, cycle.dt)
        if high or self._shown > 0.01 * self._shutoff:
            lag = _RISING_LAG if shown > self._shown else _FALLING_LAG
            self._shown += (shown - self._shown) * cycle.dt / (lag + cycle.dt)
        return self._shown

    def _stays_high(self, shortfall: float, dt: float) -> bool:
        """Return whether the pressure has stayed too high for a minute, without sinking.

        A vessel can hold the pressure up as a supply does, but a vessel's pressure sinks.
        """
        self._high_for += dt
        if shortfall >= _TOO_HIGH or -shortfall < self._excess - _FALLING:
            self._high_for = 0.0
        self._excess = max(self._excess, -shortfall) if self._high_for else -shortfall
        return self._high_for >= _HIGH_FOR
