"""Time, as something that is handed in, so that a day can pass in seconds."""

import asyncio
import selectors
import sys
import time
from collections.abc import Coroutine
from typing import Any, Protocol, TypeVar

T = TypeVar("T")


class Clock(Protocol):
    """The plant's time. Timeouts on the wire always run in real time."""

    def monotonic(self) -> float: ...

    def wall(self) -> float:
        """Return the seconds since 1970, in UTC."""

    async def sleep(self, seconds: float) -> None: ...


class SystemClock:
    """Real time."""

    def monotonic(self) -> float:
        return time.monotonic()

    def wall(self) -> float:
        return time.time()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)


def run_precisely(work: Coroutine[Any, Any, T]) -> T:
    """Run `work` as `asyncio.run` does, but with finer timers on Linux.

    Linux's usual selector rounds each wait up to a whole millisecond, which would add half again to
    every silence between two RTU frames.
    """

    def make_loop() -> asyncio.AbstractEventLoop:
        return asyncio.SelectorEventLoop(selectors.SelectSelector())

    with asyncio.Runner(loop_factory=make_loop if sys.platform == "linux" else None) as runner:
        return runner.run(work)
