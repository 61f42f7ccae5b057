"""The `[loop.*.supervise]` table."""

from typing import Annotated

from pydantic import Field

from config.fields import example
from config.schema import Table

WRITES_AN_HOUR = 20
"""The most that a setpoint is written in any hour."""
LONGEST_CYCLE = 60.0
"""The heartbeat comes from the cycle, and must change each minute."""


class Supervise(Table):
    """The points in another controller that pumpd writes, while that one runs the pumps."""

    setpoint: Annotated[str, example('"bas.dp_setpoint"')]
    heartbeat: Annotated[str, example('"bas.heartbeat"')]
    min_speed: str | None = None
    priority: Annotated[int, Field(strict=True, ge=9, le=16)] = 12
    writes_a_day: Annotated[int, Field(strict=True, ge=10, le=24 * WRITES_AN_HOUR)] = 240

    @property
    def targets(self) -> dict[str, str]:
        """The points, by their keys."""
        named = {key: getattr(self, key) for key in ("setpoint", "heartbeat", "min_speed")}
        return {key: point for key, point in named.items() if point}
