"""The valve that keeps the pumps' minimum flow."""

from typing import Self

from config.loops import Loop
from config.site import Site
from controller.control.cycle import Cycle
from controller.control.sensing.operating_point import OperatingPoint
from drivers.stateful import Stateful

MARGIN = 1.1
_OPENING_TIME, _CLOSING_TIME = 60.0, 120.0


class Bypass(Stateful):
    """Moves a loop's bypass valve to keep the running pumps' minimum flow.

    It is open while the pumps are off, as in Guideline 36, and stays put while the flow is unknown.
    """

    position: float | None = None

    def __init__(self, site: Site, loop: Loop) -> None:
        self._site, self._loop = site, loop

    def fit_state(self, old: Self) -> None:
        """Keep the position, if it is the same valve."""
        if self._loop.protection.bypass != old._loop.protection.bypass:
            self.position = None

    def update(self, cycle: Cycle, operating: OperatingPoint) -> float | None:
        """Move the valve and return its position, or `None` until the valve has been read."""
        if self.position is None:
            self.position = cycle.snapshot[str(self._loop.protection.bypass)].value
        if self.position is None:
            return None
        least = [
            (self._site.pumps[name].min_flow or 0.0) * n for name, n in operating.speeds.items()
        ]
        if not least and operating.complete:
            self.position = 1.0
        elif least and operating.flow is not None:
            wanted = MARGIN * (max(least) if self._loop.arrangement == "series" else sum(least))
            error = max(1 - operating.flow / wanted, -1.0)
            self.position += error * cycle.dt / (_OPENING_TIME if error > 0 else _CLOSING_TIME)
        self.position = min(max(self.position, 0.0), 1.0)
        return self.position
