"""Tells a meter that has shifted from a plant that has changed, by what has stayed the same."""

from typing import NamedTuple

import numpy as np

from controller.hydraulics.losses import Array
from controller.verify.models.screening import screen
from controller.verify.observations import Observations
from controller.verify.savings.baseline import Baseline

_FEWEST_ROWS, _MOST_ROWS = 12, 20_000
_LEAST_SHIFT = 0.01
_SAME_POINT = _NOTABLE = 0.03


class _Change(NamedTuple):
    """By what share one quantity has changed at the same values of another."""

    overall: float
    low: float
    high: float


def flow_meter_shift(baseline: Baseline) -> tuple[str, float] | None:
    """Return a witness and the shift, if only the flow's reading has changed.

    A lower setpoint also gives more flow at the same speed. But it takes more power there, and it
    adds a larger share to a low flow than to a high one.
    """
    if baseline.method != "flow" or baseline.mean <= 0:
        return None
    before, after = _steady_rows(baseline)
    saved = baseline.saved / baseline.mean
    for witness in ("speed", "temperature"):
        flow, power = (_change(before, after, name, witness) for name in ("flow", "power"))
        if flow is None or power is None or before.flow is None or after.flow is None:
            continue
        size = flow.overall
        explains = abs(size) > _LEAST_SHIFT and size * saved > 0 and abs(saved) > _NOTABLE
        unchanged = abs(power.overall) < min(0.15 * abs(size) + 0.002, 0.25 * abs(saved))
        even = abs(flow.low - flow.high) < 0.5 * abs(size) + 0.005
        # If the flows read as they did, the load would have had to fall just as the meter rose.
        moved = abs(after.mean(after.flow) / before.mean(before.flow) - 1) > 0.15 * abs(size)
        return (witness, size) if explains and unchanged and even and moved else None
    return None


def power_meter_shift(baseline: Baseline) -> float:
    """Return by what share the power has changed at an unchanged speed and flow, or else 0."""
    before, after = _steady_rows(baseline)
    flow, power = (_change(before, after, name, "speed") for name in ("flow", "power"))
    return power.overall if flow and power and abs(flow.overall) < _SAME_POINT else 0.0


def _steady_rows(baseline: Baseline) -> tuple[Observations, Observations]:
    before, after = (screen(hours.rows) for hours in (baseline.sides.before, baseline.sides.after))
    return before[:: len(before) // _MOST_ROWS + 1], after[:: len(after) // _MOST_ROWS + 1]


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
    return _Change(*(float(later_y[part].sum() / expected[part].sum() - 1) for part in parts))
