"""Finds the stops that follow no timetable. With no flow, they would pass for a saving."""

from typing import NamedTuple

import numpy as np

from controller.hydraulics.losses import Array
from controller.verify.savings.baseline import ROLES, Baseline
from controller.verify.savings.clock import usual_week
from controller.verify.savings.hours import Hours

_OFTEN, _SAME_DAY = 0.2, 0.02


class OddStops(NamedTuple):
    seconds: float
    share: float
    """What they add to the saving, as a share. It is negative if the baseline has more of them."""


def odd_stops(baseline: Baseline) -> OddStops | None:
    """Return the stops of the side that has more. Those of a pump on demand are not odd."""
    sides = baseline.sides
    if ROLES.get(baseline.method) == "flow" or sides.pairs or not sides.after.timed:
        return None
    if _on_demand(sides.before):
        return None
    old, old_share = _odd(sides.before, sides.timetables[0])
    new, new_share = _odd(sides.after, sides.timetables[1])
    # The stopped hours would have drawn what the others did.
    share = (1 - baseline.share) * (1 - old_share) / max(1 - new_share, 1e-3) - (1 - baseline.share)
    return OddStops(new if share > 0 else old, share)


def _odd(hours: Hours, timetable: Array | None) -> tuple[float, float]:
    """Return how long it is stopped in the hours in which it often runs, and as a share of them."""
    if timetable is not None and not timetable.all():
        expected = timetable[hours.slot] >= 0.5
    else:
        expected = usual_week(hours, hours.running)[hours.slot] > _OFTEN
    stopped = float(hours.seconds @ (expected & (hours.running == 0)))
    return stopped, stopped / max(float(hours.seconds @ expected), 1.0)


def _on_demand(hours: Hours) -> bool:
    """Whether most days have a running time of their own. A timetable gives many the same."""
    daily = hours.by(hours.day, hours.running)
    daily = daily[daily > 0]
    return len(daily) < 2 or bool(np.median(np.abs(daily / np.median(daily) - 1)) > _SAME_DAY)
