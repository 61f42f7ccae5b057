"""A motor that coils switch."""

from collections.abc import Callable

from config.pumps import Pump
from simulators.pump import PumpSet

_RUN_UP_TIME, _COAST_TIME = 1.5, 3.0


class Contactors:
    """A starter's contactors, which set a pump's speed. `closed` tells whether a coil is closed."""

    def __init__(self, pump: PumpSet, rating: Pump, closed: Callable[[str], bool]) -> None:
        assert rating.starter, "the pump has a starter"
        self._pump, self._closed = pump, closed
        self._speeds = dict(zip(rating.starter.coils, (1.0, rating.low_speed or 1.0), strict=False))
        self.abuses = 0
        """Steps with both windings live, or with the slow one live while the motor ran faster."""

    @property
    def target(self) -> float:
        """The speed that the closed coils select, or 0 if the motor fails to start."""
        live = [speed for coil, speed in self._speeds.items() if self._closed(coil)]
        return 0.0 if "no_start" in self._pump.faults else max(live, default=0.0)

    def step(self, dt: float) -> None:
        """Move the pump's speed towards the target for `dt` seconds, and update `abuses`."""
        pump, target = self._pump, self.target
        self.abuses += sum(map(self._closed, self._speeds)) > 1 or 0 < target < pump.speed - 0.01
        pump.speed += min(max(target - pump.speed, -dt / _COAST_TIME), dt / _RUN_UP_TIME)
