"""A clock that passes time by being asked to."""

import asyncio
from collections.abc import Callable


class VirtualClock:
    """A clock that a sleep moves on at once. With one sleeper, a run is the same on any machine."""

    def __init__(self, start: float = 0.0) -> None:
        self._start = start
        self.elapsed = 0.0
        self.listeners: list[Callable[[], None]] = []

    def monotonic(self) -> float:
        return self.elapsed

    def wall(self) -> float:
        return self._start + self.elapsed

    async def sleep(self, seconds: float) -> None:
        self.elapsed += seconds
        for listener in self.listeners:
            listener()
        await asyncio.sleep(0)
