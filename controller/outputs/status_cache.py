"""What the servers' process knows of the daemon, and its way of giving an order."""

import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

from config.site import Site
from controller.control.status import Status, with_age
from controller.model.events import Event, Order
from controller.orders.messages import Answer


@dataclass
class StatusCache:
    """Holds the daemon's last status, and the way to send it orders.

    `site` and `secret` change with a reload. `send` raises `RunError` if it gets no answer.
    """

    site: Site
    secret: str | None
    send: Callable[[list[Order]], Awaitable[Answer]]
    clock: Callable[[], float] = time.monotonic
    cycles: int = field(default=0, init=False)
    _latest: tuple[Status, float] | None = field(default=None, init=False)

    def post(self, status: Status) -> None:
        self._latest, self.cycles = (status, self.clock()), self.cycles + 1

    @property
    def status(self) -> Status | None:
        """The last status with its age, or `None` until the first cycle."""
        if self._latest is None:
            return None
        status, posted = self._latest
        return with_age(status, self.clock() - posted)


class Messenger(Protocol):
    """Tells others of the plant. None of its methods may wait for the network, but `close`."""

    ALARM: ClassVar[str]

    def take(self, events: Sequence[tuple[float, Event]]) -> None:
        """Take events, each with its time in seconds since 1970."""

    def update(self) -> str:
        """Send what is due. Return the cause for its `ALARM`, if there is one."""

    def close(self) -> None:
        """Send the last word, within a few seconds."""
