"""What the laws are handed each cycle."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from config.site import Site
from config.units import Kind, conversion
from drivers.drive import Feedback
from drivers.reading import UNREAD, Reading, Snapshot


class Cycle(NamedTuple):
    """One cycle's inputs: the readings, the pumps' feedback and last commands, and the time."""

    site: Site
    snapshot: Snapshot
    feedback: Mapping[str, Feedback]
    applied: Mapping[str, float]
    """The speed that the gate last let through, for each pump told to run."""
    dt: float
    now: float
    """On the memory's clock."""
    time: float
    """Since 1970. It can jump, so it serves only to find the time of the week."""

    def read(self, point: str | None, kind: Kind) -> Reading:
        """Return a point's reading as `kind`. A head may be read as a pressure, and the reverse."""
        if point is None:
            return UNREAD
        own = self.site.points[point].kind
        if own is kind:
            return self.snapshot[point]
        return self.snapshot[point].times(conversion(own, kind, self.site.settings.density) or 1.0)

    @property
    def local_time(self) -> datetime:
        return datetime.fromtimestamp(self.time, ZoneInfo(self.site.settings.timezone))


@dataclass
class Lasting:
    """How long a condition has held without a break."""

    _time: float | None = None

    def __call__(self, holds: bool, dt: float, delay: float) -> bool:
        return self.count(holds, dt) >= delay - 1e-6 and holds

    def count(self, holds: bool, dt: float) -> float:
        """Take one cycle, and return the seconds so far."""
        self._time = (0.0 if self._time is None else self._time + dt) if holds else None
        return self._time or 0.0


@dataclass
class Smooth:
    """A first-order lag, which starts again after a missing value."""

    _lag: float
    value: float | None = None

    def __call__(self, value: float | None, dt: float) -> float | None:
        if value is not None and self.value is not None:
            value = self.value + (value - self.value) * dt / (self._lag + dt)
        self.value = value
        return value


class Swings:
    """Counts the times that a value has turned round by over `size`, within a recent `window`."""

    def __init__(self, size: float, window: float) -> None:
        self._size, self._window = size, window
        self._turns: deque[float] = deque()
        self._way, self._extreme = 1, math.nan
        self.peak = 0.0
        """The value at the last turn downwards."""

    def __call__(self, value: float | None, now: float) -> int:
        if value is None or not (value - self._extreme) * self._way <= 0:
            self._extreme = math.nan if value is None else value
        elif abs(value - self._extreme) > self._size:
            self.peak = self._extreme if self._way > 0 else self.peak
            self._way, self._extreme = -self._way, value
            self._turns.append(now)
        while self._turns and now - self._turns[0] > self._window:
            self._turns.popleft()
        return len(self._turns)
