"""What this process knows of the daemon, and its way of answering."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from config.site import Site
from controller.model.events import Order

_LEAST_PATIENCE = 5.0


@dataclass
class StatusCache:
    site: Site
    secret: str | None
    send: Callable[[Order], None]
    clock: Callable[[], float] = time.monotonic
    cycles: int = field(default=0, init=False)
    _latest: tuple[dict[str, Any], float] | None = field(default=None, init=False)

    def post(self, status: dict[str, Any]) -> None:
        self._latest, self.cycles = (status, self.clock()), self.cycles + 1

    @property
    def status(self) -> dict[str, Any] | None:
        """`None` until the first cycle."""
        if self._latest is None:
            return None
        status, posted = self._latest
        age = self.clock() - posted
        stale = age > max(3 * self.site.settings.cycle, _LEAST_PATIENCE)
        return status | {"age_s": round(age, 3), "stale": stale}
