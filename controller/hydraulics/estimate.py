"""A pump's flow from its speed, with its power or its head or both."""

from typing import NamedTuple

import numpy as np

from controller.hydraulics.losses import Stage
from controller.hydraulics.table import PumpTable

HEAD_TOLERANCE = 0.03
POWER_TOLERANCE = 0.06
"""How far a sound pump and its instruments may be from the curve."""
_GENERIC_LOSS_TOLERANCE = 0.02
"""How far generic losses may be off, as a share of the motor's rating. It counts at light load."""


class Range(NamedTuple):
    """The flows that the readings allow."""

    low: float
    high: float

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2


def flow_range(
    table: PumpTable, speed: float, head: float | None, drawn: tuple[float, Stage] | None
) -> Range | None:
    """Return the flows that fit the head and power readings, or `None` if no flow does.

    The range is wide where the curve is flat or humped. Power counts only if the pump's own power
    curve is known, and with no usable reading the result is `None` too.
    """
    curve = table.curve
    fits = np.ones(len(curve.flow), dtype=bool)
    if head is not None:
        fits &= np.abs(curve.head - head / speed**2) <= HEAD_TOLERANCE * curve.head[0]
    if drawn and not curve.generic_power:
        power, at = drawn
        generic = curve.losses.generic and at != "shaft"
        doubt = max(
            POWER_TOLERANCE * power, generic * _GENERIC_LOSS_TOLERANCE * curve.losses.rating
        )
        low, high = (table.shaft_from(power + way * doubt, at) / speed**3 for way in (-1, 1))
        fits &= (curve.shaft >= low) & (curve.shaft <= high)
    elif head is None:
        return None
    flows = curve.flow[fits]
    return Range(float(flows[0]) * speed, float(flows[-1]) * speed) if len(flows) else None
