"""What steady operating points say of a pump and its system, and what they cannot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from config.site import Site
from controller.field.allowance import Allowance, doubts_of
from controller.field.pump_shares import PumpShares
from controller.field.ranges import FEWEST, Estimate, error_within, fit
from controller.field.sweep import SweepPoint
from controller.hydraulics.floor import Floor, no_flow_speed

EXPONENTS = 1.8, 2.2
"""The powers of flow that friction may go with. The fit starts from the middle: the square law."""
AT_SHUTOFF = 0.03
"""How far a pump's share of its catalogue's head may differ at shut-off from that measured."""
_LEAST_FLOW_RANGE = 1.25
_MOST_SCATTER = 0.03
_MOST_DOUBT = 0.05
_WIDEST_LIFT = 0.1
_MOST_RETURN = 0.02
_SAME_SPEED = 0.005


@dataclass
class Survey:
    """What was found of a loop's pumps and system. `unknown` explains what is `None` or missing."""

    allowance: Allowance
    static_head: Estimate | None = None
    design_loss: Estimate | None = None
    """Friction at design flow: up to the pressure sensor if `to_sensor`, and else in all."""
    to_sensor: bool = False
    head: dict[str, Estimate] = field(default_factory=dict)
    power: dict[str, Estimate] = field(default_factory=dict)
    """Both are shares of the catalogue's, for each pump."""
    no_flow_speed: Estimate | None = None
    unknown: list[str] = field(default_factory=list)


def survey(
    site: Site,
    name: str,
    points: Sequence[SweepPoint],
    logged: bool = False,
    allowance: Allowance | None = None,
) -> Survey:
    """Fit a loop's system curve, its pumps' head and power, and its no-flow speed to `points`.

    Set `logged` if the points were taken under control, and not at speeds that a sweep set.
    """
    result = Survey(allowance or Allowance.usual(site, name))
    points = [point for point in points if point.steady and point.flow > 0]
    if len(points) < FEWEST:
        result.unknown.append(
            f"Nothing can be found: the fit needs {FEWEST} steady points with a measured flow."
        )
        return result
    _fit_system(site, name, [point for point in points if point.head > 0], logged, result)
    _fit_pumps(site, name, points, result)
    _find_no_flow_speed(site, name, result)
    return result


def _find_no_flow_speed(site: Site, name: str, result: Survey) -> None:
    loop = site.loops[name]
    pumps = [site.pumps[pump].model_copy(update={"calibration": None}) for pump in result.head]
    heads = [
        (p.known_shutoff_head or 0.0) * r.value
        for p, r in zip(pumps, result.head.values(), strict=True)
    ]
    in_series, duty = loop.arrangement == "series", len(loop.duty_pumps)
    if not (heads and all(heads)) or (in_series and len(heads) < duty):
        result.unknown.append("The no-flow speed is unknown without the pumps' measured head.")
        return
    shutoff = sum(sorted(heads)[:duty]) if in_series else min(heads)
    lift = result.static_head or Estimate(Floor.of(site, loop).static_head, 0.0)
    needed = lift.value + loop.highest_setpoint / site.weight
    share = max(head.error / head.value for head in result.head.values())
    doubt = math.hypot(lift.error, needed * share, needed * error_within(AT_SHUTOFF))
    low, speed, high = (
        no_flow_speed(max(head, 0.0), shutoff) for head in (needed - doubt, needed, needed + doubt)
    )
    result.no_flow_speed = Estimate(speed, max(speed - low, high - speed))
    if not result.static_head:
        result.unknown.append("The no-flow speed therefore rests on the site's static head.")


def _fit_system(
    site: Site, name: str, points: Sequence[SweepPoint], logged: bool, result: Survey
) -> None:
    """Fit the static head and the friction, and put them in `result`, or else the reason why not.

    A remote pressure is taken off the head first. What is left is lift plus the mains' loss,
    whatever the valves do.
    """
    loop, (design_flow, design_head) = site.loops[name], site.design_point(site.loops[name])
    if len(points) < FEWEST:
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
    if flow.max() < _LEAST_FLOW_RANGE * flow.min():
        reason = "the flow hardly varied, as when valves close against a rising speed"
    elif not remote and _valves_moved(points):
        reason = "the same speed gave another flow on the way down, as when valves move"
    else:
        y, share = loss if remote else head, flow / design_flow
        exponent, leeway = sum(EXPONENTS) / 2, (EXPONENTS[1] - EXPONENTS[0]) / 2
        x = share**exponent
        design = np.c_[np.ones(len(x)), x]
        rough = np.linalg.lstsq(design, y)[0]
        scatter = math.sqrt(((y - design @ rough) ** 2).sum() / (len(x) - 2))
        slopes = {"head": 1.0, "flow": -rough[1] * exponent * x / flow}
        slopes |= {"pressure": -1 / site.weight} if remote else {}
        doubts = doubts_of(site, name, points, result.allowance, slopes)
        static, friction = fit(design, y, doubts.also(rough[1] * leeway * x * np.log(share)))
        moved = (
            scatter > _MOST_SCATTER * design_head
            or static.error > _WIDEST_LIFT * design_head
            or friction.value <= 0
        )
        # A head that a controller holds at zero flow looks just like a lift.
        higher = static.value > Floor.of(site, loop).static_head + _MOST_DOUBT * design_head
        held = logged and loop.setpoint and not remote and higher
        if not (moved or held):
            result.static_head, result.design_loss = static, friction
            result.to_sensor = bool(remote)
            return
        reason = "the points do not lie on the curve of fixed pipework"
    result.unknown.append(
        f"The system curve and static head are unknown: {reason}. Hold the valves open."
    )


def _valves_moved(points: Sequence[SweepPoint]) -> bool:
    """Return whether the way down met another resistance than the way up did at the same speed."""
    changes = [
        math.log(down.flow / up.flow) - math.log(down.head / up.head) / 2
        for down in points
        for up in points
        if down.returning and not up.returning
        if down.speeds.keys() == up.speeds.keys() and abs(down.speed - up.speed) < _SAME_SPEED
    ]
    return any(abs(change) > _MOST_RETURN for change in changes)


def _fit_pumps(site: Site, name: str, points: Sequence[SweepPoint], result: Survey) -> None:
    shares = PumpShares(site, name, points, result.allowance)
    for pump in site.loops[name].pumps:
        for what, estimate, found in (
            ("head", shares.head(pump), result.head),
            ("power", shares.power(pump), result.power),
        ):
            if estimate:
                found[pump] = estimate
            else:
                result.unknown.append(
                    f"{pump}'s {what} against its catalogue is unknown: that needs its curve, and "
                    f"{FEWEST} points within it that agree."
                )
        if pump in result.head and pump not in shares.alone:
            result.unknown.append(f"{pump} never ran alone, so its figures are those of its group.")
