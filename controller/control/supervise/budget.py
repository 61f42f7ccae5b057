"""Rations the writes to one point, which the other controller may keep in EEPROM."""

from bisect import bisect

from config.supervise import WRITES_AN_HOUR

_HOUR, _DAY = 3600.0, 86400.0
_LEAST_FALL, LEAST_RISE, _WIDEST_FALL = 0.02, 0.01, 0.2
_RESERVE = 2
_BURST, _SPACING = 5, _HOUR / 14
"""The reset may write a few times in a row, and then at a rate that keeps it within the hour's."""
_EASY_WRITES = 50
"""With fewer left for the day, the setpoint moves in larger steps."""


class Budget:
    """Keeps to a number of writes in any hour, and in any 24 hours.

    The last write is always kept for giving the point back, and a few more for rises.
    """

    def __init__(self, a_day: int, writes: list[float]) -> None:
        """Allow `a_day` writes. `writes` holds the last day's times, and is kept up to date."""
        self._a_day, self._writes = a_day, writes

    def spend(self, now: float) -> None:
        self._writes[:] = [*self._writes[bisect(self._writes, now - _DAY) :], now]

    def used(self, now: float, within: float = _DAY) -> int:
        return len(self._writes) - bisect(self._writes, now - within)

    def left(self, now: float) -> int:
        return min(WRITES_AN_HOUR - self.used(now, _HOUR), self._a_day - self.used(now))

    def is_low(self, now: float) -> bool:
        """Whether only the writes that are kept for rises are left."""
        return self.left(now) <= _RESERVE

    def headroom(self, now: float) -> float:
        """Return the share to add to a rise. The loads get more, and the next write comes later."""
        return (self._least_fall(now) - _LEAST_FALL) / 2

    def is_worth(self, change: float, now: float) -> bool:
        """Return whether a `change`, as a share of the value, deserves a write yet.

        A small one waits for more credit than a large one, so that some is left for those.
        """
        size = change / LEAST_RISE if change > 0 else -change / self._least_fall(now)
        if size < 1 or (change < 0 and self._a_day - self.used(now) <= _RESERVE + 1):
            return False
        return self._credit(now) >= 1 + (_BURST - 1.5) / size

    def _credit(self, now: float) -> float:
        """Return how many writes in a row would be allowed now."""
        latest = enumerate(reversed(self._writes[-WRITES_AN_HOUR:]), 1)
        return _BURST + min([0.0, *((now - at) / _SPACING - count for count, at in latest)])

    def _least_fall(self, now: float) -> float:
        scarcity = _EASY_WRITES / max(self._a_day - self.used(now), 1)
        return min(_LEAST_FALL * max(scarcity, 1) ** 1.5, _WIDEST_FALL)
