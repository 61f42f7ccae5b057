"""Tells a meter that has shifted from a plant that has changed, by what has stayed the same."""

from typing import NamedTuple

import numpy as np

from config.schedule import DAY
from controller.hydraulics.losses import Array
from controller.verify.observations import Observations
from controller.verify.savings.baseline import Baseline, Sides
from controller.verify.savings.hours import HOUR, Hours
from controller.verify.statistics import split

_FEWEST_ROWS = 12
_LEAST_SHIFT = 0.01
_SAME_POINT = _NOTABLE = _VARYING = 0.03


class _Change(NamedTuple):
    """By what share one quantity has changed at the same values of another."""

    overall: float
    low: float
    high: float
    steps: tuple[float, float]
    """The changes in the lower and the upper half, as shares of the mean of all."""


class FlowShift(NamedTuple):
    """By what share the flow reads higher, at the same speed or temperature: the `witness`."""

    witness: str
    size: float
    likely: bool
    """False if the flows read as they did. The load must then have fallen as the meter rose."""


def flow_meter_shift(baseline: Baseline) -> FlowShift | None:
    """Return the shift, if only the flow's reading has changed.

    A lower setpoint also gives more flow at the same speed. But it takes more power there, and it
    adds a larger share to a low flow than to a high one.
    """
    if baseline.method != "flow" or baseline.mean <= 0:
        return None
    before, after = baseline.sides.steady_rows
    saved = baseline.share
    for witness in ("speed", "temperature"):
        flow, power = (_change(before, after, name, witness) for name in ("flow", "power"))
        if flow is None or power is None or before.flow is None or after.flow is None:
            continue
        size = flow.overall
        explains = abs(size) > _LEAST_SHIFT and size * saved > 0 and abs(saved) > _NOTABLE
        unchanged = abs(power.overall) < min(0.15 * abs(size) + 0.002, 0.25 * abs(saved))
        even = abs(flow.low - flow.high) < 0.5 * abs(size) + 0.005
        even |= abs(flow.steps[0] - flow.steps[1]) < 0.2 * abs(size) + 0.005  # Its zero has moved.
        moved = abs(after.mean(after.flow) / before.mean(before.flow) - 1) > 0.15 * abs(size)
        return FlowShift(witness, size, moved) if explains and unchanged and even else None
    return None


def power_meter_shift(baseline: Baseline) -> float:
    """Return by what share the power has changed at an unchanged speed and load, or else 0.

    It is the largest of any third of the reporting period, as a meter can fail part of the way.
    """
    before, after = baseline.sides.steady_rows
    found = [0.0]
    for third in split(len(after), 3):
        later = after[third]
        point = _change(before, later, "flow", "speed")
        for load in ("load", "temperature") if before.flow is None else ():
            point = point or _change(before, later, "speed", load)
        power = _change(before, later, "power", "speed")
        found += [power.overall] if point and power and abs(point.overall) < _SAME_POINT else []
    return max(found, key=abs)


def power_stuck_for(sides: Sides) -> tuple[float, float]:
    """Return each side's seconds in which a running pump's power keeps one value, and should not.

    It should vary if the speed or the flow does, or if it did throughout the baseline.
    """
    running = sides.before.rows.power[sides.before.row_running]
    varied = len(running) > 0 and running.std() > _VARYING * running.mean()
    return _stuck_for(sides.before, False), _stuck_for(sides.after, varied)


def _stuck_for(hours: Hours, should_vary: bool) -> float:
    rows = hours.rows
    if not hours.timed:
        return 0.0
    starts = np.flatnonzero(np.diff(rows.power, prepend=np.nan))
    seconds = np.add.reduceat(rows.weight * hours.row_running, starts)
    stuck = (seconds >= 2 * DAY) & (should_vary and rows.speed is None and rows.flow is None)
    for values, least in ((rows.speed, 0.9), (rows.flow, 0.75)):
        if values is not None:
            moving = np.where(values > 0, values, np.nan)
            varies = np.fmin.reduceat(moving, starts) < least * np.fmax.reduceat(moving, starts)
            stuck |= varies & (seconds >= 6 * HOUR)
    return float(seconds[stuck].sum())


def _change(before: Observations, after: Observations, name: str, witness: str) -> _Change | None:
    """Return `None` unless most of the later rows have a `witness` that the earlier ones cover."""

    def pair(rows: Observations) -> tuple[Array, Array]:
        x, y = getattr(rows, witness), getattr(rows, name)
        return (
            (np.empty(0), np.empty(0))
            if x is None or y is None
            else (x[~np.isnan(x + y)], y[~np.isnan(x + y)])
        )

    (x, y), (later_x, later_y) = pair(before), pair(after)
    if min(len(x), len(later_x)) < _FEWEST_ROWS:
        return None
    low, high = np.quantile(x, [0.005, 0.995])
    slack = 0.002 * abs(high) * (witness == "speed")
    inside = (later_x >= low - slack) & (later_x <= high + slack)
    if inside.mean() < 0.5 or (high == low and witness != "speed"):
        return None
    degree = min(3, len(np.unique(x)) - 1) if high - low > 10 * slack else 0
    curve = np.linalg.lstsq(np.vander((x - low) / (high - low or 1), degree + 1), y)[0]
    later_x, later_y = later_x[inside], later_y[inside]
    expected = np.polyval(curve, (later_x - low) / (high - low or 1))
    order = np.argsort(later_x, kind="stable")
    parts = order, order[: len(order) // 2], order[len(order) // 2 :]
    overall, lower, upper = (
        float(later_y[part].sum() / expected[part].sum() - 1) for part in parts
    )
    steps = [float((later_y - expected)[part].mean() / expected.mean()) for part in parts[1:]]
    return _Change(overall, lower, upper, (steps[0], steps[1]))
