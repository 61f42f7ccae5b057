"""The quantity that a saving is adjusted for, without the readings that cannot be believed."""

from typing import NamedTuple

import numpy as np

from config.schedule import DAY
from controller.hydraulics.losses import Array, Mask
from controller.verify.models.screening import top
from controller.verify.savings.hours import HOUR, Hours

_NO_FLOW = 0.02
_SOME_FLOW = 0.2
_OFTEN = 0.05
_FROZEN_AFTER = {"flow": 6 * HOUR, "load": 2.5 * DAY, "temperature": DAY}
_VARYING = 0.03
_FEW_LEVELS = 12


class Load(NamedTuple):
    """A value for each row of both sides, with NaN where it is unknown."""

    before: Array
    after: Array
    frozen: tuple[float, float]
    """The share of each side's time in which its sensor was frozen."""


def load_of(role: str, before: Hours, after: Hours) -> Load | None:
    """Return the flow, the load or the temperature, or `None` if it was not measured."""
    sides = before, after
    values = [getattr(side.rows, role) for side in sides]
    if values[0] is None:
        return None
    both = np.concatenate(values)
    # A count, such as that of the chillers in service, may rightly stand still for weeks.
    stepped = role == "load" and 1 < len(np.unique(both[:: len(both) // 5000 + 1])) <= _FEW_LEVELS
    shares = []
    for at, side in enumerate(sides):
        frozen = _frozen(values[at], side, role) & (not stepped or np.ptp(values[at]) == 0)
        shares.append(float(side.rows.weight @ frozen / side.rows.weight.sum()))
        values[at] = np.where(frozen, np.nan, values[at])
    if role == "flow":
        values = [
            _believed_flow(flow, side, top(both)) for flow, side in zip(values, sides, strict=True)
        ]
    return Load(values[0], values[1], (shares[0], shares[1]))


def daily_flow(flow: Array, hours: Hours) -> Array:
    """Return each row's day's mean flow, which stands for the day's volume."""
    with np.errstate(invalid="ignore"):
        known = hours.sum((~np.isnan(flow)).astype(float))
        means = np.bincount(hours.day, hours.sum(flow)) / np.bincount(hours.day, known)
    return np.where(np.isnan(flow), np.nan, means[hours.day][hours.place])


def flow_without_power(hours: Hours, highest: float) -> Mask:
    """Mark the rows in which water flows although this pump draws nothing."""
    flow = hours.rows.flow
    return ~hours.row_running & (False if flow is None else flow > _SOME_FLOW * highest)


def _frozen(values: Array, hours: Hours, role: str) -> Mask:
    """Mark the stretches that keep one value for too long, while the pump's power varies."""
    rows, running = hours.rows, hours.row_running
    stretch = np.cumsum(np.diff(values, prepend=np.nan) != 0)
    weight = rows.weight * running
    seconds = np.bincount(stretch, weight)
    with np.errstate(invalid="ignore"):
        mean = np.bincount(stretch, weight * rows.power) / seconds
        spread = np.sqrt(np.bincount(stretch, weight * (rows.power - mean[stretch]) ** 2) / seconds)
    long = seconds >= (_FROZEN_AFTER[role] if hours.timed else np.inf)
    frozen = ((long | (seconds == seconds.sum())) & (spread > _VARYING * mean))[stretch]
    return np.asarray(frozen & (values != 0) if role == "flow" else frozen)


def _believed_flow(flow: Array, hours: Hours, highest: float) -> Array:
    """Return 0 for no flow, and NaN where the flow and the power contradict each other."""
    running, weight = hours.row_running, hours.rows.weight
    flow = np.where((flow <= _NO_FLOW * highest) | (np.isnan(flow) & ~running), 0.0, flow)
    none = running & (flow == 0)
    # A pump that often runs with no flow, at low power, is against shut valves. Otherwise the
    # meter has dropped out.
    flowing = running & (flow > 0)
    shut = weight @ none > _OFTEN * weight.sum() and flowing.any()
    none &= ~(shut and hours.rows.power < np.median(hours.rows.power[flowing]))
    return np.where(none | flow_without_power(hours, highest), np.nan, flow)
