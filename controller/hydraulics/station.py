"""Pumps that run together at one share of rated speed, and where they meet a system."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.hydraulics.curve import PumpCurve
from controller.hydraulics.losses import Array, Mask, Stage
from controller.hydraulics.motor_load import MotorLoad


@dataclass(frozen=True)
class Duty:
    """Operating points. `flows` and `shafts` have a row for each pump."""

    flow: Array
    head: Array
    speed: Array
    flows: Array
    shafts: Array
    extrapolated: Mask


class Station:
    """The joint curve of pumps that run together.

    In parallel, flows add at equal head. In series, heads add at equal flow. At one speed the whole
    group obeys the affinity laws, so one table at rated speed serves all.
    """

    def __init__(self, curves: Sequence[PumpCurve], in_series: bool = False) -> None:
        self.curves = curves
        first = curves[0]
        if in_series:
            self.flow = np.linspace(0, max(curve.flow[-1] for curve in curves), len(first.flow))
            self.head = np.sum([np.interp(self.flow, c.flow, c.head) for c in curves], axis=0)
            self._shares = np.array([self.flow] * len(curves))
        elif all(np.array_equal((c.flow, c.head), (first.flow, first.head)) for c in curves):
            self.flow, self.head = first.flow * len(curves), first.head
            self._shares = np.array([first.flow] * len(curves))
        else:
            top = max(curve.head.max() for curve in curves)
            self.head = np.unique(np.concatenate([c.head for c in curves] + [[top * 1.000001]]))[
                ::-1
            ]
            self._shares = np.array([curve.flow_at(self.head) for curve in curves])
            self.flow = self._shares.sum(axis=0)

    def at_flow(self, flow: Array, head: Array) -> Duty:
        """Return the operating points that give `flow` at `head`, even above rated speed.

        Similar points share Q / sqrt(H), which finds the one on the rated curve.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            rated = np.maximum.accumulate(self.flow / np.sqrt(np.maximum(self.head, 1e-12)))
            similar = np.interp(np.where(flow > 0, flow / np.sqrt(head), 0.0), rated, self.flow)
            by_head = np.sqrt(head / np.interp(similar, self.flow, self.head))
            speed = np.where(similar > 0.5 * self.flow[-1], flow / similar, by_head)
        return self._duty(flow, head, np.where(np.isnan(flow), np.nan, speed), similar)

    def at_speed(self, speed: Array, base_head: Array | float, friction: float) -> Duty:
        """Return where the pumps at `speed` meet the system curve H = base_head + friction Q^2."""
        spare = np.maximum.accumulate((self.head - friction * self.flow**2)[::-1])
        with np.errstate(divide="ignore", invalid="ignore"):
            needed = np.where(speed > 0, base_head / speed**2, np.inf)
        return self._on_curve(speed, np.interp(needed, spare, self.flow[::-1], right=0.0))

    def throttled(self, flow: Array, speed: Array) -> Duty:
        """Return the points on the pump curve at `flow` and `speed`.

        A valve takes up the head that the system does not need.
        """
        return self._on_curve(speed, flow / speed)

    def power(self, duty: Duty, at: Stage = "supply") -> Array:
        """Return the pumps' total power at stage `at`, on drives."""
        each = (
            c.losses.power(shaft, at) for c, shaft in zip(self.curves, duty.shafts, strict=True)
        )
        return np.asarray(np.sum(list(each), axis=0))

    def power_on_mains(self, duty: Duty) -> Array:
        """Return the pumps' total supply power with no drives."""
        each = (c.losses.on_mains(s) for c, s in zip(self.curves, duty.shafts, strict=True))
        return np.asarray(np.sum(list(each), axis=0))

    def motor_loads(self, duty: Duty, point: int, speed: float | None = None) -> list[MotorLoad]:
        """Return each motor's load at one `point` of `duty`.

        `speed` is the motors' own, for a duty whose speed stands for a trim.
        """
        speed = float(duty.speed[point]) if speed is None else speed
        return [
            MotorLoad(float(shaft[point]), speed, curve.losses.rating, curve.losses.rating_known)
            for curve, shaft in zip(self.curves, duty.shafts, strict=True)
        ]

    def _on_curve(self, speed: Array, similar: Array) -> Duty:
        head = np.interp(similar, self.flow, self.head) * speed**2
        return self._duty(similar * speed, head, speed, similar)

    def _duty(self, flow: Array, head: Array, speed: Array, similar: Array) -> Duty:
        flows, shafts, outside = [], [], np.zeros(len(flow), dtype=bool)
        for curve, share in zip(self.curves, self._shares, strict=True):
            own = np.interp(similar, self.flow, share)
            flows.append(own * speed)
            shafts.append(np.interp(own, curve.flow, curve.shaft) * speed**3)
            outside |= (own < 0.99 * curve.given[0]) | (own > 1.01 * curve.given[1])
        return Duty(flow, head, speed, np.array(flows), np.array(shafts), outside)
