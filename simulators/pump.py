"""A pump, its motor and its drive's power stage."""

import math
from bisect import bisect
from collections.abc import Sequence

import numpy as np

from config.pumps import CurveRow, Pump
from config.simulation import SimulatedPump
from simulators.numerics import pchip

_TABLE_ROWS = 240
_SHUTOFF_RISE = 1.22
_MOTOR_EFFICIENCY = 0.93
_DRY_POWER = 0.1
_BACKWARD_FLOW, _BACKWARD_HEAD, _BACKWARD_POWER = 0.6, 0.5, 0.9
"""Shares of its curve that a pump keeps when it turns backward. They are rules of thumb."""
_CLEAN_STRAINER = 0.03
"""Share of the design head that a clean strainer takes at design flow. The curve includes it."""
_WORST = 0.98
"""The most of a strainer that can block, and of a pump's head that air can take."""


def _look_up(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    at = min(max(bisect(xs, x), 1), len(xs) - 1)
    return ys[at - 1] + (ys[at] - ys[at - 1]) * (x - xs[at - 1]) / (xs[at] - xs[at - 1])


class PumpSet:
    """A simulated pump, with the losses of its motor and its drive.

    Speeds are shares of rated speed. `speed` is set by a drive, `flow` by the water circuit.
    """

    def __init__(self, pump: Pump, actual: SimulatedPump, weight: float) -> None:
        rows = actual.curve or pump.curve
        self._flows, self._heads = _head_table(pump, rows)
        self._design_shaft = pump.design_shaft_power(weight)
        self.rating = pump.motor_rating or 1.15 * self._design_shaft
        motor = actual.motor_efficiency or pump.motor_efficiency or _MOTOR_EFFICIENCY
        self._motor_loss = self.rating * (1 / motor - 1)
        self._drive_loss = self.rating / motor * (1 / actual.drive_efficiency - 1)
        self._shafts = self._shaft_table(pump, rows, weight, motor * actual.drive_efficiency)
        self._sound = (
            [flow * pump.impeller for flow in self._flows],
            [head * pump.impeller**2 * (1 - actual.wear) for head in self._heads],
            [shaft * pump.impeller**3 for shaft in self._shafts],
        )
        self._design_flow, self._design_head = pump.design_flow, pump.design_head
        self.faults: dict[str, float] = {}
        self._shaped_for: dict[str, float] | None = None
        self.follow_faults()
        self._on_mains = pump.starter is not None
        self.speed = 0.0
        self.flow = 0.0
        self.energy = 0.0

    def follow_faults(self) -> None:
        """Reshape its curves, if its faults have changed since the last call."""
        if self.faults == self._shaped_for:
            return
        self._shaped_for = faults = dict(self.faults)
        air = min(faults.get("air", 0.0), _WORST)
        by_flow, by_head, by_power = 1.0, 1 - air, 1 - (1 - _DRY_POWER) * air
        if "backward" in faults:
            by_flow, by_head = _BACKWARD_FLOW, by_head * _BACKWARD_HEAD
            by_power *= _BACKWARD_POWER
        open_area = 1 - min(faults.get("strainer", 0.0), _WORST)
        clogging = _CLEAN_STRAINER * (open_area**-2 - 1) * self._design_head / self._design_flow**2
        flows, heads, shafts = self._sound
        self._flows = [flow * by_flow for flow in flows]
        self._heads = [
            head * by_head - clogging * flow**2
            for flow, head in zip(self._flows, heads, strict=True)
        ]
        self._shafts = [shaft * by_power for shaft in shafts]
        self._falling = [-head for head in self._heads]

    @property
    def leak(self) -> float:
        """The flow back through its check valve at the design head, as a share of design flow."""
        return 0.0 if "shut_valve" in self.faults else self.faults.get("leaking_check_valve", 0.0)

    @property
    def _cut_off(self) -> bool:
        """Whether nothing of it reaches the header, where the loop's head is taken."""
        return "dry" in self.faults or "shut_valve" in self.faults

    @property
    def runout(self) -> float:
        """The flow at which it makes no head, at its present speed."""
        return self._flows[-1] * self.speed

    def head_at(self, flow: float) -> float:
        if flow >= self.runout or self._cut_off:
            return 0.0
        return max(_look_up(flow / self.speed, self._flows, self._heads), 0.0) * self.speed**2

    def flow_at(self, head: float) -> float:
        """Return the flow against `head`. Once the check valve shuts, that is only its leak."""
        if head >= self._heads[0] * self.speed**2 or not self.speed or self._cut_off:
            if not self.leak:
                return 0.0
            excess = max(head - self.head_at(0.0), 0.0)
            return -self.leak * self._design_flow * math.sqrt(excess / self._design_head)
        return _look_up(-head / self.speed**2, self._falling, self._flows) * self.speed

    def flow_against(self, lift: float, resistance: float) -> float:
        """Return the flow where this pump alone meets the system curve, lift + resistance Q^2."""
        flows, heads, needed = self._flows, self._heads, lift / self.speed**2
        at = bisect(range(len(flows)), -needed, key=lambda n: resistance * flows[n] ** 2 - heads[n])
        if at == 0 or self._cut_off:
            return 0.0
        at = min(at, len(flows) - 1)
        slope = (heads[at] - heads[at - 1]) / (flows[at] - flows[at - 1])
        spare = heads[at] - slope * flows[at] - needed
        return 2 * spare / (math.sqrt(slope**2 + 4 * resistance * spare) - slope) * self.speed

    def power(self, at: str = "supply") -> float:
        """Return the power at the "shaft", into the "motor" or from the "supply"."""
        if self.speed <= 0:
            return 0.0
        similar = min(max(self.flow, 0.0) / self.speed, self._flows[-1])
        shaft = _look_up(similar, self._flows, self._shafts) * self.speed**3
        shaft *= (1 + self.faults.get("drag", 0.0)) * (_DRY_POWER if "dry" in self.faults else 1)
        torque = shaft / self.speed / self.rating
        # Iron and friction losses follow speed; copper and switching losses follow the current.
        motor = shaft + self._motor_loss * (0.15 + 0.25 * self.speed + 0.6 * torque**2)
        supply = motor + (0.0 if self._on_mains else self._drive_loss * (0.35 + 0.65 * torque))
        return {"shaft": shaft, "motor": motor, "supply": supply}[at]

    def _shaft_table(
        self, pump: Pump, rows: Sequence[CurveRow], weight: float, efficiency: float
    ) -> list[float]:
        known = {}
        for row in rows:
            if row.shaft_power or row.input_power:
                known[row.flow] = row.shaft_power or (row.input_power or 0.0) * efficiency
            elif row.efficiency and row.flow and row.head:
                known[row.flow] = weight * row.flow * row.head / row.efficiency
        if len(known) < 2:
            known = {0.0: 0.45 * self._design_shaft, pump.design_flow: self._design_shaft}
        flows, shafts = list(known), list(known.values())
        inside = pchip(flows, shafts, self._flows)
        return [
            max(
                _look_up(flow, flows, shafts) if math.isnan(shaft) else float(shaft),
                weight * flow * head / 0.93,
                0.1 * self._design_shaft,
            )
            for flow, head, shaft in zip(self._flows, self._heads, inside, strict=True)
        ]


def _head_table(pump: Pump, rows: Sequence[CurveRow]) -> tuple[list[float], list[float]]:
    """Return flows and their heads at rated speed, with the head falling all the way to zero."""
    points = {row.flow: row.head for row in rows}
    if not points:
        shutoff = pump.shutoff_head or _SHUTOFF_RISE * pump.design_head
        points = {
            share * pump.design_flow: shutoff - (shutoff - pump.design_head) * share**2
            for share in (0, 0.25, 0.5, 0.75, 1)
        }
    points.setdefault(0.0, pump.shutoff_head or max(points.values()))
    flows, heads = zip(*sorted(points.items()), strict=True)
    fall = (heads[-2] - heads[-1]) / (flows[-1] ** 2 - flows[-2] ** 2)
    fall = max(fall, 0.1 * heads[0] / flows[-1] ** 2)
    grid = np.linspace(0, math.sqrt(flows[-1] ** 2 + heads[-1] / fall), _TABLE_ROWS)
    if len(flows) == 3 and heads[0] > heads[1] > heads[2]:  # Too few for a spline.
        shape = math.log((heads[0] - heads[2]) / (heads[0] - heads[1]), flows[2] / flows[1])
        inside = heads[0] - (heads[0] - heads[1]) * (grid / flows[1]) ** shape
    else:
        inside = pchip(flows, heads, grid)
    beyond = heads[-1] - fall * (grid**2 - flows[-1] ** 2)
    table = np.where(grid <= flows[-1], inside, beyond)
    # A hump would give two flows for one head.
    table = np.maximum.accumulate(table[::-1])[::-1] - 1e-6 * heads[0] * grid / grid[-1]
    return grid.tolist(), table.tolist()
