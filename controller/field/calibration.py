"""What steady operating points say of a pump and its system, and what they cannot."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from config.site import Site
from controller.field.sweep import SweepPoint
from controller.hydraulics.floor import Floor, no_flow_speed
from controller.hydraulics.losses import Array
from controller.hydraulics.table import PumpTable, split_flow

_FEWEST = 3
_LEAST_FLOW_RANGE = 1.25
_MOST_SCATTER = 0.03
_MOST_DOUBT = 0.05
_INDEPENDENT = 20  # A log's neighbouring minutes tell little more than one does.


class Estimate(NamedTuple):
    """A value found from measurements, with its uncertainty."""

    value: float
    error: float
    """Twice its standard error. The instruments' own error is not in it."""


@dataclass
class Survey:
    """What was found of a loop's pumps and system. `unknown` explains what is `None` or missing."""

    static_head: Estimate | None = None
    design_loss: Estimate | None = None
    """Friction at design flow: up to the pressure sensor if `to_sensor`, and else in all."""
    to_sensor: bool = False
    head: dict[str, Estimate] = field(default_factory=dict)
    power: dict[str, Estimate] = field(default_factory=dict)
    """Both are shares of the catalogue's, for each pump."""
    no_flow_speed: float | None = None
    unknown: list[str] = field(default_factory=list)


def survey(site: Site, name: str, points: Sequence[SweepPoint], logged: bool = False) -> Survey:
    """Fit a loop's system curve, its pumps' head and power, and its no-flow speed to `points`.

    Set `logged` if the points were taken under control, and not at speeds that a sweep set.
    """
    loop, result = site.loops[name], Survey()
    points = [point for point in points if point.steady and point.flow > 0]
    if len(points) < _FEWEST:
        result.unknown.append(f"Nothing can be found without {_FEWEST} steady points with a flow.")
        return result
    _fit_system(site, name, [point for point in points if point.head > 0], logged, result)
    _fit_pumps(site, name, points, result)
    pumps = [site.pumps[pump].model_copy(update={"calibration": None}) for pump in result.head]
    heads = [
        (p.known_shutoff_head or 0.0) * r.value
        for p, r in zip(pumps, result.head.values(), strict=True)
    ]
    if (
        heads
        and all(heads)
        and (loop.arrangement == "parallel" or len(heads) >= len(loop.duty_pumps))
    ):
        shutoff = (
            min(heads)
            if loop.arrangement == "parallel"
            else sum(sorted(heads)[: len(loop.duty_pumps)])
        )
        lift = result.static_head.value if result.static_head else Floor.of(site, loop).static_head
        result.no_flow_speed = no_flow_speed(
            max(lift + loop.highest_setpoint / site.weight, 0.0), shutoff
        )
        if not result.static_head:
            result.unknown.append("The no-flow speed therefore rests on the site's static head.")
    else:
        result.unknown.append("The no-flow speed is unknown without the pumps' measured head.")
    return result


def _fit_system(
    site: Site, name: str, points: Sequence[SweepPoint], logged: bool, result: Survey
) -> None:
    """Fit the static head and the friction, and put them in `result`, or else the reason why not.

    A remote pressure is taken off the head first. What is left is lift plus the mains' loss,
    whatever the valves do.
    """
    loop, (design_flow, design_head) = site.loops[name], site.design_point(site.loops[name])
    if len(points) < _FEWEST:
        result.unknown.append(
            "The system curve and the static head are unknown without a head point."
        )
        return
    pressure, flow, head = np.array([(p.pressure, p.flow, p.head) for p in points]).T
    loss = head - pressure / site.weight
    remote = (
        loop.pressure != loop.head
        and np.isfinite(loss).all()
        and np.abs(loss).max() > _MOST_SCATTER * design_head
    )
    y, x = loss if remote else head, (flow / design_flow) ** 2
    if flow.max() < _LEAST_FLOW_RANGE * flow.min():
        reason = "the flow hardly varied, as when valves close against a rising speed"
    else:
        design = np.c_[np.ones(len(x)), x]
        static, friction = np.linalg.lstsq(design, y)[0]
        scatter = math.sqrt(((y - static - friction * x) ** 2).sum() / (len(x) - 2))
        errors = (
            2
            * scatter
            * np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * max(len(x) / _INDEPENDENT, 1))
        )
        moved = (
            scatter > _MOST_SCATTER * design_head
            or errors[0] > _MOST_DOUBT * design_head
            or friction <= 0
        )
        # A head that a controller holds at zero flow looks just like a lift.
        higher = static > Floor.of(site, loop).static_head + _MOST_DOUBT * design_head
        held = logged and loop.setpoint and not remote and higher
        if not (moved or held):
            result.static_head = Estimate(float(static), float(errors[0]))
            result.design_loss = Estimate(float(friction), float(errors[1]))
            result.to_sensor = bool(remote)
            return
        reason = "the points do not lie on the curve of fixed pipework"
    result.unknown.append(
        f"The system curve and static head are unknown: {reason}. Hold the valves open."
    )


def _fit_pumps(site: Site, name: str, points: Sequence[SweepPoint], result: Survey) -> None:
    loop = site.loops[name]
    pumps = {pump: site.pumps[pump].model_copy(update={"calibration": None}) for pump in loop.pumps}
    tables = {pump: PumpTable(data, site.weight) for pump, data in pumps.items()}
    heads, powers, in_series = defaultdict(list), defaultdict(list), loop.arrangement == "series"
    alone = {next(iter(point.speeds)) for point in points if len(point.speeds) == 1}
    for point in points:
        flows = split_flow(tables, point.speeds, point.flow, in_series)
        if any(
            flows[p] > tables[p].curve.given[1] * n * 1.02 or not pumps[p].curve
            for p, n in point.speeds.items()
        ):
            continue
        made = [tables[p].head(flows[p], n) for p, n in point.speeds.items()]
        shafts = {p: tables[p].shaft(flows[p], n) for p, n in point.speeds.items()}
        for pump in (p for p in point.speeds if len(point.speeds) == 1 or p not in alone):
            heads[pump].append(point.head / (sum(made) if in_series else max(made)))
            if (
                (meter := site.power_point(pumps[pump]))
                and pumps[pump].has_power_curve
                and point.power > 0
            ):
                share = point.power * shafts[pump] / sum(shafts.values())
                powers[pump].append(
                    tables[pump].shaft_from(share, site.points[meter].measures) / shafts[pump]
                )
    for pump in loop.pumps:
        for what, ratios, found in (("head", heads, result.head), ("power", powers, result.power)):
            if estimate := _mean(np.array(ratios[pump])):
                found[pump] = estimate
            else:
                result.unknown.append(
                    f"{pump}'s {what} against its catalogue is unknown: that needs its curve, and "
                    f"{_FEWEST} points within it that agree."
                )
        if pump in result.head and pump not in alone:
            result.unknown.append(f"{pump} never ran alone, so its figures are those of its group.")


def _mean(ratios: Array) -> Estimate | None:
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) < _FEWEST:
        return None
    error = 2 * float(np.std(ratios, ddof=1)) / math.sqrt(min(len(ratios), _INDEPENDENT))
    return Estimate(float(np.median(ratios)), error) if error < _MOST_DOUBT else None
