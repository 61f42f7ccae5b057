"""The `[loop.*.protection]` table."""

from typing import Annotated, Any, Literal

from pydantic import Field

from config.fields import Delay, Lift, Period, Pressure, Share, Temperature, pair
from config.schema import Table
from config.units import Kind, parse_quantity

Diagnosis = Literal[
    "low_flow",
    "dead_head",
    "dry_run",
    "end_of_curve",
    "high_pressure",
    "overload",
    "low_npsh",
    "far_from_best",
    "reverse_flow",
    "hunting",
    "floor_too_high",
    "power_drift",
]
EASED_BY_SLOWING = ("end_of_curve", "high_pressure", "overload", "low_npsh", "reverse_flow")


def _share(text: Any) -> float:
    return parse_quantity(text, Kind.RATIO).value


class Protection(Table):
    """The keys of a loop's diagnoses.

    Each is made if the site has the data, and by default only alarms.
    """

    actions: dict[Diagnosis, Literal["alarm", "slow", "stop", "off"]] = Field(default_factory=dict)
    delays: dict[Diagnosis, Delay] = Field(default_factory=dict)
    retry: Period | None = None
    bypass: str | None = None
    max_pressure: Pressure | None = None
    suction: str | None = None
    water_temperature: Temperature = 303.15
    atmosphere: Pressure = 101325.0
    npsh_margin: Lift = 1.0
    best_range: Annotated[tuple[float, float], pair(_share, '["70 %", "120 %"]')] = (0.3, 1.4)
    power_tolerance: Share = 0.15
