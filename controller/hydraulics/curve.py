"""A pump's head and shaft power against flow, at rated speed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from config.pumps import Pump
from controller.hydraulics.floor import TYPICAL_SHUTOFF_RISE
from controller.hydraulics.losses import Array, Losses
from controller.hydraulics.spline import monotone_cubic

_ROWS = 1001
_TYPICAL_SHUTOFF_POWER = 0.45
_BEST_EFFICIENCY = 0.95


@dataclass(frozen=True)
class PumpCurve:
    """A table of head and shaft power, from shut-off to the flow at which the head is zero."""

    flow: Array
    head: Array
    shaft: Array
    given: tuple[float, float]
    """The flows that the data covers. Outside them the curve is extrapolated."""
    generic_head: bool
    generic_power: bool
    losses: Losses

    @classmethod
    def of(cls, pump: Pump, weight: float) -> "PumpCurve":
        """Build a pump's curve, with its trim and calibration.

        Typical shapes replace missing data.
        """
        design_shaft = pump.design_shaft_power(weight)
        losses = Losses(pump, design_shaft)
        flow, head = _head_table(pump)
        known = _known_shaft_powers(pump, weight, losses)
        if len(known) >= 2:
            shaft = _through(flow, list(known), list(known.values()))
        else:
            shaft = design_shaft * _typical_power(flow / pump.design_flow, head / pump.design_head)
        shaft = np.maximum(
            shaft, np.maximum(weight * flow * head / _BEST_EFFICIENCY, 0.05 * design_shaft)
        )
        if pump.calibration:
            head, shaft = head * pump.calibration.head, shaft * pump.calibration.power
        rows = pump.curve
        given = (rows[0].flow, rows[-1].flow) if rows else (0.0, pump.design_flow)
        return cls(flow, head, shaft, given, not rows, len(known) < 2, losses).scaled(pump.impeller)

    def scaled(self, ratio: float) -> "PumpCurve":
        """Scale the curve by the affinity laws, to `ratio` times its speed or impeller size."""
        return replace(
            self,
            flow=self.flow * ratio,
            head=self.head * ratio**2,
            shaft=self.shaft * ratio**3,
            given=(self.given[0] * ratio, self.given[1] * ratio),
        )

    def flow_at(self, head: Array) -> Array:
        """Return the largest flow at which the pump makes `head`: a humped curve's stable side."""
        rising = np.maximum.accumulate(self.head[::-1]) + 1e-9 * self.head[0] * np.linspace(
            0, 1, _ROWS
        )
        return np.interp(head, rising, self.flow[::-1], right=0.0)


def _head_table(pump: Pump) -> tuple[Array, Array]:
    points = {row.flow: row.head for row in pump.curve} or {pump.design_flow: pump.design_head}
    if pump.shutoff_head or not pump.curve:
        points.setdefault(0.0, pump.shutoff_head or TYPICAL_SHUTOFF_RISE * pump.design_head)
    elif 0 not in points:
        (q1, h1), (q2, h2) = list(points.items())[:2]
        points[0.0] = h1 + max(h1 - h2, 0.0) * q1**2 / (q2**2 - q1**2)
    flows, heads = zip(*sorted(points.items()), strict=True)
    # Past the last row, head falls with the square of flow, as it did on the way there.
    fall = (heads[-2] - heads[-1]) / (flows[-1] ** 2 - flows[-2] ** 2)
    fall = max(fall, 0.02 * heads[0] / flows[-1] ** 2)
    flow = np.linspace(0, math.sqrt(flows[-1] ** 2 + heads[-1] / fall), _ROWS)
    head = heads[-1] - fall * (flow**2 - flows[-1] ** 2)
    inside = flow <= flows[-1]
    if len(flows) == 3 and heads[0] > heads[1] > heads[2]:
        # Three points are too few for a spline. This is the usual fit, H0 - B Q^C.
        power = math.log((heads[0] - heads[2]) / (heads[0] - heads[1]), flows[2] / flows[1])
        head[inside] = heads[0] - (heads[0] - heads[1]) * (flow[inside] / flows[1]) ** power
    elif len(flows) > 2:
        # Real curves are flat and then fall, which one parabola fits badly.
        head[inside] = monotone_cubic(flow[inside], flows, heads)
    return flow, np.maximum(head, 0.0)


def _known_shaft_powers(pump: Pump, weight: float, losses: Losses) -> dict[float, float]:
    """Return the shaft power, by flow, of each curve row that gives a power or an efficiency.

    Power is what is interpolated, because efficiency is zero at shut-off and says nothing there.
    """
    known = {}
    for row in pump.curve:
        if row.shaft_power:
            known[row.flow] = row.shaft_power
        elif row.efficiency and row.flow and row.head:
            known[row.flow] = weight * row.flow * row.head / row.efficiency
        elif row.input_power:
            known[row.flow] = losses.shaft_for(row.input_power)
    return known


def _through(x: Array, xs: Sequence[float], ys: Sequence[float]) -> Array:
    """Interpolate by a monotone cubic through the points, and by straight lines beyond them."""
    before = np.minimum(x - xs[0], 0) * (ys[1] - ys[0]) / (xs[1] - xs[0])
    after = np.maximum(x - xs[-1], 0) * (ys[-1] - ys[-2]) / (xs[-1] - xs[-2])
    return np.asarray(monotone_cubic(np.clip(x, xs[0], xs[-1]), xs, ys) + before + after)


def _typical_power(flow: Array, head: Array) -> Array:
    """Return a typical radial pump's shaft power, with its best efficiency at the design point.

    Flow, head and power are all shares of their design values.
    """
    slope = float(np.clip(1 + np.interp(1.0, flow, np.gradient(head, flow)), 0.2, 0.9))
    rise = 1 - _TYPICAL_SHUTOFF_POWER
    power = _TYPICAL_SHUTOFF_POWER + (2 * rise - slope) * flow + (slope - rise) * flow**2
    return np.maximum.accumulate(power)
