"""The heartbeat, which tells the other controller that pumpd's setpoint is still worth taking."""

import math

from config.site import Site
from controller.control.cycle import Cycle
from controller.control.gate import TargetGate
from controller.control.supervise.read_back import ReadBack, read_back
from drivers.stateful import Stateful
from drivers.write import AnyWrite

PERIOD = 15.0
_HIGHEST = 100
_LAPSE, _UNHEARD_AFTER = 45.0, 120.0
_STEADY, _NEWS, _RESTARTS_IN_A_ROW = 120.0, 60.0, 3


class Heartbeat(Stateful):
    """Counts from 1 to 100 in a number, or switches between two states, and reads that back."""

    _last: ReadBack | None = None
    _value: int | None = None
    _shown: bool = False
    _sent_at: float = -math.inf
    _shown_at: float = -math.inf
    _wiped_at: float = -math.inf
    _wipes: int = 0
    _unshown: int = 0
    """How many beats in a row have not been read back."""

    def __init__(self, site: Site, name: str) -> None:
        self.name, point = name, site.points[name]
        kind = point.object[0] if point.object else "binary" * point.is_bit
        ends = {"binary": (0, 1), "multi": (1, 2)}.get(kind.partition("-")[0], (1, _HIGHEST))
        self._lowest, self._highest = ends
        self._gate, self._cycle = TargetGate(site, name, *ends), site.settings.cycle

    def read(self, cycle: Cycle) -> None:
        """Read the point back. A beat that was there, and has gone, shows a restart."""
        seen = read_back(cycle, self.name)
        self._last = seen or self._last
        if seen and seen.value == self._value:
            self._shown_at = self._shown_at if self._shown else cycle.now
            self._shown, self._unshown = True, 0
        elif seen and self._shown:
            self._wipes = 1 if cycle.now - self._wiped_at > _STEADY else self._wipes + 1
            self._shown, self._wiped_at = False, cycle.now

    def shows_restart(self, now: float) -> bool:
        """Whether the other controller seems to have restarted just now.

        One that keeps clearing the point is not restarting each time.
        """
        return now - self._wiped_at <= _NEWS and self._wipes <= _RESTARTS_IN_A_ROW

    def has_lapsed(self, now: float) -> bool:
        """Whether the other controller may have missed the beat, and gone back to its own."""
        return now - self._shown_at > max(_LAPSE, 3 * self._cycle)

    @property
    def unheard(self) -> bool:
        return self._unshown * max(PERIOD, self._cycle) > _UNHEARD_AFTER

    def beat(self, now: float) -> AnyWrite | None:
        """Return the next beat, if it is due."""
        if now - self._sent_at < PERIOD - self._cycle / 2:
            return None
        last = self._last.value if self._last and self._value is None else self._value
        fits = last is not None and self._lowest <= last < self._highest
        self._value = int(last or 0) + 1 if fits else self._lowest
        self._sent_at, self._shown, self._unshown = now, False, self._unshown + 1
        return self._gate.admit(self._value)

    def give_back(self) -> AnyWrite | None:
        """Return the write that relinquishes the point, if pumpd may hold a priority in it."""
        held = self._last and self._last.has_array and (self._last.held or self._value is not None)
        self._value = None
        return self._gate.admit(None) if held else None
