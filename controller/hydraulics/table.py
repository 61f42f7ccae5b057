"""A pump's curves for one operating point at a time, quick enough to use each cycle."""

from bisect import bisect
from collections.abc import Callable, Mapping, Sequence
from typing import get_args

import numpy as np

from config.pumps import Pump
from config.site import Site
from controller.hydraulics.curve import PumpCurve
from controller.hydraulics.losses import Stage

_EVERY = 5
_HALVINGS = 20
_LEAST_END = 1.2
_SAME_SPEED = 0.003


def look_up(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """Interpolate in straight lines between the rows.

    Beyond either end, return that end's value.
    """
    at = bisect(xs, x)
    if not 0 < at < len(xs):
        return ys[min(at, len(xs) - 1)]
    return ys[at - 1] + (ys[at] - ys[at - 1]) * (x - xs[at - 1]) / (xs[at] - xs[at - 1])


def solve(rising: Callable[[float], float], target: float, low: float, high: float) -> float:
    """Find by bisection where `rising` reaches `target`, between `low` and `high`."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < target else (low, middle)
    return (low + high) / 2


class PumpTable:
    """One pump's curves and losses, as lists for quick look-up.

    Speeds are shares of rated speed. `best_flow` and `end_flow` are at rated speed.
    """

    def __init__(self, pump: Pump, weight: float) -> None:
        self.pump, self.curve = pump, PumpCurve.of(pump, weight)
        curve, losses = self.curve, self.curve.losses
        self._flows, self._heads, self._shafts = (
            column[::_EVERY].tolist() for column in (curve.flow, curve.head, curve.shaft)
        )
        self._rising_heads = np.maximum.accumulate(curve.head[::-_EVERY]).tolist()
        self._falling_flows = self._flows[::-1]
        loads = np.geomspace(1e-4, 20, 200) * losses.rating
        self._loads = loads.tolist()
        self._inputs = {
            at: (
                losses.on_mains(loads)
                if pump.starter and at != "shaft"
                else losses.power(loads, at)
            ).tolist()
            for at in get_args(Stage)
        }
        rows = [row for row in pump.curve if row.npsh_required]
        self._npsh = [r.flow for r in rows], [r.npsh_required or 0.0 for r in rows]
        self.best_flow = float(curve.flow[np.argmax(curve.flow * curve.head / curve.shaft)])
        self.end_flow = max(curve.given[1], _LEAST_END * pump.design_flow * pump.impeller)

    def head(self, flow: float, speed: float) -> float:
        return look_up(flow / speed, self._flows, self._heads) * speed**2

    def flow(self, head: float, speed: float) -> float:
        """Return the flow against `head` at `speed`. It is zero once the check valve shuts."""
        if head >= self._rising_heads[-1] * speed**2:
            return 0.0
        return look_up(head / speed**2, self._rising_heads, self._falling_flows) * speed

    def shaft(self, flow: float, speed: float) -> float:
        """Return the shaft power at `flow` and `speed`."""
        return look_up(flow / speed, self._flows, self._shafts) * speed**3

    def drawn_for(self, shaft: float, at: Stage = "supply") -> float:
        """Return the power at stage `at` that gives the shaft power `shaft`."""
        return look_up(shaft, self._loads, self._inputs[at])

    def shaft_from(self, power: float, at: Stage) -> float:
        """Return the shaft power for a `power` that is measured at stage `at`."""
        return look_up(power, self._inputs[at], self._loads)

    def npsh_required(self, flow: float, speed: float) -> float:
        return look_up(flow / speed, *self._npsh) * speed**2


def tables_for(site: Site, pumps: Sequence[str]) -> dict[str, PumpTable]:
    """Return a table for each pump. Pumps that differ only in their wiring share one."""
    shared: dict[str, PumpTable] = {}
    tables = {}
    for name in pumps:
        pump = site.pumps[name]
        data = repr(pump.model_copy(update={"drive": None, "speed": None, "power": None}))
        tables[name] = shared[data] = shared.get(data) or PumpTable(pump, site.weight)
    return tables


def split_flow(
    tables: Mapping[str, PumpTable], speeds: Mapping[str, float], flow: float, in_series: bool
) -> dict[str, float]:
    """Return each running pump's part of `flow`. In parallel they all make one head."""
    if in_series or len(speeds) == 1 or flow <= 0:
        return dict.fromkeys(speeds, max(flow, 0.0))
    (first, speed), *others = speeds.items()
    if all(
        tables[name] is tables[first] and abs(own - speed) < _SAME_SPEED for name, own in others
    ):
        return dict.fromkeys(speeds, flow / len(speeds))

    def parts(head: float) -> dict[str, float]:
        return {name: tables[name].flow(head, speed) for name, speed in speeds.items()}

    top = 2 * max(tables[name].head(0.0, speed) for name, speed in speeds.items())
    head = solve(lambda head: -sum(parts(head).values()), -flow, 0.0, top)
    found = parts(head - top / 2**_HALVINGS)
    total = sum(found.values())
    return {name: flow * part / total for name, part in found.items()}
