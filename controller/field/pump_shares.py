"""A pump's measured head and shaft power, as shares of its catalogue's."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from config.pumps import Pump
from config.site import Site
from controller.field.allowance import Allowance, doubts_of
from controller.field.ranges import FEWEST, Estimate, mean_of
from controller.field.sweep import SweepPoint
from controller.hydraulics.losses import Array, Losses
from controller.hydraulics.table import PumpTable, split_flow

_GENERIC_LOSSES, _OWN_LOSSES = 0.4, 0.2
_MOST_SCATTER = 0.05
_NUDGE = 0.005
_ENOUGH_TO_SCREEN, _WILD = 20, 6

Share = Callable[[SweepPoint], float]


def losses_leeway(pump: Pump, weight: float) -> float:
    """Return how far a pump's motor and drive losses may be out, as a share of them."""
    generic = Losses(pump, pump.design_shaft_power(weight)).generic
    return _GENERIC_LOSSES if generic else _OWN_LOSSES


class PumpShares:
    """Sets a loop's points beside its pumps' curves, without any calibration that they have."""

    def __init__(
        self, site: Site, name: str, points: Sequence[SweepPoint], allowance: Allowance
    ) -> None:
        self._site, self._name, self._allowance = site, name, allowance
        self._in_series = site.loops[name].arrangement == "series"
        self._tables = {
            pump: PumpTable(site.pumps[pump].model_copy(update={"calibration": None}), site.weight)
            for pump in site.loops[name].pumps
        }
        self._splits: dict[tuple[object, ...], dict[str, float]] = {}
        self._points = [point for point in points if self._within_curves(point)]
        self.alone = {next(iter(point.speeds)) for point in points if len(point.speeds) == 1}
        """The pumps that ran alone. Any other's figures are those of its group."""

    def head(self, pump: str) -> Estimate | None:
        def share(point: SweepPoint) -> float:
            flows = self._flows(point)
            made = [self._tables[p].head(flows[p], n) for p, n in point.speeds.items()]
            return point.head / (sum(made) if self._in_series else max(made))

        return self._mean(share, "head", self._points_of(pump, "head", share))

    def power(self, pump: str) -> Estimate | None:
        """Return the share that, with the site's losses, gives the power that was measured."""
        table = self._tables[pump]
        if not ((meter := self._site.power_point(table.pump)) and table.pump.has_power_curve):
            return None
        stage = self._site.points[meter].measures

        def share(point: SweepPoint, lossless: bool = False) -> float:
            flows = self._flows(point)
            shafts = {p: self._tables[p].shaft(flows[p], n) for p, n in point.speeds.items()}
            drawn = point.power * shafts[pump] / sum(shafts.values())
            return (drawn if lossless else table.shaft_from(drawn, stage)) / shafts[pump]

        points = self._points_of(pump, "power", share)
        lost = np.array([share(point, lossless=True) - share(point) for point in points])
        leeway = losses_leeway(table.pump, self._site.weight)
        return self._mean(share, "power", points, leeway * lost)

    def _flows(self, point: SweepPoint) -> dict[str, float]:
        key = point.flow, *point.speeds.items()
        if key not in self._splits:
            self._splits[key] = split_flow(self._tables, point.speeds, point.flow, self._in_series)
        return self._splits[key]

    def _within_curves(self, point: SweepPoint) -> bool:
        tables, flows = self._tables, self._flows(point)
        return all(
            tables[p].pump.curve and flows[p] <= tables[p].curve.given[1] * n * 1.02
            for p, n in point.speeds.items()
        )

    def _points_of(self, pump: str, reading: str, share: Share) -> list[SweepPoint]:
        """Return the points that tell of `pump`, less a log's few wild ones."""
        points = [
            point
            for point in self._points
            if pump in point.speeds
            and (len(point.speeds) == 1 or pump not in self.alone)
            and getattr(point, reading) > 0
        ]
        if len(points) < _ENOUGH_TO_SCREEN:
            return points
        shares = np.array([share(point) for point in points])
        misses = np.abs(shares - np.median(shares))
        most = max(_WILD * float(np.median(misses)), _MOST_SCATTER)
        return [point for point, miss in zip(points, misses, strict=True) if miss <= most]

    def _mean(
        self, share: Share, reading: str, points: Sequence[SweepPoint], *shifts: Array
    ) -> Estimate | None:
        if len(points) < FEWEST:
            return None
        shares = np.array([share(point) for point in points])
        if (
            2 * np.std(shares, ddof=1) / math.sqrt(min(len(shares), _ENOUGH_TO_SCREEN))
            > _MOST_SCATTER
        ):
            return None
        slopes = {
            each: (np.array([share(_nudged(point, each)) for point in points]) - shares)
            / np.array([_NUDGE * getattr(point, each) for point in points])
            for each in (reading, "flow", "speed")
        }
        doubts = doubts_of(self._site, self._name, points, self._allowance, slopes)
        return mean_of(shares, doubts.also(*shifts))


def _nudged(point: SweepPoint, reading: str) -> SweepPoint:
    if reading == "speed":
        return point._replace(speeds={p: n * (1 + _NUDGE) for p, n in point.speeds.items()})
    return point._replace(**{reading: getattr(point, reading) * (1 + _NUDGE)})
