"""Keeps the command near the real speed while the drives do not follow it."""

import math
from dataclasses import dataclass

_MOVED, _MARGIN = 0.005, 0.02
_STILL_AFTER = 5.0


@dataclass
class Following:
    """Limits how far the PID may run ahead of a drive that obeys its terminals, or is at a limit.

    Any gap that the drive keeps while it does follow is allowed, such as slip or a wrong scaling.
    """

    _anchor: tuple[float, float] = math.nan, math.nan
    """The command and the speed when the speed last moved."""
    _gap: float = 0.0
    _still_for: float = 0.0
    ignored: int = 0
    """The way in which the PID pushes in vain: 1 up, -1 down, and else 0."""

    def limit(
        self, demand: float, applied: float, actual: float, needed: float, floor: float, dt: float
    ) -> float:
        """Return `demand`, kept between the real speed and the one that would be `needed`."""
        told, moved = applied - self._anchor[0], actual - self._anchor[1]
        self._still_for += dt
        if not abs(moved) < _MOVED:
            self._anchor, self._still_for = (applied, actual), 0.0
            obeyed = told * moved > 0 and abs(moved) < 2 * abs(told) + _MOVED
            self._gap = applied - actual if obeyed else self._gap
        self._gap = math.copysign(min(abs(self._gap), abs(applied - actual)), self._gap)
        low = min(actual, needed) + min(self._gap, 0.0) - _MARGIN
        high = max(max(actual, needed) + max(self._gap, 0.0), floor) + _MARGIN
        if abs(applied - actual) < _MARGIN / 2:  # It has done as it was told.
            low, high = -math.inf, math.inf
        still = self._still_for >= max(_STILL_AFTER, 2 * dt)
        if not still:  # It may be on its way, so hold the command and do not draw it back.
            low, high = min(low, applied), max(high, applied)
        if still and not low <= demand <= high:
            self.ignored = 1 if demand > high else -1
        elif not still or abs(applied - actual - self._gap) < _MARGIN / 2:
            self.ignored = 0
        return min(max(demand, low), high)
